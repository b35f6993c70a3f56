"""What a search must meet, and the judging of the kernels that annealing puts forward."""

import contextlib
from collections.abc import Iterator
from functools import lru_cache
from itertools import islice
from typing import NamedTuple

from pz_jax.base.errors import TooDense
from pz_jax.catalog.plans import plan_for
from pz_jax.kernel import host
from pz_jax.kernel.goal import Goal
from pz_jax.kernel.prices import SATURATED, SINGULAR
from pz_jax.kernel.sampled_scaling import quick_scaling
from pz_jax.kernel.trellis import trellis_distances
from pz_jax.kernel.wide import is_wide
from pz_jax.processor.counting import Operations, count_operations
from pz_jax.processor.planning.planner import find_plan
from pz_jax.search.anneal.rules import KEEP_EXPONENT, KEEP_ORDER, KEEP_VALUES, Rule
from pz_jax.search.result import Found, OnImprove

_CHECKS = 100  # of the scaling exponent, for each batch of candidates
_DRAFTS = 3  # of a plan, likewise
_KEPT = 3
_LONGEST_PLANNED = 44  # a larger kernel takes about as long as one of this size
_ESTIMATE_ERROR = 1.15  # an estimate of operations is often a tenth off


def rule_for(goal: Goal) -> Rule:
    if goal.profile:
        return Rule(KEEP_VALUES if goal.free_order else KEEP_ORDER)
    return Rule(KEEP_EXPONENT, goal.least_distance - 1e-4)


class Candidate(NamedTuple):
    """A kernel that meets the goal's rule on distances, and seems to meet that on μ."""

    estimate: int  # its cost to the annealer
    excess: float  # roughly how far its μ is above the goal's
    rows: host.Rows
    origin: str


def chain_of(rows: host.Rows) -> host.Rows:
    """The same for all kernels whose rows span the same codes."""
    reduced: list[int] = []
    for row in rows:
        reduced.append(host.reduce_word(row, reduced))
    return tuple(reduced)


def planning_seconds(ell: int) -> float:
    """About as long as `fully_planned` takes."""
    return 0.0007 * min(ell, _LONGEST_PLANNED) ** 3


@lru_cache(maxsize=1024)
def drafted(rows: host.Rows) -> Operations:
    """The count of the planner's first draft, which is mostly within a tenth of a full plan's."""
    return count_operations(find_plan(rows, effort=0))


def fully_planned(found: Found) -> Found:
    """With the operations that `pz eval` gives as its cost."""
    return found._replace(cost=count_operations(plan_for(host.to_matrix(found.rows))).total)


def confirms_distances(goal: Goal, rows: host.Rows) -> bool:
    """For a kernel that seems to meet the rule on them: above size 32, that is an estimate."""
    if not (is_wide(goal.ell) and (goal.profile or goal.min_exponent)):
        return True
    return goal.allows_distances(trellis_distances(rows)[::-1])


class Judge:
    """Confirms μ, has the planner draft what counts operations, and keeps the best few."""

    def __init__(
        self, goal: Goal, on_improve: OnImprove | None, doubt: float = _ESTIMATE_ERROR
    ) -> None:
        """An estimate of operations may be `doubt` times the least one, and still be drafted."""
        self.goal = goal
        self._on_improve = on_improve
        self._doubt = doubt
        self.best: list[Found] = []  # cheapest first
        self.least_estimate = SINGULAR  # of those that were ever among the best
        self._judged: set[tuple[int, float]] = set()

    @property
    def ceiling(self) -> float:
        """The highest estimate with which a kernel may still turn out to be the cheapest."""
        return self.least_estimate * (self._doubt if self.goal.objective.planned else 1)

    def _likely_scaling(self, rows: host.Rows) -> float | None:
        """A quick figure for μ, unless it is plainly above the bound."""
        limit = self.goal.max_scaling
        assert limit is not None
        if quick_scaling(rows, 1) > limit + 0.004:
            return None
        scaling = quick_scaling(rows, 6)
        return scaling if scaling <= limit + 0.002 else None

    def likely_meets_scaling(self, rows: host.Rows) -> bool:
        return self.goal.max_scaling is None or self._likely_scaling(rows) is not None

    def _promising(self, candidates: list[Candidate]) -> Iterator[Candidate]:
        for candidate in [c for c in candidates if c.estimate <= self.ceiling][:_CHECKS]:
            if self.goal.max_scaling is None:
                yield candidate
                continue
            scaling = self._likely_scaling(candidate.rows)
            if scaling is not None and (candidate.estimate, scaling) not in self._judged:
                self._judged.add((candidate.estimate, scaling))
                yield candidate

    def _cost(self, candidate: Candidate) -> int:
        if not self.goal.objective.planned:
            return candidate.estimate
        return drafted(candidate.rows).total

    def _costed(self, candidates: list[Candidate]) -> Iterator[tuple[int, Candidate]]:
        for candidate in candidates:
            with contextlib.suppress(TooDense):  # then nothing can confirm it
                if candidate.estimate < SATURATED and confirms_distances(self.goal, candidate.rows):
                    yield self._cost(candidate), candidate

    def consider(self, candidates: list[Candidate]) -> None:
        """Takes the best of the first few `candidates` that meet the goal, if it is cheap."""
        self.admit(list(islice(self._promising(candidates), _DRAFTS)))

    def admit(self, candidates: list[Candidate]) -> None:
        """Likewise, for a few `candidates` that very likely meet it."""
        for cost, candidate in sorted(self._costed(candidates)):
            rivals = [other.cost for other in self.best]
            if cost in rivals or sum(rival < cost for rival in rivals) >= _KEPT:
                return
            if self.goal.allows_scaling(candidate.rows):
                found = Found(cost, candidate.rows, candidate.origin)
                self.best = sorted([*self.best, found])[:_KEPT]
                self.least_estimate = min(self.least_estimate, candidate.estimate)
                if self._on_improve and self.best[0] is found:
                    self._on_improve(found)
                return
