"""The channels: BPSK over AWGN or Rayleigh fading, erasures, and bit flips."""

import math
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pz_jax.base import arguments
from pz_jax.base.modes import usual_settings

MEASURING, DESIGNING = range(2)
BY_SNR, BY_PROBABILITY = ("awgn", "rayleigh"), ("bec", "bsc")
_SURE = 30.0  # the LLR of a bit that cannot be wrong, as far as a design needs one


@dataclass(frozen=True)
class Channel:
    """One channel at one level of noise.

    Attributes:
        kind: "awgn", "rayleigh", "bec" or "bsc". Fading is new for each bit, has mean power 1, and
            is known to the receiver.
        level: Eb/N0 in dB for the first two; else the probability of an erasure or a flip.
    """

    kind: str
    level: float

    def __post_init__(self) -> None:
        check_kind(self.kind)
        level = arguments.real("Eb/N0" if self.by_snr else "the probability", self.level)
        object.__setattr__(self, "level", level + 0.0)  # which makes −0.0 into 0.0
        if self.by_snr and not -100 <= level <= 100:
            raise ValueError(f"Eb/N0 must be a number of dB from -100 to 100, not {level}")
        most = 1 if self.kind == "bec" else 0.5
        if not self.by_snr and not 0 <= level <= most:
            raise ValueError(
                f"the probability on the {self.kind} must be from 0 to {most}, not {level}"
            )

    @property
    def by_snr(self) -> bool:
        return self.kind in BY_SNR

    def __str__(self) -> str:
        return f"{self.level:g} dB" if self.by_snr else f"probability {self.level:g}"

    def noise(self, rate: float) -> np.float32:
        """What `received` takes: the noise's standard deviation, or the probability."""
        return np.float32(
            (2 * rate * 10 ** (self.level / 10)) ** -0.5 if self.by_snr else self.level
        )

    def esn0(self, rate: float) -> float | None:
        """Es/N0 in dB, where the channel has one."""
        return round(self.level + 10 * math.log10(rate), 9) + 0.0 if self.by_snr else None

    def llr_unit(self, rate: float) -> np.float32:
        """The LLR that a received 1.0 stands for. Max-log decoding does not depend on it."""
        if self.by_snr:
            return 2 / self.noise(rate) ** 2
        if self.kind == "bec" or self.level == 0:
            return np.float32(_SURE)
        return np.float32(math.log((1 - self.level) / self.level))

    @usual_settings()
    def key(self, seed: int, purpose: int) -> np.ndarray:
        """uint32[2]: a key of its own for each purpose and level, so that no two share noise."""
        key = jax.random.fold_in(jax.random.key(seed, impl="threefry2x32"), purpose)
        key = jax.random.fold_in(key, np.float32(self.level).view(np.uint32))
        return np.asarray(jax.random.key_data(key))


def check_kind(kind: str) -> None:
    if kind not in (*BY_SNR, *BY_PROBABILITY):
        raise ValueError(f"unknown channel {kind!r}: choose from awgn, rayleigh, bec, bsc")


def as_channel(channel: Any) -> Channel:
    """A number is Eb/N0 on the AWGN channel."""
    return channel if isinstance(channel, Channel) else Channel("awgn", channel)


def received(kind: str, key: Array, codewords: Array, noise: Array) -> Array:
    """The LLRs of `codewords` after the channel, in units of `Channel.llr_unit`."""
    sent = 1 - 2 * codewords.astype(jnp.float32)
    if kind == "awgn":
        return sent + noise * jax.random.normal(key, sent.shape, jnp.float32)
    if kind == "rayleigh":
        fading_key, noise_key = jax.random.split(key)
        gain = jnp.sqrt(jax.random.exponential(fading_key, sent.shape, jnp.float32))
        return gain * (gain * sent + noise * jax.random.normal(noise_key, sent.shape, jnp.float32))
    # A uniform float has only 23 bits, which would round small probabilities up.
    draws = jax.random.bits(key, sent.shape, jnp.uint32).astype(jnp.float32)
    hit = draws < noise * np.float32(2**32)
    return jnp.where(hit | (noise >= 1), 0 if kind == "bec" else -sent, sent)
