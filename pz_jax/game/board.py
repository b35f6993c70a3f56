"""The board and its moves. The kernel grows from the bottom row up, one bit a move."""

from dataclasses import replace
from functools import partial

import jax
import jax.numpy as jnp
from jax import Array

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
    unit_basis,
    unpack,
)


def _with_extra(game: Game, prices: Array, basis: Basis, completed: Array) -> Array:
    if game.objective.extra is None:
        return prices
    return jnp.where(completed, finished_cost(game.objective, prices, basis.rows), prices)


def _deficit(game: Game, basis: Basis, k: Array) -> Deficit | None:
    if not game.bounds:
        return None
    level = jnp.zeros_like(k)
    first = Deficit(level.astype(jnp.uint32), level, level)
    every_row = index_like(basis.rows).astype(jnp.int32) + level
    return game.bounds.after(first, basis.rows, every_row, every_row < k)


def _position(game: Game, basis: Basis, k: Array, word: Array | None) -> State:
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
        deficit=_deficit(game, basis, k),
    )


def position(game: Game, basis: Basis, k: Array, word: Array | None = None) -> State:
    """The board with the k bottom rows of `basis` accepted, and any coset leader `word` begun."""
    return batch_last(partial(_position, game))(basis, k, word)


@partial(jax.jit, static_argnums=0)
def init(game: Game) -> State:
    return position(game, unit_basis(game.ell), jnp.int32(0))


def random_board(game: Game, key: Array) -> State:
    """The empty board. Under bounds, the `key` picks the orders from which it estimates μ."""
    board = init(game)
    if board.deficit is None:
        return board
    return replace(board, deficit=board.deficit._replace(seed=jax.random.bits(key, (), jnp.uint32)))


def _cost_after(game: Game, state: State, played: Played, ranks: Ranks) -> Array:
    objective = game.objective
    paid = played.accepted * row_cost(ranks, state.k.astype(jnp.uint32), objective)
    prices = objective.operator(game.ell)(state.cost, paid)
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
def step(game: Game, state: State, column: Array) -> tuple[State, Array]:
    # A step does not read the dimensions, and an unread array would lose its sharding in a loop.
    state = varying_like(replace(state, dimensions=None), column)  # type: ignore[arg-type]
    return batch_last(partial(_step, game))(state, column)


@usual_tracing()
def outcome(game: Game, before: State, after: State) -> Outcome:
    """What the moves between two boards did. A game is won when no row is `missing`.

    Args:
      game: The rules.
      before: The earlier board.
      after: The later board.
    """
    before, after = board_in(before, State), board_in(after, State)
    missing = game.ell - after.k
    return Outcome(after.k > before.k, missing, after.done & (missing > 0), before.cost, after.cost)


def legal_moves(game: Game, state: State) -> Array:
    return game.variant.moves(game.variant.legal_bits(state), state.word != 0)


def kernel_of(game: Game, state: State) -> Array:
    index = jnp.arange(game.ell)
    rows = jnp.where(index < state.k, state.basis.rows, (index == state.k) * state.word)
    return unpack(rows[::-1], game.ell).astype(jnp.uint8)


def is_won(game: Game, state: State) -> Array:
    return state.k == game.ell
