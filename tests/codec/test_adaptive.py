"""Adaptive lists: when they stop, and what that loses against the full list."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import twins
from helpers import pz_json, refusal

from pz_jax import codec
from pz_jax.codec import Channel, Decoder, PolarCode
from pz_jax.codec.decoding.cancellation import run_schedule
from pz_jax.codec.decoding.schedule import schedule_of
from pz_jax.codec.decoding.stopping import GAP_STEPS


def passes_by_brute_force(code, llrs, size):
    """A list over all words u, bit by bit, with the documented rule for stopping."""
    schedule = schedule_of(code, size, True)
    needed, credit, late = schedule.gap
    inputs = twins.all_words(code.n)
    words = inputs @ np.kron(*code.kernels) % 2
    codewords = {bytes(word) for word in np.asarray(codec.encode(code, twins.all_words(code.k)))}
    penalties = np.maximum(llrs * (2 * words - 1), 0).sum(axis=1)
    paths, gap = [np.arange(len(inputs))], np.inf  # a path is the words that begin with it
    for i in range(code.n):
        gap *= credit if i == late else 1
        children = [path[inputs[path, i] == bit] for path in paths for bit in (0, 1)]
        if not schedule.checks.open[i]:
            children = children[::2]
        children.sort(key=lambda path: penalties[path].min())
        paths = children[:size]
        if len(children) > size and i not in code.constraints:
            gap = min(gap, penalties[children[size]].min() - penalties[children[0]].min())
    passing = [row for (row,) in paths if bytes(words[row].astype(np.uint8)) in codewords]
    if not passing:
        return False
    count = np.count_nonzero(words[passing[0]] != (llrs < 0))
    lead = gap - (penalties[passing[0]] - penalties[paths[0][0]])
    return lead >= penalties[passing[0]] * min(needed / GAP_STEPS / max(count, 1), 1) - 1e-5


@pytest.mark.parametrize("size", [1, 2, pytest.param(4, marks=pytest.mark.slow)])
def test_a_stage_stops_as_a_list_over_all_words_would(size):
    code = PolarCode(["pz3", "pz4"], [0, 1], {4: [2, 3], 6: [2, 5]}, crc=4)
    rng = np.random.default_rng(size)
    sent = np.asarray(codec.encode(code, rng.integers(0, 2, (300, code.k))))
    llrs = (1 - 2.0 * sent + 0.8 * rng.normal(size=sent.shape)).astype(np.float32)
    stage = jax.jit(lambda x: run_schedule(code, schedule_of(code, size, True), False, x).passed)
    expected = [passes_by_brute_force(code, frame, size) for frame in llrs]
    assert stage(jnp.asarray(llrs.T)).tolist() == expected and 50 < sum(expected) < 250


@pytest.mark.parametrize(
    ("engine", "crc", "channel", "scale"),
    [
        ("c", 6, Channel("awgn", 2.5), 1),
        pytest.param("c", 4, Channel("rayleigh", 4), 1000, marks=pytest.mark.slow),
        pytest.param("c", 4, Channel("bsc", 0.06), 1, marks=pytest.mark.slow),
        pytest.param("jax", 6, Channel("awgn", 2.5), 0.001, marks=pytest.mark.slow),
    ],
    ids=str,
)
def test_a_short_crc_loses_no_more_than_the_full_list(engine, crc, channel, scale):
    code = codec.design_code("arikan", 256, 96, 0, frozen="5g", crc=crc)
    channel = Channel(channel.kind, channel.level, rate=code.k / code.n)
    messages = np.random.default_rng(0).integers(0, 2, (30_000, code.k), np.uint8)
    sent = messages @ code.generator_matrix() % 2
    llrs = scale * jax.jit(channel.transmit)(jax.random.key(0), sent)
    full, adaptive = (
        (Decoder(code, 4, grows, engine)(llrs).messages != messages).any(axis=1).sum()
        for grows in (False, True)
    )
    assert adaptive <= 1.1 * full and full > 10


@pytest.mark.slow
def test_the_end_of_a_subcode_is_as_safe_as_the_rest():
    """Few of its tests follow the last bits. So the noise is made to favour a wrong last bit."""
    code = codec.design_code("arikan", 256, 128, 2, frames=9999, subcode=True)
    rng = np.random.default_rng(0)
    words = code.generator_matrix()[-40:]
    light = words[words.sum(axis=1) == words.sum(axis=1).min()]
    llrs = 1 - 0.6 * light[rng.integers(len(light), size=20_000)]
    llrs += 0.7 * rng.normal(size=llrs.shape)
    full, adaptive = (
        Decoder(code, 8, grows, "c")(llrs).messages.any(axis=1).sum() for grows in (False, True)
    )
    assert adaptive <= 1.02 * full and full > 100


@pytest.mark.slow
@pytest.mark.parametrize(
    ("checks", "level", "share"), [("--subcode", 2.5, 0.6), ("--crc 16", 2.8, 0.3)]
)
def test_an_adaptive_list_saves_work_and_loses_little(checks, level, share):
    """A subcode this short saves less: its first decoders leave 16 more bits open."""
    command = f"bler K16 --n 256 --k 128 {checks} --list-size 8 --ebn0 {level} --frames 1e5".split()
    command += ["--engine", "c"]
    (fixed,), (adaptive,) = (pz_json(*command, *flag)["points"] for flag in ([], ["--adaptive"]))
    assert adaptive["adaptive"] and not fixed["adaptive"] and fixed["errors"] > 20
    assert adaptive["errors"] <= 1.1 * fixed["errors"] + 2
    assert adaptive["mean_operations"] < share * fixed["mean_operations"]
    assert adaptive["operations"] > fixed["operations"] > fixed["mean_operations"]


def test_an_adaptive_list_needs_a_check():
    command = "bler pz4 --n 16 --k 8 --ebn0 1 --frames 9 --list-size 4 --adaptive"
    assert "neither a CRC nor" in refusal(*command.split())
    with pytest.raises(ValueError, match="neither a CRC nor"):
        codec.decode(PolarCode("pz4", [0]), np.ones(4), 2, adaptive=True)
