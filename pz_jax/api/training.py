"""Trains the agent in a run folder, and opens a run."""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pz_jax.agent import runs
from pz_jax.agent.config import checked_overrides
from pz_jax.agent.trainer import Trainer, config_here
from pz_jax.api.network import chosen_network
from pz_jax.api.run_control import CHECKPOINT_SECONDS, claimed, folder_for, run_limits
from pz_jax.base import arguments
from pz_jax.base.errors import NoKernelFound
from pz_jax.base.modes import usual_settings
from pz_jax.base.storage import PathLike
from pz_jax.catalog.profiles import choose_profile
from pz_jax.kernel.host import from_strings, to_strings
from pz_jax.report import plots
from pz_jax.report.figures import save_plot
from pz_jax.report.progress import move_to, progress_bar
from pz_jax.runtime import hosts
from pz_jax.search.result import FROM_NOTHING

_MINUTES = {8: 0.4, 12: 1.0, 16: 3.0, 32: 5.0}  # of training, up to each size


class Record(NamedTuple):
    complexity: int
    kernel: np.ndarray  # uint8[ℓ, ℓ]


@dataclass(frozen=True)
class Run:
    """A training run as its folder describes it."""

    folder: Path
    profile: tuple[int, ...]
    model: str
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

    def to_json(self) -> dict[str, Any]:
        """What `pz train --json` prints."""
        records = {
            name: record and {"complexity": record.complexity, "kernel": to_strings(record.kernel)}
            for name, record in (("agent", self.agent), ("best", self.best))
        }
        names = (
            "profile",
            "model",
            "start",
            "iterations",
            "games",
            "seconds",
            "resumed_from",
            "interrupted",
        )
        return records | {name: getattr(self, name) for name in names}


def _contents(folder: runs.RunFolder) -> dict[str, Any]:
    return {"description": folder.description(), "metrics": folder.metrics(), **folder.kernels()}


def _run(path: Path, contents: dict[str, Any]) -> Run:
    config, start = runs.interpret(contents["description"])
    last = contents["metrics"][-1] if contents["metrics"] else {}
    agent, best = (
        record and Record(record["complexity"], from_strings(record["kernel"]))
        for record in (contents["agent"], contents["best"])
    )
    return Run(
        folder=path,
        profile=config.profile,
        model=config.model,
        settings=contents["description"]["config"],
        start=start.origin if start else FROM_NOTHING,
        agent=agent,
        best=best,
        metrics=contents["metrics"],
        iterations=last.get("iteration", 0),
        games=last.get("total_games", 0),
        seconds=last.get("seconds", 0.0),
    )


def load_run(folder: PathLike) -> Run:
    """Reads a run folder, finished or not."""
    store = runs.RunFolder(folder)
    return _run(store.path, _contents(store))


def _write_plots(run: Run) -> None:
    save_plot(run.folder / "reward.png", plots.reward_plot(run))
    save_plot(run.folder / "cost.png", plots.cost_plot(run))
    if run.best:
        title = f"complexity {run.best.complexity} ({run.model} model)"
        save_plot(run.folder / "kernel.png", plots.plot_kernel(run.best.kernel, title))


def _reporter(
    trainer: Trainer,
    bar: Any,
    seconds: float,
    iterations: float,
    on_update: Callable[[Run], None] | None,
) -> Callable[[dict[str, Any]], None]:
    """What follows each iteration: the bar moves, and now and then the plots are drawn again."""
    shown = drawn = time.monotonic()
    bar.initial = bar.n = min(trainer.share(seconds, iterations), 1)

    def report(record: dict[str, Any]) -> None:
        nonlocal shown, drawn
        remark = f"best {record['agent_complexity'] or 'none yet'}, {record['total_games']} games"
        move_to(bar, trainer.share(seconds, iterations), remark)
        if hosts.is_first() and on_update and time.monotonic() > shown:
            on_update(load_run(trainer.folder.path))
            shown = time.monotonic() + 5
        if hosts.is_first() and time.monotonic() > drawn + 60:
            _write_plots(load_run(trainer.folder.path))
            drawn = time.monotonic()

    return report


@usual_settings()
def train(
    ell: int | None = None,
    *,
    out: PathLike,
    profile: Sequence[int] | PathLike | None = None,
    model: str = "paper",
    preset: str = "default",
    minutes: float | None = None,
    iterations: int | None = None,
    seed: int = 0,
    learning: bool = True,
    pretrained: bool = False,
    weights: PathLike | None = None,
    settings: Mapping[str, float] | None = None,
    checkpoint_seconds: float = CHECKPOINT_SECONDS,
    progress: bool = True,
    on_update: Callable[[Run], None] | None = None,
) -> Run:
    """Trains PolarZero in the folder `out`, going on from its last checkpoint if it has one.

    `minutes` and `iterations` are totals for the folder, so larger ones extend a finished run.
    `settings` override the preset's. `on_update` gets the run every few seconds, for live plots.
    With `pretrained`, the first openings come from the best game of the shipped network, or of
    the one in the folder `weights`.
    Ctrl-C and SIGTERM save and return a run marked `interrupted`. Raises `TrainingDiverged` if
    the loss stops being finite.
    """
    distances = choose_profile(ell, profile)
    chosen = {
        "profile": distances,
        "model": model,
        "preset": preset,
        "seed": arguments.checked_seed(seed),
        "learning": bool(learning),
        **checked_overrides(settings or {}),
    }
    if pretrained and preset == "paper":
        raise ValueError("the paper preset opens at random, so it cannot start from the network")
    network = chosen_network(pretrained, weights)
    usual = next(length for size, length in _MINUTES.items() if len(distances) <= size)
    seconds, rounds = run_limits(minutes, iterations, usual)
    folder, checkpoint_seconds = folder_for(out, checkpoint_seconds)
    if not folder.exists:  # refuse bad settings before any file is made
        config_here(chosen)

    with claimed(folder) as budget:
        with progress_bar(f"size {len(distances)}", 1, progress and hosts.is_first()) as bar:
            bar.set_postfix_str("preparing and compiling")
            trainer = Trainer(folder, chosen, budget, network)
            report = _reporter(trainer, bar, seconds, rounds, on_update)
            if not trainer.run(seconds, rounds, checkpoint_seconds, report):
                bar.set_postfix_str("polishing")
                trainer.polish(max(20.0, seconds / 8))
        run = replace(
            _run(folder.path, hosts.decided_by_first(lambda: _contents(folder))),
            seconds=round(trainer.seconds, 3),
            resumed_from=trainer.resumed_from,
            interrupted=hosts.any_host(budget.interrupted)[0],
        )
        if hosts.is_first():
            folder.export_kernels()
            folder.write("result.json", run.to_json())
            _write_plots(run)
    if run.best is None and not run.interrupted:
        raise NoKernelFound(
            f"no kernel with this profile was found in {run.games} games; train for longer, or ask "
            "`pz search --method brute-force` whether one exists"
        )
    return run
