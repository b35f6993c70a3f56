"""What every kind of run does: resume from a checkpoint, iterate, keep count, and save."""

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any

from tqdm import tqdm

from pz_jax import migrations
from pz_jax.agent import checkpoints
from pz_jax.agent.run_control import Limits
from pz_jax.agent.runs import RunFolder
from pz_jax.base.errors import TrainingDiverged
from pz_jax.base.progress import move_to
from pz_jax.runtime import hosts
from pz_jax.runtime.budget import Budget


class Loop(ABC):
    """`_state` begins as the checkpoint's NumPy arrays, or as `blank` if there is none.

    A run that has `inherited` its progress from another game ignores checkpoints up to there.
    """

    def __init__(
        self,
        folder: RunFolder,
        budget: Budget,
        blank: Any,
        learning_rate: float | None,
        inherited: dict[str, Any] | None = None,
    ) -> None:
        self.folder = folder
        self._budget = budget
        self._learning_rate = learning_rate
        self._state = blank
        self._compiled = False
        restored = hosts.decided_by_first(partial(self._restore, inherited))
        self.resumed_from: int | None = restored and restored["iteration"]
        self.progress = restored or {"iteration": 0, "games": 0, "seconds": 0.0, "trained": 0.0}
        self._earlier_seconds = self.progress["seconds"]
        self._saved = self.resumed_from
        if restored:
            self._state = hosts.arrays_of_first(self._state)

    def _restore(self, inherited: dict[str, Any] | None) -> dict[str, Any] | None:
        after = inherited["iteration"] if inherited else 0
        restored = checkpoints.restore(self.folder.checkpoints, self._state, after=after)
        self._state, progress = restored or (self._state, inherited)
        self.folder.rewind_metrics(progress["iteration"] if progress else 0)
        return progress and migrations.run_progress(progress)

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
        bar.initial = bar.n = min(limits.share_of(self.progress), 1)
        last_save = time.monotonic()
        while True:
            share = limits.share_of(self.progress)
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
            move_to(bar, limits.share_of(self.progress), self._remark(record))
            if on_iteration and hosts.is_first():
                on_iteration(record)
