"""Lowers the counted operations, of which the chains know only an estimate that is 8% off.

The planner's count is roughly a sum over the rows too. So the draft of a *child*, which differs
from its *parent* in several runs of rows, hints at the worth of each run. The likeliest runs are
then drafted alone, and the best of them are spliced into one kernel.
"""

import contextlib
import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import accumulate, chain, pairwise
from operator import add
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from pz_jax.base.errors import TooDense
from pz_jax.kernel import host
from pz_jax.kernel.eigenvalue import exponent_of
from pz_jax.kernel.excess import DISTANCES, ROUNDING, distance_terms, has_bounds, scaling_slope
from pz_jax.kernel.goal import Goal
from pz_jax.kernel.host import Rows
from pz_jax.kernel.sampled_scaling import quick_erased_shares, quick_scaling
from pz_jax.kernel.shares import row_shares
from pz_jax.kernel.trellis import trellis_distances
from pz_jax.runtime.budget import Budget
from pz_jax.search.anneal.goals import drafted
from pz_jax.search.result import Start

_BATCHES = 3  # of orders, behind the differences in μ
_CLOSE_BATCHES = 32  # behind the parent's μ: those of `pz eval`
_MARGIN = 0.0002  # of μ
_DOUBT = 0.0015  # a kernel that seems so far above the bound may still meet it
_PENALTY, _REFUND = 30, 3  # in the logarithm of the cost, for a unit of μ above and below the bound
_SLOPE = 7  # likewise, along the front
_DISTINCT = 1e-4  # of μ: a dearer splice must be so much lower to be kept


class _Kernel(NamedTuple):
    """Its arrays have an entry for each row, from the bottom."""

    rows: Rows
    origin: str
    codes: tuple[Rows, ...]  # [ℓ + 1]: the nested codes, each in its one reduced form
    operations: np.ndarray  # of its draft
    shares: np.ndarray  # of the eigenvalue that gives μ
    distance_terms: np.ndarray
    scaling: float  # from the same few orders for every kernel


class _Run(NamedTuple):
    """Neighbouring rows, by the code below each of them in the parent and in a child."""

    start: int
    stop: int
    old: tuple[Rows, ...]
    new: tuple[Rows, ...]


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
        distances = jnp.array(trellis_distances(rows))
        terms = np.array(distance_terms(goal, distances, jnp.arange(goal.ell)), np.float64)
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
        self._alone: dict[_Run, float] = {}  # the operations that a run adds by itself
        self._bias = 0.0  # of the few orders' μ, which is nearly the same for the whole family

    def _excess(self, scaling: float) -> float:
        return scaling - self._bias - (self._goal.max_scaling or 0)

    def _energy(self, operations: float, scaling: float) -> float:
        excess = self._excess(scaling) + _MARGIN
        return math.log(max(operations, 1)) + (_PENALTY if excess > 0 else _REFUND) * excess

    def _shortfall(self, kernel: _Kernel) -> float:
        return max(float(kernel.distance_terms.sum()) + self._goal.least_distance - ROUNDING, 0)

    def _rank(self, kernel: _Kernel) -> tuple[float, float]:
        return self._shortfall(kernel), self._energy(kernel.operations.sum(), kernel.scaling)

    @property
    def parent(self) -> Start | None:
        return Start(self._parent.rows, self._parent.origin) if self._parent else None

    @property
    def energy(self) -> float:
        """The parent's: the logarithm of its operations, with a price on its μ."""
        return self._rank(self._parent)[1] if self._parent else math.inf

    def _drafted(self, kernel: Start) -> _Kernel | None:
        """None if it is too dense, or the budget is spent."""
        codes = _codes(kernel.rows)
        if codes not in self._family and not self._budget.spent():
            self._budget.take_step()
            with contextlib.suppress(TooDense):
                self._family[codes] = _measured(self._goal, *kernel)
        return self._family.get(codes)

    def _choose_parent(self) -> None:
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

    def _runs(self, parent: _Kernel, child: _Kernel) -> Iterator[tuple[_Run, _Change]]:
        """Where the child has other codes, unless that harms the distances."""
        ell = self._goal.ell
        shared = [k for k in range(ell + 1) if parent.codes[k] == child.codes[k]]
        runs = [slice(start, stop) for start, stop in pairwise(shared) if stop > start + 1]
        # A phase reuses the work of earlier ones, so a run also changes the counts below it.
        ends = [0, *(run.stop for run in runs[:-1]), ell]
        for run, first, stop in zip(runs, ends, ends[1:], strict=False):
            if (child.distance_terms - parent.distance_terms)[run].sum() <= ROUNDING:
                operations = (child.operations - parent.operations)[first:stop].sum()
                scaling = scaling_slope(self._goal) * (child.shares - parent.shares)[run].sum()
                change = _Change(float(operations), float(scaling), child.rows[run])
                yield _Run(run.start, run.stop, parent.codes[run], child.codes[run]), change

    def _changes(self, parent: _Kernel) -> dict[_Run, _Change]:
        of_each = (self._runs(parent, child) for child in self._family.values())
        return dict(chain.from_iterable(of_each))

    def _try_alone(self, parent: _Kernel, count: int) -> None:
        """Counts what each of the most promising runs does by itself."""

        def promise(item: tuple[_Run, _Change]) -> float:
            change = item[1]
            return float(change.operations / parent.operations.sum() + _SLOPE * change.scaling)

        untried = [item for item in self._changes(parent).items() if item[0] not in self._alone]
        for run, change in sorted(untried, key=promise)[:count]:
            rows = parent.rows[: run.start] + change.rows + parent.rows[run.stop :]
            if kernel := self._drafted(Start(rows, parent.origin)):
                self._alone[run] = float(kernel.operations.sum() - parent.operations.sum())

    def _spliced(self, parent: _Kernel) -> Rows:
        """The new kernel of the most promise, by a shortest path through the rows."""
        by_stop = defaultdict(list)
        for run, change in self._changes(parent).items():
            if run in self._alone:
                by_stop[run.stop].append(change._replace(operations=self._alone[run]))
        below = [[_Change(0, 0, ())]]  # the best ways to make so many bottom rows
        for stop, row in enumerate(parent.rows, 1):
            ways = [
                way.followed_by(last)
                for last in [_Change(0, 0, (row,)), *by_stop[stop]]
                for way in below[stop - len(last.rows)]
            ]
            below.append(_cheapest_for_their_scaling(ways))

        def promise(way: _Change) -> float:
            operations = parent.operations.sum() + way.operations
            return self._energy(operations, parent.scaling + way.scaling)

        return min(below[-1], key=promise).rows

    def breed(self, children: list[Start], alone: int) -> None:
        """Drafts the `children`, some of their runs alone, and a splice, as the budget allows."""
        for child in children:
            self._drafted(child)
        if parent := self._parent:
            self._try_alone(parent, alone)
            self._drafted(Start(self._spliced(parent), parent.origin))
        self._choose_parent()
