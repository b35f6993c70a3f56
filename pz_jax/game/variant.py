"""What the variants of the game must each say: how a row is built, bit by bit."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from pz_jax.game.state import State
from pz_jax.kernel.wide import ZERO
from pz_jax.kernel.words import Basis, index_like, insert_row
from pz_jax.kernel.xla import fold, materialized

PAPERS_MOVE_LIMIT = 250


class Played(NamedTuple):
    """What a move does to the rows. The first four fields are those of the next `State`."""

    basis: Basis
    k: Array
    word: Array
    leader_bits: Array
    accepted: Array
    reset: Array


@dataclass(frozen=True)
class Variant(ABC):
    """A set of moves. Costs, rewards and limits are the same in all variants, in `board`.

    The methods that take a `State` have any batch axes last, and the others have them first.
    """

    ell: int

    @property
    @abstractmethod
    def num_moves(self) -> int: ...

    @property
    @abstractmethod
    def usual_move_limit(self) -> int:
        """The paper's, unless a game can need more."""

    @property
    @abstractmethod
    def fewest_moves(self) -> int:
        """That can win a game."""

    @property
    def forced_moves(self) -> int:
        """How many bits of the bottom row every winning game sets."""
        return 0

    @abstractmethod
    def play(self, state: State, move: Array) -> Played: ...

    @abstractmethod
    def legal_bits(self, state: State) -> Array:
        """uint32. Never 0, so that a policy is always defined."""

    @abstractmethod
    def moves(self, bits: Array, may_end: Array) -> Array:
        """bool[..., moves]: those that set the uint32 `bits`, and any that ends the row."""

    @abstractmethod
    def hint(self, state: State, legal: Array) -> Array:
        """uint32: the last word of a view. `legal` is the board's `legal_bits`."""

    @abstractmethod
    def hinted_moves(self, hint: Array, word: Array) -> Array:
        """bool[B, moves]: those that follow a `hint` [B] from the row in progress, `word` [B]."""


def first_bits(basis: Basis, k: Array) -> Array:
    """The leader bits of an empty row: those that are no codeword, as a parity check has them."""
    index = index_like(basis.duals).astype(jnp.int32)
    return fold(lax.bitwise_or, jnp.where(index >= k, basis.duals, ZERO))


def unset_bits(ell: int, state: State) -> Array:
    return ~state.word & np.uint32((1 << ell) - 1)


def bits_that_keep_a_leader(ell: int, state: State) -> Array:
    """Or any unset bit, if there is none."""
    return jnp.where(state.leader_bits != 0, state.leader_bits, unset_bits(ell, state))


@materialized
def accepts(state: State, full: Array, leader: Array) -> Array:
    return full & leader & ~state.done


@materialized
def placed(state: State, word: Array, over: Array, accepted: Array) -> tuple[Basis, Array, Array]:
    """The basis, the count of rows and the row in progress, once `word` is accepted or not."""
    trial = insert_row(state.basis, state.k, word)
    basis = Basis(*(jnp.where(accepted, *pair) for pair in zip(trial, state.basis, strict=True)))
    return basis, state.k + accepted, jnp.where(over, ZERO, word)


def parents_row(state: State, legal: Array, fits: Array) -> tuple[Array, Array]:
    """The parent's next row, or 0 unless it `fits` [ℓ], and whether the row can still become it.

    An opening leaves the parent's upper rows in the basis.
    """
    rows = state.basis.rows
    is_next = index_like(rows).astype(jnp.int32) == state.k
    row = fold(lax.bitwise_or, jnp.where(is_next & fits, rows, ZERO))
    return row, (row & (legal | state.word)) == row | state.word
