"""The functions that both games have. Each hands the board to the module of its game."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pz_jax.base.errors import BadInput
from pz_jax.base.modes import usual_tracing
from pz_jax.game import board as bits
from pz_jax.game import views
from pz_jax.game.rules import Game
from pz_jax.game.state import State, board_in
from pz_jax.game.windows import board as windows
from pz_jax.game.windows import openings
from pz_jax.game.windows.rules import WindowGame
from pz_jax.game.windows.state import WindowState
from pz_jax.kernel.words import is_traced

Rules = Game | WindowGame
Board = State | WindowState
LARGEST_FEATURE = 32.0  # of an observation: above the logarithm of any int32


class Functions(NamedTuple):
    """Those of one game. Each takes its rules first."""

    board: type[Any]
    init: Callable[..., Any]
    random_board: Callable[..., Any]  # of a key
    step: Callable[..., tuple[Any, Array]]
    legal_moves: Callable[..., Array]
    observation: Callable[..., Array]
    kernel_of: Callable[..., Array]
    is_won: Callable[..., Array]


_FUNCTIONS = {
    Game: Functions(
        State,
        bits.init,
        bits.random_board,
        bits.step,
        bits.legal_moves,
        views.observation,
        bits.kernel_of,
        bits.is_won,
    ),
    WindowGame: Functions(
        WindowState,
        openings.init,
        openings.random_board,
        windows.step,
        windows.legal_moves,
        windows.observation,
        windows.kernel_of,
        windows.is_won,
    ),
}


def functions_of(game: Any) -> Functions:
    for kind, functions in _FUNCTIONS.items():
        if isinstance(game, kind):
            return functions
    raise BadInput(f"the rules are a pz_jax.game.Game or a WindowGame, not {game!r}")


def board_for(game: Rules, state: Any) -> Any:
    return board_in(state, functions_of(game).board)


@usual_tracing()
def init(game: Rules) -> Any:
    """The first board: a `Game`'s is empty, and a `WindowGame`'s is the middle of Arıkan's kernel.

    Args:
      game: The rules.

    Returns:
      A `State` or a `WindowState`.
    """
    return functions_of(game).init(game)


@usual_tracing()
def step(game: Rules, state: Any, column: Array | int) -> tuple[Any, Array]:
    """Plays one move. A finished game stays as it is.

    Args:
      game: The rules.
      state: One board, or an environment's state that holds it.
      column: The move, an integer. In a `Game` it is the bit to set in the row in progress, and ℓ
        ends a free row. In a `WindowGame` it selects a sum of the open rows, and one that is not
        legal leaves the lowest of them as it is.

    Returns:
      The next board, and the move's reward as a float32.

    Raises:
      ValueError: If the move is out of range, unless it is traced.
    """
    moves = range(game.num_moves)
    if not is_traced(column) and not np.isin(jax.device_get(column), moves).all():
        raise BadInput(f"a move is a number from 0 to {moves[-1]}, not {column}")
    return functions_of(game).step(game, board_for(game, state), jnp.asarray(column))


@usual_tracing()
def legal_moves(game: Rules, state: Any) -> Array:
    """bool[`game.num_moves`]: the moves that may be played.

    Args:
      game: The rules.
      state: One board, or an environment's state that holds it.
    """
    return functions_of(game).legal_moves(game, board_for(game, state))


@usual_tracing()
def kernel_of(game: Rules, state: Any) -> Array:
    """The board as uint8[ℓ, ℓ], top row first. That of a `Game` has the row in progress.

    Args:
      game: The rules.
      state: One board, or an environment's state that holds it.
    """
    return functions_of(game).kernel_of(game, board_for(game, state))


@usual_tracing()
def observation(game: Rules, state: Any) -> Array:
    """The board as a network's input.

    Args:
      game: The rules.
      state: One board, or an environment's state that holds it.

    Returns:
      float32[F]. For a `Game`, F is ℓ² + 4ℓ − 1, or two more in a game with bounds. In this order:

      - ℓ × ℓ bits of the accepted rows, from the bottom up, and zeros for the rows to come;
      - ℓ bits of the row in progress;
      - ℓ bits that say which columns are legal;
      - log(1 + cost so far / c), where c is about the cost of a cheap kernel;
      - the accepted code's dimension d when shortened to each of the ℓ − 1 sections, and then when
        punctured to each, as 8 d / ℓ − 1;
      - with bounds, how far the rows so far are behind in μ and in the error exponent.

      For a `WindowGame`, F is 16 × `num_moves` + 8 at any size. All are scaled to about ±1. Each
      move has 16 in turn, which are 0 if it is not legal. A change is one against move 1:

      - its reward, and that plus the rewards so far;
      - its change in the log cost, in μ, and in the penalty on distances;
      - the price of the row that it places, that price's change, and the change in its share of μ;
      - the change in the entries of the sections' tables, and in how many sections' shortened and
        punctured codes grow;
      - the change in the mean and in the spread of how many columns reveal the row, and the spread;
      - whether it is move 1, and how many rows it pushes up.

      The last 8 are: the moves left; whether this is the first; whether it is the last; the height
      of the row; the rewards so far; the multiplier of μ; and how far each bound is exceeded.
    """
    return functions_of(game).observation(game, board_for(game, state))
