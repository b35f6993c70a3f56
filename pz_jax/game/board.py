"""The board and its moves. The kernel grows from the bottom row up, one bit a move."""

from dataclasses import dataclass, replace
from functools import partial

import chex
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from pz_jax.base import arguments
from pz_jax.base.modes import usual_tracing
from pz_jax.game.rewards import DenseRewards, Outcome, PaperRewards
from pz_jax.kernel.batching import batch_last, varying_like
from pz_jax.kernel.cost import Ranks, basis_ranks, check_model, row_cost, total_cost
from pz_jax.kernel.distances import leader_extensions
from pz_jax.kernel.profiles import Profile, check_profile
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
from pz_jax.kernel.xla import fold, stored


@dataclass(frozen=True)
class Game:
    """The rules. Hashable, so it can be a static argument of `jax.jit`.

    `rewards` may be any hashable function of an `Outcome`. A game is lost at `move_limit` moves, or
    when more than `reset_limit` rows have been reset. A `masked` game forbids the bits after which
    the row cannot be accepted.
    """

    profile: Profile  # top row first
    rewards: PaperRewards | DenseRewards
    model: str = "paper"
    move_limit: int = 250
    reset_limit: int = 250
    masked: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "profile", check_profile(self.profile))
        check_model(self.model)
        for name, least in (("move_limit", 1), ("reset_limit", 0)):
            object.__setattr__(self, name, arguments.whole(name, getattr(self, name), least))

    @property
    def ell(self) -> int:
        return len(self.profile)


@chex.dataclass(frozen=True)
class State:
    """One board.

    rows[ℓ-1]   . . . .    any words that complete a basis
    rows[k]     . . . .    `word`, the row in progress, will go here
    rows[k-1]   1 1 0 0    accepted
    rows[0]     1 1 1 1    accepted; bit j is column j
    """

    basis: Basis  # uint32[ℓ] twice
    k: Array  # int32: accepted rows
    word: Array  # uint32
    hopeful: Array  # uint32: the bits that keep `word` a coset leader
    dimensions: Array  # int32[2(ℓ − 1)]: of the accepted code, shortened and punctured by section
    cost: Array  # int32: of the accepted rows
    moves: Array  # int32
    resets: Array  # int32
    done: Array  # bool


def _dimensions(ranks: Ranks, k: Array) -> Array:
    k = k.astype(jnp.uint32)
    shortened = weight(ranks.shortened & ((ONE << k) - ONE))
    return jnp.concatenate([shortened, weight(ranks.punctured >> (len(ranks.left) + 1 - k))])


def _first_bits(basis: Basis, k: Array) -> Array:
    """The hopeful bits of an empty row: those that are no codeword, as a parity check has them."""
    index = index_like(basis.duals).astype(jnp.int32)
    return fold(lax.bitwise_or, jnp.where(index >= k, basis.duals, ZERO))


def _position(game: Game, basis: Basis, k: Array, word: Array | None) -> State:
    ranks = basis_ranks(basis)
    return State(
        basis=basis,
        k=k,
        word=jnp.zeros_like(k, jnp.uint32) if word is None else word,
        hopeful=_first_bits(basis, k) if word is None else leader_extensions(basis, k, word),
        dimensions=_dimensions(ranks, k),
        cost=total_cost(ranks, game.model, k),
        moves=jnp.zeros_like(k),
        resets=jnp.zeros_like(k),
        done=k == game.ell,
    )


def position(game: Game, basis: Basis, k: Array, word: Array | None = None) -> State:
    """The board with the k bottom rows of `basis` accepted, and any coset leader `word` begun."""
    return batch_last(partial(_position, game))(basis, k, word)


@partial(jax.jit, static_argnums=0)
def _init(game: Game) -> State:
    return position(game, unit_basis(game.ell), jnp.int32(0))


@usual_tracing()
def init(game: Game) -> State:
    """The empty board."""
    return _init(game)


@stored
def _accepts(state: State, full: Array, leader: Array) -> Array:
    return full & leader & ~state.done


@stored
def _placed(state: State, word: Array, full: Array, accepted: Array) -> tuple[Basis, Array, Array]:
    """The basis, the count of rows and the row in progress, once `word` is accepted or not."""
    trial = insert_row(state.basis, state.k, word)
    basis = Basis(*(jnp.where(accepted, *pair) for pair in zip(trial, state.basis, strict=True)))
    return basis, state.k + accepted, jnp.where(full, ZERO, word)


def _step(game: Game, state: State, column: Array) -> tuple[State, Array]:
    bit = ONE << column.astype(jnp.uint32)
    word = state.word | bit
    distance = jnp.asarray(game.profile[::-1], jnp.int32)[jnp.minimum(state.k, game.ell - 1)]
    # A row of weight D is at distance D from the code exactly when it is a coset leader.
    leader, full = (state.hopeful & bit) != 0, weight(word) == distance
    accepted = _accepts(state, full, leader)
    basis, k, word = _placed(state, word, full, accepted)
    ranks = basis_ranks(basis)
    cost = state.cost + accepted * row_cost(ranks, state.k.astype(jnp.uint32), game.model)
    hopeful = jnp.where(leader | full, leader_extensions(basis, k, word), ZERO)
    hopeful = jnp.where(word == state.word, jnp.where(full, hopeful, state.hopeful), hopeful)
    failed = full & ~leader
    if game.masked:
        # Too few hopeful bits are left, so start the row again.
        failed |= weight(hopeful) < jnp.where(full, 0, distance - weight(word))
        word = jnp.where(failed, ZERO, word)
        hopeful = jnp.where(failed, _first_bits(basis, k), hopeful)
    moves, resets = state.moves + ~state.done, state.resets + (failed & ~state.done)
    lost = (k < game.ell) & ((moves >= game.move_limit) | (resets > game.reset_limit))
    reward = game.rewards(Outcome(accepted, game.ell - k, lost, state.cost, cost))
    after = State(
        basis=basis,
        k=k,
        word=jnp.where(state.done, state.word, word),
        hopeful=jnp.where(state.done, state.hopeful, hopeful),
        dimensions=_dimensions(ranks, k),
        cost=cost,
        moves=moves,
        resets=resets,
        done=state.done | lost | (k == game.ell),
    )
    return after, jnp.where(state.done, 0.0, reward).astype(jnp.float32)


@partial(jax.jit, static_argnums=0)
def _batched_step(game: Game, state: State, column: Array) -> tuple[State, Array]:
    # A step does not read the dimensions, and an unread array would lose its sharding in a loop.
    state = varying_like(replace(state, dimensions=None), column)  # type: ignore[arg-type]
    return batch_last(partial(_step, game))(state, column)


@usual_tracing()
def step(game: Game, state: State, column: Array) -> tuple[State, Array]:
    """Sets one bit; returns the new state and the reward. A finished game stays as it is.

    When the row reaches its partial distance in weight, it is accepted or reset.
    """
    if not is_traced(column) and not np.isin(jax.device_get(column), range(game.ell)).all():
        raise ValueError(f"a move is a column from 0 to {game.ell - 1}, not {column}")
    return _batched_step(game, state, jnp.asarray(column))


@usual_tracing()
def outcome(game: Game, before: State, after: State) -> Outcome:
    """What the moves between two boards did. A game is won when no row is `missing`."""
    missing = game.ell - after.k
    return Outcome(after.k > before.k, missing, after.done & (missing > 0), before.cost, after.cost)


def legal_word(game: Game, state: State) -> Array:
    """`legal_moves` as a bit mask. Never empty, so that a policy is always defined."""
    free = ~state.word & np.uint32((1 << game.ell) - 1)
    return jnp.where(state.hopeful != 0, state.hopeful, free) if game.masked else free


@usual_tracing()
def legal_moves(game: Game, state: State) -> Array:
    """bool[ℓ]: the columns that may be played."""
    return unpack(legal_word(game, state), game.ell) != 0


@usual_tracing()
def kernel_of(game: Game, state: State) -> Array:
    """The board as uint8[ℓ, ℓ], top row first, with the row in progress."""
    index = jnp.arange(game.ell)
    rows = jnp.where(index < state.k, state.basis.rows, (index == state.k) * state.word)
    return unpack(rows[::-1], game.ell).astype(jnp.uint8)
