"""Inputs that are easy to misread. Their right values come from code written apart from ours."""

import json
from pathlib import Path

import numpy as np
import pytest
from helpers import DATA, pz_json, refusal

import pz_jax
from pz_jax import codec

INPUTS = DATA / "inputs"


def case(name):
    fields = json.loads((INPUTS / f"{name}.json").read_text())
    return fields | {key: np.array(list(fields[key]), int) for key in ("message", "codeword")}


def assert_sends(code, fields):
    assert np.array_equal(codec.encode(code, fields["message"]), fields["codeword"])


def test_counts_of_errors_are_not_read_from_their_other_end():
    file = INPUTS / "error_counts.txt"
    assert "error-rates" in refusal(
        *["bler", "arikan", "--n", 256, "--k", 200, "--ebn0", 4, "--frames", 9, "--frozen", file]
    )
    counts = np.loadtxt(file)
    for own in counts, counts // 50:
        with pytest.raises(ValueError, match="error-rates"):
            codec.design_code("arikan", 256, 200, 0, frozen=own)
        code = codec.design_code("arikan", 256, 200, 0, frozen=own, frozen_format="error-rates")
        assert own[code.message_positions].max() <= own[list(code.constraints)].min()


@pytest.mark.filterwarnings("error")
def test_a_set_that_makes_sense_in_one_way_is_read_so():
    for listed in [3, 5, 6, 7], [0, 1, 2, 4], [1, 2, 3, 5], [4, 6, 7, 8]:
        code = codec.design_code("arikan", 8, 4, 3.0, frozen=listed)
        assert list(code.constraints) == [0, 1, 2, 4]


@pytest.mark.parametrize("order", [range(8), [7, 6, 5, 3, 4, 2, 1, 0]])
@pytest.mark.parametrize("said", ["frozen", None])
def test_a_table_is_read_by_its_titles(order, said):
    rows = [f"{int(i in (0, 1, 2, 4))},{i}" for i in order]
    Path("f.csv").write_text("\n".join(["frozen,index", *rows]))
    code = codec.design_code("arikan", 8, 4, 0, frozen="f.csv", frozen_format=said)
    assert list(code.constraints) == [0, 1, 2, 4]


def test_a_bad_cell_before_the_index_is_named():
    rows = [f"{bit},{i}" for i, bit in enumerate(["1", "n/a", *"101000"])]
    Path("f.csv").write_text("\n".join(["frozen,index", *rows]))
    with pytest.raises(ValueError, match="line 3"):
        codec.design_code("arikan", 8, 4, 0, frozen="f.csv")


def test_a_polynomial_in_hexadecimal_sends_the_known_bits():
    fields = case("crc_1021")
    command = "export arikan --n 64 --k 24 --frozen 5g --crc 16 --name a --crc-polynomial"
    assert pz_json(*command.split(), "0x1021")["crc_polynomial"] == "0x11021"
    assert_sends(codec.load_code("a.code.json"), fields)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("two_tables.txt", "line 9: .* begin again"),
        ("two_axes.csv", "2 columns of levels"),
        ("sigma.csv", "'sigma'"),
        ("rows.txt", "--reference-axis"),
    ],
)
def test_ambiguous_references_are_refused(name, cause):
    with pytest.raises(ValueError, match=cause):
        codec.read_reference(INPUTS / name)


def test_a_title_can_say_percent():
    (curve,) = codec.read_reference(INPUTS / "percent.csv")
    assert curve.blers == pytest.approx((0.009, 0.002))


@pytest.mark.slow
def test_our_own_table_keeps_two_codes_of_one_name_apart():
    codes = [codec.PolarCode("pz4", frozen) for frozen in ([0, 1], [0, 2])]
    curves = pz_jax.bler(codes=codes, ebn0=[0, 2], frames=300, out="o")
    read = codec.read_reference("o/bler.csv")
    assert [own.blers for own in read] == [tuple(p.bler for p in c.points) for c in curves]


def test_a_reference_without_titles_is_drawn_on_the_axis_that_is_named():
    file = INPUTS / "untitled_esn0.txt"
    options = {"codes": codec.PolarCode("pz4", [0, 1]), "esn0": -2, "frames": 300}
    with pytest.raises(ValueError, match="--reference-axis"):
        pz_jax.bler(reference=file, **options)
    figure = pz_jax.plot_bler(pz_jax.bler(**options), reference=file, reference_axis="esn0")
    assert figure.axes[0].lines[-2].get_xdata() == pytest.approx([1.01, 2.01, 3.01], abs=1e-3)


@pytest.mark.slow
def test_a_frame_for_another_rnti_fails():
    fields = case("other_rnti")
    for name, passes in ("sent_rnti", True), ("tried_rnti", False):
        code = codec.nr_code(fields["n"], fields["k"], "downlink", rnti=fields[name])
        assert codec.Decoder(code, engine="c")(8 - 16.0 * fields["codeword"]).passed == passes


def test_the_broadcast_code_a_short_dci_and_bit_reversal():
    assert_sends(codec.nr_code(864, 32, "broadcast"), case("broadcast"))
    fields = case("short_dci")
    assert_sends(codec.nr_code(fields["n"], fields["k"], "downlink", rnti=fields["rnti"]), fields)
    fields = case("bit_reversed")
    code = codec.PolarCode(["arikan"] * 5, fields["frozen"], interleaver="bit-reversed")
    assert_sends(code, fields)
