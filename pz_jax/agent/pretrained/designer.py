"""What the shipped network is used for: kernels from the empty board, and help to annealing."""

from collections.abc import Callable

import numpy as np

from pz_jax.agent.pretrained.features import Task
from pz_jax.agent.pretrained.play import play
from pz_jax.agent.pretrained.weights import shipped_params
from pz_jax.kernel.profiles import Profile
from pz_jax.runtime.budget import Budget
from pz_jax.search.result import Found, Start
from pz_jax.search.starts.constructions import distances_of
from pz_jax.search.starts.cosets import as_leaders

ORIGIN = "the pretrained network"
_REBUILT = f", with upper rows by {ORIGIN}"
_REBUILDS = 8  # games for one cycle of annealing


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


def rebuilt_starts(
    model: str, rng: np.random.Generator, budget: Budget, usual: list[Start], best: Found | None
) -> list[Start]:
    """New upper rows on the bottom rows of the `best` kernel; the `usual` starts if none completes.

    Annealing finds good columns for the bottom rows, but rarely leaves the codes above them.
    """
    if not best:
        return usual
    rows, ell = as_leaders(best.rows), len(best.rows)
    task = Task(tuple(distances_of([rows])[0, ::-1].tolist()), model)
    depths = rng.integers(ell // 4, ell // 2, size=_REBUILDS)
    ends = [play(shipped_params(), task, rng, rows[:k]) for k in depths if not budget.spent()]
    origin = best.origin.removesuffix(_REBUILT) + _REBUILT
    return [Start(end, origin) for _, end in sorted(filter(None, ends))] or usual
