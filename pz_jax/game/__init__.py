"""Kernel design as a one-player game, in pure JAX.

A `Game` builds a kernel bit by bit, as in Algorithm 1 of the paper. A `WindowGame` rewrites a few
rows of a whole kernel. The functions are written for one board. Batch them with `jax.vmap`.
"""

from pz_jax.game.board import outcome
from pz_jax.game.environment import Environment
from pz_jax.game.functions import init, kernel_of, legal_moves, observation, step
from pz_jax.game.openings import board_of, random_opening
from pz_jax.game.rewards import DenseRewards, Outcome, PaperRewards
from pz_jax.game.rules import Game
from pz_jax.game.state import State
from pz_jax.game.windows.openings import window_of
from pz_jax.game.windows.rules import WindowGame
from pz_jax.game.windows.state import WindowState

__all__ = [
    "DenseRewards",
    "Environment",
    "Game",
    "Outcome",
    "PaperRewards",
    "State",
    "WindowGame",
    "WindowState",
    "board_of",
    "init",
    "kernel_of",
    "legal_moves",
    "observation",
    "outcome",
    "random_opening",
    "step",
    "window_of",
]
