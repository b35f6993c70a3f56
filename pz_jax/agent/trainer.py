"""What a run of `pz train` does in either game: keep its records, plan them, and polish them."""

import math
from abc import abstractmethod
from typing import Any

from pz_jax.agent import runs
from pz_jax.agent.loop import Loop
from pz_jax.agent.mesh import mesh_for
from pz_jax.agent.shortlist import Shortlist
from pz_jax.kernel.host import Rows
from pz_jax.migrations import SHORTLIST_KEY
from pz_jax.runtime import hosts
from pz_jax.runtime.budget import Budget
from pz_jax.search.anneal.annealer import anneal
from pz_jax.search.anneal.choosing import can_anneal, toward_goal
from pz_jax.search.anneal.goals import fully_planned
from pz_jax.search.result import Found, Start

_POLISH_ROUNDS_A_COLUMN = 16


class Trainer(Loop):
    """One process's part in a run. The first host must hold the folder's lock."""

    def __init__(self, run: runs.OpenRun, budget: Budget, blank: Any) -> None:
        self.config = config = run.config
        self._mesh = mesh_for(config)
        hosts.decided_by_first(run.folder.kernels)  # a damaged file is refused now, not at a record
        rate = None if config.optimizer else config.learning_rate
        super().__init__(run.folder, budget, blank, rate, run.inherited)
        self._shortlist = Shortlist(config.goal, self.progress.get(SHORTLIST_KEY), self._record)

    def _record(self, found: Found) -> None:
        if hosts.is_first():
            self.folder.offer(found, by_agent=True)

    def _remark(self, record: dict[str, Any]) -> str:
        return f"best {record['agent_complexity'] or 'none yet'}, {record['total_games']} games"

    @property
    def nearest(self) -> Rows | None:
        """Under bounds, the agent's kernel that misses them by least."""
        return self._shortlist.nearest

    def plan_in_full(self) -> None:
        """Where the cost is operations, replaces the counts of drafts by those of full plans."""
        if not (self.config.goal.objective.planned and hosts.is_first()):
            return
        self.folder.recount(fully_planned)
        best = self._shortlist.best
        for found in best[:1] if self._budget.interrupted else best:
            self._record(fully_planned(found))

    @abstractmethod
    def polish(self, seconds: float) -> None:
        """Anneals from the agent's best kernels. Every host must call it."""

    def _polish_toward_goal(self, seconds: float) -> None:
        """From the shortlist's best kernel, or else its nearest."""
        config = self.config
        rows = self._shortlist.best[0].rows if self._shortlist.best else self.nearest
        if rows is None or not hosts.is_first() or not can_anneal(config.goal):
            return
        budget = Budget(
            seconds if math.isfinite(seconds) else None,
            self._budget,
            _POLISH_ROUNDS_A_COLUMN * config.ell,
        )
        search = anneal(toward_goal, config.goal, budget, config.seed, given=[Start(rows, "")])
        for found in search.judge.best:
            if not self._budget.interrupted:
                counted = fully_planned(found) if config.goal.objective.planned else found
                self.folder.offer(counted, by_agent=False)
