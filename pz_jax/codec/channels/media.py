"""The four built-in kinds of channel. Each says what it does to a bit, by sampling and exactly.

A bit is sent as 1 for 0 and as −1 for 1. What arrives is an LLR in units of `llr_unit`: max-log
decoding does not depend on the scale, and so it survives a channel without noise.
"""

import math
from abc import ABC, abstractmethod

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import special

from pz_jax.codec.channels.modulation import Modulation

_SURE = 30.0  # the LLR of a bit that cannot be wrong, as far as a design needs one


class Medium(ABC):
    """`noise` is the standard deviation of Gaussian noise, or the probability of a hit."""

    by_snr = False  # whether its level is Eb/N0, and not a probability
    most_probable = 1.0  # the highest level that is a probability
    is_erasure = False

    @abstractmethod
    def received(self, key: Array, sent: Array, noise: Array) -> Array:
        """What arrives for the signs `sent`, float32 of any shape."""

    @abstractmethod
    def llr_unit(self, noise: float) -> float:
        """The LLR that a received 1.0 stands for."""

    @abstractmethod
    def mean_magnitude(self, noise: float) -> float:
        """Of what arrives."""

    @abstractmethod
    def share_below(self, edges: np.ndarray, noise: float) -> np.ndarray:
        """The distribution function of what arrives for the bit 0."""


class Gaussian(Medium):
    by_snr = True

    def gains(self, key: Array, shape: tuple[int, ...]) -> tuple[Array, Array]:
        """The amplitude of each symbol, and a key for the noise."""
        return jnp.ones(shape, jnp.float32), key

    def received(self, key: Array, sent: Array, noise: Array) -> Array:
        gain, key = self.gains(key, sent.shape)
        return gain * (gain * sent + noise * jax.random.normal(key, sent.shape, jnp.float32))

    def modulated(self, modulation: Modulation, key: Array, bits: Array, noise: Array) -> Array:
        """The true LLRs of `bits` [..., n]. Random bits fill the last symbol."""
        n = bits.shape[-1]
        (filler_key, key) = jax.random.split(key)
        filler = jax.random.bits(filler_key, (*bits.shape[:-1], -n % modulation.bits), jnp.uint8)
        symbols = modulation.symbols(jnp.concatenate([bits.astype(jnp.uint8), filler & 1], axis=-1))
        gains, key = self.gains(key, (*symbols.shape[:-1], 1))
        arrived = gains * symbols + noise * jax.random.normal(key, symbols.shape, jnp.float32)
        return modulation.llrs(arrived, gains, noise)[..., :n]

    def llr_unit(self, noise: float) -> float:
        return 2 / noise**2

    def mean_magnitude(self, noise: float) -> float:
        spread = noise * math.sqrt(2)
        return math.erf(1 / spread) + spread / math.sqrt(math.pi) * math.exp(-1 / spread**2)

    def share_below(self, edges: np.ndarray, noise: float) -> np.ndarray:
        return np.asarray(special.ndtr((edges - 1) / noise))


class Rayleigh(Gaussian):
    """The gain g is new for each symbol, has the mean power 1, and is known to the receiver."""

    def gains(self, key: Array, shape: tuple[int, ...]) -> tuple[Array, Array]:
        fading_key, noise_key = jax.random.split(key)
        return jnp.sqrt(jax.random.exponential(fading_key, shape, jnp.float32)), noise_key

    @staticmethod
    def _tails(noise: float) -> tuple[float, float]:
        """g² + σgn falls off exponentially on both sides of 0, with these means."""
        right = (math.sqrt(1 + 2 * noise**2) + 1) / 2
        return noise**2 / 2 / right, right

    def mean_magnitude(self, noise: float) -> float:
        left, right = self._tails(noise)
        return (left**2 + right**2) / (left + right)

    def share_below(self, edges: np.ndarray, noise: float) -> np.ndarray:
        means = self._tails(noise)
        left, right = (mean / sum(means) * np.exp(-np.abs(edges) / mean) for mean in means)
        return np.where(edges < 0, left, 1 - right)


class _Hits(Medium):
    """Each bit is hit with some probability, and is then multiplied by `_factor`."""

    _factor: int

    def received(self, key: Array, sent: Array, noise: Array) -> Array:
        # A uniform float has only 23 bits, which would round small probabilities up.
        draws = jax.random.bits(key, sent.shape, jnp.uint32).astype(jnp.float32)
        hit = (draws < noise * np.float32(2**32)) | (noise >= 1)
        # A product would give −0.0 for an erased 1, which tells the bit.
        return jnp.where(hit, self._factor * sent if self._factor else 0, sent)

    def mean_magnitude(self, noise: float) -> float:
        return 1 - noise + noise * abs(self._factor)

    def share_below(self, edges: np.ndarray, noise: float) -> np.ndarray:
        return np.select([edges > 1, edges > self._factor], [1, noise])


class Erasures(_Hits):
    is_erasure = True
    _factor = 0

    def llr_unit(self, noise: float) -> float:
        return _SURE


class Flips(_Hits):
    most_probable = 0.5
    _factor = -1

    def llr_unit(self, noise: float) -> float:
        return math.log((1 - noise) / noise) if noise else _SURE


MEDIA = {"awgn": Gaussian(), "rayleigh": Rayleigh(), "bec": Erasures(), "bsc": Flips()}
