"""One method's run for one goal and seed, in a folder of its own."""

import shutil
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pz_jax.agent.config import flat_goal
from pz_jax.agent.results import load_run
from pz_jax.agent.training import train
from pz_jax.base.errors import NoKernelFound
from pz_jax.base.storage import read_versioned
from pz_jax.kernel import host
from pz_jax.kernel.goal import Goal
from pz_jax.search.output import FORMAT_VERSION, RESULT_FILE
from pz_jax.search.request import checked_request
from pz_jax.search.result import Start
from pz_jax.search.searching import run_search


class Contest(NamedTuple):
    """What every method gets alike."""

    goal: Goal
    seed: int
    start: Start
    minutes: float  # without compiling, and without the full plans at the end
    settings: Mapping[str, float]  # of the agent
    weights: Path | None
    progress: bool


class Step(NamedTuple):
    """A fall of the best cost. Operations are those of a draft."""

    seconds: float
    games: int | None
    cost: int


class Outcome(NamedTuple):
    complexity: int | None  # None if no kernel met the goal
    kernel: np.ndarray | None
    games: int | None
    steps: list[Step]


def _falls(steps: list[Step]) -> list[Step]:
    falls: list[Step] = []
    for step in steps:
        if not falls or step.cost < falls[-1].cost:
            falls.append(step)
    return falls


def _trained(contest: Contest, folder: Path, **choices: Any) -> Outcome:
    goal = flat_goal(contest.goal)
    try:
        run = train(
            goal.pop("size"),
            **goal,
            out=folder,
            minutes=contest.minutes,
            seed=contest.seed,
            start=host.to_matrix(contest.start.rows),
            polish=False,
            settings=contest.settings,
            progress=contest.progress,
            **choices,
        )
    except NoKernelFound:
        run = load_run(folder)
    if run.interrupted:
        raise KeyboardInterrupt
    steps = [
        Step(row["training_seconds"], row["total_games"], row["agent_complexity"])
        for row in run.metrics
        if row["agent_complexity"] is not None
    ]
    complexity, kernel = run.agent or (None, None)
    return Outcome(complexity, kernel, run.games, _falls(steps))


def _transferred(contest: Contest, folder: Path) -> Outcome:
    return _trained(contest, folder, learning=False, weights=contest.weights)


def _is_finished(folder: Path) -> bool:
    file = folder / RESULT_FILE
    return file.exists() and not read_versioned(file, FORMAT_VERSION)["interrupted"]


def _searched(contest: Contest, folder: Path) -> Outcome:
    """A search cannot go on, so one that was cut short begins again."""
    folder /= f"{contest.minutes:g}-minutes"
    if not _is_finished(folder):
        if folder.exists():
            shutil.rmtree(folder)
        limits = dict.fromkeys(("target", "kernels", "steps"))
        seconds = 60 * contest.minutes
        request = checked_request(
            contest.goal, "anneal", seconds, contest.seed, contest.start, None, **limits
        )
        if run_search(request.with_overtime(), folder, contest.progress).interrupted:
            raise KeyboardInterrupt
    found = read_versioned(folder / RESULT_FILE, FORMAT_VERSION)
    if not found["goal_met"]:
        return Outcome(None, None, None, [])
    steps = [Step(row["search_seconds"], None, row["complexity"]) for row in found["history"]]
    return Outcome(found["complexity"], host.from_strings(found["kernel"]), None, _falls(steps))


METHODS: dict[str, Callable[[Contest, Path], Outcome]] = {
    "agent": _trained,
    "no-learning": partial(_trained, learning=False),
    "transfer": _transferred,
    "search": _searched,
}
