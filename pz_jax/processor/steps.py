"""Packs a program's rows into steps of independent ones, for an accelerator to run side by side."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pz_jax.processor.forms import changes
from pz_jax.processor.program import Table

_MASK, _DIRECTION = 4, 6  # fields of a trace
IDLE = 2**30  # the target of a row that only fills a step: no register


class Steps(NamedTuple):
    """Stage i takes `trips[kinds[i]]` steps from `firsts[i]` on.

    Few different counts occur, so that each can be a loop of its own, of a known length.
    """

    rows: np.ndarray  # uint64[steps, width, fields]
    firsts: np.ndarray  # uint32[stages]
    kinds: np.ndarray  # int32[stages]
    trips: tuple[int, ...]


def _levels(rows: np.ndarray, target: int, sources: list[int]) -> list[np.ndarray]:
    """Cuts `rows` into runs that may read all their sources before they write any target."""
    cuts = [0]
    written = set[int]()
    directions = list[int]()
    for n, row in enumerate(rows.tolist()):
        stale = directions and changes(row[_MASK], tuple(directions))
        if stale or not written.isdisjoint(row[field] for field in (target, *sources)):
            cuts.append(n)
            written = set()
            directions = []
        written.add(row[target])
        directions += row[_DIRECTION:]
    return [rows[a:b] for a, b in pairwise([*cuts, len(rows)]) if a < b]


def _rounded_up(count: int) -> int:
    """The next of 0, 1, 2, 3, 4, 6, 8, 12, 16, ..."""
    unit = 1 << max(count.bit_length() - 2, 0)
    return -(-count // unit) * unit


def in_steps(given: Table, target: int, sources: list[int]) -> Steps:
    """`target` and `sources` are the fields of the table that name registers."""
    table, starts = given
    stages = [_levels(table[a:b], target, sources) for a, b in pairwise(starts.tolist())]
    width = max(round(1.5 * len(table) / max(sum(map(len, stages)), 1)), 1)
    filled = [
        [level[first : first + width] for level in levels for first in range(0, len(level), width)]
        for levels in stages
    ]
    counts = [_rounded_up(len(steps)) for steps in filled]
    firsts = np.cumsum([0, *counts], dtype=np.uint32)
    rows = np.zeros((firsts[-1], width, table.shape[1]), np.uint64)
    rows[..., target] = IDLE
    for first, steps in zip(firsts[:-1].tolist(), filled, strict=True):
        for n, step in enumerate(steps, first):
            rows[n, : len(step)] = step
    trips, kinds = np.unique(counts, return_inverse=True)
    return Steps(rows, firsts[:-1], kinds.astype(np.int32), tuple(trips.tolist()))
