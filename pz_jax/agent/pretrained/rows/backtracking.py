"""Backtracking: a game that is stuck plays its last run of rows of one distance again.

Such rows must span a subspace of far cosets, and the first of them mostly decides whether they can.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from pz_jax.agent.pretrained.rows import chance
from pz_jax.agent.pretrained.rows.rules import PLACES, Task
from pz_jax.kernel.batching import varying_like
from pz_jax.kernel.cosets import WIDTH
from pz_jax.kernel.prices import SINGULAR
from pz_jax.kernel.words import leading
from pz_jax.kernel.xla import entry

TRIES = 6  # of each run


class _Games(NamedTuple):
    """How a batch of B games is played, as `with_backtracking` was told."""

    turn: Callable[[Array, Any, Array, Array], Any]
    costs_of: Callable[[Any], Array]
    seeds: Array  # uint32[B]
    openings: Array

    def alive(self, states: Any) -> Array:
        """bool[B]: the games that are not stuck."""
        return jax.vmap(lambda state: self.costs_of(state).min() < SINGULAR)(states)

    def with_row(self, states: Any, k: Array, tries: Array) -> Any:
        """Every try at a row has random numbers of its own."""
        seeds = chance.bits(self.seeds + (WIDTH * tries + k).astype(jnp.uint32))
        return jax.vmap(self.turn, (None, 0, 0, 0))(k, states, seeds, self.openings)


class _AtRow(NamedTuple):
    k: Array  # the next row to play
    states: Any  # [B]


class _Tries(NamedTuple):
    """The tries so far at one run of rows."""

    made: Array
    settled: Array  # bool[B]: the games that got through the run, or were lost before it
    states: Any  # [B]: where each ended its last try


def _try_again(games: _Games, start: _AtRow, stop: Array, tries: _Tries) -> _Tries:
    """Plays from `start` to the row `stop`, or until every game that needs this try is stuck."""

    def goes_on(now: _AtRow) -> Array:
        return (now.k < stop) & (games.alive(now.states) & ~tries.settled).any()

    def play_row(now: _AtRow) -> _AtRow:
        return _AtRow(now.k + 1, games.with_row(now.states, now.k, tries.made))

    def unless_settled(old: Array, new: Array) -> Array:
        return jnp.where(leading(tries.settled, old), old, new)

    tried = lax.while_loop(goes_on, play_row, start).states
    states = jax.tree.map(unless_settled, tries.states, tried)
    return _Tries(tries.made + 1, tries.settled | games.alive(tried), states)


def _play_run(games: _Games, task: Task, ell: Array, start: _AtRow) -> _AtRow:
    """Plays the rows that share the distance of the next one, up to `TRIES` times."""
    differs = (start.k < PLACES) & (task.distances != entry(task.distances, start.k))
    stop = jnp.where(differs, PLACES, ell).min()

    def any_is_stuck(tries: _Tries) -> Array:
        return (tries.made < TRIES) & ~tries.settled.all()

    untried = _Tries(jnp.zeros_like(ell), ~games.alive(start.states), start.states)
    tries = lax.while_loop(any_is_stuck, partial(_try_again, games, start, stop), untried)
    return _AtRow(stop, tries.states)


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
    games = _Games(turn, costs_of, seeds, openings)
    states = jax.vmap(lambda _: start)(seeds)
    bottom = _AtRow(jnp.zeros_like(ell), varying_like(states, ell))
    play_run = partial(_play_run, games, task, ell)
    return lax.while_loop(lambda now: now.k < ell, play_run, bottom).states
