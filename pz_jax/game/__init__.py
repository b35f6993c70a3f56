"""Kernel design as a one-player game (Algorithm 1 of the paper), in pure JAX.

The functions are written for one board. Batch them with `jax.vmap`.
"""

from pz_jax.game.board import Game, State, init, kernel_of, legal_moves, outcome, step
from pz_jax.game.openings import random_opening
from pz_jax.game.rewards import DenseRewards, Outcome, PaperRewards
from pz_jax.game.views import observation

__all__ = [
    "DenseRewards",
    "Game",
    "Outcome",
    "PaperRewards",
    "State",
    "init",
    "kernel_of",
    "legal_moves",
    "observation",
    "outcome",
    "random_opening",
    "step",
]
