"""The host's part of an iteration of the window game, for training and for sampling alike."""

import math
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh

from pz_jax.agent.config import Params
from pz_jax.agent.shortlist import Entry, Shortlist
from pz_jax.agent.windows import population
from pz_jax.agent.windows.config import RunConfig
from pz_jax.agent.windows.iteration import TrainState, iteration_step, untrained
from pz_jax.agent.windows.selfplay import Endings, Schedule
from pz_jax.game.windows.state import Parent
from pz_jax.kernel.excess import SCALING, tolerance, usual_multipliers
from pz_jax.kernel.holes import without_holes
from pz_jax.kernel.host import Rows, to_matrix
from pz_jax.kernel.measures import complexity
from pz_jax.kernel.wide import to_integers
from pz_jax.search.anneal.goals import confirms_distances, fully_planned
from pz_jax.search.result import Found


def _mean(values: np.ndarray) -> float | None:
    return float(values.mean()) if values.size else None


class Explorer:
    """Improves the kernel `start`, and hands what it finds to a `Shortlist`."""

    def __init__(self, config: RunConfig, mesh: Mesh, start: Rows) -> None:
        self.config = config
        self._mesh = mesh
        self._first = population.parent_of(config.goal, start)
        self._tolerance = tolerance(config.goal)

    def first_state(self, params: Params | None) -> TrainState:
        """With an untrained network, unless there are `params`."""
        parents = population.stacked([self._first] * self.config.boards)
        state = jax.device_get(untrained(self.config.static, np.uint32(self.config.seed), parents))
        return TrainState(*state) if params is None else state._replace(params=params)

    def counted_start(self) -> Found | None:
        """The start, if it meets the goal. No result may be worse than that."""
        goal = self.config.goal
        rows = tuple(
            to_integers(self._first.rows if goal.objective.planned else self._first.padded)
        )
        if (self._first.excess > self._tolerance).any():
            return None
        if not (confirms_distances(goal, rows) and goal.allows_scaling(rows)):
            return None
        found = Found(int(complexity(to_matrix(rows), goal.objective)), rows, "")
        return fully_planned(found) if goal.objective.planned else found

    def _offer(self, parents: Parent, costs: np.ndarray, shortlist: Shortlist) -> None:
        def rows_of(n: int) -> Rows:
            return without_holes(to_integers(parents.padded[n]), self.config.ell)

        excess = np.asarray(parents.excess)
        misses = np.maximum(excess, 0) @ usual_multipliers(self.config.goal)
        shortlist.note_miss(float(misses.min()), rows_of(int(misses.argmin())))
        within = np.flatnonzero((excess <= self._tolerance).all(axis=1))
        shortlist.offer(Entry(int(costs[n]), rows_of(n)) for n in within.tolist())

    def _statistics(self, endings: Endings, counted: np.ndarray) -> dict[str, Any]:
        reward, cost, excess, accepted = (np.asarray(values)[counted] for values in endings)
        missed = (excess > 0).any(axis=1)
        bound = self.config.goal.max_scaling
        return {
            "games": len(cost),
            "completed": len(cost),
            "missed": int(missed.sum()),
            "accepted": int(accepted.sum()),
            "reward_min": float(reward.min()),
            "reward_mean": float(reward.mean()),
            "reward_max": float(reward.max()),
            "complexity_mean": _mean(cost),
            "complexity_within": _mean(cost[~missed]),
            "complexity_missed": _mean(cost[missed]),
            "scaling_median": bound and bound + float(np.median(excess[:, SCALING])),
        }

    def _schedule(self, state: TrainState, games: int | None) -> Schedule:
        config = self.config
        total = min(config.boards * config.games, math.inf if games is None else games)
        each = (total - np.arange(config.boards) + config.boards - 1) // config.boards
        fields: Any = (
            np.float32(population.temperature(config, int(state.iteration))),
            each.astype(np.int32),
        )
        return Schedule(*fields)

    def iterate(
        self, state: TrainState, shortlist: Shortlist, games: int | None = None
    ) -> tuple[TrainState, dict[str, Any]]:
        """The next state, and the iteration's figures. Only so many `games` count, if given."""
        config = self.config
        schedule = self._schedule(state, games)
        rate = np.float32(config.learning_rate)
        under_way = iteration_step(config.static, self._mesh, state, schedule, rate)
        shortlist.judge()  # while the devices play
        state, played = jax.device_get(under_way)

        self._offer(state.parents, played.costs, shortlist)
        if not shortlist.best:
            shortlist.judge()  # so that there is soon something to save
        parents = population.steered(config.goal, state.parents)
        if state.iteration % config.cycle == 0:
            best = [found.rows for found in shortlist.best]
            parents = population.renewed(config.goal, parents, played.costs, self._first, best)

        counted = np.arange(config.games) < np.asarray(schedule.games)[:, None]
        figures = self._statistics(played.endings, counted)
        figures |= {name: value.item() for name, value in played.learning.items()}
        return state._replace(parents=parents), figures
