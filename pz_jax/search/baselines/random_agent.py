"""The paper's random agent: uniform rows of the right weight, redrawn until one is accepted."""

from collections import Counter
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from pz_jax.kernel.batching import batch_last
from pz_jax.kernel.cost import whole_cost
from pz_jax.kernel.distances import row_distances
from pz_jax.kernel.objectives import Objective
from pz_jax.kernel.profiles import Profile
from pz_jax.kernel.wide import ONE
from pz_jax.kernel.words import Basis, insert_row, unit_basis
from pz_jax.runtime.budget import Budget
from pz_jax.runtime.devices import accelerated
from pz_jax.search.result import FROM_NOTHING, Found, OnImprove

TRIAL_LIMIT = 2000  # draws for one row before a game is abandoned


class _Play(NamedTuple):
    basis: Basis
    k: Array  # accepted rows
    trials: Array  # of the current row


def _random_word(key: Array, ell: int, weight: Array) -> Array:
    """Uniform among the words of this weight, by selection sampling."""
    word = jnp.uint32(0)
    for j, draw in enumerate(jax.random.uniform(key, (ell,))):
        take = draw * (ell - j) < weight
        word = word | take.astype(jnp.uint32) << j
        weight = weight - take
    return word


def _try_row(profile: Profile, play: _Play, key: Array) -> _Play:
    ell = len(profile)
    wanted = jnp.asarray(profile[::-1])[jnp.minimum(play.k, ell - 1)]
    word = _random_word(key, ell, wanted)
    outside = lax.population_count(play.basis.duals & word) & ONE & (jnp.arange(ell) >= play.k)
    trial = batch_last(insert_row)(play.basis, play.k, word)
    accepted = outside.any() & (batch_last(row_distances)(trial)[play.k] == wanted)
    basis = jax.tree.map(partial(jnp.where, accepted), trial, play.basis)
    return _Play(basis, play.k + accepted, jnp.where(accepted, 0, play.trials + 1))


@partial(jax.jit, static_argnums=(0, 1, 2))
def _advance(
    profile: Profile, objective: Objective, draws: int, plays: _Play, key: Array
) -> tuple[_Play, Array]:
    """`draws` more rows for every game, and the cost of each board."""

    def draw(plays: _Play, keys: Array) -> tuple[_Play, None]:
        return jax.vmap(partial(_try_row, profile))(plays, keys), None

    plays = lax.scan(draw, plays, jax.random.split(key, (draws, len(plays.k))))[0]
    basis = Basis(plays.basis.rows.T, plays.basis.duals.T)
    return plays, whole_cost(objective, basis)


def random_search(
    profile: Profile,
    objective: Objective,
    budget: Budget,
    seed: int,
    kernels: int | None = None,
    on_improve: OnImprove | None = None,
) -> tuple[Found | None, Counter[int], int]:
    """Plays until `kernels` are complete or the budget ends.

    Returns the best, how many kernels had each cost, and how many games were abandoned.
    """
    ell = len(profile)
    key = jax.random.key(seed)
    count = (256 if ell <= 24 else 32) * (16 if accelerated() else 1)
    plays = jax.vmap(lambda: _Play(unit_basis(ell), jnp.int32(0), jnp.int32(0)), axis_size=count)()
    best = None
    histogram = Counter[int]()
    abandoned = 0
    while True:
        key, round_key = jax.random.split(key)
        plays, costs = jax.device_get(_advance(profile, objective, 2 * ell, plays, round_key))
        wanted = None if kernels is None else kernels - histogram.total()
        complete = np.flatnonzero(plays.k == ell)[:wanted]
        histogram.update(costs[complete].tolist())
        if len(complete):
            n = complete[costs[complete].argmin()]
            if best is None or costs[n] < best.cost:
                best = Found(int(costs[n]), tuple(plays.basis.rows[n].tolist()), FROM_NOTHING)
                if on_improve:
                    on_improve(best)
        stuck = (plays.trials >= TRIAL_LIMIT) & (plays.k < ell)
        abandoned += int(stuck.sum())
        going = ~stuck & (plays.k < ell)
        plays = plays._replace(k=plays.k * going, trials=plays.trials * going)
        if (budget if best else budget.with_grace()).spent() or histogram.total() == kernels:
            return best, histogram, abandoned
