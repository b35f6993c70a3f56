"""Annealing toward a `Goal` by exchanges of rows, for the goals that windows do not serve."""

from collections.abc import Iterator

import numpy as np

from pz_jax.kernel import host
from pz_jax.kernel.goal import Goal
from pz_jax.kernel.holes import width_for, with_holes, without_holes
from pz_jax.runtime.budget import Budget
from pz_jax.runtime.devices import Population
from pz_jax.search.anneal.annealer import Cycle, Job, Round, anneal, restart_length
from pz_jax.search.anneal.chains import Setup
from pz_jax.search.anneal.exchanging import Exchanging
from pz_jax.search.anneal.goals import Candidate, rule_for
from pz_jax.search.anneal.rules import PENALTIES
from pz_jax.search.anneal.toward_goal import LAP, TowardGoal
from pz_jax.search.result import Found, Start

_LENIENCE = 0.008  # a chain's μ is about this uncertain
_HEATS = 0.01, 0.015, 0.02, 0.03
_ROUNDS_FOR_A_ROW = 4  # in the shortest cycle
_SCALING_PENALTIES = 6, 12, 24  # energy for each unit of μ above the aim
_STEERING = 0.1  # the share of the chains' median excess by which the aim moves in a round
_MOST_STEERED = 0.02  # of that excess
_MARGIN = 0.002  # the median should stand so far below the goal
_FAR_OFF, _STIFFENING = 0.03, 1.03  # above that excess, the penalty grows by this factor a round


class ByExchanges(Exchanging, TowardGoal):
    def __init__(self, job: Job) -> None:
        super().__init__(job)
        goal = job.goal
        by_distances = bool(goal.profile or goal.min_exponent)
        by_scaling = bool(goal.max_scaling)
        self.setup = Setup(goal.objective, 32, 2, by_distances=by_distances, by_scaling=by_scaling)
        self.population = Population(16 if by_scaling else 64, 512)

    def _factors(self) -> list[Start]:
        goal, budget, rng, *_ = self._job
        if goal.ell <= 16 or not goal.max_scaling:
            return []
        # Its product with Arıkan's kernel scales worse than it does, but rows can then be mixed.
        small = Goal(16, goal.objective, max_scaling=max(goal.max_scaling, 3.36))
        steps = max(min(budget.steps_left / 4, 600), 1)
        share = Budget(max(budget.remaining / 8, 1e-9), budget, steps)
        best = anneal(ByExchanges, small, share, int(rng.integers(2**31))).judge.best
        return [Start(found.rows, "an annealed kernel of size 16") for found in best[:1]]

    def _cycles_from(self, starts: list[Start], number: int) -> Iterator[Cycle]:
        rounds = _ROUNDS_FOR_A_ROW * self.goal.ell * restart_length(number // LAP)
        yield Cycle(starts, rounds, self._job.rng.choice(_HEATS))

    def begin_cycle(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        goal = self.goal
        self.rule = rule_for(goal)._replace(
            penalty=float(self._job.rng.choice(PENALTIES)),
            scaling=goal.max_scaling or 0.0,
            scaling_penalty=float(self._job.rng.choice(_SCALING_PENALTIES)),
        )
        width = width_for(goal.objective, goal.ell)
        padded = [with_holes(tuple(start), width) for start in rows.T.tolist()]
        return np.array(padded, np.uint32).T, rows

    def _collect(self, latest: Round) -> None:
        chains, (shortfall, scaling), _, origins = latest
        assert chains.plain
        costs = chains.cost
        excess = scaling - (self.goal.max_scaling or 0)
        misses = np.maximum(excess, 0) + np.maximum(shortfall, 0) / self.goal.ell

        def rows_of(n: int) -> host.Rows:
            return without_holes(chains.basis.rows[:, n].tolist(), self.goal.ell)

        n = int(np.nanargmin(misses))
        self._note_miss(float(misses[n]), Found(int(costs[n]), rows_of(n), origins[n]))
        for n in np.flatnonzero((excess <= _LENIENCE) & (shortfall <= 0)).tolist():
            candidate = Candidate(int(costs[n]), float(excess[n]), rows_of(n), origins[n])
            self._note(tuple(chains.plain.rows[:, n].tolist()), candidate)

    def harvest(self, latest: Round) -> np.ndarray:
        shortfall, scaling = latest.figures
        self._collect(latest)
        if self._seen and not self.judge.best:
            self.end_cycle()  # so that there is soon something to save
        # The penalty is soft, so move it until the chains stand astride the goal.
        excess = np.median(scaling) - (self.goal.max_scaling or 0)
        correction = _STEERING * np.clip(excess + _MARGIN, -_MOST_STEERED, _MOST_STEERED)
        rule = self.rule = self.rule._replace(
            scaling=float(self.rule.scaling - correction),
            scaling_penalty=self.rule.scaling_penalty * (_STIFFENING if excess > _FAR_OFF else 1),
        )
        penalties = rule.penalty * np.maximum(shortfall, 0)
        penalties += rule.scaling_penalty * np.maximum(scaling - rule.scaling, 0)
        return latest.before.energy + penalties
