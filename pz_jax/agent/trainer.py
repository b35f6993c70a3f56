"""The training loop: opens or resumes a run, iterates, saves, and polishes the best kernels."""

import dataclasses
import math
import time
import warnings
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import jax
import numpy as np

from pz_jax.agent import attempts, checkpoints, runs
from pz_jax.agent.config import Config, make_config
from pz_jax.agent.iteration import (
    TrainState,
    initial_state,
    learner_step,
    make_mesh,
    self_play_step,
    state_shardings,
)
from pz_jax.agent.pretrained import designer
from pz_jax.base.errors import NoKernelFound, RunFolderError, TrainingDiverged
from pz_jax.catalog.paper import REWARD_RANGES, TABLE_I
from pz_jax.game import DenseRewards
from pz_jax.kernel.cost import SINGULAR
from pz_jax.runtime import hosts
from pz_jax.runtime.budget import Budget
from pz_jax.search.anneal.by_profile import anneal
from pz_jax.search.baselines.random_agent import random_search
from pz_jax.search.result import FROM_NOTHING, Found, Start
from pz_jax.search.starts.cosets import as_leaders
from pz_jax.search.starts.finding import find_starts

POLISH_CYCLES = 31
_GAMES = 32  # of the pretrained network, for a start


def _with_reward_range(config: Config, budget: Budget) -> Config:
    """The paper takes the range of its reward from the random agent."""
    if not config.paper or config.comp_max:
        return config
    as_published = config.ell in REWARD_RANGES and config.profile == TABLE_I[config.ell][0]
    if as_published and config.model == "paper":
        low, high = REWARD_RANGES[config.ell]
    else:
        costs = random_search(
            config.profile, config.model, budget.part(30).with_grace(), 0, kernels=256
        )[1]
        guess = DenseRewards.for_size(config.ell)
        low, high = min(costs, default=guess.offset / 2), max(costs, default=guess.ceiling) + 1
    return dataclasses.replace(config, comp_min=float(low), comp_max=float(high))


def _first_parent(config: Config, pretrained: bool, budget: Budget) -> Start | None:
    rng = np.random.default_rng(config.seed)
    if pretrained:
        best = min(
            designer.kernels(config.profile, config.model, _GAMES, rng, budget), default=None
        )
        if not best and not budget.interrupted:
            raise NoKernelFound(
                f"the pretrained network completed none of {_GAMES} games; train without it"
            )
        return best and Start(best.rows, best.origin)
    if config.ell > 16 and not config.paper:
        for rows, origin in find_starts(config.profile, rng, budget.part(600).with_grace(), 1):
            return Start(as_leaders(rows), origin)
    return None


def _check_resumable(folder: runs.RunFolder, chosen: Mapping[str, Any], pretrained: bool) -> None:
    config, start = runs.interpret(folder.description())
    stored = dataclasses.asdict(config)
    clashes = [f"{k} {stored[k]}, not {v}" for k, v in chosen.items() if stored[k] != v]
    if pretrained and not (start and start.origin == designer.ORIGIN):
        clashes.append("another start than the pretrained network")
    if clashes:
        raise RunFolderError(
            f"the run in {folder.path} has {'; '.join(clashes)}: "
            "repeat its settings to resume it, or choose another folder"
        )


def _on_one_cpu() -> bool:
    return jax.default_backend() == "cpu" and jax.process_count() == 1


def config_here(chosen: Mapping[str, Any]) -> Config:
    """The settings of a new run. The cores of one CPU change its speed alone."""
    return make_config(chosen, jax.default_backend(), 1 if _on_one_cpu() else jax.device_count())


def _open(
    folder: runs.RunFolder, chosen: Mapping[str, Any], pretrained: bool, budget: Budget
) -> dict[str, Any]:
    """The description of the folder's run, which is created if there is none."""
    if folder.exists:
        _check_resumable(folder, chosen, pretrained)
        return folder.description()
    config = config_here(chosen)
    start = _first_parent(config, pretrained, budget)
    if budget.interrupted:
        raise KeyboardInterrupt
    description = runs.describe(_with_reward_range(config, budget), start)
    folder.write("config.json", description)
    return description


def _devices(config: Config) -> list[Any]:
    devices, boards = jax.devices(), config.boards
    parts = config.shards if _on_one_cpu() else boards
    count = max(n for n in range(1, len(devices) + 1) if parts % n == 0)
    if count < len(devices) and not _on_one_cpu():
        message = f"{boards} boards do not divide among {len(devices)} devices"
        if jax.process_count() > 1:
            raise RunFolderError(message)
        warnings.warn(f"{message}; using {count}", stacklevel=2)
    return devices[:count]


def blank_state(config: Config) -> TrainState:
    """NumPy zeros in the shapes of the state."""
    shapes = jax.eval_shape(partial(initial_state, config))
    return jax.tree.map(lambda x: np.zeros(x.shape, x.dtype), shapes)


class Trainer:
    """One process's part in a run. The first host must hold the folder's lock."""

    def __init__(
        self,
        folder: runs.RunFolder,
        chosen: Mapping[str, Any],
        budget: Budget,
        pretrained: bool = False,
    ) -> None:
        self.folder, self._budget = folder, budget
        description = hosts.decided_by_first(partial(_open, folder, chosen, pretrained, budget))
        self.config, self.start = runs.interpret(description)
        self._mesh = make_mesh(_devices(self.config))
        self._state: Any = None
        restored = hosts.decided_by_first(self._restore)
        self.resumed_from: int | None = restored and restored["iteration"]
        self.progress = restored or {"iteration": 0, "games": 0, "seconds": 0.0, "trained": 0.0}
        self._earlier_seconds, self._saved = self.progress["seconds"], self.resumed_from
        shardings = state_shardings(self._mesh)
        if restored:
            arrays = self._state if hosts.is_first() else blank_state(self.config)
            self._state = hosts.scatter(hosts.arrays_of_first(arrays), shardings)
        else:
            begin = partial(initial_state, self.config, self.start and self.start.rows)
            self._state = jax.jit(begin, out_shardings=shardings)()
        self._compiled = False

    def _restore(self) -> dict[str, Any] | None:
        self.folder.kernels()  # a damaged file is refused now, not at the next record
        progress = None
        if checkpoints.saved_iterations(self.folder.checkpoints):
            restored = checkpoints.restore(self.folder.checkpoints, blank_state(self.config))
            self._state, progress = restored or (None, None)
        self.folder.rewind_metrics(progress["iteration"] if progress else 0)
        return progress

    @property
    def seconds(self) -> float:
        """Wall time of the whole run, over all its restarts."""
        return self._earlier_seconds + self._budget.elapsed

    def share(self, seconds: float, iterations: float) -> float:
        """How much of the nearer limit the run has used."""
        return max(self.progress["trained"] / seconds, self.progress["iteration"] / iterations)

    @property
    def _attempts(self) -> attempts.Attempts:
        return attempts.Attempts(*self.progress.get("attempts", ()))

    def _manage_attempts(self, may_restart: bool, must_revise: bool) -> None:
        tried = self._attempts
        if may_restart and 0 < self.config.restart <= tried.stale:
            self._state = attempts.restarted(self.config, self._mesh, self._state)
        elif must_revise and tried.cost < tried.current:
            rows = np.array(tried.rows, np.uint32)
            self._state = attempts.with_record(self._mesh, self._state, tried.cost, rows)

    def iterate(self) -> dict[str, Any]:
        """Runs one iteration and returns its metrics, after storing any record that it set."""
        began = time.monotonic()
        state, endings = self_play_step(self.config, self._mesh, self._state)
        self._state, figures = learner_step(self.config, self._mesh, state, endings)
        figures = {name: np.asarray(x).tolist() for name, x in figures.items()}
        tried = self._attempts.after(figures.pop("cost"), figures.pop("rows"))
        champion = Found(tried.cost, tuple(tried.rows), "")
        if hosts.is_first() and champion.cost < SINGULAR:
            self.folder.offer(champion, by_agent=True)
        loss = figures.get("policy_loss", 0) + figures.get("value_loss", 0)
        if not (figures.pop("finite") and math.isfinite(loss)):
            raise self._divergence()
        self.progress = {
            "iteration": self.progress["iteration"] + 1,
            "games": self.progress["games"] + figures["games"],
            "seconds": self.seconds,
            # An iteration that had to compile is not charged to the training time.
            "trained": self.progress["trained"] + self._compiled * (time.monotonic() - began),
            "attempts": list(tried),
        }
        self._compiled = True
        record = {
            **{name: x if math.isfinite(x) else None for name, x in figures.items()},
            "iteration": self.progress["iteration"],
            "total_games": self.progress["games"],
            "seconds": round(self.seconds, 3),
            "training_seconds": round(self.progress["trained"], 3),
            "agent_complexity": champion.cost if champion.cost < SINGULAR else None,
        }
        if hosts.is_first():
            self.folder.append_metrics(record)
        return record

    def _divergence(self) -> TrainingDiverged:
        saved = f" and the checkpoint of iteration {self._saved}" if self._saved else ""
        return TrainingDiverged(
            f"training diverged in iteration {self.progress['iteration'] + 1}: the loss or the "
            f"weights are no longer finite. {self.folder.path} keeps the kernels found{saved}. "
            f"Start a new run with a learning_rate below {self.config.learning_rate:g}"
        )

    def save(self) -> None:
        if self._saved == self.progress["iteration"] or not self.progress["iteration"]:
            return
        state, self._saved = hosts.gather(self._state), self.progress["iteration"]
        if hosts.is_first():
            checkpoints.save(self.folder.checkpoints, self._saved, state, self.progress)

    def run(
        self,
        seconds: float,
        iterations: float,
        checkpoint_seconds: float,
        on_iteration: Callable[[dict[str, Any]], None],
    ) -> bool:
        """Trains until the run's totals reach either limit; returns whether it was interrupted."""
        last_save = time.monotonic()
        while True:
            share = self.share(seconds, iterations)
            interrupted, late, revising, finished, due = hosts.any_host(
                self._budget.interrupted,
                share >= attempts.LAST_RESTART,
                share >= attempts.REVISION,
                share >= 1,
                time.monotonic() - last_save >= checkpoint_seconds,
            )
            if interrupted or finished or due:
                self.save()
                last_save = time.monotonic()
            if interrupted or finished:
                return interrupted
            self._manage_attempts(not late, revising)
            on_iteration(self.iterate())

    def polish(self, seconds: float) -> None:
        """Anneals from the agent's best kernel and the best parents of its boards."""
        actors, config = hosts.gather(self._state.actors), self.config
        kernels = [actors.best_rows[0]] if actors.best_cost[0] < SINGULAR else []
        lineage, island = actors.lineage, math.gcd(config.island, config.boards)
        leaders = lineage.energy.reshape(-1, island).argmin(axis=1) + np.arange(
            0, config.boards, island
        )
        leaders = leaders[np.argsort(lineage.energy[leaders], kind="stable")][:15]
        kernels += [lineage.basis.rows[n] for n in leaders if lineage.k[n] == config.ell]
        if kernels and hosts.is_first():
            anneal(
                config.profile,
                config.model,
                self._budget.part(seconds).with_grace(),
                config.seed,
                given=[Start(tuple(rows.tolist()), FROM_NOTHING) for rows in kernels],
                cycles=POLISH_CYCLES if config.ell > 8 else 7,
                on_improve=partial(self.folder.offer, by_agent=False),
            )
