"""Kernel design as a one-player game (Algorithm 1 of the paper), in pure JAX.

The functions are written for one board. Batch them with `jax.vmap`.
"""

from pz_jax.game.board import Game, State, init, kernel_of, legal_moves, step
from pz_jax.game.openings import random_opening
from pz_jax.game.rewards import DenseRewards, PaperRewards

__all__ = [
    "DenseRewards",
    "Game",
    "PaperRewards",
    "State",
    "init",
    "kernel_of",
    "legal_moves",
    "random_opening",
    "step",
]
