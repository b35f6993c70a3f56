"""Gray-mapped square constellations of mean energy 1, labelled as in 3GPP TS 38.211, 5.1."""

from functools import reduce
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from pz_jax.kernel.xla import materialized


class Modulation(NamedTuple):
    """The even bits of a symbol choose its real part, and the odd bits its imaginary part."""

    bits: int  # in a symbol
    axes: int  # 1 for a real symbol, and 2 for a complex one

    @property
    def labels(self) -> np.ndarray:
        """bool[levels, bits on an axis]: the bits of each level, the first as its highest."""
        depth = self.bits // self.axes
        return np.arange(1 << depth)[:, None] >> np.arange(depth)[::-1] & 1 == 1

    @property
    def levels(self) -> np.ndarray:
        """float32[levels] on one axis. Each bit mirrors what the later bits make."""
        levels = np.zeros(len(self.labels))
        for place, bits in enumerate(self.labels.T[::-1]):
            levels = np.where(bits, -1, 1) * (2**place - levels)
        return (levels / np.sqrt(self.axes * np.mean(levels**2))).astype(np.float32)

    @materialized
    def symbols(self, bits: Array) -> Array:
        """float32[..., s, axes] from the bits [..., s × bits in a symbol]."""
        by_axis = bits.reshape(*bits.shape[:-1], -1, self.bits // self.axes, self.axes)
        weights = 1 << np.arange(by_axis.shape[-2], dtype=np.int32)[::-1, None]
        return jnp.asarray(self.levels)[(by_axis.astype(jnp.int32) * weights).sum(axis=-2)]

    def llrs(self, received: Array, gains: Array, deviation: Array) -> Array:
        """The exact LLRs [..., s × bits in a symbol], for equally likely bits.

        `received` [..., s, axes] are the symbols times their `gains` [..., s, 1], plus Gaussian
        noise of this `deviation`.
        """
        received, gains = materialized(jnp.broadcast_arrays)(received, gains)
        # The log-likelihood of a level x is −(y − gx)² / 2σ², and y² is the same for all.
        scores = [gains * x * (received - gains * x / 2) / deviation**2 for x in self.levels]

        def log_likelihood(members: np.ndarray) -> Array:
            """A log-sum-exp term by term, which a CPU vectorizes better than one along an axis."""
            terms = [scores[n] for n in np.flatnonzero(members)]
            best = reduce(jnp.maximum, terms)
            return best + jnp.log(reduce(jnp.add, [jnp.exp(score - best) for score in terms]))

        by_bit = [log_likelihood(~ones) - log_likelihood(ones) for ones in self.labels.T]
        llrs = jnp.stack(materialized(list)(by_bit), axis=-2)
        return llrs.reshape(*received.shape[:-2], -1)


BPSK = Modulation(bits=1, axes=1)
MODULATIONS = {
    "bpsk": BPSK,
    "qpsk": Modulation(bits=2, axes=2),
    "qam16": Modulation(bits=4, axes=2),
    "qam64": Modulation(bits=6, axes=2),
    "qam256": Modulation(bits=8, axes=2),
}
