"""Raises a kernel's error exponent, at any cost, by rebuilding slices of its chain of codes.

A slice lies between two codes of the chain. Backtracking looks for other codes in between, with
distances that are better, the same or a little worse.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from pz_jax.kernel import host
from pz_jax.kernel.leaders import CosetTable, table_around
from pz_jax.runtime.budget import Budget
from pz_jax.search.result import Start
from pz_jax.search.starts import cosets
from pz_jax.search.starts.constructions import distances_of

_TEMPERATURE = 0.07  # on the sum of log distances
_PATIENCE = 500  # tries without a gain, before the next start


def _slice_table(rows: host.Rows, low: int, high: int) -> CosetTable | None:
    """The cosets of the code of `low` rows inside that of `high` rows, if a table can hold them."""
    if high <= min(len(rows) - low, cosets.TABLE_BITS):
        weights = np.bitwise_count(host.all_sums(rows[:high])).reshape(-1, 1 << low).min(axis=1)
        return CosetTable(rows[low:high], weights)
    if len(rows) - low > cosets.TABLE_BITS:
        return None
    whole = table_around(rows[:low], len(rows))
    indices = host.coordinates(rows[low:high], [*rows[:low], *whole.generators])
    return CosetTable(rows[low:high], whole.weights[host.all_sums(n >> low for n in indices)])


def _changed(distances: Sequence[int], rng: np.random.Generator) -> list[int]:
    """Distances for a slice, bottom first, with one or two raised and perhaps some lowered."""
    wanted = sorted(distances, reverse=True)
    raised = rng.choice([0, 1, 1, 1, 1, 2])
    lowered = rng.choice([0, 0, 0, 1, 1, 2])
    for up in [True] * raised + [False] * lowered:
        values = sorted({d for d in wanted if d >= (2 if up else 3)}) or wanted
        value = values[rng.integers(len(values))]
        to_even = 1 if value % 2 else 2
        wanted[wanted.index(value)] = value + to_even if up else max(value - to_even, 1)
        wanted.sort(reverse=True)
    return wanted


def _climb_from(
    start: Start, rng: np.random.Generator, budget: Budget
) -> Iterator[tuple[float, Start]]:
    rows = start.rows
    ell = len(start.rows)
    distances = distances_of([rows])[0].tolist()
    highest = 0.0
    stale = 0
    while stale < _PATIENCE and not budget.spent():
        low = max(int(rng.integers(-4, ell - 8)), 0)
        high = min(low + int(rng.integers(5, 21)), ell)
        wanted = _changed(distances[low:high], rng)
        gain = math.log(math.prod(wanted) / math.prod(distances[low:high]))
        if gain < _TEMPERATURE * math.log(rng.random()) or not (
            table := _slice_table(rows, low, high)
        ):
            continue
        budget.take_step()
        stale += 1
        if rebuilt := cosets.extend(table, wanted, rng, budget.spent, 40):
            rows = (*rows[:low], *rebuilt, *rows[high:])
            distances[low:high] = wanted
        if (total := math.log(math.prod(distances))) > highest + 1e-9:
            highest = total
            stale = 0
            yield total / (ell * math.log(ell)), Start(rows, f"{start.origin}, rebuilt in slices")


def climb(
    starts: Sequence[Start], exponent: float, rng: np.random.Generator, budget: Budget
) -> list[Start]:
    """The first kernel that reaches `exponent`, or the nearest when the budget ends."""
    best: list[tuple[float, Start]] = []
    while not budget.spent():
        for found in _climb_from(starts[int(rng.integers(len(starts)))], rng, budget):
            best = [max([*best, found])]
            if found[0] >= exponent - 1e-6:
                return [found[1]]
    return [start for _, start in best]
