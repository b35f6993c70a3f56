"""Backtracking: a game that is stuck plays its last run of rows of one distance again.

Such rows must span a subspace of far cosets, and the first of them mostly decides whether they can.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from pz_jax.agent.pretrained.rows import chance
from pz_jax.agent.pretrained.rows.rules import PLACES, Task
from pz_jax.kernel.batching import varying_like
from pz_jax.kernel.cosets import WIDTH
from pz_jax.kernel.objectives import SINGULAR
from pz_jax.kernel.words import leading
from pz_jax.kernel.xla import entry

TRIES = 6  # of each run


def with_backtracking(
    task: Task,
    ell: Array,
    turn: Callable[[Array, Any, Array, Array], Any],
    costs_of: Callable[[Any], Array],
    start: Any,
    seeds: Array,
    openings: Array,
) -> Any:
    """The ends of games [B], in which `turn(k, state, seed, opening)` plays row k.

    A game is stuck when all `costs_of(state)` are `SINGULAR`. All games are at the same row, so a
    run is played again as long as any needs that. The others only change what a lost game leaves.
    """

    @jax.vmap
    def are_alive(game: Any) -> Array:
        return costs_of(game).min() < SINGULAR

    def play_run(first: Array, stop: Array, before: Any) -> Any:
        def attempt(state: tuple[Array, Array, Any]) -> tuple[Array, Array, Any]:
            tries, settled, after = state

            def row(now: tuple[Array, Any]) -> tuple[Array, Any]:
                k, games = now
                own = chance.bits(seeds + (WIDTH * tries + k).astype(jnp.uint32))
                return k + 1, jax.vmap(turn, (None, 0, 0, 0))(k, games, own, openings)

            def goes_on(now: tuple[Array, Any]) -> Array:
                return (now[0] < stop) & (are_alive(now[1]) & ~settled).any()

            tried = lax.while_loop(goes_on, row, (first, before))[1]
            after = jax.tree.map(lambda a, b: jnp.where(leading(settled, a), a, b), after, tried)
            return tries + 1, settled | are_alive(tried), after

        untried = jnp.zeros_like(ell), ~are_alive(before), before
        return lax.while_loop(lambda s: (s[0] < TRIES) & ~s[1].all(), attempt, untried)[2]

    def next_run(state: tuple[Array, Any]) -> tuple[Array, Any]:
        k, games = state
        differs = (k < PLACES) & (task.distances != entry(task.distances, k))
        stop = jnp.where(differs, PLACES, ell).min()
        return stop, play_run(k, stop, games)

    games = jax.vmap(lambda _: start)(seeds)
    begun = jnp.zeros_like(ell), varying_like(games, ell)
    return lax.while_loop(lambda state: state[0] < ell, next_run, begun)[1]
