"""What every kind of run does: resume from a checkpoint, iterate, keep count, and save."""

import math
import time
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import jax
from jax.sharding import Mesh
from tqdm import tqdm

from pz_jax.agent import checkpoints
from pz_jax.agent.iteration import make_mesh
from pz_jax.agent.run_control import Limits
from pz_jax.agent.runs import RunFolder
from pz_jax.agent.settings import RunSettings
from pz_jax.base.errors import RunFolderError, TrainingDiverged
from pz_jax.base.progress import move_to
from pz_jax.runtime import hosts
from pz_jax.runtime.budget import Budget
from pz_jax.runtime.devices import on_one_cpu


def mesh_for(settings: RunSettings) -> Mesh:
    """As many devices as the boards divide among; on a CPU, as their shards do."""
    boards = settings.boards
    devices = jax.devices()
    parts = settings.shards if on_one_cpu() else boards
    count = max(n for n in range(1, len(devices) + 1) if parts % n == 0)
    if count < len(devices) and not on_one_cpu():
        message = f"{boards} boards do not divide among {len(devices)} devices"
        if jax.process_count() > 1:
            raise RunFolderError(message)
        warnings.warn(f"{message}; using {count}", stacklevel=2)
    return make_mesh(devices[:count])


class Loop(ABC):
    """`_state` begins as the checkpoint's NumPy arrays, or as `blank` if there is none."""

    def __init__(
        self, folder: RunFolder, budget: Budget, blank: Any, learning_rate: float | None
    ) -> None:
        self.folder = folder
        self._budget = budget
        self._learning_rate = learning_rate
        self._state = blank
        self._compiled = False
        restored = hosts.decided_by_first(self._restore)
        self.resumed_from: int | None = restored and restored["iteration"]
        self.progress = restored or {"iteration": 0, "games": 0, "seconds": 0.0, "trained": 0.0}
        self._earlier_seconds = self.progress["seconds"]
        self._saved = self.resumed_from
        if restored:
            self._state = hosts.arrays_of_first(self._state)

    def _restore(self) -> dict[str, Any] | None:
        restored = checkpoints.restore(self.folder.checkpoints, self._state)
        self._state, progress = restored or (self._state, None)
        self.folder.rewind_metrics(progress["iteration"] if progress else 0)
        return progress

    @abstractmethod
    def _step(self, share: float) -> dict[str, Any]:
        """Plays and learns, when this `share` of the run is over. Stores any record that it sets.

        Its figures include the "games" played, and whether the weights are still "finite".
        """

    @abstractmethod
    def _remark(self, record: dict[str, Any]) -> str:
        """What the progress bar says of an iteration's metrics."""

    @property
    def seconds(self) -> float:
        """Wall time of the whole run, over all its restarts."""
        return self._earlier_seconds + self._budget.elapsed

    def _share(self, limits: Limits) -> float:
        """How much of the nearer limit the run has used."""
        of_time = self.progress["trained"] / limits.seconds
        return max(of_time, self.progress["iteration"] / limits.iterations)

    def iterate(self, share: float) -> dict[str, Any]:
        """Runs one iteration and returns its metrics."""
        began = time.monotonic()
        figures = self._step(share)
        loss = figures.get("policy_loss", 0) + figures.get("value_loss", 0)
        if not (figures.pop("finite") and math.isfinite(loss)):
            raise self._divergence()
        self.progress |= {
            "iteration": self.progress["iteration"] + 1,
            "games": self.progress["games"] + figures["games"],
            "seconds": self.seconds,
            # An iteration that had to compile is not charged to the training time.
            "trained": self.progress["trained"] + self._compiled * (time.monotonic() - began),
        }
        self._compiled = True
        record = {
            **{name: x if x is None or math.isfinite(x) else None for name, x in figures.items()},
            "iteration": self.progress["iteration"],
            "total_games": self.progress["games"],
            "seconds": round(self.seconds, 3),
            "training_seconds": round(self.progress["trained"], 3),
        }
        if hosts.is_first():
            self.folder.append_metrics(record)
        return record

    def _divergence(self) -> TrainingDiverged:
        saved = f" and the checkpoint of iteration {self._saved}" if self._saved else ""
        rate = self._learning_rate
        lower = "a lower learning rate" if rate is None else f"a learning_rate below {rate:g}"
        return TrainingDiverged(
            f"training diverged in iteration {self.progress['iteration'] + 1}: the loss or the "
            f"weights are no longer finite. {self.folder.path} keeps the kernels found{saved}. "
            f"Start a new run with {lower}"
        )

    def _write(self, state: Any) -> None:
        checkpoints.save(self.folder.checkpoints, self.progress["iteration"], state, self.progress)

    def gathered(self) -> Any:
        """The state as whole NumPy arrays. Every host must ask for it."""
        return hosts.gather(self._state)

    def save(self) -> None:
        if self._saved == self.progress["iteration"] or not self.progress["iteration"]:
            return
        state = self.gathered()
        self._saved = self.progress["iteration"]
        if hosts.is_first():
            self._write(state)

    def run(
        self,
        limits: Limits,
        bar: tqdm,
        on_iteration: Callable[[dict[str, Any]], None] | None = None,
    ) -> bool:
        """Trains until the run's totals reach either limit; returns whether it was interrupted."""
        bar.initial = bar.n = min(self._share(limits), 1)
        last_save = time.monotonic()
        while True:
            share = self._share(limits)
            interrupted, finished, due = hosts.any_host(
                self._budget.interrupted,
                share >= 1,
                time.monotonic() - last_save >= limits.checkpoint_seconds,
            )
            if interrupted or finished or due:
                self.save()
                last_save = time.monotonic()
            if interrupted or finished:
                return interrupted
            record = self.iterate(share)
            move_to(bar, self._share(limits), self._remark(record))
            if on_iteration and hosts.is_first():
                on_iteration(record)
