"""Block error rates by simulation, in constant memory."""

import time
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import special

from pz_jax.codec import channel
from pz_jax.codec.code import PolarCode
from pz_jax.codec.decoder import batch_size, decode_codewords
from pz_jax.codec.encoder import codewords_of
from pz_jax.kernel.xla import materialize


class BlerPoint(NamedTuple):
    ebn0: float
    bler: float
    errors: int
    frames: int
    low: float  # of the 95% Clopper–Pearson interval
    high: float
    seconds: float


def _interval(errors: int, frames: int) -> tuple[float, float]:
    low = special.betaincinv(errors, frames - errors + 1, 0.025) if errors else 0
    high = special.betaincinv(errors + 1, frames - errors, 0.975) if errors < frames else 1
    return float(low), float(high)


@lru_cache(maxsize=4)
def _frame_errors(code: PolarCode, list_size: int, frames: int) -> Any:
    @jax.jit
    def batch(key: Array, number: Array, deviation: Array) -> Array:
        message_key, noise_key = jax.random.split(jax.random.fold_in(key, number))
        words = jax.random.bits(message_key, (-(-code.k // 32), 1, frames))
        bits = (words >> np.arange(32, dtype=np.uint32)[:, None]) & 1
        sent = codewords_of(code, materialize(bits.reshape(-1, frames)[: code.k].astype(jnp.uint8)))
        llrs = materialize(channel.received_llrs(noise_key, sent, deviation))
        return (decode_codewords(code, list_size, llrs) != sent).any(axis=0)

    return batch


def check_limits(frames: int, errors: int | None) -> None:
    for name, limit in (("frames", frames), ("errors", errors)):
        if limit is not None and limit < 1:
            raise ValueError(f"{name} must be at least 1, not {limit}")


def simulate(
    code: PolarCode,
    ebn0: float,
    frames: int,
    *,
    list_size: int = 1,
    errors: int | None = None,
    seed: int = 0,
    on_frames: Callable[[int], None] | None = None,
) -> BlerPoint:
    """Sends random messages by BPSK over AWGN: exactly `frames`, or until `errors` of them fail."""
    check_limits(frames, errors)
    began, key = time.monotonic(), channel.stream(seed, channel.MEASURING, ebn0)
    deviation, size = (
        channel.noise_deviation(ebn0, code.k / code.n),
        batch_size(code.kernels, list_size),
    )
    batch = _frame_errors(code, list_size, size)
    sent = failed = 0
    for wrong in channel.batches(lambda number: batch(key, number, deviation), -(-frames // size)):
        wrong = wrong[: frames - sent]
        if errors is not None and failed + wrong.sum() >= errors:
            wrong = wrong[: np.flatnonzero(wrong)[errors - failed - 1] + 1]
        sent, failed = sent + len(wrong), failed + int(wrong.sum())
        if on_frames:
            on_frames(len(wrong))
        if failed == errors:
            break
    seconds = round(time.monotonic() - began, 3)
    return BlerPoint(float(ebn0), failed / sent, failed, sent, *_interval(failed, sent), seconds)
