"""What all annealing toward a `Goal` does, whichever moves it makes."""

import itertools
import math
from abc import abstractmethod
from collections.abc import Iterator

from pz_jax.kernel.host import Rows
from pz_jax.search.anneal.annealer import Cycle, Job, Strategy
from pz_jax.search.anneal.goals import Candidate, Judge, chain_of
from pz_jax.search.result import Found, Start
from pz_jax.search.starts.finding import families, find_starts

LAP = 4  # cycles
_EXCESS_WEIGHT, _SURE_MARGIN = 8, 0.02  # of μ against log cost, up to a margin that is safe


def _promise(candidate: Candidate) -> float:
    """Cheap ones go first, but those that only just seem to reach μ mostly do not."""
    risk = _EXCESS_WEIGHT * max(candidate.excess, -_SURE_MARGIN)
    return math.log(max(candidate.estimate, 1)) + risk


class TowardGoal(Strategy):
    """The chains' figures are estimates, so what they find goes to a `Judge`.

    Cycles go on from the starts and from the best kernels in turn.
    """

    def __init__(self, job: Job) -> None:
        self.goal = job.goal
        self.judge = Judge(job.goal, job.on_improve)
        self.nearest: Found | None = None  # the kernel that misses the goal by least
        self._job = job
        self._least_miss = math.inf
        self._seen: dict[Rows, Candidate] = {}  # by their chains of codes

    @property
    def satisfied(self) -> bool:
        return any(found.cost <= self._job.target for found in self.judge.best)

    @abstractmethod
    def _factors(self) -> list[Start]:
        """Kernels of half the width, whose products with Arıkan's kernel come near the goal."""

    @abstractmethod
    def _cycles_from(self, starts: list[Start], number: int) -> Iterator[Cycle]:
        """The cycle of this `number`, and any that build on it."""

    def _families(self) -> list[list[Start]]:
        """Of starts, the likeliest first."""
        job = self._job
        if job.given:
            return [list(job.given)]
        if not job.goal.profile:
            return families(job.goal.ell, job.rng, self._factors())
        count = 8 if job.goal.ell <= 16 else 1
        starts = find_starts(job.goal.profile, job.rng, job.budget.with_grace(), count)
        return [starts] if starts else []

    def cycles(self) -> Iterator[Cycle]:
        if not (groups := self._families()):
            return
        for number in itertools.count():
            lap, turn = divmod(number, LAP)
            if self.nearest and number % 2:
                starts = [found.start for found in self.judge.best or [self.nearest]]
            else:  # the first family has every second turn, and the others share the rest
                starts = groups[0 if turn == 0 else (lap + 1) % len(groups)]
            yield from self._cycles_from(starts, number)
            if self._job.budget.spent():
                return

    def _note_miss(self, miss: float, found: Found) -> None:
        if not self.nearest or miss < self._least_miss:
            self._least_miss = miss
            self.nearest = found

    def _note(self, plain: Rows, candidate: Candidate) -> None:
        """`plain` are its rows with the columns as they were at the start."""
        codes = chain_of(plain)
        if codes not in self._seen or candidate.estimate < self._seen[codes].estimate:
            self._seen[codes] = candidate

    def _candidates(self) -> list[Candidate]:
        """Those noted since the last call, the most promising first."""
        ranked = sorted(self._seen.values(), key=_promise)
        self._seen = {}
        return ranked

    def end_cycle(self) -> None:
        self.judge.consider(self._candidates())
