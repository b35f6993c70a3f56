"""A channel made ready for one code: what to compile, and the numbers that the program then takes.

So a sweep compiles once for all levels of a built-in channel.
"""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import jax.numpy as jnp
import numpy as np
from jax import Array

from pz_jax.base.errors import BadInput
from pz_jax.codec.channels.channel import AnyChannel, Channel, noise_key
from pz_jax.codec.channels.media import Gaussian, Medium
from pz_jax.codec.channels.modulation import Modulation

MEASURING, DESIGNING = range(2)  # purposes, which never share noise
_LARGEST_LLR = 1e4  # stands for an infinite one, and leaves float32 the digits for the others


class Sender(Protocol):
    def __call__(self, key: Array, bits: Array, noise: Array) -> Array:
        """Finite LLRs float32[n, B] for `bits` [n, B], in units of `Link.unit`."""

    def __hash__(self) -> int:
        """Equal senders share a compiled program."""


@dataclass(frozen=True)
class BitByBit:
    """Each bit meets the medium alone, and a 1 fares as a 0 does."""

    medium: Medium

    def __call__(self, key: Array, bits: Array, noise: Array) -> Array:
        return self.medium.received(key, 1 - 2 * bits.astype(jnp.float32), noise)


@dataclass(frozen=True)
class _Modulated:
    medium: Gaussian
    modulation: Modulation

    def __call__(self, key: Array, bits: Array, noise: Array) -> Array:
        return self.medium.modulated(self.modulation, key, bits.T, noise).T


@dataclass(frozen=True, eq=False)  # the channel may change between uses, so no two are equal
class _Foreign:
    channel: AnyChannel

    def __call__(self, key: Array, bits: Array, noise: Array) -> Array:
        llrs = jnp.asarray(self.channel.transmit(key, bits.T))
        if llrs.shape != bits.T.shape or llrs.dtype.kind in "bcu":
            raise BadInput(
                f"{type(self.channel).__name__}.transmit must give a real LLR for each bit, but "
                f"for the shape {bits.T.shape} it gave {llrs.dtype} of the shape {llrs.shape}"
            )
        return llrs.T.astype(jnp.float32).clip(-_LARGEST_LLR, _LARGEST_LLR)


class Link(NamedTuple):
    name: str
    send: Sender
    noise: np.float32
    unit: np.float32  # the LLR that a 1.0 of `send` stands for
    built_in: Channel | None

    def key(self, seed: int, purpose: int) -> np.ndarray:
        return self.built_in.key(seed, purpose) if self.built_in else noise_key(seed, purpose)

    def check(self, has_nan: bool) -> None:
        if has_nan:
            raise BadInput(f"{self.name}.transmit gave an LLR that is NaN")


def built_in(channel: AnyChannel) -> Channel | None:
    """The channel, if it is a `Channel` that transmits as those do."""
    if isinstance(channel, Channel) and type(channel).transmit is Channel.transmit:
        return channel
    return None


def link_of(channel: AnyChannel, rate: float) -> Link:
    """For a code of this `rate`."""
    name = type(channel).__name__
    known = built_in(channel)
    one = np.float32(1)
    if known is None:
        return Link(name, _Foreign(channel), one, one, None)
    medium = known.medium
    if isinstance(medium, Gaussian) and known.is_modulated:
        return Link(name, _Modulated(medium, known.constellation), known.noise(rate), one, known)
    return Link(name, BitByBit(medium), known.noise(rate), known.llr_unit(rate), known)
