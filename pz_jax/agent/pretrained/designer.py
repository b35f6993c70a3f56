"""The shipped network's kernels, with their costs."""

from collections.abc import Callable

import numpy as np

from pz_jax.agent.pretrained.features import Task
from pz_jax.agent.pretrained.play import play
from pz_jax.agent.pretrained.weights import shipped_params
from pz_jax.budget import Budget
from pz_jax.kernel.profiles import Profile
from pz_jax.search.result import Found

ORIGIN = "the pretrained network"


def kernels(
    profile: Profile,
    model: str,
    games: int,
    rng: np.random.Generator,
    budget: Budget,
    on_games: Callable[[int], None] | None = None,
) -> list[Found]:
    """The kernels of those of `games` games from the empty board that complete."""
    found, task = [], Task(profile, model)
    for played in range(1, games + 1):
        if budget.spent():
            break
        if end := play(shipped_params(), task, rng):
            found.append(Found(*end, ORIGIN))
        if on_games:
            on_games(played)
    return found
