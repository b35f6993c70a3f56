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
_SIDE_BY_SIDE = 256  # boards; each holds a table of up to 1 MiB


def kernels(
    profile: Profile,
    model: str,
    games: int,
    rng: np.random.Generator,
    budget: Budget,
    on_games: Callable[[int], None] | None = None,
) -> list[Found]:
    """The kernels of those of `games` games from the empty board that complete."""
    found, played, task = [], 0, Task(profile, model)
    while played < games and not budget.spent():
        count = min(_SIDE_BY_SIDE, games - played)
        ends = play(shipped_params(), task, count, rng, budget.spent)
        found += [Found(cost, rows, ORIGIN) for cost, rows in ends]
        played += count
        if on_games:
            on_games(played)
    return found
