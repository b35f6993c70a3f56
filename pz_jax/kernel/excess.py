"""How far kernels are beyond the bounds of a goal: pure JAX, batch axes last.

An *excess* is float32[2, ...], and is 0 or below where a bound is met or there is none. Its first
entry is in μ. Its second is in the logarithms of the partial distances: how much their sum lacks
for the error exponent, or how far they are from those of a profile.
"""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from pz_jax.kernel.distances import LOGS, log_distances, row_distances
from pz_jax.kernel.goal import Goal
from pz_jax.kernel.orders import MANY_ORDERS, close_scaling, close_scaling_error, fixed_steps
from pz_jax.kernel.sampling import least_weights
from pz_jax.kernel.wide import Words, is_wide
from pz_jax.kernel.words import basis_of, index_like
from pz_jax.kernel.xla import lookup, short_map

SCALING, DISTANCES = 0, 1  # the entries
# What a unit of each is worth in the logarithm of the cost. Along the known front, that rises by
# about 7 for each unit of μ. The price of distances is the middle one of those that annealing uses.
USUAL_MULTIPLIERS = 8.0, 0.8
FAR_FROM_THE_BOUND = 0.02, 0.5  # from this excess on, a multiplier takes its largest steps
ROUNDING = 1e-4  # of a sum of log distances
_USUAL_SCALING = 3.5
_GRID_ERROR = 0.002  # by which the close μ can be above the one that results report
_ORDERS_FOR_DISTANCES = 4096


def has_bounds(goal: Goal) -> np.ndarray:
    """bool[2]."""
    return np.array([goal.max_scaling is not None, bool(goal.profile or goal.min_exponent)])


def usual_multipliers(goal: Goal) -> np.ndarray:
    """float32[2]: 0 where there is no bound."""
    return np.where(has_bounds(goal), USUAL_MULTIPLIERS, 0).astype(np.float32)


def tolerance(goal: Goal) -> np.ndarray:
    """[2]: the most `measured_excess` with which a kernel may still meet the bounds."""
    return np.array([_GRID_ERROR + 2 * close_scaling_error(goal.ell), 0])


def scaling_slope(goal: Goal) -> float:
    """Of μ against the eigenvalue ℓ^(−1/μ), at the bound."""
    scaling = goal.max_scaling or _USUAL_SCALING
    return float(scaling**2 * goal.ell ** (1 / scaling) / np.log(goal.ell))


def distance_terms(goal: Goal, distances: Array, rows: Array) -> Array:
    """What the `rows`, counted from the bottom, add to the excess if they have these distances."""
    logs = log_distances(distances, goal.ell)
    if goal.profile:
        return jnp.abs(logs - lookup(LOGS[list(goal.profile[::-1])], rows))
    return -logs


def _distances(rows: Words) -> Array:
    if not is_wide(len(rows)):
        return row_distances(basis_of(rows))
    orders = fixed_steps(len(rows), _ORDERS_FOR_DISTANCES)
    kernels = rows.reshape(len(rows), -1).T
    return short_map(lambda kernel: least_weights(kernel, orders), kernels).T.reshape(rows.shape)


def distance_excess(goal: Goal, rows: Words) -> Array:
    """The second entry, for the kernels `rows` [ℓ, ...]. Above size 32 it is an estimate."""
    if not has_bounds(goal)[DISTANCES]:
        return jnp.zeros_like(jax.tree.leaves(rows)[0][0], jnp.float32)
    distances = _distances(rows)
    terms = distance_terms(goal, distances, index_like(rows).astype(jnp.int32))
    # One term after another, so that the sum rounds alike in any batch.
    total = lax.scan(lambda total, term: (total + term, None), jnp.zeros_like(terms[0]), terms)[0]
    return total + (goal.least_distance - ROUNDING)


@partial(jax.jit, static_argnums=(0, 2))
def measured_excess(goal: Goal, rows: Words, orders: int = MANY_ORDERS) -> Array:
    """Of the kernels `rows` [ℓ, B], with `close_scaling` from so many `orders` for μ."""
    distances = distance_excess(goal, rows)
    if goal.max_scaling is None:
        return jnp.stack([jnp.zeros_like(distances), distances])
    return jnp.stack([close_scaling(rows, orders) - goal.max_scaling, distances])
