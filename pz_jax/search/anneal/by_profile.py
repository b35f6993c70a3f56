"""Annealing for a profile, from scratch or from given kernels, and over column orders alone."""

import itertools
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from pz_jax.base import arguments
from pz_jax.base.modes import usual_settings
from pz_jax.catalog.files import load_kernel
from pz_jax.kernel import host
from pz_jax.kernel.cost import check_model
from pz_jax.kernel.profiles import Profile
from pz_jax.runtime.budget import Budget
from pz_jax.search.anneal.annealer import Annealer, cycle_length
from pz_jax.search.anneal.rules import KEEP_ORDER, KEEP_VALUES, Rule
from pz_jax.search.result import Found, OnImprove, Start
from pz_jax.search.starts.finding import find_starts

_LEAST_SECONDS = 1.0  # worth spending on new starts

Adviser = Callable[[list[Start], Found | None], list[Start]]


def _shuffled(start: Start, rng: np.random.Generator) -> Start:
    columns = rng.permutation(len(start.rows))
    return Start(host.to_rows(host.to_matrix(start.rows)[:, columns]), start.origin)


class _Starts:
    """Where each cycle starts, unless it goes on from the best kernel so far."""

    def __init__(
        self, profile: Profile, given: Sequence[Start], rng: np.random.Generator, budget: Budget
    ) -> None:
        self._profile, self._rng, self._budget = profile, rng, budget
        self._given, self._pool = list(given), list[Start]()
        self.credit = 0.0  # seconds that finding a large start may take

    def _add(self, count: int, budget: Budget) -> None:
        self._pool = (find_starts(self._profile, self._rng, budget, count) + self._pool)[:8]

    def for_cycle(self, cycle: int) -> list[Start]:
        if self._given:
            return self._given
        small = len(self._profile) <= 16
        if small or not self._pool:
            self._add(8 if small else 1, self._budget if self._pool else self._budget.with_grace())
            return self._pool
        if self.credit > _LEAST_SECONDS:
            self._add(4, self._budget.part(self.credit))
            self.credit = 0.0
        return (
            [_shuffled(start, self._rng) for start in self._pool * 8] if cycle % 3 else self._pool
        )


def anneal(
    profile: Profile,
    model: str,
    budget: Budget,
    seed: int,
    *,
    free_order: bool = False,
    given: Sequence[Start] = (),
    cycles: int | None = None,
    target: int = 0,
    on_improve: OnImprove | None = None,
    adviser: Adviser | None = None,
) -> Found | None:
    """Anneals until the budget or the `cycles` run out, or the cost is at most `target`.

    With `given` kernels, every cycle starts from those or from the best so far. An `adviser`
    sees the starts of every third cycle and the best kernel, and gives the starts to use.
    """
    ell, rng = len(profile), np.random.default_rng(seed)
    annealer = Annealer(
        ell, model, Rule(KEEP_VALUES if free_order else KEEP_ORDER), rng, on_improve
    )
    annealer.target = target
    source = _Starts(profile, given, rng, budget)
    heats = [0.02, 0.04, 0.08] if given else [0.015, 0.025, 0.04] + [0.07] * (ell > 16)
    for cycle in range(cycles) if cycles else itertools.count():
        hot = rng.choice(heats)
        if annealer.best and cycle % 3 == 1:
            starts = [Start(annealer.best.rows, annealer.best.origin)]
        else:
            starts = source.for_cycle(cycle)
        if adviser and starts and cycle % 3 == 2:
            starts = adviser(starts, annealer.best)
        began = budget.elapsed
        if starts:
            annealer.cycle(starts, cycle_length(ell, cycle), budget, hot)
        if budget.timed:  # new large starts can be slow to find, and get a quarter as much time
            source.credit += (budget.elapsed - began) / 4
        if budget.spent() or annealer.satisfied:
            break
    return annealer.best


@lru_cache(maxsize=64)
def _column_order(rows: host.Rows, model: str, cycles: int, seed: int) -> tuple[int, ...]:
    ell, matrix = len(rows), host.to_matrix(rows)
    digits = (ell - 1).bit_length()
    bit_reversed = sorted(range(ell), key=lambda j: f"{j:0{digits}b}"[::-1])
    starts = [Start(rows, ""), Start(host.to_rows(matrix[:, bit_reversed]), "")]
    annealer = Annealer(
        ell, model, Rule(KEEP_ORDER), np.random.default_rng(seed), columns_only=True
    )
    for cycle in range(cycles):
        annealer.cycle(starts, (ell * ell // 16 + 1) * (1 + cycle % 2), Budget(), 0.05)
    assert annealer.best
    columns = matrix.T.tolist()  # distinct, as the kernel is not singular
    return tuple(columns.index(column) for column in host.to_matrix(annealer.best.rows).T.tolist())


@usual_settings()
def reorder_columns(
    kernel: Any, model: str = "sections", *, cycles: int = 2, seed: int = 0
) -> tuple[np.ndarray, np.ndarray]:
    """A cheap column order, never worse than the given one: `(kernel[:, order], order)`.

    Column order changes the cost and nothing else. More `cycles` of annealing look further.
    """
    check_model(model)
    cycles, seed = arguments.whole("cycles", cycles, 1), arguments.checked_seed(seed)
    matrix = load_kernel(kernel)
    order = np.array(_column_order(host.to_rows(matrix), model, cycles, seed))
    return matrix[:, order], order
