"""The board of the window game, and its moves. `game.functions` has their public forms."""

from dataclasses import replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pz_jax.game.windows.rules import KEEP, WindowGame, energy
from pz_jax.game.windows.state import Opening, Outcomes, Parent, WindowState
from pz_jax.game.windows.views import flattened, view_of
from pz_jax.kernel.batching import over_batch, varying_like
from pz_jax.kernel.cost import finished_cost
from pz_jax.kernel.excess import DISTANCES, SCALING, distance_terms, has_bounds, scaling_slope
from pz_jax.kernel.orders import fixed_orders, with_columns_shuffled
from pz_jax.kernel.wide import ONE
from pz_jax.kernel.windows import Rows, choices_at, rewritten, window_at, with_sum_placed
from pz_jax.kernel.words import unpack
from pz_jax.kernel.xla import fold


def _outcomes(game: WindowGame, board: WindowState, rows: Rows) -> Outcomes:
    """Of the moves that leave the window's `rows` [W, moves]."""
    goal = game.goal
    opening = board.opening
    combined = goal.objective.operator(goal.ell)
    prices = combined(opening.window.outside, fold(combined, rows.price))

    def change(terms: Array) -> Array:
        return (terms - terms[:, KEEP, None]).sum(axis=0)

    changes = [jnp.zeros_like(prices, jnp.float32)] * 2
    if has_bounds(goal)[SCALING]:
        changes[SCALING] = scaling_slope(goal) * change(rows.share)
    if has_bounds(goal)[DISTANCES]:
        numbers = opening.row + jnp.arange(game.window, dtype=jnp.int32)[:, None]
        changes[DISTANCES] = change(distance_terms(goal, jnp.maximum(rows.distance, 1), numbers))
    return Outcomes(prices, board.excess[:, None] + jnp.stack(changes))


def _cost(game: WindowGame, opening: Opening, basis: Array, prices: Array) -> Array:
    objective = game.goal.objective
    if objective.extra is None:
        return prices
    return finished_cost(objective, prices, rewritten(opening.parent.padded, opening.row, basis))


def _choices(game: WindowGame, board: WindowState, first: int) -> Any:
    window = board.opening.window
    return choices_at(game.goal.objective, game.ell, window, board.basis, board.moves, first)


def opened(game: WindowGame, parent: Parent, row: Array, seed: Array) -> WindowState:
    """The board with the window from `row` up. `seed` is a random uint32."""
    # Each game has orders of its own, since an agent would learn to please a fixed few.
    shuffled = with_columns_shuffled(parent.rows, seed)
    orders = fixed_orders(game.ell, game.orders).T.astype(np.uint32)
    window = window_at(game.goal.objective, parent.padded, shuffled, row, game.window, orders)
    opening = Opening(parent, row, window)
    board = WindowState(
        opening=opening,
        basis=ONE << jnp.arange(game.window, dtype=jnp.uint32),
        moves=jnp.int32(0),
        cost=None,  # type: ignore[arg-type]  # these three follow from the choices
        outcomes=None,  # type: ignore[arg-type]
        view=None,  # type: ignore[arg-type]
        excess=parent.excess,
        earned=jnp.float32(0),
        done=jnp.bool_(False),
    )
    after, traits = _choices(game, board, first=0)
    outcomes = _outcomes(game, board, after)
    board = replace(board, cost=_cost(game, opening, board.basis, outcomes.prices[KEEP]))
    view = view_of(game, board, outcomes, Rows(*(x[0] for x in after)), traits)
    return replace(board, outcomes=outcomes, view=view)


def advanced(game: WindowGame, board: WindowState, move: Array) -> tuple[WindowState, Array]:
    """The next board, and the reward. Its `outcomes` and `view` have only the first half of the
    moves, as the others are legal in no board but the first."""
    opening = board.opening
    is_legal = board.view.legal & (jnp.arange(len(board.view.legal), dtype=jnp.int32) == move)
    move = jnp.where(is_legal.any(), move, KEEP).astype(jnp.int32)
    basis = with_sum_placed(board.basis, board.moves, move)
    cost = _cost(game, opening, basis, board.outcomes.prices[move])
    excess = board.outcomes.excess[:, move]
    multipliers = opening.parent.multipliers
    before = energy(board.cost, board.excess, multipliers)
    reward = jnp.where(move == KEEP, 0, before - energy(cost, excess, multipliers))
    moves = jnp.minimum(board.moves + 1, game.move_limit)
    board = replace(
        board,
        basis=basis,
        moves=moves,
        cost=cost,
        excess=excess,
        earned=board.earned + reward,
        done=moves == game.move_limit,
    )
    after, traits = _choices(game, board, first=1)
    outcomes = _outcomes(game, board, after)
    view = view_of(game, board, outcomes, Rows(*(x[moves] for x in after)), traits)
    return replace(board, outcomes=outcomes, view=view), reward


def with_all_moves(board: WindowState) -> WindowState:
    """A board from `advanced`, in the shapes of the first."""

    def doubled(values: Array, axis: int = -1) -> Array:
        return jnp.concatenate([values, jnp.zeros_like(values)], axis)

    view = board.view._replace(moves=doubled(board.view.moves, -2), legal=doubled(board.view.legal))
    return replace(board, outcomes=Outcomes(*map(doubled, board.outcomes)), view=view)


@partial(jax.jit, static_argnums=0)
def step(game: WindowGame, board: WindowState, move: Array) -> tuple[WindowState, Array]:
    def one(board: WindowState, move: Array) -> tuple[WindowState, Array]:
        after, reward = advanced(game, board, move)
        return with_all_moves(after), reward

    return over_batch(jax.vmap(one), 0, varying_like(board, move), move)


def legal_moves(game: WindowGame, board: WindowState) -> Array:
    return jnp.asarray(board.view.legal)


def is_won(game: WindowGame, board: WindowState) -> Array:
    return board.done


def observation(game: WindowGame, board: WindowState) -> Array:
    return flattened(game, board.view)


@partial(jax.jit, static_argnums=0)
def kernel_of(game: WindowGame, board: WindowState) -> Array:
    opening = board.opening
    rows = over_batch(jax.vmap(rewritten), 0, opening.parent.rows, opening.row, board.basis)
    return unpack(rows[::-1], game.ell).astype(jnp.uint8)
