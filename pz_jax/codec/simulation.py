"""Block and bit error rates by simulation, in constant memory."""

import time
from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from scipy import special

from pz_jax import arguments, devices
from pz_jax.codec import channel as channels
from pz_jax.codec.channel import Channel, as_channel
from pz_jax.codec.code import PolarCode
from pz_jax.codec.decoder import batch_size, decode_codewords, pool_size
from pz_jax.codec.encoder import codewords_of, messages_of, sent_bits
from pz_jax.codec.llrs import gathered
from pz_jax.codec.schedule import Schedule, adaptive_stages, checked_list_size
from pz_jax.codec.work import fixed_work, frame_operations
from pz_jax.kernel.xla import stored
from pz_jax.modes import usual_settings


class _Measurement(NamedTuple):
    ebn0: float  # None on the erasure and binary symmetric channels
    bler: float
    errors: int
    frames: int
    low: float  # of the 95% Clopper–Pearson interval
    high: float
    seconds: float


class BlerPoint(_Measurement):
    """Unpacks as (ebn0, bler, errors, frames, low, high, seconds). The rest go by name alone."""

    ber: float | None = None  # of the message bits
    operations: int | None = None  # the most that a frame can take
    probability: float | None = None  # where the channel has one
    mean_operations: float | None = None  # over the frames
    ml_errors: int | None = None  # errors whose codeword is likelier than the one sent
    esn0: float | None = None  # in dB, for each bit sent

    EXTRAS = ("ber", "operations", "probability", "mean_operations", "ml_errors", "esn0")

    @classmethod
    def from_fields(cls, fields: dict[str, Any]) -> "BlerPoint":
        point = cls(*(fields[name] for name in cls._fields))
        vars(point).update({name: fields.get(name) for name in cls.EXTRAS})
        return point

    def all_fields(self) -> dict[str, Any]:
        return self._asdict() | {name: getattr(self, name) for name in self.EXTRAS}

    @property
    def level(self) -> float:
        return self.ebn0 if self.probability is None else self.probability


def _interval(errors: int, frames: int) -> tuple[float, float]:
    low = special.betaincinv(errors, frames - errors + 1, 0.025) if errors else 0
    high = special.betaincinv(errors + 1, frames - errors, 0.975) if errors < frames else 1
    return float(low), float(high)


@stored
def _random_messages(key: Array, k: int, frames: int) -> Array:
    words = jax.random.bits(key, (-(-k // 32), 1, frames), jnp.uint32)
    bits = (words >> np.arange(32, dtype=np.uint32)[:, None]) & 1
    return bits.reshape(-1, frames)[:k].astype(jnp.uint8)


class _Frames(NamedTuple):
    """What became of each frame of a batch."""

    wrong_bits: Array  # of the message
    likelier: Array  # whether a codeword was found that beats the one sent
    fork_work: Array
    stages: Array


def _transmission(code: PolarCode, kind: str, frames: int, key: Array, noise: Array) -> Any:
    """Random codewords and their LLRs, both [full length, frames]."""
    message_key, noise_key = jax.random.split(key)
    words = stored(codewords_of)(code, _random_messages(message_key, code.k, frames))
    return words, gathered(code, channels.received(kind, noise_key, sent_bits(code, words), noise))


def _batch(
    code: PolarCode, stages: list[Schedule], kind: str, number: Array, key: Array, noise: Array
) -> _Frames:
    # An adaptive list pools the very batches that the fixed list gets.
    wide = devices.accelerated()
    size = batch_size(code.kernels, stages[-1].list_size, wide)
    pooled = pool_size(code, stages, wide) // size

    def part(n: Array) -> Any:
        return _transmission(code, kind, size, channels.batch_key(key, number * pooled + n), noise)

    parts = lax.map(part, jnp.arange(pooled, dtype=jnp.uint32))
    sent, llrs = (x.swapaxes(0, 1).reshape(code.full_length, -1) for x in parts)
    outcome = stored(decode_codewords)(code, stages, wide, llrs)
    wrong = stored(jnp.bitwise_xor)(outcome.codewords, sent)
    gain = jnp.where(wrong, jnp.where(sent, llrs, -llrs), 0).sum(axis=0)
    wrong_bits = messages_of(code, wrong).sum(axis=0, dtype=jnp.int32)
    return _Frames(wrong_bits, outcome.passed & (gain > 0), outcome.fork_work, outcome.stages)


@lru_cache(maxsize=4)
def _compiled(code: PolarCode, list_size: int, adaptive: bool, kind: str) -> Any:
    stages = adaptive_stages(code, list_size, adaptive)
    return devices.numbered(partial(_batch, code, stages, kind), devices.whole_mesh())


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
) -> BlerPoint:
    """Sends random messages: exactly `frames`, or until `errors` of them fail.

    `ebn0` is in dB for BPSK over AWGN, or is any `Channel`. An `adaptive` list gets the same
    frames as a fixed one.
    """
    channel, list_size = as_channel(ebn0), checked_list_size(list_size)
    frames, errors = (
        arguments.whole("frames", frames, 1),
        arguments.optional_whole("errors", errors, 1),
    )
    began, key = time.monotonic(), channel.key(arguments.checked_seed(seed), channels.MEASURING)
    stages = adaptive_stages(code, list_size, bool(adaptive))
    work_up_to = np.cumsum([0, *(fixed_work(code, stage) for stage in stages)])
    count = -(-frames // pool_size(code, stages, devices.accelerated()))
    compiled = _compiled(code, list_size, bool(adaptive), channel.kind)
    sent = failed = wrong_bits = likelier = work = 0
    for batch in devices.batches(compiled, count, key, channel.noise(code.k / code.n)):
        kept = min(frames - sent, len(batch.stages))
        failures = np.flatnonzero(batch.wrong_bits[:kept])
        if errors is not None and failed + len(failures) >= errors:
            failures = failures[: errors - failed]
            kept = int(failures[-1]) + 1
        sent, failed = sent + kept, failed + len(failures)
        wrong_bits += int(batch.wrong_bits[failures].sum())
        likelier += int(batch.likelier[failures].sum())
        work += int((work_up_to[batch.stages] + batch.fork_work)[:kept].sum())
        if on_frames:
            on_frames(kept)
        if failed == errors:
            break
    low, high = _interval(failed, sent)
    return BlerPoint.from_fields(
        {
            "ebn0": channel.level if channel.by_snr else None,
            "probability": None if channel.by_snr else channel.level,
            "bler": failed / sent,
            "errors": failed,
            "frames": sent,
            "low": low,
            "high": high,
            "seconds": round(time.monotonic() - began, 3),
            "ber": wrong_bits / (sent * code.k),
            "operations": frame_operations(code, list_size, adaptive=adaptive),
            "mean_operations": round(work / sent, 1),
            "ml_errors": likelier,
            "esn0": channel.esn0(code.k / code.n),
        }
    )
