"""Annealing for a profile, from scratch or from given kernels, and over column orders alone."""

import itertools
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from pz_jax.budget import Budget
from pz_jax.kernel import host
from pz_jax.kernel.cost import check_model
from pz_jax.kernel.profiles import Profile
from pz_jax.search.annealer import Annealer, cycle_length
from pz_jax.search.chains import KEEP_ORDER, KEEP_VALUES, Rule
from pz_jax.search.result import Found, OnImprove, Start
from pz_jax.search.starts import find_starts

_LEAST_SECONDS = 1.0  # worth spending on new starts


def _shuffled(start: Start, rng: np.random.Generator) -> Start:
    columns = rng.permutation(len(start.rows))
    return Start(host.to_rows(host.to_matrix(start.rows)[:, columns]), start.origin)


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
) -> Found | None:
    """Anneals until the budget or the `cycles` run out, or the cost is at most `target`.

    With `given` kernels, every cycle starts from those or from the best so far.
    """
    ell, rng = len(profile), np.random.default_rng(seed)
    annealer = Annealer(
        ell, model, Rule(KEEP_VALUES if free_order else KEEP_ORDER), rng, on_improve
    )
    annealer.target = target
    pool, credit = list(given), 0.0
    for cycle in range(cycles) if cycles else itertools.count():
        hot = rng.choice(
            [0.02, 0.04, 0.08] if given else [0.015, 0.025, 0.04] + [0.07] * (ell > 16)
        )
        if annealer.best and cycle % 3 == 1:
            starts = [Start(annealer.best.rows, annealer.best.origin)]
        elif given:
            starts = pool
        elif ell <= 16 or not pool:
            starts = pool = (find_starts(profile, rng, budget, 8 if ell <= 16 else 1) + pool)[:8]
        else:
            # A large start may take minutes, so new ones get only a quarter of annealing's time.
            if credit > _LEAST_SECONDS:
                pool, credit = (find_starts(profile, rng, budget.part(credit), 4) + pool)[:8], 0.0
            starts = [_shuffled(start, rng) for start in pool * 8] if cycle % 3 else pool
        began = budget.elapsed
        if starts:
            annealer.cycle(starts, cycle_length(ell, cycle), budget, hot)
        credit += (budget.elapsed - began) / 4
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


def reorder_columns(
    kernel: Any, model: str = "sections", *, cycles: int = 2, seed: int = 0
) -> tuple[np.ndarray, np.ndarray]:
    """A cheap column order, never worse than the given one: `(kernel[:, order], order)`.

    Column order changes the cost and nothing else. More `cycles` of annealing look further.
    """
    check_model(model)
    if cycles < 1:
        raise ValueError(f"cycles must be at least 1, not {cycles}")
    matrix = host.as_kernel(kernel)
    order = np.array(_column_order(host.to_rows(matrix), model, cycles, seed))
    return matrix[:, order], order
