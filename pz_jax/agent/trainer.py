"""A run of `pz train`: resumes it, iterates, and polishes the best kernels."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

import jax
import numpy as np

from pz_jax.agent import attempts, checkpoints, runs
from pz_jax.agent.config import RunConfig
from pz_jax.agent.iteration import (
    TrainState,
    assessment_step,
    initial_state,
    learner_step,
    self_play_step,
    state_shapes,
    state_shardings,
)
from pz_jax.agent.loop import Loop, mesh_for
from pz_jax.agent.network import Params
from pz_jax.agent.opening import open_run
from pz_jax.agent.selfplay import greedy_game
from pz_jax.agent.shortlist import Shortlist
from pz_jax.game.bounds import UNIT
from pz_jax.kernel.host import Rows
from pz_jax.kernel.objectives import SINGULAR
from pz_jax.migrations import SHORTLIST_KEY
from pz_jax.runtime import hosts
from pz_jax.runtime.budget import Budget
from pz_jax.search.anneal.annealer import anneal
from pz_jax.search.anneal.by_goal import TowardGoal
from pz_jax.search.anneal.by_profile import ForProfile
from pz_jax.search.anneal.goals import fully_planned
from pz_jax.search.result import FROM_NOTHING, Found, Start

POLISH_CYCLES = 31
_POLISH_CYCLES_IF_SMALL = 7
_SMALL = 8
_POLISHED_PARENTS = 15
_POLISH_ROUNDS_A_COLUMN = 16  # toward a goal


def blank_state(config: RunConfig) -> TrainState:
    """NumPy zeros in the shapes of the state."""
    shapes = state_shapes(config.static)
    return jax.tree.map(lambda x: np.zeros(x.shape, x.dtype), shapes)


class Trainer(Loop):
    """One process's part in a run of `pz train`. The first host must hold the folder's lock."""

    def __init__(
        self,
        folder: runs.RunFolder,
        chosen: Mapping[str, Any],
        budget: Budget,
        pretrained: Params | None = None,
    ) -> None:
        description = open_run(folder, chosen, pretrained, budget)
        self.config = config = runs.config_of(description, chosen)
        self._mesh = mesh_for(config)
        hosts.decided_by_first(folder.kernels)  # a damaged file is refused now, not at a record
        rate = None if config.optimizer else config.learning_rate
        super().__init__(folder, budget, blank_state(config), rate)
        if self.resumed_from:
            self._state = hosts.scatter(self._state, state_shardings(self._mesh))
        else:
            start = runs.start_of(description)
            rows = start.rows if start else None
            self._state = initial_state(config.static, self._mesh, config.seed, rows)
        self._shortlist = Shortlist(config.goal, self.progress.get(SHORTLIST_KEY), self._record)

    def _record(self, found: Found) -> None:
        if hosts.is_first():
            self.folder.offer(found, by_agent=True)

    @property
    def _params(self) -> Params:
        """This host's copy."""
        return jax.tree.map(lambda x: x.addressable_data(0), self._state.params)

    def _retire_network(self, tried: attempts.Attempts) -> None:
        """Saves the network that a restart is about to replace, unless a better one is saved."""
        place = self.folder.retired_network
        holds_record = tried.current <= tried.cost
        if hosts.is_first() and (holds_record or not checkpoints.saved_iterations(place)):
            weights = {"params": jax.device_get(self._params)}
            checkpoints.save(place, self.progress["iteration"], weights, {})

    def _manage_attempts(self, tried: attempts.Attempts, share: float) -> bool:
        """Returns whether the run has started over."""
        late, revising = hosts.any_host(share >= attempts.LAST_RESTART, share >= attempts.REVISION)
        if not late and 0 < self.config.restart <= tried.stale:
            self._retire_network(tried)
            self._state = attempts.restarted(self.config.static, self._mesh, self._state)
            return True
        if revising and tried.cost < tried.current:
            rows = np.array(tried.rows, np.uint32)
            self._state = attempts.with_record(self._mesh, self._state, tried.cost, rows)
        return False

    def _greedy_figures(self) -> dict[str, Any]:
        config = self.config
        board = jax.device_get(greedy_game(config.static, self._params))
        completed = board.k == config.ell
        figures: dict[str, Any] = {"greedy_complexity": int(board.cost) if completed else None}
        if config.goal.max_scaling:
            scaling = config.goal.max_scaling + int(board.deficit.scaling) / UNIT
            figures["greedy_scaling"] = round(scaling, 3) if completed else None
        return figures

    def _step(self, share: float) -> dict[str, Any]:
        tried = attempts.Attempts(*self.progress.get("attempts", ()))
        restarted = self._manage_attempts(tried, share)
        config = self.config.static
        rate = np.float32(self.config.learning_rate)
        state, endings = self_play_step(config, self._mesh, self._state)
        if config.assessed:
            state, finds = assessment_step(config, self._mesh, state)
        self._state, figures = learner_step(config, self._mesh, state, endings, rate)
        figures = {name: x.tolist() for name, x in jax.device_get(figures).items()}
        tried = tried.after(figures.pop("cost"), figures.pop("rows"))
        self.progress["attempts"] = list(tried)

        best = None
        if config.assessed:
            self._shortlist.consider(jax.device_get(finds), self.progress["iteration"])
            self.progress[SHORTLIST_KEY] = self._shortlist.stored()
            best = min(self._shortlist.best, default=None)
        elif tried.cost < SINGULAR:
            best = Found(tried.cost, tuple(tried.rows), "")
            self._record(best)
        figures |= {"agent_complexity": best.cost if best else None, "restarted": restarted}
        return figures | self._greedy_figures()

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

    def _best_parents(self) -> list[Rows]:
        """The agent's best kernel, and those of its best islands."""
        actors = hosts.gather(self._state.actors)
        config = self.config
        kernels = [actors.best_rows[0]] if actors.best_cost[0] < SINGULAR else []
        lineage = actors.lineage
        island = math.gcd(config.island, config.boards)
        firsts = np.arange(0, config.boards, island)
        leaders = firsts + lineage.energy.reshape(-1, island).argmin(axis=1)
        leaders = leaders[np.argsort(lineage.energy[leaders], kind="stable")][:_POLISHED_PARENTS]
        kernels += [lineage.basis.rows[n] for n in leaders if lineage.k[n] == config.ell]
        return [tuple(rows.tolist()) for rows in kernels]

    def _polish_toward_goal(self, start: Start, seconds: float) -> None:
        config = self.config
        budget = Budget(
            seconds if math.isfinite(seconds) else None,
            self._budget,
            _POLISH_ROUNDS_A_COLUMN * config.ell,
        )
        search = anneal(TowardGoal, config.goal, budget, config.seed, given=[start])
        for found in search.judge.best:
            if not self._budget.interrupted:
                counted = fully_planned(found) if config.goal.objective.planned else found
                self.folder.offer(counted, by_agent=False)

    def polish(self, seconds: float) -> None:
        """Anneals from the agent's best kernels."""
        config = self.config
        starts = [Start(rows, FROM_NOTHING) for rows in self._best_parents()]
        if not (starts and hosts.is_first()):
            return
        if config.assessed:
            best = min(self._shortlist.best, default=None)
            self._polish_toward_goal(best.start if best else starts[0], seconds)
            return
        anneal(
            ForProfile,
            config.goal,
            self._budget.part(seconds).with_grace(),
            config.seed,
            given=starts,
            cycles=POLISH_CYCLES if config.ell > _SMALL else _POLISH_CYCLES_IF_SMALL,
            on_improve=partial(self.folder.offer, by_agent=False),
        )
