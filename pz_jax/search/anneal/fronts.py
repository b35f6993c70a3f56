"""Searches that trade cost against an exponent: the error exponent, or the scaling exponent."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from pz_jax.catalog.profiles import default_profile
from pz_jax.kernel.goal import Goal
from pz_jax.kernel.host import to_matrix
from pz_jax.kernel.objectives import Objective
from pz_jax.kernel.scaling import scaling_exponent
from pz_jax.runtime.budget import Budget
from pz_jax.search.anneal.annealer import Cycle, Job, Round, Strategy, anneal, cycle_length
from pz_jax.search.anneal.by_profile import Cheapest, ForProfile, reordered
from pz_jax.search.anneal.goals import rule_for
from pz_jax.search.anneal.rules import PENALTIES
from pz_jax.search.result import Found, Start
from pz_jax.search.starts.climbing import climb
from pz_jax.search.starts.constructions import distances_of, nested_bch, profile_of
from pz_jax.search.starts.finding import constructed, find_starts

_EXPONENT_HEATS = 0.02, 0.04, 0.08
_SCALING_HEATS = 0.01, 0.03, 0.1
_SCALING_ROUNDS = 12  # few, so that the chains are sampled near many points of the front
_NEIGHBOURS = 4  # points of the front from which a cycle starts


class Front:
    """The kernels that no other beats in both cost and quality, where higher quality is better."""

    def __init__(self) -> None:
        self.points: list[tuple[float, Found]] = []  # by rising cost

    def offer(self, quality: float, found: Found) -> None:
        if any(m >= quality - 1e-9 and f.cost <= found.cost for m, f in self.points):
            return
        kept = [(m, f) for m, f in self.points if m > quality + 1e-9 or f.cost < found.cost]
        self.points = sorted([*kept, (quality, found)])


def _current(latest: Round, n: int) -> Found:
    rows = tuple(latest.after.basis.rows[:, n].tolist())
    return Found(int(latest.after.cost[n]), rows, latest.origins[n])


def _cheap_half(objective: Objective, budget: Budget, seed: int) -> Start | None:
    """The BCH kernel of size 16, annealed: products with it are cheap from the start."""
    rows = nested_bch(4)
    goal = Goal(len(rows), objective, profile_of(rows), free_order=True)
    found = anneal(ForProfile, goal, budget, seed, given=[Start(rows, "")], cycles=8).best
    return found and Start(found.rows, "annealed BCH codes of length 16")


def _with_high_exponents(
    families: list[list[Start]], exponent: float, rng: np.random.Generator, budget: Budget
) -> list[list[Start]]:
    """Adds a kernel of the default profile, and one climbed to if no start has the exponent."""
    ell = len(families[0][0].rows)
    share = budget.part(budget.remaining / 8)
    families = [*families, *filter(None, [find_starts(default_profile(ell), rng, share, 1)])]
    leaders = [family[0] for family in families]
    exponents = np.log(distances_of([s.rows for s in leaders])).sum(axis=1) / (ell * math.log(ell))
    if exponents.max() >= exponent - 1e-6:
        return families
    promising = [leaders[n] for n in np.argsort(-exponents, kind="stable")[:2]]
    share = Budget(max(budget.remaining * 0.8, 1e-9), budget, budget.steps_left * 0.8)
    return [*filter(None, [climb(promising, exponent, rng, share)]), *families]


def _families(job: Job, exponent: float) -> list[list[Start]]:
    ell = job.goal.ell
    half = _cheap_half(job.goal.objective, job.budget, job.seed) if ell > 16 else None
    # Without one family there would be nothing to report, so the first ignores the deadline.
    families = [next(constructed(ell, job.rng, Budget(), half))]
    families += filter(None, itertools.islice(constructed(ell, job.rng, job.budget, half), 1, None))
    return _with_high_exponents(families, exponent, job.rng, job.budget) if ell > 16 else families


class _ForFront(Cheapest, Strategy):
    def __init__(self, job: Job) -> None:
        goal = job.goal
        super().__init__(goal.ell, goal.objective, rule_for(goal), job.on_improve, job.target)
        self._job = job
        self.front = Front()


class ExponentFront(_ForFront):
    """Anneals over profiles as well, penalizing a kernel for the error exponent that it lacks."""

    def _offer(self, log_distance: float, found: Found) -> None:
        ell = self._job.goal.ell
        self.front.offer(float(log_distance / (ell * math.log(ell))), found)

    def harvest(self, latest: Round) -> np.ndarray:
        for n, total in enumerate(np.log(latest.after.distances).sum(axis=0)):
            self._offer(total, _current(latest, n))
        return super().harvest(latest)

    def end_cycle(self) -> None:
        if self.best:
            self._offer(np.log(distances_of([self.best.rows])).sum(), self.best)

    def _nearest(self, exponent: float) -> list[Start]:
        points = sorted(self.front.points, key=lambda point: abs(point[0] - exponent))
        return [found.start for _, found in points[:_NEIGHBOURS]]

    def cycles(self) -> Iterator[Cycle]:
        job = self._job
        assert job.goal.min_exponent
        families = [list(job.given)] if job.given else _families(job, job.goal.min_exponent)
        turns = len(families) + 2  # in a lap: one for each family, and two for the finds so far
        for number in itertools.count():
            lap, turn = divmod(number, turns)
            self.rule = self.rule._replace(penalty=float(job.rng.choice(PENALTIES)))
            if turn < len(families):
                starts = families[turn]
            elif self.best and number % 2:
                starts = [self.best.start]
            else:
                starts = self._nearest(job.goal.min_exponent)
            yield Cycle(starts, cycle_length(job.goal.ell, lap), job.rng.choice(_EXPONENT_HEATS))


class ScalingFront(_ForFront):
    """Samples the chains by scaling exponent, and restarts them from the front.

    The quality is minus the scaling exponent.
    """

    def _offer(self, found: Found) -> None:
        self.front.offer(-round(scaling_exponent(to_matrix(found.rows)), 4), found)

    def harvest(self, latest: Round) -> np.ndarray:
        cheapest = int(latest.after.cost.argmin())
        for n in (cheapest, int(self._job.rng.integers(len(latest.origins)))):
            self._offer(_current(latest, n))
        return super().harvest(latest)

    def end_cycle(self) -> None:
        if self.best:
            self._offer(self.best)

    def _starts(self, cycle: int) -> list[Start]:
        job = self._job
        points = self.front.points
        if points and cycle % 2:
            starts = [points[job.rng.integers(len(points))][1].start]
            # Reordering columns keeps μ, so it moves a point straight toward the front.
            self._offer(
                reordered(
                    [Cycle(starts, rounds=8, hot=0.03)], job.goal.objective, job.rng, job.budget
                )
            )
            return starts
        if job.given:
            return list(job.given)
        assert job.goal.profile
        share = job.budget if points else job.budget.with_grace()
        return find_starts(job.goal.profile, job.rng, share, 8 if job.goal.ell <= 16 else 1)

    def cycles(self) -> Iterator[Cycle]:
        for number in itertools.count():
            starts = self._starts(number)
            yield Cycle(starts, _SCALING_ROUNDS, self._job.rng.choice(_SCALING_HEATS))
