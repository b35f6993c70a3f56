"""A training run, as its folder describes it."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pz_jax.agent import runs
from pz_jax.agent.config import split_goal
from pz_jax.base.errors import TooDense
from pz_jax.base.records import with_array_equality
from pz_jax.base.storage import PathLike
from pz_jax.catalog.processors import operations
from pz_jax.kernel.goal import Goal
from pz_jax.kernel.host import from_strings, to_strings
from pz_jax.kernel.measures import shown_distances
from pz_jax.kernel.objectives import BUILT_IN
from pz_jax.kernel.scaling import shown_scaling
from pz_jax.search.result import FROM_NOTHING

_REPORTED = (
    "profile",
    "model",
    "start",
    "iterations",
    "games",
    "seconds",
    "resumed_from",
    "interrupted",
)


@with_array_equality
class Record(NamedTuple):
    complexity: int
    kernel: np.ndarray  # uint8[ℓ, ℓ]


@dataclass(frozen=True)
class Run:
    """A training run as its folder describes it."""

    folder: Path
    profile: tuple[int, ...] | None  # None if it was free
    model: str  # the objective's name
    settings: dict[str, Any]
    start: str  # what the first openings came from: "scratch", a construction or the network
    agent: Record | None  # the best from self-play alone
    best: Record | None  # the best after polishing
    metrics: list[dict[str, Any]]  # one per iteration
    iterations: int
    games: int
    seconds: float
    resumed_from: int | None = None
    interrupted: bool = False
    goal: Goal | None = None  # None for a user's own objective, which a folder cannot hold

    @property
    def bounded(self) -> bool:
        """Whether its kernels must meet a bound on an exponent."""
        return any(self.settings.get(name) for name in ("max_scaling", "min_exponent"))

    @property
    def no_kernel_yet(self) -> str:
        """What to say while it has no kernel."""
        return "No kernel meets the bound yet" if self.bounded else "No kernel has the profile yet"

    def _record_json(self, record: Record | None) -> dict[str, Any] | None:
        if record is None:
            return None
        distances, exponent = shown_distances(record.kernel)
        fields = {
            "complexity": record.complexity,
            "kernel": to_strings(record.kernel),
            "profile": distances,
            "error_exponent": exponent,
        }
        if self.interrupted:  # planning can take a minute, and the user has asked to stop
            return fields | {"operations": None, "scaling_exponent": None}
        try:
            count = operations(record.kernel).total
        except TooDense:
            count = None
        return fields | {"operations": count, "scaling_exponent": shown_scaling(record.kernel)[0]}

    def to_json(self) -> dict[str, Any]:
        """What `pz train --json` prints. It plans each kernel's processor, or finds it cached."""
        records = {"agent": self._record_json(self.agent), "best": self._record_json(self.best)}
        return records | {name: getattr(self, name) for name in _REPORTED}


def contents_of(folder: runs.RunFolder) -> dict[str, Any]:
    return {"description": folder.description(), "metrics": folder.metrics(), **folder.kernels()}


def run_from(path: Path, contents: dict[str, Any]) -> Run:
    description = contents["description"]
    settings = runs.settings_of(description)
    start = runs.start_of(description)
    last = contents["metrics"][-1] if contents["metrics"] else {}
    agent, best = (
        record and Record(record["complexity"], from_strings(record["kernel"]))
        for record in (contents["agent"], contents["best"])
    )
    return Run(
        folder=path,
        profile=settings["profile"],
        model=settings["model"],
        settings=description["config"],
        start=start.origin if start else FROM_NOTHING,
        agent=agent,
        best=best,
        metrics=contents["metrics"],
        iterations=last.get("iteration", 0),
        games=last.get("total_games", 0),
        seconds=last.get("seconds", 0.0),
        goal=split_goal(settings)[0] if settings["model"] in BUILT_IN else None,
    )


def load_run(folder: PathLike) -> Run:
    """Reads a run's settings, metrics and kernels, whether it is finished or not.

    Args:
      folder: The `out` of `train`. A user's own objective or network is not needed to read it.

    Raises:
      RunFolderError: If the folder holds no run, or a damaged one.
    """
    store = runs.RunFolder(folder)
    return run_from(store.path, contents_of(store))
