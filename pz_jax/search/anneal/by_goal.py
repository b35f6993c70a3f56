"""Annealing toward a `Goal`: few operations, or a bound on the scaling exponent μ."""

import itertools
from collections.abc import Iterator

import numpy as np

from pz_jax.kernel import host
from pz_jax.kernel.goal import Goal
from pz_jax.kernel.holes import width_for, with_holes, without_holes
from pz_jax.runtime.budget import Budget
from pz_jax.search.anneal.annealer import Cycle, Job, Round, Strategy, anneal, restart_length
from pz_jax.search.anneal.chains import Setup
from pz_jax.search.anneal.goals import Candidate, Judge, chain_of, rule_for
from pz_jax.search.anneal.rules import PENALTIES
from pz_jax.search.result import Found, Start
from pz_jax.search.starts.finding import constructed, find_starts, trimmed

_LENIENCE = 0.008  # a chain's μ is about this uncertain
_HEATS = 0.01, 0.015, 0.02, 0.03
_LAP = 4  # cycles of one length
_ROUNDS_FOR_A_ROW = 4  # in the shortest cycle
_SCALING_PENALTIES = 6, 12, 24  # energy for each unit of μ above the aim
_STEERING = 0.1  # the share of the chains' median excess by which the aim moves in a round
_MOST_STEERED = 0.02  # of that excess
_MARGIN = 0.002  # the median should stand so far below the goal
_FAR_OFF, _STIFFENING = 0.03, 1.03  # above that excess, the penalty grows by this factor a round
_EXCESS_WEIGHT, _SURE_MARGIN = 8, 0.02  # of μ against log cost, up to a margin that is safe


class TowardGoal(Strategy):
    """The chains' figures are estimates, so what they find goes to a `Judge`."""

    def __init__(self, job: Job) -> None:
        self.goal = goal = job.goal
        self.judge = Judge(goal, job.on_improve)
        self._job = job
        self.nearest: tuple[float, Found] | None = None  # by how far it misses the goal
        self._seen: dict[host.Rows, Candidate] = {}
        by_distances = bool(goal.profile or goal.min_exponent)
        by_scaling = bool(goal.max_scaling)
        self.setup = Setup(goal.objective, 32, 2, by_distances=by_distances, by_scaling=by_scaling)
        self.population = 16 if by_scaling else 64, 512

    @property
    def satisfied(self) -> bool:
        return any(found.cost <= self._job.target for found in self.judge.best)

    def cycles(self) -> Iterator[Cycle]:
        job = self._job
        families = [list(job.given)] if job.given else _families(job.goal, job.rng, job.budget)
        if not families:
            return
        for number in itertools.count():
            lap, turn = divmod(number, _LAP)
            if self.nearest and number % 2:
                starts = [found.start for found in self.judge.best or [self.nearest[1]]]
            else:  # the first family is the likeliest, and the others have one turn in a lap
                starts = families[0 if turn == 0 else (lap + 1) % len(families)]
            rounds = _ROUNDS_FOR_A_ROW * job.goal.ell * restart_length(lap)
            yield Cycle(starts, rounds, job.rng.choice(_HEATS))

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
        if not self.nearest or misses[n] < self.nearest[0]:
            self.nearest = float(misses[n]), Found(int(costs[n]), rows_of(n), origins[n])
        for n in np.flatnonzero((excess <= _LENIENCE) & (shortfall <= 0)).tolist():
            key = chain_of(tuple(chains.plain.rows[:, n].tolist()))
            cost = int(costs[n])
            if key not in self._seen or cost < self._seen[key].estimate:
                self._seen[key] = Candidate(cost, float(excess[n]), rows_of(n), origins[n])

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

    def end_cycle(self) -> None:
        """Cheap ones go first, but those that only just seem to reach μ mostly do not."""

        def promise(candidate: Candidate) -> float:
            risk = _EXCESS_WEIGHT * max(candidate.excess, -_SURE_MARGIN)
            return float(np.log(max(candidate.estimate, 1)) + risk)

        ranked = sorted(self._seen.values(), key=promise)
        self._seen = {}
        self.judge.consider(ranked)


def annealed_factor(goal: Goal, budget: Budget, seed: int) -> Start | None:
    """A kernel of size 16 with about the goal's μ. Products with it are cheap from the start."""
    assert goal.max_scaling
    # Its product with Arıkan's kernel scales worse than it does, but rows can then be mixed.
    small = Goal(16, goal.objective, max_scaling=max(goal.max_scaling, 3.36))
    for found in anneal(TowardGoal, small, budget, seed).judge.best[:1]:
        return Start(found.rows, "an annealed kernel of size 16")
    return None


def _families(goal: Goal, rng: np.random.Generator, budget: Budget) -> list[list[Start]]:
    if goal.profile:
        starts = find_starts(goal.profile, rng, budget.with_grace(), 8 if goal.ell <= 16 else 1)
        return [starts] if starts else []
    half = None
    if goal.ell > 16 and goal.max_scaling:
        seconds = max(budget.remaining / 8, 1e-9)
        steps = max(min(budget.steps_left / 4, 600), 1)
        half = annealed_factor(goal, Budget(seconds, budget, steps), int(rng.integers(2**31)))
    # Without one family there would be nothing to report, so these ignore the deadline.
    families = [family[:4] for family in constructed(goal.ell, rng, Budget(), half) if family]
    return [trimmed(goal.ell, rng, half), *families[::-1]]
