"""The best kernels of a run whose games know a kernel's worth only roughly.

The host confirms μ, and has the planner draft what counts operations. A draft takes as long as
hundreds of games, so the kernels wait for it in the order of their promise.
"""

import json
import math
from collections import Counter
from collections.abc import Iterable
from typing import Any, NamedTuple

from pz_jax.kernel.goal import Goal
from pz_jax.kernel.host import Rows
from pz_jax.kernel.leaders import as_leaders
from pz_jax.kernel.wide import is_wide
from pz_jax.search.anneal.goals import Candidate, Judge, chain_of
from pz_jax.search.result import Found, OnImprove

# Kernels of one estimate differ in operations by about 8%. So it pays to draft many, and most of
# all those that are unlike the ones drafted so far.
_DOUBT = 1.35  # times the least estimate, above which a kernel is hopeless
_REPEAT = 0.03  # each draft of an estimate makes the next seem so much dearer
_WAITING = 32
_MOST_DRAFTS = 4  # in an iteration
_LONGEST_DRAFT = 16  # times the usual one of its size
_USUAL_SIZE, _USUAL_ESTIMATE = 32, 2000  # of a kernel that gets one draft an iteration
_DEARER_IF_WIDE = 16  # above size 32, the size sets the time of a draft up to a far higher estimate


class Entry(NamedTuple):
    estimate: int
    rows: Rows


class Shortlist:
    """All that it remembers goes into checkpoints, so a resumed run ends with the same kernels."""

    def __init__(
        self, goal: Goal, stored: dict[str, Any] | None, on_improve: OnImprove | None
    ) -> None:
        self._goal = goal
        self._judge = Judge(goal, on_improve, _DOUBT)
        self._waiting: list[Entry] = []
        self._drafts = Counter[int]()  # by estimate
        self._credit = 0.0  # iterations' worth of drafting that has not been spent
        self._nearest: tuple[float, Rows] | None = None  # with the penalty for what it misses
        if stored:
            self._restore(stored)

    def _restore(self, stored: dict[str, Any]) -> None:
        self._judge.best = [Found(cost, tuple(rows), "") for cost, rows, _ in stored["best"]]
        self._judge.least_estimate = stored["least_estimate"]
        self._waiting = [Entry(estimate, tuple(rows)) for estimate, rows in stored["waiting"]]
        self._drafts = Counter(dict(stored["drafts"]))
        self._credit = stored["credit"]
        if stored["nearest"]:
            self._nearest = stored["nearest"][0], tuple(stored["nearest"][1])

    def stored(self) -> dict[str, Any]:
        """As it reads back from JSON."""
        fields = {
            "best": self.best,
            "least_estimate": self._judge.least_estimate,
            "waiting": self._waiting,
            "drafts": sorted(self._drafts.items()),
            "credit": self._credit,
            "nearest": self._nearest,
        }
        return json.loads(json.dumps(fields))

    @property
    def best(self) -> list[Found]:
        """Those that meet the bounds, cheapest first."""
        return self._judge.best

    @property
    def nearest(self) -> Rows | None:
        """The kernel that misses the bounds by least."""
        return self._nearest[1] if self._nearest else None

    def note_miss(self, penalty: float, rows: Rows) -> None:
        if not self._nearest or penalty < self._nearest[0]:
            self._nearest = penalty, rows

    def _promise(self, entry: Entry) -> tuple[float, Entry]:
        """Lower is better."""
        return math.log(max(entry.estimate, 1)) + _REPEAT * self._drafts[entry.estimate], entry

    def _is_in_reach(self, entry: Entry) -> bool:
        if self._goal.objective.planned:
            return entry.estimate <= self._judge.ceiling
        return entry.estimate < self._judge.least_estimate

    def offer(self, entries: Iterable[Entry]) -> None:
        """Kernels that meet the rule on distances, and seem to meet that on μ."""
        ranked = sorted(filter(self._is_in_reach, [*self._waiting, *entries]), key=self._promise)
        unlike: dict[Rows, Entry] = {}
        for entry in ranked:
            unlike.setdefault(chain_of(entry.rows), entry)
            if len(unlike) == _WAITING:
                break
        self._waiting = list(unlike.values())

    def _effort(self, entry: Entry) -> float:
        """Roughly that of a draft, in iterations."""
        by_size = max((self._goal.ell / _USUAL_SIZE) ** 2, 1 / _MOST_DRAFTS)
        if not self._goal.objective.planned:
            return by_size
        usual = _USUAL_ESTIMATE * (_DEARER_IF_WIDE if is_wide(self._goal.ell) else 1)
        return by_size * min(max(entry.estimate / usual, 1), _LONGEST_DRAFT)

    def _admit(self, entry: Entry) -> None:
        self._drafts[entry.estimate] += 1
        # Lighter words of the same cosets are easier to read, and only an extra term can tell.
        rows = entry.rows if self._goal.objective.extra else as_leaders(entry.rows)
        self._judge.admit([Candidate(entry.estimate, 0.0, rows, "")])

    def judge(self) -> None:
        """Spends an iteration's share of time on the kernels that wait."""
        self._credit = min(self._credit, 0) + 1
        while self._waiting and self._credit > 0:
            entry = min(self._waiting, key=self._promise)
            self._waiting.remove(entry)
            if self._is_in_reach(entry) and self._judge.likely_meets_scaling(entry.rows):
                self._credit -= self._effort(entry)
                self._admit(entry)
