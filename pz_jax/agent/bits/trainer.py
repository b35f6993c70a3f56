"""A run of `pz train` in the bit game: resumes it, iterates, and polishes the best kernels."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import jax
import numpy as np

from pz_jax.agent import checkpoints, runs
from pz_jax.agent.bits import attempts
from pz_jax.agent.bits.config import RunConfig
from pz_jax.agent.bits.iteration import (
    TrainState,
    initial_state,
    learner_step,
    self_play_step,
    state_shapes,
    state_shardings,
)
from pz_jax.agent.bits.selfplay import greedy_game
from pz_jax.agent.config import Params
from pz_jax.agent.shortlist import Entry
from pz_jax.agent.trainer import Trainer
from pz_jax.kernel.host import Rows
from pz_jax.kernel.prices import SINGULAR
from pz_jax.migrations import SHORTLIST_KEY
from pz_jax.runtime import hosts
from pz_jax.runtime.budget import Budget
from pz_jax.search.anneal.annealer import anneal
from pz_jax.search.anneal.by_profile import ForProfile
from pz_jax.search.result import FROM_NOTHING, Found, Start

POLISH_CYCLES = 31
_POLISH_CYCLES_IF_SMALL = 7
_SMALL = 8
_POLISHED_PARENTS = 15


def blank_state(config: RunConfig) -> TrainState:
    """NumPy zeros in the shapes of the state."""
    shapes = state_shapes(config.static)
    return jax.tree.map(lambda x: np.zeros(x.shape, x.dtype), shapes)


class BitTrainer(Trainer):
    def __init__(self, run: runs.OpenRun, budget: Budget) -> None:
        config = run.config
        super().__init__(run, budget, blank_state(config))
        shardings = state_shardings(self._mesh)
        if self.resumed_from:
            self._state = hosts.scatter(self._state, shardings)
            return
        rows = run.start.rows if run.start else None
        self._state = initial_state(config.static, self._mesh, config.seed, rows)
        if run.weights is not None:
            self._state = replace(self._state, params=hosts.scatter(run.weights, shardings.params))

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

    def _greedy_cost(self) -> int | None:
        board = jax.device_get(greedy_game(self.config.static, self._params))
        return int(board.cost) if board.k == self.config.ell else None

    def _best_counted(self) -> Found | None:
        """The games' cost only estimates operations, so the shortlist counts those of parents."""
        lineage = hosts.gather(self._state.actors.lineage)
        whole = np.flatnonzero(lineage.k == self.config.ell)
        estimates = np.rint(np.exp(lineage.energy[whole])).astype(int).tolist()
        kernels = map(tuple, lineage.basis.rows[whole].tolist())
        self._shortlist.offer(map(Entry, estimates, kernels))
        self._shortlist.judge()
        self.progress[SHORTLIST_KEY] = self._shortlist.stored()
        return min(self._shortlist.best, default=None)

    def _step(self, share: float) -> dict[str, Any]:
        tried = attempts.Attempts(*self.progress.get("attempts", ()))
        restarted = self._manage_attempts(tried, share)
        config = self.config.static
        rate = np.float32(self.config.learning_rate)
        state, endings = self_play_step(config, self._mesh, self._state)
        self._state, figures = learner_step(config, self._mesh, state, endings, rate)
        figures = {name: x.tolist() for name, x in jax.device_get(figures).items()}
        tried = tried.after(figures.pop("cost"), figures.pop("rows"))
        self.progress["attempts"] = list(tried)

        best = None
        if config.goal.objective.planned:
            best = self._best_counted()
        elif tried.cost < SINGULAR:
            best = Found(tried.cost, tuple(tried.rows), "")
            self._record(best)
        figures |= {"agent_complexity": best.cost if best else None, "restarted": restarted}
        return figures | {"greedy_complexity": self._greedy_cost()}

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

    def polish(self, seconds: float) -> None:
        config = self.config
        if config.goal.objective.planned:
            self._polish_toward_goal(seconds)
            return
        starts = [Start(rows, FROM_NOTHING) for rows in self._best_parents()]
        if not (starts and hosts.is_first()):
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
