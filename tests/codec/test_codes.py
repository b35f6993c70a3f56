"""Rate matching, channels, subcodes, given frozen sets and other programs' files."""

import math
from dataclasses import replace
from functools import reduce
from pathlib import Path

import jax
import numpy as np
import pytest
import twins
from helpers import pz_json, random_kernel

from pz_jax import codec
from pz_jax.codec import Channel, CodeDesign, PolarCode
from pz_jax.codec.codes.layers import determined
from pz_jax.codec.codes.matching import match_rate
from pz_jax.codec.construction import reliability
from pz_jax.codec.construction.frozen_sets import nr_order

ARIKAN = np.array([[1, 0], [1, 1]])
T3 = np.array([[1, 1, 1], [1, 0, 1], [0, 1, 1]])
K6 = random_kernel(np.random.default_rng(3), 6)
UNCODED = PolarCode([np.eye(2)], [])
CHANNELS = [Channel("awgn", 0), Channel("rayleigh", 2), Channel("bec", 0.5), Channel("bsc", 0.15)]


@pytest.mark.parametrize("method", ["shorten", "puncture"])
@pytest.mark.parametrize(
    ("kernels", "n", "subcode"), [([K6, T3], 11, False), ([T3, ARIKAN], 15, True)]
)
@pytest.mark.slow
def test_a_full_list_is_maximum_likelihood_on_every_channel(kernels, n, subcode, method):
    code = codec.design_code(kernels, n, 4, 2, frames=500, rate_matching=method, subcode=subcode)
    assert code.n == n < code.full_length and bool(code.shortened) == (method == "shorten")
    messages = twins.all_words(4)
    book = np.asarray(codec.encode(code, messages))
    sent = np.tile(book, (8, 1))
    for each in CHANNELS:
        llrs = np.asarray(replace(each, rate=4 / n).transmit(jax.random.key(0), sent))
        scores = llrs @ (1 - 2.0 * book.T)
        chosen = np.asarray(codec.decode(code, llrs, 16)) @ [8, 4, 2, 1]
        np.testing.assert_allclose(scores[range(len(sent)), chosen], scores.max(axis=1), atol=1e-4)
        assert (chosen != np.arange(len(sent)) % 16).any(), "the noise must matter"
    for size, magnitude in ((1, 0.01), (1, np.inf), (16, np.inf)):
        decoded = codec.decode(code, magnitude * (1 - 2.0 * sent), size)
        assert np.array_equal(decoded[:16], messages)


@pytest.mark.parametrize("method", ["shorten", "puncture"])
def test_rate_matching_at_every_length_equals_plain_algebra(method):
    layers = [T3, K6, ARIKAN]
    generator = reduce(np.kron, layers)
    for n in range(1, 36):
        shortened, punctured, constraints = match_rate(layers, n, method)
        code = PolarCode(layers, (), constraints, shortened=shortened, punctured=punctured)
        assert code.n == code.k == n
        u = np.zeros((n, 36), int)
        u[range(n), code.message_positions] = 1
        for i, terms in code.constraints.items():
            u[:, i] = u[:, terms].sum(axis=1)
        words = u @ generator % 2
        assert not words[:, shortened].any()
        assert twins.rank(twins.words(words[:, code.sent_positions])) == n
        if n % 9 == 0:
            assert np.array_equal(codec.encode(code, np.eye(n)), words[:, code.sent_positions])


def test_determined_bits_equal_the_rank_test():
    layers, rng = [K6, T3], np.random.default_rng(0)
    for known in rng.random((20, 18)) < 0.5:
        rows = twins.words(reduce(np.kron, layers) * known)
        expected = [twins.rank(rows[i:]) > twins.rank(rows[i + 1 :]) for i in range(18)]
        assert determined(layers, known).tolist() == expected


def test_arikans_kernel_loses_its_last_or_its_first_outputs():
    assert match_rate([ARIKAN] * 3, 5, "shorten") == ((5, 6, 7), (), dict.fromkeys((5, 6, 7), ()))
    assert match_rate([ARIKAN] * 3, 5, "puncture") == ((), (0, 1, 2), dict.fromkeys((0, 1, 2), ()))
    assert [CodeDesign("arikan", 48, k).method for k in (21, 22)] == ["puncture", "shorten"]


@pytest.mark.slow
def test_a_long_shortened_code_with_many_dynamic_bits():
    code = codec.design_code(["pz16", "pz8", "pz7"], 460, 450, 9, frames=256, crc=8)
    messages = np.random.default_rng(0).integers(0, 2, (4, 450))
    assert len(code.sums) > 128
    assert np.array_equal(codec.decode(code, 1 - 2.0 * codec.encode(code, messages)), messages)
    codec.write_mpec("c.mpec", code)
    assert np.array_equal(
        codec.encode(codec.read_mpec("c.mpec"), messages), codec.encode(code, messages)
    )


@pytest.mark.parametrize(
    ("each", "theory"),
    [
        (Channel("rayleigh", 5), (1 - math.sqrt(10**0.5 / (1 + 10**0.5))) / 2),
        (Channel("bec", 0.3), 0.15),
        (Channel("bec", 1), 0.5),
        (Channel("bsc", 0.07), 0.07),
        (Channel("bsc", 0), 0),
    ],
)
def test_uncoded_bit_error_rates_match_theory(each, theory):
    point = codec.simulate(UNCODED, each, 50_000)
    assert abs(point.ber - theory) <= 4 * math.sqrt(theory / 100_000)
    assert abs(point.bler - (2 * theory - theory**2)) <= 4 * math.sqrt(2 * theory / 50_000)


@pytest.mark.parametrize(
    ("kind", "level"), [("bec", 1.1), ("bec", -0.1), ("bsc", 0.6), ("bsc", math.nan)]
)
def test_probabilities_out_of_range(kind, level):
    with pytest.raises(ValueError, match="probability"):
        Channel(kind, level)


def test_the_erasure_design_is_exact():
    layers, w = [T3, ARIKAN, ARIKAN], np.arange(13)
    expected = twins.erasure_counts(reduce(np.kron, layers)) @ (0.3**w * 0.7 ** (12 - w))
    found = 1 / (1 + np.exp(-reliability.erasure_risks(layers, 0.3)))
    np.testing.assert_allclose(found, expected, rtol=1e-9)
    code = codec.design_code([T3, ARIKAN], 12, 5, Channel("bec", 0.3))
    assert set(code.message_positions) == set(np.argsort(expected)[:5])


def agrees(point, published, errors=500):
    return abs(point["bler"] - published) < 3.5 * published * math.sqrt(
        1 / errors + 1 / point["errors"]
    )


@pytest.mark.slow
def test_aff3cts_points_for_the_5g_order_and_the_erasure_channel():
    common = "bler", "arikan", "--n", 1024, "--k", 512, "--frames", 3000
    assert agrees(pz_json(*common, "--frozen", "5g", "--ebn0", 1.5)["points"][0], 0.370, 1870)
    assert agrees(pz_json(*common, "--channel", "bec", "--probability", 0.4)["points"][0], 0.289)


CDE = "# kernels\n2\n\n2\n1 0\n1 1\n\n3\n1 1 1\n1 0 1\n0 1 1\n\n# stages\n5\n0 0 0 0 1"


def test_cde_stages_run_from_neighbouring_bits_outward():
    Path("N48.cde").write_text(CDE)
    u = np.random.default_rng(0).integers(0, 2, 48)
    x, stride = u.copy(), 1
    for kernel in [ARIKAN] * 4 + [T3]:
        for start in (s for s in range(48) if s // stride % len(kernel) == 0):
            places = start + stride * np.arange(len(kernel))
            x[places] = x[places] @ kernel % 2
        stride *= len(kernel)
    assert np.array_equal(codec.encode(PolarCode(codec.read_cde("N48.cde"), []), u), x)
    (point,) = pz_json("bler", "--code", "N48.cde", "--k", 24, "--ebn0", 3, "--frames", 20_000)[
        "points"
    ]
    assert point["layers"] == [3, 2, 2, 2, 2] and agrees(point, 0.0463)
    Path("N48.cde").write_text(CDE.replace("0 0 0 0 1", "0 0 0 0 2"))
    with pytest.raises(ValueError, match="line 15"):
        codec.read_cde("N48.cde")


def test_mpec_files_of_the_bch_kernel_project():
    Path("t3").write_text("3\n1 1 1\n1 0 1\n0 1 1\n0 2\n0.5 0.25 1")  # capacities follow the rows
    Path("c.mpec").write_text("4 2 0 2 1 1\n-t3 A\n5\n0\n1 0\n1 1\n1 2\n3 1 3 5\n")
    code = codec.read_mpec("c.mpec")
    assert (code.n, code.shortened, code.punctured) == (4, (5,), (0,))
    assert np.array_equal(
        codec.encode(code, [1, 0]), ([0, 0, 0, 1, 0, 1] @ np.kron(T3, ARIKAN) % 2)[1:5]
    )
    codec.write_mpec("d.mpec", code)
    assert Path("d.mpec").read_text().split("\n")[:4] == [
        "4 2 0 2 1 1",
        "-d.kernel0.txt arikan",
        "5",
        "0",
    ]


def test_the_5g_order_respects_the_partial_order_of_bits():
    rank = np.argsort(nr_order())
    assert sorted(nr_order()) == list(range(1024)) and nr_order()[:8].tolist() == [
        0,
        1,
        2,
        4,
        8,
        16,
        32,
        3,
    ]
    assert all(rank[i | 1 << b] >= rank[i] for i in range(1024) for b in range(10))


def test_a_subcode_has_fewer_lightest_words():
    def spectrum(subcode):
        code = codec.design_code("arikan", 32, 12, 2, frozen="5g", subcode=subcode, list_size=4)
        return np.bincount(
            np.asarray(codec.encode(code, twins.all_words(12))).sum(axis=1, dtype=int), minlength=33
        )

    plain, subcode = spectrum(False), spectrum(True)
    assert plain[0] == subcode[0] == 1 and subcode[1:9].sum() < plain[1:9].sum() / 2


def test_operations_per_frame_counted_by_hand():
    # Four repetition nodes of one addition, under two layers that take 8 each.
    alternating = PolarCode(["arikan"] * 3, [0, 2, 4, 6])
    assert codec.frame_operations(alternating) == 4 + 2 * 8
    assert codec.frame_operations(PolarCode(["arikan"] * 3, [0, 1, 2, 3])) == 4
    # Two paths after the first node. Layers: 4·(1 + 2) and 2·(1 + 2 + 2 + 2). Nodes: 3 a path.
    # Three forks of 3 comparisons and at most one more, and 1 at the end.
    assert codec.frame_operations(alternating, 2) == 12 + 14 + 3 * 7 + 3 * 4 + 1
