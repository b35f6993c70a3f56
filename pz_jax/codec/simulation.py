"""Block and bit error rates by simulation, in constant memory."""

import time
from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import special

from pz_jax import arguments, devices
from pz_jax.codec import channel as channels
from pz_jax.codec.channel import Channel, as_channel
from pz_jax.codec.code import PolarCode
from pz_jax.codec.decisions import checked_list_size
from pz_jax.codec.decoder import batch_size, decode_codewords
from pz_jax.codec.encoder import codewords_of, messages_of
from pz_jax.codec.llrs import with_omitted
from pz_jax.codec.work import frame_operations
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
    operations: int | None = None  # for each frame
    probability: float | None = None  # where the channel has one

    EXTRAS = ("ber", "operations", "probability")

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


@stored
def _wrong_outputs(code: PolarCode, list_size: int, llrs: Array, sent: Array) -> Array:
    return decode_codewords(code, list_size, devices.accelerated(), llrs) ^ sent


def bit_errors(
    code: PolarCode, list_size: int, kind: str, frames: int, number: Array, key: Array, noise: Array
) -> Array:
    """int32[frames]: the wrong message bits of each frame of one batch."""
    message_key, noise_key = jax.random.split(channels.batch_key(key, number))
    sent = codewords_of(code, _random_messages(message_key, code.k, frames))
    llrs = with_omitted(code, channels.received(kind, noise_key, sent, noise))
    wrong = _wrong_outputs(code, list_size, llrs, sent)
    return messages_of(code, wrong).sum(axis=0, dtype=jnp.int32)


@lru_cache(maxsize=4)
def _compiled(code: PolarCode, list_size: int, kind: str, frames: int) -> Any:
    return devices.numbered(
        partial(bit_errors, code, list_size, kind, frames), devices.whole_mesh()
    )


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
) -> BlerPoint:
    """Sends random messages: exactly `frames`, or until `errors` of them fail.

    `ebn0` is in dB for BPSK over AWGN, or is any `Channel`.
    """
    channel, list_size = as_channel(ebn0), checked_list_size(list_size)
    frames, errors = (
        arguments.whole("frames", frames, 1),
        arguments.optional_whole("errors", errors, 1),
    )
    began, key = time.monotonic(), channel.key(arguments.checked_seed(seed), channels.MEASURING)
    size = batch_size(code.kernels, list_size, devices.accelerated())
    batch = _compiled(code, list_size, channel.kind, size)
    sent = failed = wrong_bits = 0
    for wrong in devices.batches(batch, -(-frames // size), key, channel.noise(code.k / code.n)):
        wrong = wrong[: frames - sent]
        failures = np.flatnonzero(wrong)
        if errors is not None and failed + len(failures) >= errors:
            wrong = wrong[: failures[errors - failed - 1] + 1]
        sent, failed = sent + len(wrong), failed + int(np.count_nonzero(wrong))
        wrong_bits += int(wrong.sum())
        if on_frames:
            on_frames(len(wrong))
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
            "operations": frame_operations(code, list_size),
        }
    )
