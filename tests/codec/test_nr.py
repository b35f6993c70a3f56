"""5G's polar codes, against stored codewords and a plain reading of TS 38.212."""

import json
import math
from functools import reduce

import numpy as np
import pytest
from helpers import DATA, pz, pz_json, refusal

from pz_jax import codec
from pz_jax.codec.codes import nr
from pz_jax.codec.construction.frozen_sets import nr_order

GENERATORS = {
    6: [6, 5, 0],
    11: [11, 10, 9, 5, 0],
    24: [24, 23, 21, 20, 17, 15, 13, 12, 8, 4, 2, 1, 0],
}


def with_crc(bits, length):
    rest = bits + [0] * length
    for i in range(len(bits)):
        if rest[i]:
            for power in GENERATORS[length]:
                rest[i + length - power] ^= 1
    return bits + rest[-length:]


def plain_encoder(a, E, link, rnti=0):
    """Step by step, in the standard's letters. Only its tables come from the package."""
    if link == "uplink":
        c, n_pc, n_max = with_crc(a, 6 if len(a) < 20 else 11), 3 * (len(a) < 20), 10
    else:
        c, n_pc, n_max = with_crc([1] * 24 + a, 24)[24:], 0, 9
        c[-16:] = [bit ^ int(mask) for bit, mask in zip(c[-16:], f"{rnti:016b}", strict=True)]
        c = [c[m - (164 - len(c))] for m in nr._INPUT_ORDER if m >= 164 - len(c)]
    K, n1 = len(c), math.ceil(math.log2(E))
    n1 -= 9 / 8 * 2 ** (n1 - 1) >= E and K / E < 9 / 16
    n = max(min(n1, math.ceil(math.log2(K * 8)), n_max), 5)
    N, punctures = 2**n, K / E <= 7 / 16
    J = [nr._SUB_BLOCKS[32 * i // N] * (N // 32) + i % (N // 32) for i in range(N)]
    unusable = J[E:]
    if E < N and punctures:
        weak = math.ceil(3 * N / 4 - E / 2 if E >= 3 * N / 4 else 9 * N / 16 - E / 4)
        unusable = J[: N - E] + list(range(weak))
    Q = [i for i in nr_order().tolist() if i < N and i not in unusable][-(K + n_pc) :]
    G = reduce(np.kron, [[[1, 0], [1, 1]]] * n)
    checks = Q[:n_pc]
    if n_pc and E - K + 3 > 192:
        checks[2] = [i for i in Q[3:] if G[i].sum() == G[Q[3:]].sum(axis=1).min()][-1]
    u, y, bits = [], [0] * 5, iter(c)
    for i in range(N):
        y = y[1:] + y[:1]
        u.append(y[0] if i in checks else next(bits) if i in Q else 0)
        y[0] ^= u[i] * (i not in checks)
    d = (u @ G % 2)[J]
    e = [d[(k + N - E) if E < N and punctures else k % N] for k in range(E)]
    if link == "downlink":
        return e
    T, left = next(t for t in range(999) if t * (t + 1) // 2 >= E), iter(e)
    v = [[next(left, None) for _ in range(T - i)] for i in range(T)]
    return [v[i][j] for j in range(T) for i in range(T - j) if v[i][j] is not None]


@pytest.mark.parametrize(
    "case", json.loads((DATA / "nr_uplink.json").read_text()), ids=lambda c: f"{c['n']},{c['k']}"
)
def test_stored_codewords(case):
    message, sent = ([int(bit) for bit in case[name]] for name in ("message", "sent"))
    assert codec.encode(codec.nr_code(case["n"], case["k"]), message).tolist() == sent
    assert plain_encoder(message, case["n"], "uplink") == sent


SIZES = {
    "uplink": [(21, 12), (40, 19), (100, 14), (207, 12), (208, 12), (700, 17), (31, 20)],
    "downlink": [(36, 12), (108, 40), (216, 41), (432, 140), (280, 60), (1728, 90)],
}


@pytest.mark.parametrize(("link", "n", "k"), [(link, *s) for link in SIZES for s in SIZES[link]])
def test_short_messages_and_the_downlink(link, n, k):
    rng = np.random.default_rng(n)
    rnti = int(rng.integers(2**16)) * (link == "downlink")
    messages = rng.integers(0, 2, (8, k)).tolist()
    found = codec.encode(codec.nr_code(n, k, link, rnti=rnti), messages)
    assert found.tolist() == [plain_encoder(message, n, link, rnti) for message in messages]


@pytest.mark.parametrize(("n", "k", "link"), [(70, 12, "uplink"), (50, 13, "downlink")])
def test_decoding_undoes_the_chain(n, k, link):
    code, rng = codec.nr_code(n, k, link), np.random.default_rng(0)
    messages = rng.integers(0, 2, (30, k))
    llrs = 1.0 - 2 * codec.encode(code, messages) + 0.3 * rng.normal(size=(30, n))
    assert np.array_equal(codec.decode(code, llrs), messages)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("n", "k", "ebn0", "known", "matching"),
    [
        (288, 100, 2.5, 0.0031, "repeat"),
        (160, 54, 3, 0.0041, "puncture"),
        (200, 120, 3, 0.0085, "shorten"),
    ],
)
def test_the_last_curve_has_the_standards_error_rate(n, k, ebn0, known, matching):
    """The known rates are from 20,000 frames, by an encoder that was written apart from ours."""
    sizes = "--n", n, "--k", k, "--ebn0", ebn0, "--list-size", 8, "--frames", 20_000
    first = ["K16,arikan", "--versus-5g"] if matching == "repeat" else ["5g"]
    point = pz_json("bler", *first, *sizes)["points"][-1]
    assert (point["name"], point["crc"], point["rate_matching"]) == ("5G", 11, matching)
    assert abs(point["bler"] - known) < 3.5 * math.sqrt(2 * known / 20_000)


def test_where_5g_has_no_code_the_curve_has_its_true_name():
    command = "bler pz4 --n 16 --k 4 --channel bec --probability 0.2 --frames 99 --versus-5g --json"
    result = pz(*command.split())
    assert [p["name"] for p in json.loads(result.stdout)["points"]] == ["pz4", "arikan, CRC 11"]
    assert "12 to 1706" in result.stderr


@pytest.mark.parametrize(
    ("arguments", "rule"),
    [
        ((100, 11), "12 to 1706"),
        ((4000, 1707), "12 to 1706"),
        ((400, 141, "downlink"), "1 to 140"),
        ((1088, 360), "two segments"),
        ((1080, 1013), "two segments"),
        ((8193, 100), "at most 8192"),
        ((20, 12), "at least 21"),
        ((60, 40, "downlink"), "at least 64"),
        ((100, 40, "sidelink"), "unknown link"),
    ],
)
def test_sizes_outside_the_standard(arguments, rule):
    with pytest.raises(ValueError, match=rule):
        codec.nr_code(*arguments)


def test_the_standard_cannot_be_changed_or_written_as_mpec():
    command = "bler 5g --n 100 --k 40 --ebn0 1 --frames 9 --subcode"
    assert "fixes its CRC" in refusal(*command.split())
    with pytest.raises(ValueError, match="interleavers"):
        codec.write_mpec("c.mpec", codec.nr_code(100, 40))
