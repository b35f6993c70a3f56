"""Bounds on a kernel's exponents, as a penalty that a game pays row by row.

Both exponents follow from sums over the rows: of their shares in an eigenvalue for the scaling
exponent μ, and of the logarithms of their distances for the error exponent. Each row has a quota,
and the quotas together just meet the bound. A board's *deficit* is how far its rows are behind.
"""

import math
from functools import cache
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pz_jax.base.modes import computed_now
from pz_jax.kernel import sampling
from pz_jax.kernel.distances import log_distances
from pz_jax.kernel.eigenvalue import exponent_of
from pz_jax.kernel.excess import USUAL_MULTIPLIERS
from pz_jax.kernel.goal import Goal
from pz_jax.kernel.host import to_rows
from pz_jax.kernel.orders import rough_shares
from pz_jax.kernel.probes import probe_kernels
from pz_jax.kernel.wide import weight
from pz_jax.kernel.xla import lookup, selected

UNIT = 2**16  # of a deficit, which is whole so that a board packs into words
_SCALING_SOFTNESS = 0.02  # the penalty sets in over about this range, as a game's μ is rough
_DISTANCE_SOFTNESS = 0.1
_CALIBRATING_ORDERS = 8192


class Deficit(NamedTuple):
    """How far a board's accepted rows are behind the bounds. Above 0 is worse."""

    seed: Array  # uint32: picks the orders of columns from which this game estimates μ
    scaling: Array  # int32, in 1 / UNIT of μ
    distance: Array  # int32, in 1 / UNIT of the sum of log distances


@cache
def _rough_bias(ell: int) -> float:
    """The ratio of the rough eigenvalue to the true one. It depends little on the kernel."""

    def shares(rows: Array) -> tuple[Array, Array]:
        orders = sampling.random_orders(jax.random.key(0), ell, _CALIBRATING_ORDERS)
        steps = sampling.pivot_steps(rows, orders)
        return sampling.eigenvalue_shares(steps), sampling.erased_shares(steps)

    rough, erased = computed_now(shares, np.array(to_rows(probe_kernels(ell)[0]), np.uint32))
    return float(rough.sum() / ell ** (-1 / exponent_of(erased.astype(float))))


def _softly_above_zero(excess: Array, softness: float) -> Array:
    return softness * jax.nn.softplus(excess / (UNIT * softness))


class Bounds(NamedTuple):
    """The penalties of a game for the bounds of its goal, of which either may be None."""

    goal: Goal

    def _scaling_excess(self, rows: Array, seed: Array, wanted: Array) -> Array:
        if self.goal.max_scaling is None:
            return jnp.zeros_like(wanted, jnp.float32)
        ell = self.goal.ell
        eigenvalue = ell ** (-1 / self.goal.max_scaling) * _rough_bias(ell)
        # The quotas follow a kernel whose k-th row is known from exactly k + 1 columns.
        ideal = sampling.share_of_moments(ell, np.arange(ell), 0)
        quotas = (ideal * eigenvalue / ideal.sum()).astype(np.float32)
        slope = self.goal.max_scaling**2 / (
            eigenvalue * math.log(ell)
        )  # of μ against the eigenvalue
        return slope * (rough_shares(rows, seed, wanted) - lookup(quotas, wanted))

    def _distance_excess(self, rows: Array, wanted: Array) -> Array:
        if self.goal.min_exponent is None:
            return jnp.zeros_like(wanted, jnp.float32)
        # The quotas follow distances that fall like ℓ / (k + 1), from ℓ to 1.
        ideal = np.log(self.goal.ell / np.arange(1, self.goal.ell + 1))
        quotas = (ideal * self.goal.least_distance / ideal.sum()).astype(np.float32)
        return lookup(quotas, wanted) - log_distances(weight(selected(rows, wanted)))

    def after(self, deficit: Deficit, rows: Array, wanted: Array, counted: Array) -> Deficit:
        """With those of the `wanted` rows [m, ...] that are `counted` [m, ...].

        `rows` [ℓ, ...] must be coset leaders up to there, so that weights are distances.
        """

        def total(excess: Array) -> Array:
            whole = jnp.round(excess * UNIT).astype(jnp.int32)
            return jnp.where(counted, whole, 0).sum(axis=0, dtype=jnp.int32)

        return Deficit(
            deficit.seed,
            deficit.scaling + total(self._scaling_excess(rows, deficit.seed, wanted)),
            deficit.distance + total(self._distance_excess(rows, wanted)),
        )

    def penalty(self, deficit: Deficit) -> Array:
        """float32: what the game would pay in all, if its other rows just met their quotas."""
        for_scaling, for_distances = USUAL_MULTIPLIERS
        total = jnp.zeros_like(deficit.scaling, jnp.float32)
        if self.goal.max_scaling is not None:
            total += for_scaling * _softly_above_zero(deficit.scaling, _SCALING_SOFTNESS)
        if self.goal.min_exponent is not None:
            total += for_distances * _softly_above_zero(deficit.distance, _DISTANCE_SOFTNESS)
        return total
