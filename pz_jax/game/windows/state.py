"""What a board of the window game holds."""

from typing import NamedTuple

import chex
from jax import Array

from pz_jax.kernel.wide import Words
from pz_jax.kernel.windows import Window


class Parent(NamedTuple):
    """The kernel that a game rewrites, and how it stands against the bounds."""

    padded: Words  # [width]: as it is priced, above any holes
    rows: Words  # [ℓ]: the same rows without holes. Their columns may be in another order.
    excess: Array  # float32[2]
    multipliers: Array  # float32[2]: of the excess, in the energy


class Opening(NamedTuple):
    """What stays as it is during a game."""

    parent: Parent
    row: Array  # int32: the window's lowest, counted from the bottom
    window: Window


class View(NamedTuple):
    """What an agent sees of a board. `game.observation` names the features."""

    moves: Array  # float32[..., moves, 16]; 0 for an illegal one
    context: Array  # float32[..., 8]
    legal: Array  # bool[..., moves]


class Outcomes(NamedTuple):
    """The kernel after each move."""

    prices: Array  # int32[moves]: its cost, without any extra term
    excess: Array  # float32[2, moves]


@chex.dataclass(frozen=True)
class WindowState:
    """One board of a `WindowGame`.

    Attributes:
      opening: The parent, the window's lowest `row`, and the tables that price the moves.
      basis: uint32[window]: the window's rows as sums of the parent's, with bit i for its i-th.
      moves: int32: how many have been played.
      cost: int32: that of the whole kernel.
      excess: float32[2]: an estimate of how far μ is above its bound, and of how much the
        logarithms of the partial distances lack. Each is 0 if there is no such bound.
      earned: float32: the rewards so far.
      done: bool: whether the game is over.
      outcomes: The cost and the excess after each move.
      view: The features of `observation`.
    """

    opening: Opening
    basis: Array
    moves: Array
    cost: Array
    excess: Array
    earned: Array
    done: Array
    outcomes: Outcomes
    view: View
