"""A run of `pz train` in the window game."""

from typing import Any

from pz_jax.agent import runs
from pz_jax.agent.mesh import mesh_for
from pz_jax.agent.trainer import Trainer
from pz_jax.agent.windows.exploring import Explorer
from pz_jax.migrations import SHORTLIST_KEY
from pz_jax.runtime.budget import Budget


class WindowTrainer(Trainer):
    def __init__(self, run: runs.OpenRun, budget: Budget) -> None:
        assert run.start
        self._explorer = Explorer(run.config, mesh_for(run.config), run.start.rows)
        super().__init__(run, budget, self._explorer.first_state(run.weights))

    def _step(self, share: float) -> dict[str, Any]:
        self._state, figures = self._explorer.iterate(self._state, self._shortlist)
        self.progress[SHORTLIST_KEY] = self._shortlist.stored()
        best = self._shortlist.best
        return figures | {"agent_complexity": best[0].cost if best else None, "restarted": False}

    def gathered(self) -> Any:
        return self._state

    def plan_in_full(self) -> None:
        super().plan_in_full()
        if not self._budget.interrupted and (start := self._explorer.counted_start()):
            self._record(start)

    def polish(self, seconds: float) -> None:
        self._polish_toward_goal(seconds)
