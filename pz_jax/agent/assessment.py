"""Assesses finished games between iterations, where a game knows its kernel's worth only roughly.

A close figure for μ takes about as long as fifty moves, so a search cannot afford it. Each board
keeps its best game of the iteration as a *child*. Only once that is assessed can it replace the
board's parent, or set a record.
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from pz_jax.agent import lineages
from pz_jax.agent.config import Config
from pz_jax.agent.selfplay import Actors
from pz_jax.game.bounds import DISTANCE_PENALTY, SCALING_PENALTY
from pz_jax.kernel.cost import whole_cost
from pz_jax.kernel.distances import log_distances
from pz_jax.kernel.objectives import SINGULAR
from pz_jax.kernel.orders import close_scaling, close_scaling_error
from pz_jax.kernel.words import Basis, weight

_GRID_ERROR = 0.0003  # by which the close μ is above the one that results report
_ROUNDING = 1e-4  # of a sum of log distances
# Under a harsh penalty, parents settle on the first kernel that meets the bounds. Under a mild one
# they find cheap kernels, which miss them. So the penalty rises from mild to harsh, over and over.
_MILD, _HARSH, _PERIOD = 0.6, 5.0, 24  # times the game's penalty; iterations
_STEP = 0.015  # for any miss, however small
_MOST_PENALTY = 8.0  # so that any kernel ranks before an unfinished game


class Finds(NamedTuple):
    """The children of B boards."""

    rows: Array  # uint32[B, ℓ]
    cost: Array  # int32[B]; `SINGULAR` where no game was completed
    scaling: Array  # float32[B]: μ, or 0 if it has no bound
    miss: Array  # float32[B]: the penalty, which is 0 for a kernel that meets the bounds


@partial(jax.jit, static_argnums=0)
def finds_of(config: Config, ends: Basis, k: Array) -> Finds:
    """Of games that ended with the bottom `k` [B] rows of `ends` [B, ℓ]."""
    basis = Basis(ends.rows.T, ends.duals.T)
    goal = config.goal
    cost = whole_cost(goal.objective, basis)
    scaling = miss = jnp.zeros_like(k, jnp.float32)
    if goal.max_scaling:
        scaling = close_scaling(basis.rows)
        # Selection favours lucky samples, so a sampled μ must clear the bound by a margin.
        limit = goal.max_scaling + _GRID_ERROR - 2 * close_scaling_error(config.ell)
        miss += SCALING_PENALTY * jnp.maximum(scaling - limit, 0)
    if goal.min_exponent:
        reached = log_distances(weight(basis.rows)).sum(axis=0)
        miss += DISTANCE_PENALTY * jnp.maximum(goal.least_distance - _ROUNDING - reached, 0)
    return Finds(ends.rows, jnp.where(k == config.ell, cost, SINGULAR), scaling, miss)


def _penalty(ell: int, miss: Array, iteration: Array) -> Array:
    most = _HARSH if ell <= lineages.LARGEST_AGILE else lineages.FIRM
    harshness = _MILD * (most / _MILD) ** (iteration % _PERIOD / (_PERIOD - 1))
    penalty = jnp.where(miss > 0, harshness * (_STEP + miss), 0)
    return _MOST_PENALTY * jnp.tanh(penalty / _MOST_PENALTY)


def assess(config: Config, iteration: Array, keys: Array, actors: Actors) -> tuple[Actors, Finds]:
    """Lets the children replace their parents and set records. Each board has one of `keys` [B]."""
    child = actors.child
    parent = actors.lineage
    assert child is not None and parent.miss is not None
    penalty = partial(_penalty, config.ell)
    rise = penalty(parent.miss, iteration) - penalty(parent.miss, iteration - 1)
    parent = replace(parent, energy=parent.energy + rise)

    finds = finds_of(config, child.basis, child.k)
    miss = jnp.where(child.k == config.ell, finds.miss, 0)
    energy = lineages.energy_of(config.ell, child.k, finds.cost) + penalty(miss, iteration)
    bits = jax.vmap(partial(jax.random.bits, dtype=jnp.uint32))(keys)
    succeeds = (child.k > 0) & lineages.succeeds(config, energy, parent, bits)
    heir = replace(parent, basis=child.basis, k=child.k, energy=energy, miss=miss)
    actors = replace(
        actors,
        lineage=jax.vmap(lineages.choose)(succeeds, heir, parent),
        child=lineages.no_children(child),
    )
    return actors.offered(finds.rows, finds.cost, finds.miss == 0), finds
