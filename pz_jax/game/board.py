"""The board and its moves. The kernel grows from the bottom row up, one bit a move."""

from dataclasses import replace
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pz_jax.base.errors import BadInput
from pz_jax.base.modes import usual_tracing
from pz_jax.game.bounds import Deficit
from pz_jax.game.rewards import Outcome
from pz_jax.game.rules import Game
from pz_jax.game.state import State, board_in
from pz_jax.game.variant import Played, first_bits
from pz_jax.kernel.batching import batch_last, varying_like
from pz_jax.kernel.cost import (
    Ranks,
    basis_ranks,
    code_dimensions,
    finished_cost,
    row_cost,
    total_cost,
)
from pz_jax.kernel.distances import leader_extensions
from pz_jax.kernel.words import (
    Basis,
    index_like,
    is_traced,
    unit_basis,
    unpack,
)


def _with_extra(game: Game, prices: Array, basis: Basis, completed: Array) -> Array:
    if game.objective.extra is None:
        return prices
    return jnp.where(completed, finished_cost(game.objective, prices, basis.rows), prices)


def _deficit(game: Game, basis: Basis, k: Array, seed: Array | None) -> Deficit | None:
    if not game.bounds:
        return None
    level = jnp.zeros_like(k)
    first = Deficit(level.astype(jnp.uint32) if seed is None else seed, level, level)
    every_row = index_like(basis.rows).astype(jnp.int32) + level
    return game.bounds.after(first, basis.rows, every_row, every_row < k)


def _position(game: Game, basis: Basis, k: Array, word: Array | None, seed: Array | None) -> State:
    ranks = basis_ranks(basis)
    return State(
        basis=basis,
        k=k,
        word=jnp.zeros_like(k, jnp.uint32) if word is None else word,
        leader_bits=first_bits(basis, k) if word is None else leader_extensions(basis, k, word),
        dimensions=code_dimensions(ranks, k),
        cost=_with_extra(game, total_cost(ranks, game.objective, k), basis, k == game.ell),
        moves=jnp.zeros_like(k),
        resets=jnp.zeros_like(k),
        done=k == game.ell,
        deficit=_deficit(game, basis, k, seed),
    )


def position(
    game: Game, basis: Basis, k: Array, word: Array | None = None, seed: Array | None = None
) -> State:
    """The board with the k bottom rows of `basis` accepted, and any coset leader `word` begun.

    `seed` is that of its `Deficit`.
    """
    return batch_last(partial(_position, game))(basis, k, word, seed if game.bounds else None)


@partial(jax.jit, static_argnums=0)
def _init(game: Game) -> State:
    return position(game, unit_basis(game.ell), jnp.int32(0))


@usual_tracing()
def init(game: Game) -> State:
    """The empty board.

    Args:
      game: The rules.
    """
    return _init(game)


def _cost_after(game: Game, state: State, played: Played, ranks: Ranks) -> Array:
    objective = game.objective
    paid = played.accepted * row_cost(ranks, state.k.astype(jnp.uint32), objective)
    prices = objective.operator(state.cost, paid)
    return _with_extra(game, prices, played.basis, played.accepted & (played.k == game.ell))


def _step(game: Game, state: State, move: Array) -> tuple[State, Array]:
    played = game.variant.play(state, move)
    ranks = basis_ranks(played.basis)
    cost = _cost_after(game, state, played, ranks)
    moves = state.moves + ~state.done
    resets = state.resets + (played.reset & ~state.done)
    missing = game.ell - played.k
    lost = (missing > 0) & ((moves >= game.move_limit) | (resets > game.reset_limit))
    reward = game.rewards(Outcome(played.accepted, missing, lost, state.cost, cost))
    deficit = state.deficit
    if game.bounds and state.deficit:
        row = jnp.minimum(state.k, game.ell - 1)[None]
        deficit = game.bounds.after(state.deficit, played.basis.rows, row, played.accepted[None])
        reward -= game.bounds.penalty(deficit) - game.bounds.penalty(state.deficit)
    after = State(
        basis=played.basis,
        k=played.k,
        word=jnp.where(state.done, state.word, played.word),
        leader_bits=jnp.where(state.done, state.leader_bits, played.leader_bits),
        dimensions=code_dimensions(ranks, played.k),
        cost=cost,
        moves=moves,
        resets=resets,
        done=state.done | lost | (missing == 0),
        deficit=deficit,
    )
    return after, jnp.where(state.done, 0.0, reward).astype(jnp.float32)


@partial(jax.jit, static_argnums=0)
def _batched_step(game: Game, state: State, column: Array) -> tuple[State, Array]:
    # A step does not read the dimensions, and an unread array would lose its sharding in a loop.
    state = varying_like(replace(state, dimensions=None), column)  # type: ignore[arg-type]
    return batch_last(partial(_step, game))(state, column)


@usual_tracing()
def step(game: Game, state: State, column: Array) -> tuple[State, Array]:
    """Plays one move. A finished game stays as it is.

    Args:
      game: The rules.
      state: One board, or an environment's state that holds it.
      column: An integer: the bit to set in the row in progress. In a free game, ℓ ends the row.

    Returns:
      The next board, and the move's reward as a float32.

    Raises:
      ValueError: If `column` is out of range, unless it is traced.
    """
    moves = range(game.num_moves)
    if not is_traced(column) and not np.isin(jax.device_get(column), moves).all():
        raise BadInput(f"a move is a column from 0 to {moves[-1]}, not {column}")
    return _batched_step(game, board_in(state), jnp.asarray(column))


@usual_tracing()
def outcome(game: Game, before: State, after: State) -> Outcome:
    """What the moves between two boards did. A game is won when no row is `missing`.

    Args:
      game: The rules.
      before: The earlier board.
      after: The later board.
    """
    before, after = board_in(before), board_in(after)
    missing = game.ell - after.k
    return Outcome(after.k > before.k, missing, after.done & (missing > 0), before.cost, after.cost)


@usual_tracing()
def legal_moves(game: Game, state: State) -> Array:
    """bool[`game.num_moves`]: the moves that may be played.

    Args:
      game: The rules.
      state: One board, or an environment's state that holds it.
    """
    state = board_in(state)
    return game.variant.moves(game.variant.legal_bits(state), state.word != 0)


@usual_tracing()
def kernel_of(game: Game, state: State) -> Array:
    """The board as uint8[ℓ, ℓ], top row first, with the row in progress.

    Args:
      game: The rules.
      state: One board, or an environment's state that holds it.
    """
    state = board_in(state)
    index = jnp.arange(game.ell)
    rows = jnp.where(index < state.k, state.basis.rows, (index == state.k) * state.word)
    return unpack(rows[::-1], game.ell).astype(jnp.uint8)


def penalty_of(game: Game, state: State) -> Array | float:
    """What the board's deficit against any bounds has cost it."""
    return game.bounds.penalty(state.deficit) if game.bounds and state.deficit else 0.0
