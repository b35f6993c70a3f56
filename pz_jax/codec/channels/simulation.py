"""Block and bit error rates by simulation, in constant memory."""

import time
from collections.abc import Callable, Iterator
from functools import lru_cache, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pz_jax.base import arguments
from pz_jax.base.modes import usual_settings
from pz_jax.codec.c.engine import Simulator
from pz_jax.codec.channels import channel as channels
from pz_jax.codec.channels.channel import Channel, as_channel
from pz_jax.codec.channels.draws import Draws
from pz_jax.codec.channels.tally import BlerPoint, Frames, interval, tally
from pz_jax.codec.codes.code import PolarCode
from pz_jax.codec.codes.encoder import codewords_of, messages_of, sent_bits
from pz_jax.codec.decoding.decoder import decode_codewords, pool_size
from pz_jax.codec.decoding.llrs import gathered
from pz_jax.codec.decoding.schedule import Schedule, adaptive_stages, checked_list_size
from pz_jax.codec.decoding.work import fixed_work, frame_operations
from pz_jax.kernel.xla import stored
from pz_jax.runtime import devices

ENGINES = ("jax", "c")


@stored
def _random_messages(key: Array, k: int, frames: int) -> Array:
    words = jax.random.bits(key, (-(-k // 32), 1, frames), jnp.uint32)
    bits = (words >> np.arange(32, dtype=np.uint32)[:, None]) & 1
    return bits.reshape(-1, frames)[:k].astype(jnp.uint8)


def _transmission(code: PolarCode, kind: str, frames: int, key: Array, noise: Array) -> Any:
    """Random codewords and their LLRs, both [full length, frames]."""
    message_key, noise_key = jax.random.split(key)
    words = stored(codewords_of)(code, _random_messages(message_key, code.k, frames))
    return words, gathered(code, channels.received(kind, noise_key, sent_bits(code, words), noise))


def _batch(
    code: PolarCode,
    stages: list[Schedule],
    kind: str,
    draws: Draws,
    number: Array,
    key: Array,
    noise: Array,
) -> Frames:
    transmission = partial(_transmission, code, kind, draws.size, noise=noise)
    sent, llrs = draws.side_by_side(transmission, key, number)
    outcome = stored(decode_codewords)(code, stages, draws.wide, llrs)
    wrong = stored(jnp.bitwise_xor)(outcome.codewords, sent)
    gain = jnp.where(wrong, jnp.where(sent, llrs, -llrs), 0).sum(axis=0)
    wrong_bits = messages_of(code, wrong).sum(axis=0, dtype=jnp.int32)
    return Frames(wrong_bits, outcome.passed & (gain > 0), outcome.fork_work, outcome.stages)


@lru_cache(maxsize=4)
def _compiled(code: PolarCode, list_size: int, adaptive: bool, kind: str, draws: Draws) -> Any:
    stages = adaptive_stages(code, list_size, adaptive)
    return devices.numbered(partial(_batch, code, stages, kind, draws), devices.whole_mesh())


def _batches(
    code: PolarCode, list_size: int, adaptive: bool, channel: Channel, key: np.ndarray, frames: int
) -> Iterator[Frames]:
    wide = devices.accelerated()
    # An adaptive list pools the very draws that the fixed list gets.
    pool = pool_size(code, adaptive_stages(code, list_size, adaptive), wide)
    draws = Draws.filling(pool, code.kernels, list_size, wide)
    compiled = _compiled(code, list_size, adaptive, channel.kind, draws)
    count = -(-frames // (draws.per_batch * draws.size))
    return devices.batches(compiled, count, key, channel.noise(code.k / code.n))


def checked_engine(engine: Any) -> str:
    if engine not in ENGINES:
        raise ValueError(f"unknown engine {engine!r}: choose jax or c")
    return engine


@usual_settings()
def simulate(
    code: PolarCode,
    ebn0: Channel | float,
    frames: int,
    *,
    list_size: int = 1,
    errors: int | None = None,
    seed: int = 0,
    on_frames: Callable[[int], None] | None = None,
    adaptive: bool = False,
    engine: str = "jax",
) -> BlerPoint:
    """Sends random messages: exactly `frames`, or until `errors` of them fail.

    `ebn0` is in dB for BPSK over AWGN, or is any `Channel`. An `adaptive` list gets the same
    frames as a fixed one. The `engine` "c" compiles the header of `export_codec`, and sends other
    frames through it.
    """
    channel, list_size = as_channel(ebn0), checked_list_size(list_size)
    frames, errors = (
        arguments.whole("frames", frames, 1),
        arguments.optional_whole("errors", errors, 1),
    )
    began, key = time.monotonic(), channel.key(arguments.checked_seed(seed), channels.MEASURING)
    adaptive = bool(adaptive)
    work = [fixed_work(code, stage) for stage in adaptive_stages(code, list_size, adaptive)]
    setting = code, list_size, adaptive, channel, key
    simulator = Simulator(*setting) if checked_engine(engine) == "c" else None
    batches = simulator.batches(frames) if simulator else _batches(*setting, frames)
    found = tally(batches, np.cumsum([0, *work]), frames, errors, on_frames)
    del batches  # which ends the work that is still under way
    low, high = interval(found.errors, found.frames)
    return BlerPoint.from_fields(
        {
            "ebn0": channel.level if channel.by_snr else None,
            "probability": None if channel.by_snr else channel.level,
            "bler": found.errors / found.frames,
            "errors": found.errors,
            "frames": found.frames,
            "low": low,
            "high": high,
            "seconds": round(time.monotonic() - began, 3),
            "ber": found.wrong_bits / (found.frames * code.k),
            "operations": frame_operations(code, list_size, adaptive=adaptive),
            "mean_operations": round(found.work / found.frames, 1),
            "ml_errors": found.likelier,
            "esn0": channel.esn0(code.k / code.n),
            "frames_per_second": simulator and simulator.frames_per_second(),
        }
    )
