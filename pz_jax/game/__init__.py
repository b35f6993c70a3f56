"""Kernel design as a one-player game (Algorithm 1 of the paper), in pure JAX.

The functions are written for one board. Batch them with `jax.vmap`.
"""

from pz_jax.game.board import init, kernel_of, legal_moves, outcome, step
from pz_jax.game.environment import Environment
from pz_jax.game.openings import board_of, random_opening
from pz_jax.game.rewards import DenseRewards, Outcome, PaperRewards
from pz_jax.game.rules import Game
from pz_jax.game.state import State
from pz_jax.game.views import observation

__all__ = [
    "DenseRewards",
    "Environment",
    "Game",
    "Outcome",
    "PaperRewards",
    "State",
    "board_of",
    "init",
    "kernel_of",
    "legal_moves",
    "observation",
    "outcome",
    "random_opening",
    "step",
]
