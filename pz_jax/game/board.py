"""The board and its moves. The kernel grows from the bottom row up, one bit a move."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import chex
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from pz_jax.base.errors import BadInput
from pz_jax.base.modes import usual_tracing
from pz_jax.game.bounds import Standing
from pz_jax.game.rewards import Outcome
from pz_jax.game.rules import Game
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
    ONE,
    ZERO,
    Basis,
    index_like,
    insert_row,
    is_traced,
    unit_basis,
    unpack,
    weight,
)
from pz_jax.kernel.xla import fold, materialized


@chex.dataclass(frozen=True)
class State:
    """One board. Rows are packed words, with bit j for column j, and count from the bottom::

        rows[ℓ-1]   . . . .    any words that complete a basis
        rows[k]     . . . .    `word`, the row in progress, will go here
        rows[k-1]   1 1 0 0    accepted
        rows[0]     1 1 1 1    accepted

    Attributes:
      basis: The `rows`, and the rows of their inverse as `duals`, both uint32[ℓ].
      k: int32: how many rows are accepted.
      word: uint32: the row in progress.
      hopeful: uint32: the bits after which `word` is still a lightest word of its coset.
      dimensions: int32[2(ℓ − 1)]: those of the accepted code, shortened to each section and then
        punctured to each.
      cost: int32: that of the accepted rows.
      moves: int32: how many have been played.
      resets: int32: how many rows were cleared because they missed their distance.
      done: bool: whether the game is won or lost.
      standing: In a game with bounds, how far the accepted rows are behind them. Else None.
    """

    basis: Basis
    k: Array
    word: Array
    hopeful: Array
    dimensions: Array
    cost: Array
    moves: Array
    resets: Array
    done: Array
    standing: Standing | None = None


def _first_bits(basis: Basis, k: Array) -> Array:
    """The hopeful bits of an empty row: those that are no codeword, as a parity check has them."""
    index = index_like(basis.duals).astype(jnp.int32)
    return fold(lax.bitwise_or, jnp.where(index >= k, basis.duals, ZERO))


def _with_extra(game: Game, prices: Array, basis: Basis, completed: Array) -> Array:
    if game.objective.extra is None:
        return prices
    return jnp.where(completed, finished_cost(game.objective, prices, basis.rows), prices)


def _standing(game: Game, basis: Basis, k: Array, seed: Array | None) -> Standing | None:
    if not game.bounds:
        return None
    level = jnp.zeros_like(k)
    first = Standing(level.astype(jnp.uint32) if seed is None else seed, level, level)
    every_row = index_like(basis.rows).astype(jnp.int32) + level
    return game.bounds.after(first, basis.rows, every_row, every_row < k)


def _position(game: Game, basis: Basis, k: Array, word: Array | None, seed: Array | None) -> State:
    ranks = basis_ranks(basis)
    return State(
        basis=basis,
        k=k,
        word=jnp.zeros_like(k, jnp.uint32) if word is None else word,
        hopeful=_first_bits(basis, k) if word is None else leader_extensions(basis, k, word),
        dimensions=code_dimensions(ranks, k),
        cost=_with_extra(game, total_cost(ranks, game.objective, k), basis, k == game.ell),
        moves=jnp.zeros_like(k),
        resets=jnp.zeros_like(k),
        done=k == game.ell,
        standing=_standing(game, basis, k, seed),
    )


def position(
    game: Game, basis: Basis, k: Array, word: Array | None = None, seed: Array | None = None
) -> State:
    """The board with the k bottom rows of `basis` accepted, and any coset leader `word` begun.

    `seed` is that of its `Standing`.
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


@materialized
def _accepts(state: State, full: Array, leader: Array) -> Array:
    return full & leader & ~state.done


@materialized
def _placed(state: State, word: Array, over: Array, accepted: Array) -> tuple[Basis, Array, Array]:
    """The basis, the count of rows and the row in progress, once `word` is accepted or not."""
    trial = insert_row(state.basis, state.k, word)
    basis = Basis(*(jnp.where(accepted, *pair) for pair in zip(trial, state.basis, strict=True)))
    return basis, state.k + accepted, jnp.where(over, ZERO, word)


class _Played(NamedTuple):
    """What a move does to the rows. The first four fields are those of the next `State`."""

    basis: Basis
    k: Array
    word: Array
    hopeful: Array
    accepted: Array
    reset: Array


def _toward_profile(game: Game, state: State, column: Array) -> _Played:
    assert game.profile
    bit = ONE << column.astype(jnp.uint32)
    word = state.word | bit
    distance = jnp.asarray(game.profile[::-1], jnp.int32)[jnp.minimum(state.k, game.ell - 1)]
    # A row of weight D is at distance D from the code exactly when it is a coset leader.
    leader = (state.hopeful & bit) != 0
    full = weight(word) == distance
    accepted = _accepts(state, full, leader)
    basis, k, word = _placed(state, word, full, accepted)
    hopeful = jnp.where(leader | full, leader_extensions(basis, k, word), ZERO)
    hopeful = jnp.where(word == state.word, jnp.where(full, hopeful, state.hopeful), hopeful)
    reset = full & ~leader
    if game.masked:
        # Too few hopeful bits are left, so start the row again.
        reset |= weight(hopeful) < jnp.where(full, 0, distance - weight(word))
        word = jnp.where(reset, ZERO, word)
        hopeful = jnp.where(reset, _first_bits(basis, k), hopeful)
    return _Played(basis, k, word, hopeful, accepted, reset)


def _freely(game: Game, state: State, move: Array) -> _Played:
    """A move that is not legal changes no row."""
    ends = move == game.ell
    word = state.word | jnp.where(ends, ZERO, ONE << move.astype(jnp.uint32)) & state.hopeful
    extensions = leader_extensions(state.basis, state.k, word)
    accepted = _accepts(state, ends | (extensions == 0), word != 0)
    basis, k, word = _placed(state, word, accepted, accepted)
    hopeful = jnp.where(word == 0, _first_bits(basis, k), extensions)
    return _Played(basis, k, word, hopeful, accepted, jnp.zeros_like(accepted))


def _cost_after(game: Game, state: State, played: _Played, ranks: Ranks) -> Array:
    objective = game.objective
    paid = played.accepted * row_cost(ranks, state.k.astype(jnp.uint32), objective)
    prices = objective.operator(state.cost, paid)
    return _with_extra(game, prices, played.basis, played.accepted & (played.k == game.ell))


def _step(game: Game, state: State, move: Array) -> tuple[State, Array]:
    played = _freely(game, state, move) if game.free else _toward_profile(game, state, move)
    ranks = basis_ranks(played.basis)
    cost = _cost_after(game, state, played, ranks)
    moves = state.moves + ~state.done
    resets = state.resets + (played.reset & ~state.done)
    missing = game.ell - played.k
    lost = (missing > 0) & ((moves >= game.move_limit) | (resets > game.reset_limit))
    reward = game.rewards(Outcome(played.accepted, missing, lost, state.cost, cost))
    standing = state.standing
    if game.bounds and state.standing:
        row = jnp.minimum(state.k, game.ell - 1)[None]
        standing = game.bounds.after(state.standing, played.basis.rows, row, played.accepted[None])
        reward -= game.bounds.penalty(standing) - game.bounds.penalty(state.standing)
    after = State(
        basis=played.basis,
        k=played.k,
        word=jnp.where(state.done, state.word, played.word),
        hopeful=jnp.where(state.done, state.hopeful, played.hopeful),
        dimensions=code_dimensions(ranks, played.k),
        cost=cost,
        moves=moves,
        resets=resets,
        done=state.done | lost | (missing == 0),
        standing=standing,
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
      state: One board.
      column: An integer: the bit to set in the row in progress. In a free game, ℓ ends the row.

    Returns:
      The next board, and the move's reward as a float32.

    Raises:
      ValueError: If `column` is out of range, unless it is traced.
    """
    moves = range(game.num_moves)
    if not is_traced(column) and not np.isin(jax.device_get(column), moves).all():
        raise BadInput(f"a move is a column from 0 to {moves[-1]}, not {column}")
    return _batched_step(game, state, jnp.asarray(column))


@usual_tracing()
def outcome(game: Game, before: State, after: State) -> Outcome:
    """What the moves between two boards did. A game is won when no row is `missing`.

    Args:
      game: The rules.
      before: The earlier board.
      after: The later board.
    """
    missing = game.ell - after.k
    return Outcome(after.k > before.k, missing, after.done & (missing > 0), before.cost, after.cost)


def legal_word(game: Game, state: State) -> Array:
    """The legal bits, as a mask. Never empty, so that a policy is always defined."""
    unset = ~state.word & np.uint32((1 << game.ell) - 1)
    return jnp.where(state.hopeful != 0, state.hopeful, unset) if game.masked else unset


@usual_tracing()
def legal_moves(game: Game, state: State) -> Array:
    """bool[`game.num_moves`]: the moves that may be played.

    Args:
      game: The rules.
      state: One board.
    """
    bits = unpack(legal_word(game, state), game.ell) != 0
    if not game.free:
        return bits
    return jnp.concatenate([bits, state.word[..., None] != 0], axis=-1)


@usual_tracing()
def kernel_of(game: Game, state: State) -> Array:
    """The board as uint8[ℓ, ℓ], top row first, with the row in progress.

    Args:
      game: The rules.
      state: One board.
    """
    index = jnp.arange(game.ell)
    rows = jnp.where(index < state.k, state.basis.rows, (index == state.k) * state.word)
    return unpack(rows[::-1], game.ell).astype(jnp.uint8)


def penalty_of(game: Game, state: State) -> Array | float:
    """What the board's standing against any bounds has cost it."""
    return game.bounds.penalty(state.standing) if game.bounds and state.standing else 0.0
