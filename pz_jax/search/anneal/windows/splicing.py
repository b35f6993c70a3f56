"""Lowers the counted operations, of which the chains know only an estimate that is 8% off.

The planner's count is nearly a sum over the rows too. So a draft of one *child*, which differs from
its *parent* in several runs of rows, judges each of those runs. The best runs of all children are
then spliced into one kernel.
"""

import contextlib
import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import accumulate, pairwise
from operator import add
from typing import NamedTuple

import numpy as np

from pz_jax.base.errors import TooDense
from pz_jax.kernel import host
from pz_jax.kernel.excess import DISTANCES, distance_terms, has_bounds, scaling_slope
from pz_jax.kernel.goal import Goal
from pz_jax.kernel.host import Rows
from pz_jax.kernel.scaling import exponent_of, quick_erased_shares, quick_scaling
from pz_jax.kernel.shares import row_shares
from pz_jax.kernel.trellis import trellis_distances
from pz_jax.runtime.budget import Budget
from pz_jax.search.anneal.goals import drafted
from pz_jax.search.result import Start

_BATCHES = 3  # of orders, behind the differences in μ
_CLOSE_BATCHES = 32  # behind the parent's μ: those of `pz eval`
_MARGIN = 0.0002  # of μ
_DOUBT = 0.0015  # a kernel that seems so far above the bound may still meet it
_PENALTY, _REFUND = 30, 4  # in the logarithm of the cost, for a unit of μ above and below the bound
_DISTINCT = 1e-4  # of μ: a dearer splice must be so much lower to be kept
_ROUNDING = 1e-4  # of a sum of log distances


class _Kernel(NamedTuple):
    """Its arrays have an entry for each row, from the bottom."""

    rows: Rows
    origin: str
    codes: tuple[Rows, ...]  # [ℓ + 1]: the nested codes, each in its one reduced form
    operations: np.ndarray  # of its draft
    shares: np.ndarray  # of the eigenvalue that gives μ
    distance_terms: np.ndarray
    scaling: float  # from the same few orders for every kernel


class _Change(NamedTuple):
    """To the parent: other `rows`, and what they add."""

    operations: float
    scaling: float
    rows: Rows

    def followed_by(self, above: "_Change") -> "_Change":
        return _Change(*map(add, self, above))


def _codes(rows: Rows) -> tuple[Rows, ...]:
    return tuple(accumulate(rows, lambda code, row: host.reduced([row], code), initial=()))


def _measured(goal: Goal, rows: Rows, origin: str) -> _Kernel:
    operations = np.array(drafted(rows).phases[::-1])
    terms = shares = np.zeros(goal.ell)
    scaling = 0.0
    if has_bounds(goal)[DISTANCES]:
        distances = np.array(trellis_distances(rows), np.int32)
        terms = np.asarray(distance_terms(goal, distances, np.arange(goal.ell)), float)
    if goal.max_scaling:
        erased = quick_erased_shares(rows, _BATCHES)
        shares = row_shares(erased)
        scaling = exponent_of(erased) if host.polarizes(rows) else math.inf
    return _Kernel(rows, origin, _codes(rows), operations, shares, terms, scaling)


def _cheapest_for_their_scaling(changes: list[_Change]) -> list[_Change]:
    kept: list[_Change] = []
    for change in sorted(changes):
        if not kept or change.scaling < kept[-1].scaling - _DISTINCT:
            kept.append(change)
    return kept


class Splicer:
    """A family of kernels. The best of them is the parent."""

    def __init__(self, goal: Goal, budget: Budget) -> None:
        self._goal = goal
        self._budget = budget  # each draft takes a step of it
        self._family: dict[tuple[Rows, ...], _Kernel] = {}  # by their codes
        self._parent: _Kernel | None = None
        self._bias = 0.0  # of the few orders' μ, which is nearly the same for the whole family

    def _excess(self, scaling: float) -> float:
        return scaling - self._bias - (self._goal.max_scaling or 0)

    def _energy(self, operations: float, scaling: float) -> float:
        excess = self._excess(scaling) + _MARGIN
        return math.log(max(operations, 1)) + (_PENALTY if excess > 0 else _REFUND) * excess

    def _shortfall(self, kernel: _Kernel) -> float:
        return max(float(kernel.distance_terms.sum()) + self._goal.least_distance - _ROUNDING, 0)

    def _rank(self, kernel: _Kernel) -> tuple[float, float]:
        return self._shortfall(kernel), self._energy(kernel.operations.sum(), kernel.scaling)

    @property
    def parent(self) -> Start | None:
        return Start(self._parent.rows, self._parent.origin) if self._parent else None

    @property
    def energy(self) -> float:
        """The parent's: the logarithm of its operations, with a price on its μ."""
        return self._rank(self._parent)[1] if self._parent else math.inf

    def _add(self, kernels: list[Start]) -> None:
        for rows, origin in kernels:
            if (codes := _codes(rows)) not in self._family and not self._budget.spent():
                self._budget.take_step()
                with contextlib.suppress(TooDense):
                    self._family[codes] = _measured(self._goal, rows, origin)
        best = min(self._family.values(), key=self._rank, default=None)
        if best and best is not self._parent:
            self._parent = best
            if self._goal.max_scaling and math.isfinite(best.scaling):
                self._bias = best.scaling - quick_scaling(best.rows, _CLOSE_BATCHES)

    def promising(self) -> list[Start]:
        """Those that may meet the goal, cheapest first."""
        ranked = sorted(self._family.values(), key=lambda kernel: kernel.operations.sum())
        within = [k for k in ranked if self._excess(k.scaling) <= _DOUBT and not self._shortfall(k)]
        return [Start(kernel.rows, kernel.origin) for kernel in within]

    def _runs(self, parent: _Kernel, child: _Kernel) -> Iterator[tuple[slice, _Change]]:
        """Where the child has other codes, unless that harms the distances."""
        ell = self._goal.ell
        shared = [k for k in range(ell + 1) if parent.codes[k] == child.codes[k]]
        runs = [slice(start, stop) for start, stop in pairwise(shared) if stop > start + 1]
        # A phase reuses the work of earlier ones, so a run also changes the counts below it.
        ends = [0, *(run.stop for run in runs[:-1]), ell]
        for run, first, stop in zip(runs, ends, ends[1:], strict=False):
            if (child.distance_terms - parent.distance_terms)[run].sum() <= _ROUNDING:
                operations = (child.operations - parent.operations)[first:stop].sum()
                scaling = scaling_slope(self._goal) * (child.shares - parent.shares)[run].sum()
                yield run, _Change(float(operations), float(scaling), child.rows[run])

    def _changes(self, parent: _Kernel) -> dict[int, list[_Change]]:
        """Each distinct run by the row above it, with the mean count of all that have it."""
        alike = defaultdict(list)
        for child in self._family.values():
            for run, change in self._runs(parent, child):
                alike[run.stop, child.codes[run]].append(change)
        by_stop = defaultdict(list)
        for (stop, _), changes in alike.items():
            operations = sum(change.operations for change in changes) / len(changes)
            by_stop[stop].append(changes[0]._replace(operations=operations))
        return by_stop

    def _spliced(self, parent: _Kernel) -> Rows | None:
        """The new kernel of the most promise, by a shortest path through the rows."""
        changes = self._changes(parent)
        below = [[_Change(0, 0, ())]]  # the best ways to make so many bottom rows
        for stop, row in enumerate(parent.rows, 1):
            ways = [
                way.followed_by(last)
                for last in [_Change(0, 0, (row,)), *changes[stop]]
                for way in below[stop - len(last.rows)]
            ]
            below.append(_cheapest_for_their_scaling(ways))

        def promise(way: _Change) -> float:
            operations = parent.operations.sum() + way.operations
            return self._energy(operations, parent.scaling + way.scaling)

        ranked = sorted(below[-1], key=promise)
        return next((way.rows for way in ranked if _codes(way.rows) not in self._family), None)

    def breed(self, children: list[Start], splices: int) -> None:
        """Drafts the `children`, and then so many `splices`, as far as the budget goes."""
        self._add(children)
        for _ in range(splices):
            if self._parent and (rows := self._spliced(self._parent)):
                self._add([Start(rows, self._parent.origin)])
