"""CRC polynomials, systematic codes, Es/N0, reference curves and the limit."""

import binascii
import math
from pathlib import Path

import numpy as np
import pytest
import twins
from helpers import pz_json, refusal

import pz_jax
from pz_jax import codec
from pz_jax.codec import PolarCode

CHECK = b"123456789"  # the message for which catalogues of CRCs give a value


@pytest.mark.parametrize(
    ("options", "value"),
    [
        ({"crc": "CRC24A"}, 0xCDE703),
        ({"crc": 24, "crc_polynomial": "crc-24b"}, 0x23EF52),
        ({"crc": 16, "crc_polynomial": 0x11021}, binascii.crc_hqx(CHECK, 0)),
        ({"crc_polynomial": "x^16 + x^12 + x^5 + 1"}, binascii.crc_hqx(CHECK, 0)),
        ({"crc": 7, "crc_polynomial": "0x09"}, 0x75),
    ],
)
def test_crcs_give_their_known_values(options, value):
    bits = PolarCode([np.eye(32)], [], **options).crc
    code = PolarCode([np.eye(4), np.eye(32)], range(128 - 72 - bits), **options)
    sent = codec.encode(code, np.unpackbits(np.frombuffer(CHECK, np.uint8)))
    assert int("".join(map(str, sent[-bits:].tolist())), 2) == value


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--crc 8 --crc-polynomial 0x1021", "does not fit a CRC of 8"),
        ("--crc 16 --crc-polynomial CRC24A", "does not fit a CRC of 16"),
        ("--crc 16 --crc-polynomial x^8+x+1", "does not fit"),
        ("--crc 16 --crc-polynomial 0x8408", "reversed"),
        ("--crc-polynomial 0x1021", "give the CRC's bits"),
        ("--crc CRC99", "no CRC polynomial"),
        ("--crc 5", "unless you give its polynomial"),
        ("--esn0 1", "not both"),
        ("--reference missing.csv", "cannot read"),
    ],
)
def test_bad_options(flags, message):
    assert message in refusal(*f"bler K16 --n 256 --k 99 --ebn0 1 --frames 9 {flags}".split())
    assert not list(Path().iterdir())


def test_a_systematic_code_of_arikans_kernel_shows_the_message_at_its_own_indices():
    code = codec.design_code("arikan", 32, 16, 0, frozen="5g", systematic=True)
    messages = np.random.default_rng(0).integers(0, 2, (20, 16))
    assert np.array_equal(codec.encode(code, messages)[:, code.message_positions], messages)


def test_any_code_can_be_systematic_with_the_same_codewords():
    shape = (["pz4", "pz3"], [0, 1], {7: [2, 5]}, 4)
    plain, code = (PolarCode(*shape, punctured=[3], systematic=s) for s in (False, True))
    messages = twins.all_words(code.k)
    words = np.asarray(codec.encode(code, messages))
    assert sorted(words.tolist()) == sorted(codec.encode(plain, messages).tolist())
    assert all(column in words.T.tolist() for column in messages.T.tolist())
    assert np.array_equal(codec.decode(code, 1.0 - 2 * words), messages)


@pytest.mark.parametrize("kernels", [["arikan"] * 4, ["pz4", "pz3"], ["arikan", "pz8"]])
def test_two_passes_give_the_same_codewords_too(kernels, monkeypatch):
    monkeypatch.setattr("pz_jax.codec.codes.code.MOST_PRECODED", 0)
    shape = (kernels, [0, 1, 4], {7: [2, 5]}, 4)
    plain, code = (PolarCode(*shape, systematic=s) for s in (False, True))
    messages = twins.all_words(code.k)
    words = np.asarray(codec.encode(code, messages))
    assert sorted(words.tolist()) == sorted(codec.encode(plain, messages).tolist())
    assert np.array_equal(words[:, code.systematic_form.positions], messages)


@pytest.mark.slow
def test_systematic_frames_fail_as_often_with_fewer_wrong_bits_and_esn0_shifts_by_the_rate():
    command = [
        "bler",
        "arikan",
        "--n",
        "32",
        "--k",
        "16",
        "--frozen",
        "5g",
        "--frames",
        "4000",
        "--out",
        "o",
    ]
    command += ["--engine", "jax"]  # integers have ties, which break by the codeword
    (plain,) = pz_json(*command, "--ebn0", 2)["points"]
    (other,) = pz_json(*command, "--systematic", "--esn0", 2 + 10 * math.log10(0.5))["points"]
    assert (other["ebn0"], other["esn0"]) == pytest.approx((2, plain["esn0"]))
    assert other["errors"] == plain["errors"] and other["ber"] < 0.8 * plain["ber"]


@pytest.mark.parametrize(
    ("n", "ebn0", "bler"), [(128, 1.89, 1e-2), (1024, 1.32, 1e-4), (4096, 0.55, 1e-2)]
)
def test_the_normal_approximation(n, ebn0, bler):
    above, below = codec.normal_approximation(n, n // 2, [ebn0 - 0.006, ebn0 + 0.006])
    assert above > bler > below
    assert codec.normal_approximation(n, n // 2, [-100, 100]).tolist() == [1, 0]


AFF3CT = """[metadata]
command=aff3ct -C "POLAR" -m "1" -M "2"
title=Polar, SC
[trace]
#    ** Info. bits (K) = 512
# Signal Noise Ratio  ||   Bit Error Rate (BER) and Frame Error Rate (FER)    ||
#     Es/N0 |    Eb/N0 ||      FRA |       BE |       FE |      BER |      FER ||  SIM_THR
#      (dB) |     (dB) ||          |          |          |          |          ||   (Mb/s)
      -1.51 |     1.50 ||     1000 |    36894 |      250 | 1.06e-01 | 2.50e-01 ||    0.431
      -1.01 |     2.00 ||    10000 |    24177 |      100 | 8.93e-03 | 1.00e-02 ||   14.785
# End of the simulation.
"""


@pytest.mark.parametrize(
    ("text", "label"),
    [
        ("1.5,0.25\n2,1e-2\n", "r"),
        ("ebn0, bler\n1.5, 0.25\n2, 0.01\n", "r"),
        ("ebn0,bler\r\n2,0.01\r\n\r\n,\r\n1.5,0.25\r\n", "r"),
        ("My results, 2024\n\nEb/N0 (dB);BER;FER\n1,5;0,1;0,25\n2;0,001;1,00E-02\n", "r"),
        ('"Eb/N0","block error rate"\n"1,5","25%"\n"2,0","1%"\n', "r"),
        ("# SNR [dB]   frames  BLER\n 1.5   1000  .25\n 2   1000  .01\n", "r"),
        ("\tEbN0\t=$x$\n0\t1.5\t0.25\n1\t2\t0.01\n2\t3\t\n", "=$x$"),
        ("name,list_size,ebn0,bler,low\n007,8,1.5,0.25,0.2\n007,8,2,0.01,0\n", "007, list 8"),
        ("ebn0,bler\n\uff11\uff0e\uff15,0.25\n2,0.01", "r"),
        ("# rate 0.5\n1.5 0.25\n# list 8\n2 0.01", "r"),
        ("Rate,0.5\n1.5,0.25\n2,0.01", "r"),
        ("ebn0,1\n1.5,0.25\n2,0.01", "1"),
        (AFF3CT, "Polar, SC"),
    ],
)
def test_references_as_people_save_them(text, label):
    Path("r.csv").write_text(text, "utf-16")
    (curve,) = codec.read_reference("r.csv", "ebn0")
    assert (curve.label, curve.levels, curve.blers) == (label, (1.5, 2), (0.25, 0.01))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no line has"),
        ("1,2,0.5\n2,3,0.1", "more than two columns"),
        ("1,5,0,25\n2,0,0,01", "more than two columns"),
        ("ebn0,bler\n1,5,0,25\n2,0,0,01", "line 2"),
        ("ebn0,ber\n1,0.1", "no column is a block error rate"),
        ("ebn0;bler\n1;0.1\n2;12", "line 3"),
        ("ebn0;bler\n#REF!;0.2\n2;0.1", "line 2"),
        ("ebn0;bler\n1*;0.2\nrerun\n2;0.1", "line 2"),
        ("1*;0.2\nrerun\n2;0.1", "line 1"),
        ("ebn0;bler\n;0.2\n2;0.1", "line 2"),
        ("ebn0;bler\n1;0.1\n2;0.01\N{SUPERSCRIPT ONE}", "line 3"),
        ("ebn0,bler\n1,0.5\n2,0.1\n1,0.4", "line 4: .* repeat"),
        ("ebn0,bler\n1,0.5\n2,0.1\nwith a list\n1.5,0.1", "line 5: .* begin again"),
        ("EbN0,a,EbN0.1,b\n1,0.5,0.5,0.2\n2,0.1,1,0.01", "2 columns of levels"),
        ("N0 (noise),mine\n0.9,0.5\n0.8,0.1", "N0 .noise.* is no level"),
        ("ebn0,BLER (x 10^-3)\n1,0.5\n2,0.1", "scaled"),
        ("1,0.5\n" * 200_000, "over the limit"),
    ],
    ids=lambda text: text[:12],
)
def test_doubtful_references(text, message):
    Path("r.csv").write_text(text)
    with pytest.raises(ValueError, match=message):
        codec.read_reference("r.csv")


def test_plots_show_references_and_the_limit():
    Path("r.csv").write_text("Es/N0,_a $\\b$,second\n-3,0.5,0.4\n-1,0.1,0\n")
    options = {"codes": PolarCode("pz4", [0, 1]), "frames": 300, "reference": "r.csv"}
    curves = pz_jax.bler(ebn0=[0, 2], out="o", **options)
    (axes,) = pz_jax.plot_bler(curves, reference=["r.csv", "o/bler.csv"]).axes
    labels = [text.get_text() for text in axes.get_legend().get_texts()]
    assert labels[1:] == ["_a $\\b$", "second", "code, list 1", "limit for (4,2)"]
    first, _, own, limit = axes.lines[-4:]
    assert first.get_xdata() == pytest.approx([0.01, 2.01], abs=1e-3)
    assert own.get_ydata().tolist() == [point.bler for point in curves[0].points]
    assert limit.get_ydata()[-1] == codec.normal_approximation(4, 2, 2)
    with pytest.raises(ValueError, match="kind of level"):
        pz_jax.bler(channel="bec", probability=0.1, **options)
