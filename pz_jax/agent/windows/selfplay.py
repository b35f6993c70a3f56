"""Self-play on one device's boards. Each game rewrites a window of its board's parent.

A game's search picks the moves that its own few orders flatter. So its kernel, the *child*, is
measured afresh on more orders, and only then may it replace the parent.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from pz_jax.agent.config import Params
from pz_jax.agent.windows.config import Config
from pz_jax.agent.windows.play import Examples, play_out
from pz_jax.game.windows.board import opened
from pz_jax.game.windows.openings import random_row
from pz_jax.game.windows.rules import energy
from pz_jax.game.windows.state import Parent, WindowState
from pz_jax.kernel.batching import choose
from pz_jax.kernel.excess import SCALING, measured_excess
from pz_jax.kernel.holes import padded_cost
from pz_jax.kernel.orders import with_columns_shuffled
from pz_jax.kernel.swaps import with_best_swap
from pz_jax.kernel.wide import Words
from pz_jax.kernel.windows import rewritten
from pz_jax.kernel.words import basis_of
from pz_jax.kernel.xla import short_map

_JUDGING_ORDERS = 2048


class Schedule(NamedTuple):
    """What the host sets for an iteration."""

    temperature: Array  # float32
    games: Array  # int32[B]: how many of each board's games count


class Endings(NamedTuple):
    """Of games [B, games]."""

    reward: Array
    cost: Array
    excess: Array  # [B, games, 2]
    accepted: Array


class _Line(NamedTuple):
    """The parents [B], with what their children are compared with."""

    parents: Parent
    cost: Array
    judged: Array  # [B, 2]: their excess, as the iteration's orders show it


class _Chance(NamedTuple):
    """The random numbers of a game."""

    row: Array  # int32
    seed: Array  # uint32: for its orders
    gumbel: Array  # float32[moves, `num_moves`]
    swaps: Array  # uint32[`swaps` + 1]
    slack: Array  # float32: the rise in energy that its parent accepts, at temperature 1

    @classmethod
    def of(cls, config: Config, key: Array) -> "_Chance":
        game = config.game
        keys = jax.random.split(key, len(cls._fields))
        return cls(
            row=random_row(game, keys[0]),
            seed=jax.random.bits(keys[1], (), jnp.uint32),
            gumbel=jax.random.gumbel(keys[2], (game.move_limit, game.num_moves)),
            swaps=jax.random.bits(keys[3], (config.swaps + 1,), jnp.uint32),
            slack=jax.random.exponential(keys[4]),
        )


def _judged(config: Config, rows: Words, seed: Array) -> Array:
    """The excess [B, 2] of kernels [B, ℓ]. One `seed` gives all the same orders."""
    return measured_excess(config.goal, with_columns_shuffled(rows.T, seed), _JUDGING_ORDERS).T


def _children(config: Config, line: _Line, ends: WindowState, bits: Array, judging: Array) -> _Line:
    parents = line.parents
    row = ends.opening.row
    holes = parents.padded.shape[1] - config.ell
    padded = jax.vmap(rewritten)(parents.padded, row + holes, ends.basis)
    padded, cost = with_best_swap(config.goal.objective, config.ell, padded.T, bits.T)
    rows = jax.vmap(rewritten)(parents.rows, row, ends.basis)
    judged = _judged(config, rows, judging)
    # The parents' own μ was measured more closely, so the judged one gives only the change.
    excess = judged.at[:, SCALING].add((parents.excess - line.judged)[:, SCALING])
    return _Line(Parent(padded.T, rows, excess, parents.multipliers), cost, judged)


def _energy(line: _Line) -> Array:
    return energy(line.cost, line.parents.excess.T, line.parents.multipliers.T)


def self_play(
    config: Config, params: Params, parents: Parent, schedule: Schedule, keys: Array, judging: Array
) -> tuple[Parent, Examples, Endings]:
    """Plays `config.games` games on every board, each of which has its own of the `keys` [B].

    The uint32 `judging` picks the orders on which children are compared with their parents.
    """

    def one_game(line: _Line, number: Array) -> tuple[_Line, tuple[Examples, Endings]]:
        chance = jax.vmap(lambda key: _Chance.of(config, jax.random.fold_in(key, number)))(keys)
        openings = line.parents, chance.row, chance.seed
        boards = short_map(lambda opening: opened(config.game, *opening), openings)
        ends, examples = play_out(config, params, boards, chance.gumbel.swapaxes(0, 1))

        children = _children(config, line, ends, chance.swaps, judging)
        slack = schedule.temperature * chance.slack
        accepted = (_energy(children) <= _energy(line) + slack) & (number < schedule.games)
        line = jax.vmap(choose)(accepted, children, line)
        endings = Endings(ends.earned, children.cost, children.parents.excess, accepted)
        return line, (examples, endings)

    line = _Line(parents, costs_of(config, parents), _judged(config, parents.rows, judging))
    line, played = lax.scan(one_game, line, jnp.arange(config.games))
    examples, endings = played

    def by_board(values: Array) -> Array:
        """From [games, moves, B, ...] to [B, games × moves, ...]."""
        return jnp.moveaxis(values, 2, 0).reshape(len(keys), -1, *values.shape[3:])

    endings = jax.tree.map(lambda x: x.swapaxes(0, 1), endings)
    return line.parents, jax.tree.map(by_board, examples), endings


def costs_of(config: Config, parents: Parent) -> Array:
    return padded_cost(config.goal.objective, config.ell, basis_of(parents.padded.T))
