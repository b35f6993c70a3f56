"""What a search must meet, and the judging of the kernels that annealing puts forward."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

from pz_jax.kernel import host
from pz_jax.kernel.profiles import Profile
from pz_jax.kernel.scaling import quick_scaling, scaling_exponent
from pz_jax.processor.counting import count_operations
from pz_jax.processor.planning.planner import find_plan
from pz_jax.search.anneal.rules import KEEP_EXPONENT, KEEP_ORDER, KEEP_VALUES, Rule
from pz_jax.search.result import Found, OnImprove

_CHECKS = 100  # of the scaling exponent, for each batch of candidates
_DRAFTS = 3  # of a plan, likewise
_FINALISTS = 3


@dataclass(frozen=True)
class Goal:
    ell: int
    model: str
    profile: Profile | None = None  # None allows any
    free_order: bool = False
    min_exponent: float | None = None
    max_scaling: float | None = None

    @property
    def rule(self) -> Rule:
        if self.profile:
            return Rule(KEEP_VALUES if self.free_order else KEEP_ORDER)
        least = (self.min_exponent or 0) * self.ell * math.log(self.ell)
        return Rule(KEEP_EXPONENT, least - 1e-4)

    def allows_scaling(self, rows: host.Rows) -> bool:
        """By the figure that `pz eval` shows."""
        limit = self.max_scaling
        return limit is None or round(scaling_exponent(host.to_matrix(rows)), 4) <= limit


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


class Judge:
    """Confirms μ, has the planner draft what counts operations, and keeps the best few."""

    def __init__(self, goal: Goal, on_improve: OnImprove | None) -> None:
        self.goal, self._on_improve = goal, on_improve
        self.finalists: list[Found] = []  # cheapest first
        self._least_estimate = math.inf
        self._judged: set[tuple[int, float]] = set()

    def _promising(self, candidates: list[Candidate]) -> Iterator[Candidate]:
        limit = self.goal.max_scaling
        # The estimate of operations is often a tenth off, while the cost models are exact.
        ceiling = self._least_estimate * (1.15 if self.goal.model == "operations" else 1)
        for candidate in [c for c in candidates if c.estimate <= ceiling][:_CHECKS]:
            if limit is None:
                yield candidate
            elif quick_scaling(candidate.rows, 1) <= limit + 0.004:
                scaling = quick_scaling(candidate.rows, 6)
                if scaling <= limit + 0.002 and (candidate.estimate, scaling) not in self._judged:
                    self._judged.add((candidate.estimate, scaling))
                    yield candidate

    def _cost(self, candidate: Candidate) -> int:
        if self.goal.model != "operations":
            return candidate.estimate
        return count_operations(find_plan(candidate.rows, effort=0)).total

    def consider(self, candidates: list[Candidate]) -> None:
        """Takes the best of the first few `candidates` that meet the goal, if it is a finalist."""
        drafted = [(self._cost(c), c) for c in islice(self._promising(candidates), _DRAFTS)]
        for cost, candidate in sorted(drafted):
            rivals = [other.cost for other in self.finalists]
            if cost in rivals or sum(rival < cost for rival in rivals) >= _FINALISTS:
                return
            if self.goal.allows_scaling(candidate.rows):
                found = Found(cost, candidate.rows, candidate.origin)
                self.finalists = sorted([*self.finalists, found])[:_FINALISTS]
                self._least_estimate = min(self._least_estimate, candidate.estimate)
                if self._on_improve and self.finalists[0] is found:
                    self._on_improve(found)
                return
