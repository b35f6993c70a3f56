"""What a board holds."""

from typing import Any, TypeVar

import chex
import jax
from jax import Array

from pz_jax.base.errors import BadInput
from pz_jax.game.bounds import Deficit
from pz_jax.kernel.words import Basis

_Board = TypeVar("_Board")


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
      leader_bits: uint32: the bits after which `word` is still a lightest word of its coset.
      dimensions: int32[2(ℓ − 1)]: those of the accepted code, shortened to each section and then
        punctured to each.
      cost: int32: that of the accepted rows.
      moves: int32: how many have been played.
      resets: int32: how many rows were cleared because they missed their distance.
      done: bool: whether the game is won or lost.
      deficit: In a game with bounds, how far the accepted rows are behind them. Else None.
    """

    basis: Basis
    k: Array
    word: Array
    leader_bits: Array
    dimensions: Array
    cost: Array
    moves: Array
    resets: Array
    done: Array
    deficit: Deficit | None = None


def board_in(state: Any, kind: type[_Board]) -> _Board:
    """`state` if it is a board, or else the board inside it, as in any gymnax wrapper's state."""
    parts = jax.tree.leaves(state, is_leaf=lambda part: isinstance(part, kind))
    boards = [part for part in parts if isinstance(part, kind)]
    if len(boards) != 1:
        name = type(state).__name__
        raise BadInput(f"a state holds one board of its game, but this {name} holds {len(boards)}")
    return boards[0]
