"""What a change of rows must do to the partial distances, and to the scaling exponent μ."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from pz_jax.kernel.distances import log_distances
from pz_jax.kernel.xla import materialized
from pz_jax.search.anneal.moves import Exchange

KEEP_ORDER, KEEP_VALUES, KEEP_EXPONENT = range(3)
# A mild penalty lets chains cross to other profiles, and a harsh one holds them to the goal.
PENALTIES = (0.4, 0.8, 2.0)
_SOFTNESS = 0.008  # the penalty on μ sets in over about this range, as its estimate is noisy


class Rule(NamedTuple):
    keep: Array | int  # KEEP_ORDER, KEEP_VALUES or KEEP_EXPONENT
    least: Array | float = 0.0  # the sum of log distances that a kernel needs
    penalty: Array | float = 0.0  # energy per unit by which that sum falls short
    scaling: Array | float = 0.0  # the μ to reach
    scaling_penalty: Array | float = 0.0  # energy per unit of μ above it

    def scaling_energy(self, scaling: Array) -> Array:
        excess = (scaling - self.scaling) / _SOFTNESS
        return self.scaling_penalty * _SOFTNESS * jax.nn.softplus(excess)

    @materialized
    def shortfall(self, distances: Array) -> Array:
        """float32[B] for `distances` [ℓ, B]; a kernel meets the rule where it is 0 or less."""
        return self.least - log_distances(distances).sum(axis=0)

    def judge(self, exchange: Exchange, old: Array, new: Array) -> tuple[Array, Array]:
        """Whether the new distances of each pair of rows are allowed, and the added penalty."""
        partner = exchange.partner
        same = (new == old) & (partner(new) == partner(old))
        swapped = (new == partner(old)) & (partner(new) == old)
        allowed = same | (swapped & (self.keep == KEEP_VALUES)) | (self.keep == KEEP_EXPONENT)
        gain = exchange.both(log_distances(new) - log_distances(old))
        shortfall = self.shortfall(old)
        penalty = jnp.maximum(shortfall - gain, 0) - jnp.maximum(shortfall, 0)
        return allowed, self.penalty * penalty
