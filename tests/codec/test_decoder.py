from functools import partial, reduce

import jax
import numpy as np
import pytest
import twins
from helpers import random_kernel

import pz_jax
from pz_jax.codec import PolarCode, decode, design_code, encode
from pz_jax.codec.decoding.cancellation import run_schedule
from pz_jax.codec.decoding.decoder import batch_size
from pz_jax.codec.decoding.schedule import schedule_of

RNG = np.random.default_rng(0)
K3, K4, K6 = (random_kernel(RNG, ell) for ell in (3, 4, 6))
ARIKAN = [[1, 0], [1, 1]]
CODES = {
    "mixed": PolarCode([K3, K4], [0, 1, 2, 3, 5]),
    "dynamic": PolarCode([ARIKAN, K6], [0, 2], {4: [1, 3], 7: [4, 5, 0], 10: [1, 8]}),
    "three layers": PolarCode([ARIKAN, K3, ARIKAN], [0, 1, 2, 4, 6]),
    "crc": PolarCode([K3, K4], [0, 1, 4], crc=4),
}


def generator(code):
    return reduce(np.kron, [kernel.astype(int) for kernel in code.kernels])


def remainder(bits, divisor=(1, 0, 0, 1, 1)):
    bits = list(bits)
    for i in range(len(bits) - 4):
        if bits[i]:
            bits[i : i + 5] = np.bitwise_xor(bits[i : i + 5], divisor)
    return [int(bit) for bit in bits[-4:]]


@pytest.mark.parametrize("name", CODES)
def test_encoder_equals_the_kronecker_product(name):
    code = CODES[name]
    messages = np.random.default_rng(1).integers(0, 2, (20, code.k))
    for message, codeword in zip(messages.tolist(), encode(code, messages), strict=True):
        free, u = iter(message + remainder(message + [0] * 4) * (code.crc > 0)), []
        for i in range(code.n):
            u.append(
                sum(u[j] for j in code.constraints[i]) % 2 if i in code.constraints else next(free)
            )
        assert np.array_equal(codeword, u @ generator(code) % 2)


@pytest.mark.parametrize(
    ("name", "size"), [(name, size) for name in CODES for size in (1, 3)] + [("mixed", 128)]
)
def test_decoders_equal_the_plain_list_decoder(name, size):
    code = CODES[name]
    llrs = np.random.default_rng(2).normal(0, 2, (60, code.n))
    unfrozen = [i for i in range(code.n) if i not in code.constraints]
    for frame, decoded in zip(llrs, decode(code, llrs, size), strict=True):
        paths = np.array(twins.list_decode(generator(code), code.constraints, frame, size))[
            :, unfrozen
        ]
        passing = [path for path in paths if code.crc and not any(remainder(path))]
        assert np.array_equal(decoded, [*passing, *paths][0][: code.k])


@pytest.mark.parametrize("size", [1, 3])
@pytest.mark.parametrize("huge", [np.inf, 1e300, 1e12])
def test_huge_llrs_do_not_drown_small_ones(huge, size):
    code, rng = CODES["dynamic"], np.random.default_rng(3)
    messages = rng.integers(0, 2, (60, code.k))
    signs = 1.0 - 2 * np.asarray(encode(code, messages))
    assert np.array_equal(decode(code, signs * huge, size), messages)
    mixed = signs * np.where(rng.random(signs.shape) < 0.5, huge, 0.01)
    assert np.array_equal(decode(code, mixed, size), messages)


@pytest.mark.slow
@pytest.mark.parametrize("size", [1, 4])
def test_the_accelerators_variant_decides_the_same(size):
    code = PolarCode(["arikan", "K16", K3], range(0, 80, 2), {81: [1, 5], 90: [3, 83]}, crc=4)
    llrs = np.random.default_rng(6).normal(1, 2, (code.n, 40)).astype(np.float32)
    plain, wide = (
        jax.jit(partial(run_schedule, code, schedule_of(code, size), wide))(llrs)
        for wide in (False, True)
    )
    assert all(map(np.array_equal, plain, wide)) and np.any(plain.codewords)


def test_shapes_and_tracing():
    code = CODES["mixed"]
    messages = np.random.default_rng(4).integers(0, 2, (3, 100, code.k))
    round_trip = jax.jit(lambda bits: decode(code, 1.0 - 2 * encode(code, bits)))
    assert np.array_equal(round_trip(messages), messages)


def test_bad_input():
    code = CODES["mixed"]
    with pytest.raises(ValueError, match=r"\(3,\) is NaN"):
        decode(code, [1, 1, 1, np.nan] + [1] * 8)
    with pytest.raises(ValueError, match="shape"):
        decode(code, np.ones(11))
    with pytest.raises(ValueError, match="only 0 and 1"):
        encode(code, [2] * code.k)
    with pytest.raises(ValueError, match="earlier"):
        PolarCode([ARIKAN], [], {0: [1]})
    with pytest.raises(ValueError, match="GiB"):
        batch_size([pz_jax.load_kernel("K16")] * 5, 64)


def test_design_is_stable_when_no_bit_errs():
    """At high SNR the order is that of row weight, so (16,5) must be the Reed–Muller code."""
    for seed in range(3):
        code = design_code(["arikan"], 16, 5, 25.0, frames=500, seed=seed)
        assert code.message_positions.tolist() == [7, 11, 13, 14, 15]


def test_design_of_a_mixed_code_follows_the_true_error_rates():
    kernels, rng = (
        [np.array(ARIKAN), np.array([[1, 0, 0], [1, 1, 0], [0, 1, 1]])],
        np.random.default_rng(5),
    )
    code = design_code(kernels, 6, 3, 0.0, frames=5000)
    llrs = [
        twins.max_log_llrs(generator(code), frame, [0] * 6) for frame in rng.normal(1, 1, (5000, 6))
    ]
    assert set(code.message_positions) == set(np.argsort((np.array(llrs) < 0).sum(axis=0))[:3])
