"""What annealing lowers under an objective.

Under a sum of prices it lowers the cost itself, row by row. A maximum or an extra term ties all
rows together, so that moves can only be tried one at a time. And most moves leave a maximum as it
is, so the energy also counts how many sections are near that peak.
"""

import jax.numpy as jnp
from jax import Array

from pz_jax.kernel.cost import basis_ranks, finished_cost, phase_table
from pz_jax.kernel.holes import row_prices
from pz_jax.kernel.objectives import Objective
from pz_jax.kernel.words import Basis

_NEARNESS = 4  # a section at half the peak counts as 2^−4 of one at the peak
_CROWDING = 1 / 8  # twice as many sections at the peak count as 2^(1/8) times the cost
_FLOOR = 0.5  # stands for a cost of 0, which has no logarithm


def cost_terms(objective: Objective, ell: int, basis: Basis) -> Array:
    """Terms [n, B] whose sum is to be lowered: the ℓ rows' costs, or else one float for all."""
    if objective.additive:
        return row_prices(objective, ell, basis)
    prices = phase_table(basis_ranks(basis), objective).reshape(-1, basis.rows.shape[1])
    if objective.combine == "sum":
        combined = prices.sum(axis=0)
        crowd = jnp.float32(1)
    else:
        combined = prices.max(axis=0)
        crowd = jnp.maximum(((prices / jnp.maximum(combined, 1)) ** _NEARNESS).sum(axis=0), 1)
    cost = finished_cost(objective, combined, basis.rows)
    return (jnp.maximum(cost, _FLOOR) * crowd**_CROWDING)[None]
