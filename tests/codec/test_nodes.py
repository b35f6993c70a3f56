"""Special nodes, traces and adaptive lists: what they decide, and what they are said to cost."""

import math
from functools import partial

import jax
import numpy as np
import pytest
import twins
from helpers import random_kernel
from scalar_decoder import ScalarDecoder

import pz_jax
from pz_jax import codec
from pz_jax.codec import PolarCode
from pz_jax.codec.decoding.cancellation import run_schedule
from pz_jax.codec.decoding.schedule import PARITY, RATE_ONE, REPETITION, schedule_of
from pz_jax.codec.decoding.work import fixed_work
from pz_jax.processor.pruning import LLR


def subcode(kernels, n, k):
    """The exact design for erasures takes no simulation."""
    return codec.design_code(kernels, n, k, codec.Channel("bec", 0.45), subcode=True, list_size=4)


def noisy(code, frames, deviation=0.9):
    rng = np.random.default_rng(0)
    messages = rng.integers(0, 2, (frames, code.k))
    signs = 1.0 - 2 * np.asarray(codec.encode(code, messages))
    return messages, (signs + deviation * rng.normal(size=signs.shape)).astype(np.float32)


@pytest.mark.parametrize(
    ("kernels", "n", "size", "wide"),
    [
        (["arikan"], 64, 1, False),
        (["arikan"], 64, 4, False),
        (["K16", "pz4"], 64, 1, False),
        (["pz4", "K16"], 64, 2, False),
        *(
            pytest.param(*case, marks=pytest.mark.slow)
            for case in [
                (["arikan"], 64, 8, True),
                (["K16", "pz4"], 64, 8, False),
                (["K16"], 256, 1, True),
                (["pz32-mu342"], 32, 1, False),
                (["arikan", "A16"], 32, 1, False),
            ]
        ),
    ],
)
def test_counts_and_codewords_equal_those_of_an_instrumented_run(kernels, n, size, wide):
    code = subcode(kernels, n, n * 11 // 16)
    schedule, llrs = schedule_of(code, size), noisy(code, 12)[1]
    found = jax.jit(partial(run_schedule, code, schedule, wide))(llrs.T)
    words, counts = zip(*map(ScalarDecoder(code, size).decode, llrs), strict=True)
    assert np.array_equal(words, found.codewords.T)
    assert list(counts) == (fixed_work(code, schedule) + found.fork_work).tolist()
    most = codec.frame_operations(code, size)
    assert max(counts) < most if size > 1 else set(counts) == {most}


def test_those_codes_have_every_kind_of_node():
    kinds = np.concatenate([d.kinds for d in schedule_of(subcode("arikan", 64, 44), 4).depths])
    assert {REPETITION, PARITY, RATE_ONE} <= set(kinds)


@pytest.mark.parametrize(
    "name",
    ["K16", 7, *(pytest.param(k, marks=pytest.mark.slow) for k in ("K32", "pz18", "pz12", 9, 10))],
)
def test_traces_decide_as_phase_by_phase_does(name):
    rng = np.random.default_rng(1)
    kernel = pz_jax.load_kernel(name if isinstance(name, str) else random_kernel(rng, name))
    # Under an outer identity, each of 24 blocks is a code of its own, with another frozen pattern.
    opens = rng.random((24, len(kernel))) < np.linspace(0.4, 0.95, 24)[:, None]
    code = PolarCode([np.eye(24), kernel], np.flatnonzero(~opens))
    llrs = rng.normal(0.5, 1, (10, *opens.shape)).astype(np.float32)
    bits = np.zeros(llrs.shape, int)
    for phase in range(len(kernel)):
        own = np.asarray(codec.kernel_llrs(kernel, llrs, bits))[..., phase]
        bits[..., phase] = (own < 0) & opens[:, phase]
    assert np.array_equal(codec.decode(code, llrs.reshape(10, -1)), bits[:, opens])


@pytest.mark.parametrize("size", [2, 5, 40])
def test_nodes_keep_the_paths_of_the_plain_list_decoder(size):
    """A CRC picks among the paths, so a wrong survivor shows even where it is not the best."""
    dynamic = {4: [3], 8: [3, 5, 7]}
    code = PolarCode(["pz3", "arikan", "arikan"], [0, 1, 2], dynamic, crc=2, crc_polynomial=0b111)
    generator = np.kron(code.kernels[0], np.kron(*code.kernels[1:]))
    codewords = {tuple(word) for word in np.asarray(codec.encode(code, twins.all_words(code.k)))}
    llrs = np.random.default_rng(2).normal(0, 2, (40, code.n))
    for frame, message in zip(llrs, codec.decode(code, llrs, size), strict=True):
        paths = twins.list_decode(generator, code.constraints, frame, size)
        passing = [u for u in paths if tuple(u @ generator % 2) in codewords]
        assert np.array_equal(message, np.array([*passing, *paths][0])[code.message_positions])


def fast_sscl(opens, size, paths=1):
    """The operations and the paths of Fast-SSCL-SPC (Hashemi, Condo and Gross), by merge sort."""

    def splits(count, additions, paths):
        total = 0
        for _ in range(count):
            depth = math.ceil(math.log2(2 * paths))
            total += additions * paths + (2 * paths * depth - 2**depth + 1) * (2 * paths > size)
            paths = min(2 * paths, size)
        return total, paths

    m = len(opens)
    if not any(opens):
        return m * paths * (paths > 1), paths
    if not any(opens[:-1]):
        work, after = splits(1, 0, paths)
        return work + m * paths, after
    if all(opens[1:]):
        weak = min(size - opens[0], m)
        work, after = splits(weak - (not opens[0]), 2 - opens[0], paths)
        return work + paths * (m - 1 + (weak - 1) * int(math.log2(m))), after
    left, middle = fast_sscl(opens[: m // 2], size, paths)
    right, after = fast_sscl(opens[m // 2 :], size, middle)
    return left + right + m // 2 * (paths + middle), after


@pytest.mark.parametrize("size", [2, 4, 8, 32])
@pytest.mark.parametrize(("n", "k"), [(1024, 512), (256, 64), (512, 350)])
def test_arikans_side_is_no_dearer_than_fast_sscl(n, k, size):
    code = codec.nr_code(n, k)
    opens = [i not in code.constraints for i in range(code.full_length)]
    assert codec.frame_operations(code, size) <= fast_sscl(opens, size)[0]


def test_skipping_frozen_phases_and_tracing_each_save_work(monkeypatch):
    code = codec.design_code("K16", 256, 128, codec.Channel("bec", 0.4))
    every_phase = 2 * 16 * pz_jax.operations(code.kernels[0]).total
    traced = codec.frame_operations(code)
    monkeypatch.setattr("pz_jax.codec.decoding.schedule.SIGN", LLR)
    untraced = fixed_work(code, schedule_of.__wrapped__(code, 1))
    assert traced < 0.95 * untraced and untraced < 0.8 * every_phase


@pytest.mark.slow
def test_errors_of_a_full_list_are_those_of_maximum_likelihood():
    code = PolarCode(["pz4", "pz3"], [0, 1, 2, 3, 4, 6, 7, 9])
    single, full = (codec.simulate(code, 0, 2000, list_size=size) for size in (1, 16))
    assert 0 < single.ml_errors < single.errors and full.ml_errors == full.errors
