"""Annealing for a profile, from scratch or from given kernels."""

import itertools
from collections.abc import Iterator

import numpy as np

from pz_jax.kernel import host
from pz_jax.kernel.leaders import as_leaders
from pz_jax.kernel.objectives import Objective
from pz_jax.kernel.prices import SINGULAR
from pz_jax.runtime.budget import Budget
from pz_jax.runtime.devices import Population
from pz_jax.search.anneal.annealer import (
    Cycle,
    Job,
    Round,
    Strategy,
    cycle_length,
    run_cycles,
)
from pz_jax.search.anneal.chains import Setup
from pz_jax.search.anneal.exchanging import Exchanging
from pz_jax.search.anneal.goals import rule_for
from pz_jax.search.anneal.rules import KEEP_ORDER, Rule
from pz_jax.search.result import Found, OnImprove, Start
from pz_jax.search.starts.finding import find_starts

_HEATS = (0.015, 0.025, 0.04)
_HEATS_IF_LARGE = (*_HEATS, 0.07)
_HEATS_IF_GIVEN = (0.02, 0.04, 0.08)  # the chains must first get away from kernels that are good
_POOL = 8  # starts that are kept
_LEAST_SECONDS = 1.0  # worth spending on new starts
_SHARE_FOR_STARTS = 0.25  # of the time spent on annealing, as large ones can be slow to find


class Cheapest(Exchanging):
    """The cheapest kernel that meets a rule. A cost of `target` is good enough."""

    def __init__(
        self,
        ell: int,
        objective: Objective,
        rule: Rule,
        on_improve: OnImprove | None = None,
        target: int = 0,
    ) -> None:
        # A move of rows enumerates 2^(ℓ/2) words, so larger kernels make it more rarely.
        self.setup = Setup(objective, steps=16, swaps=2 if ell <= 20 else 4 if ell <= 26 else 8)
        self.rule = rule
        self.population = Population(64, 4096 if ell <= 20 else 512)
        self._on_improve = on_improve
        self._target = target
        self.best: Found | None = None

    @property
    def satisfied(self) -> bool:
        return self.best is not None and self.best.cost <= self._target

    def harvest(self, latest: Round) -> np.ndarray:
        chains = latest.after
        n = int(latest.after.best_cost.argmin())
        if (cost := int(chains.best_cost[n])) < (self.best.cost if self.best else SINGULAR):
            self.best = Found(cost, tuple(chains.best_rows[:, n].tolist()), latest.origins[n])
            if self._on_improve:
                self._on_improve(self.best)
        shortfall = np.maximum(self.rule.least - np.log(chains.distances).sum(axis=0), 0)
        return chains.energy + self.rule.penalty * shortfall


def reordered(
    cycles: list[Cycle], objective: Objective, rng: np.random.Generator, budget: Budget
) -> Found:
    """The cheapest kernel that moves of columns alone reach."""
    search = Cheapest(len(cycles[0].starts[0].rows), objective, Rule(KEEP_ORDER))
    search.setup = search.setup._replace(swaps=4, moves_rows=False, by_distances=False)
    run_cycles(search, cycles, rng, budget)
    assert search.best
    return search.best


class ForProfile(Cheapest, Strategy):
    """The cheapest kernel with the goal's profile. Every third cycle goes on from the best."""

    def __init__(self, job: Job) -> None:
        goal = job.goal
        super().__init__(goal.ell, goal.objective, rule_for(goal), job.on_improve, job.target)
        self._job = job
        self._pool = list[Start]()
        self._credit = 0.0  # seconds that finding a large start may take

    def _add_starts(self, count: int, budget: Budget) -> None:
        profile = self._job.goal.profile
        assert profile
        self._pool = (find_starts(profile, self._job.rng, budget, count) + self._pool)[:_POOL]

    def _unadvised_starts(self, cycle: int) -> list[Start]:
        job = self._job
        if self.best and cycle % 3 == 1:
            return [self.best.start]
        if job.given:
            return list(job.given)
        small = job.goal.ell <= 16
        if small or not self._pool:
            self._add_starts(
                _POOL if small else 1, job.budget if self.best else job.budget.with_grace()
            )
            return self._pool
        if self._credit > _LEAST_SECONDS:
            self._add_starts(4, job.budget.part(self._credit))
            self._credit = 0.0
        if cycle % 3 == 0:
            return self._pool
        return [Start(host.shuffled(rows, job.rng), origin) for rows, origin in self._pool * 8]

    def _starts(self, cycle: int) -> list[Start]:
        job = self._job
        advised = job.adviser.starts(cycle, self.best, fresh=not job.given) if job.adviser else []
        starts = advised or self._unadvised_starts(cycle)
        if job.goal.objective.extra:  # it may prefer the lightest rows, which few moves would find
            return [*starts, *(Start(as_leaders(rows), origin) for rows, origin in starts)]
        return starts

    def cycles(self) -> Iterator[Cycle]:
        job = self._job
        heats = _HEATS_IF_GIVEN if job.given else _HEATS_IF_LARGE if job.goal.ell > 16 else _HEATS
        for number in itertools.count():
            hot = job.rng.choice(heats)
            starts = self._starts(number)
            began = job.budget.elapsed
            yield Cycle(starts, cycle_length(job.goal.ell, number), hot)
            if job.budget.timed:
                self._credit += _SHARE_FOR_STARTS * (job.budget.elapsed - began)
