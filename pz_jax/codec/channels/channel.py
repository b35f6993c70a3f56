"""A channel is any object with `transmit`. `Channel` is the built-in one."""

import math
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pz_jax.base import arguments
from pz_jax.base.errors import BadInput
from pz_jax.base.modes import usual_settings, usual_tracing
from pz_jax.codec.channels.media import MEDIA, Gaussian, Medium
from pz_jax.codec.channels.modulation import BPSK, MODULATIONS, Modulation
from pz_jax.kernel.words import checked_bits


class AnyChannel(Protocol):
    def transmit(self, key: Array, bits: Array) -> Array:
        """The LLRs log P(0)/P(1), float[..., n], of `bits` uint8[..., n]. It must be pure JAX."""


def medium_of(kind: str) -> Medium:
    if kind not in MEDIA:
        raise BadInput(f"unknown channel {kind!r}: choose from {', '.join(MEDIA)}")
    return MEDIA[kind]


@usual_settings()
def noise_key(seed: int, purpose: int, level: float = 0) -> np.ndarray:
    """uint32[2]: a key of its own for each purpose and level, so that no two share noise."""
    key = jax.random.fold_in(jax.random.key(seed, impl="threefry2x32"), purpose)
    key = jax.random.fold_in(key, np.float32(level).view(np.uint32))
    return np.asarray(jax.random.key_data(key))


@dataclass(frozen=True, repr=False)
class Channel:
    """One of the built-in channels, at one level of noise.

    Attributes:
      kind: "awgn", "rayleigh", "bec" or "bsc". Fading is new for each symbol, has mean power 1, and
        is known to the receiver.
      level: Eb/N0 in dB for the first two. For the others, the probability of an erasure or a flip.
      modulation: On the first two, "bpsk", "qpsk", "qam16", "qam64" or "qam256", with Gray labels.
        Neighbouring bits make a symbol.
      rate: Message bits for each bit sent, by which Eb/N0 sets the noise. If it is None, `simulate`
        and `design_code` take their code's, and `transmit` takes 1.

    Raises:
      ValueError: If a name is unknown, or the level is out of range.
    """

    kind: str
    level: float
    modulation: str = "bpsk"
    rate: float | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        level = arguments.real("Eb/N0" if self.by_snr else "the probability", self.level)
        object.__setattr__(self, "level", level + 0.0)  # which makes −0.0 into 0.0
        if self.by_snr and not -100 <= level <= 100:
            raise BadInput(f"Eb/N0 must be a number of dB from -100 to 100, not {level}")
        most = self.medium.most_probable
        if not self.by_snr and not 0 <= level <= most:
            raise BadInput(
                f"the probability on the {self.kind} must be from 0 to {most:g}, not {level}"
            )
        if self.modulation not in MODULATIONS:
            raise BadInput(
                f"unknown modulation {self.modulation!r}: choose from {', '.join(MODULATIONS)}"
            )
        if self.is_modulated and not self.by_snr:
            raise BadInput(f"the {self.kind} carries bits, so it takes no modulation")
        if self.rate is not None:
            object.__setattr__(self, "rate", arguments.positive("the rate", self.rate))

    @property
    def medium(self) -> Medium:
        return medium_of(self.kind)

    @property
    def constellation(self) -> Modulation:
        return MODULATIONS[self.modulation]

    @property
    def by_snr(self) -> bool:
        return self.medium.by_snr

    @property
    def is_modulated(self) -> bool:
        """Whether several bits share a symbol."""
        return self.constellation != BPSK

    @property
    def is_binary_awgn(self) -> bool:
        """Whether each bit meets Gaussian noise alone, as `normal_approximation` assumes."""
        return type(self.medium) is Gaussian and len(self.constellation.levels) == 2

    def __repr__(self) -> str:
        # Stored points are found by this text, so it has the later fields only if they are set.
        fields = [f"kind={self.kind!r}", f"level={self.level!r}"]
        if self.is_modulated:
            fields.append(f"modulation={self.modulation!r}")
        if self.rate is not None:
            fields.append(f"rate={self.rate!r}")
        return f"Channel({', '.join(fields)})"

    def __str__(self) -> str:
        return f"{self.level:g} dB" if self.by_snr else f"probability {self.level:g}"

    def _bits_per_symbol(self, rate: float) -> float:
        """Of the message."""
        return (self.rate or rate) * self.constellation.bits

    def noise(self, rate: float) -> np.float32:
        """The noise's standard deviation on each axis, or the probability.

        Args:
          rate: The code's message bits for each bit sent.
        """
        if not self.by_snr:
            return np.float32(self.level)
        return np.float32((2 * self._bits_per_symbol(rate) * 10 ** (self.level / 10)) ** -0.5)

    def esn0(self, rate: float) -> float | None:
        """Es/N0 of a symbol in dB, or None if the channel has none.

        Args:
          rate: The code's message bits for each bit sent.
        """
        if not self.by_snr:
            return None
        return round(self.level + 10 * math.log10(self._bits_per_symbol(rate)), 9) + 0.0

    def as_esn0(self, rate: float) -> "Channel":
        """The channel whose Es/N0 is this one's level.

        Args:
          rate: The code's message bits for each bit sent.
        """
        return replace(self, level=self.level - 10 * math.log10(self._bits_per_symbol(rate)))

    def llr_unit(self, rate: float) -> np.float32:
        """The LLR of a bit that arrives as 1.0 under BPSK.

        Args:
          rate: The code's message bits for each bit sent.
        """
        noise: Any = self.noise(rate) if self.by_snr else self.level
        return np.float32(self.medium.llr_unit(noise))

    def key(self, seed: int, purpose: int) -> np.ndarray:
        """uint32[2]: the random key of this level of noise.

        Args:
          seed: The user's.
          purpose: A number that keeps apart the noise of designs and of simulations.
        """
        return noise_key(seed, purpose, self.level)

    @usual_tracing()
    def transmit(self, key: Array, bits: Any) -> Array:
        """Sends bits through the channel. It is pure, and works under `jax.jit` and `jax.vmap`.

        Args:
          key: A random key.
          bits: [..., n] of 0 and 1.

        Returns:
          The true LLRs log P(0)/P(1), float32[..., n]. A bit that cannot be wrong gets ±30.
        """
        bits = checked_bits("what is sent", bits)
        medium = self.medium
        noise = jnp.asarray(self.noise(1))
        if isinstance(medium, Gaussian) and self.is_modulated:
            return medium.modulated(self.constellation, key, bits, noise)
        return self.llr_unit(1) * medium.received(key, 1 - 2 * bits.astype(jnp.float32), noise)


def as_channel(channel: Any) -> AnyChannel:
    """A number is Eb/N0 on the AWGN channel."""
    if callable(getattr(channel, "transmit", None)):
        return channel
    if not hasattr(channel, "__float__") and not isinstance(channel, str):
        raise BadInput(
            "a channel is Eb/N0 in dB, a Channel, or an object with a method transmit(key, bits), "
            f"not {type(channel).__name__}"
        )
    return Channel("awgn", channel)
