"""The features of the window game. Each means the same at any size, bound and objective."""

import math
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from pz_jax.game.windows.rules import KEEP, WindowGame, log_cost, penalties
from pz_jax.game.windows.state import Outcomes, View, WindowState
from pz_jax.kernel.excess import DISTANCES, SCALING, USUAL_MULTIPLIERS, scaling_slope
from pz_jax.kernel.windows import Rows, Traits

UNIT = 0.05  # of energy, in features and in a network's values: 5% of the cost
MOVE_FEATURES, CONTEXT_FEATURES = 16, 8
_LARGEST = 16.0
_NEAR_THE_BOUND = 0.03, 1.0  # an excess of this size


def _squashed(values: Array) -> Array:
    """Linear near 0, and like a square root far from it."""
    return jnp.clip(values / jnp.sqrt(1 + jnp.abs(values)), -_LARGEST, _LARGEST)


def _legal(game: WindowGame, played: Array, count: int) -> Array:
    """bool[count]. A finished game has `KEEP` alone, so that a policy is always defined."""
    moves = jnp.arange(count, dtype=jnp.int32)
    return (moves >= jnp.where(played == 0, KEEP + 1, KEEP)) & (moves < 1 << game.window - played)


def _move_features(
    game: WindowGame, board: WindowState, outcomes: Outcomes, row: Rows, traits: Traits
) -> Array:
    multipliers = board.opening.parent.multipliers
    extra = board.cost - outcomes.prices[KEEP]
    unit_cost = UNIT * jnp.exp(log_cost(board.cost))
    unit_steps = math.sqrt(game.ell / 32)  # the steps spread as the root of the size
    moves = np.arange(len(outcomes.prices))

    def change(values: Array) -> Array:
        return (values - values[..., KEEP, None]).astype(jnp.float32)

    cost_rise = change(log_cost(outcomes.prices + extra)) / UNIT
    penalty_rise = change(penalties(outcomes.excess, multipliers)) / UNIT
    gain = -cost_rise - penalty_rise.sum(axis=0)
    to_squash = [
        gain,
        gain + board.earned / UNIT,
        cost_rise,
        change(outcomes.excess[SCALING]) * multipliers[SCALING] / UNIT,
        penalty_rise[DISTANCES],
        row.price / unit_cost,
        change(row.price) / unit_cost,
        change(row.share) * (scaling_slope(game.goal) / UNIT) * multipliers[SCALING],
        change(jnp.log(traits.entries.astype(jnp.float32))) * 4,
        change(traits.shortened),
        change(traits.punctured),
        change(traits.mean) / unit_steps,
    ]
    others: list[Any] = [
        change(traits.spread) * (3 / unit_steps),
        traits.spread / unit_steps - 1.5,
        np.float32(moves == KEEP),
        np.float32(np.floor(np.log2(np.maximum(moves, 1))) / 3),
    ]
    return jnp.stack([*map(_squashed, to_squash), *others], axis=-1, dtype=jnp.float32)


def _context(game: WindowGame, board: WindowState) -> Array:
    left = game.move_limit - board.moves
    nearness = jnp.tanh(board.excess / jnp.array(_NEAR_THE_BOUND, jnp.float32))
    features = [
        left.astype(jnp.float32) / 3,
        board.moves == 0,
        left == 1,
        (board.opening.row + board.moves).astype(jnp.float32) * (2 / game.ell) - 1,
        _squashed(board.earned / UNIT),
        board.opening.parent.multipliers[SCALING] / USUAL_MULTIPLIERS[SCALING] - 1,
        nearness[SCALING],
        nearness[DISTANCES],
    ]
    return jnp.stack([feature.astype(jnp.float32) for feature in features])


def view_of(
    game: WindowGame, board: WindowState, outcomes: Outcomes, row: Rows, traits: Traits
) -> View:
    """Of a `board` whose moves have these `outcomes`, and place a `row` with these `traits`."""
    legal = _legal(game, board.moves, len(outcomes.prices))
    features = _move_features(game, board, outcomes, row, traits)
    return View(jnp.where(legal[:, None], features, 0), _context(game, board), legal)


def flattened(game: WindowGame, view: View) -> Array:
    """`game.observation` [..., F]. The view may lack the last moves, if they are not legal."""
    moves = view.moves.reshape(*view.moves.shape[:-2], -1)
    missing = game.num_moves * MOVE_FEATURES - moves.shape[-1]
    zeros = jnp.zeros((*moves.shape[:-1], missing), jnp.float32)
    return jnp.concatenate([moves, zeros, view.context], axis=-1)
