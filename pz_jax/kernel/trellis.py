"""Partial distances of one kernel, on the host: a shortest path through the trellis of each coset.

No coset is listed, so the work depends on how dense the kernel is, and not on its size. A kernel
that is cheap to decode has a narrow trellis.
"""

from collections.abc import Iterable
from functools import lru_cache
from itertools import accumulate

import numpy as np

from pz_jax.base.errors import TooDense
from pz_jax.kernel import host
from pz_jax.kernel.trees import best_tree, layout

_FEW_STATES = 1 << 24  # in all trellises together; with more, a better order of columns pays
_MOST_STATES = 1 << 29  # a few seconds' work
_WIDEST = 1 << 25  # states at one column, which take 0.4 GB


def _start(word: int) -> int:
    return (word & -word).bit_length() - 1


def _end(word: int) -> int:
    return word.bit_length() - 1


def _shortest_spans(rows: Iterable[int]) -> dict[int, int]:
    """A basis in which no two words start or end at one column, by their starts."""
    by_start: dict[int, int] = {}
    for word in rows:
        while _start(word) in by_start:
            word ^= by_start[_start(word)]
        if word:
            by_start[_start(word)] = word
    by_end: dict[int, int] = {}
    for start in sorted(by_start, reverse=True):
        word = by_start[start]
        while _end(word) in by_end:
            word ^= by_end[_end(word)]
        by_end[_end(word)] = word
    return {_start(word): word for word in by_end.values()}


def _states(rows: host.Rows) -> list[int]:
    """How many the trellis of the code below each row has, at each column."""
    states = []
    for k in range(len(rows)):
        changes = [0] * (len(rows) + 1)
        for start, word in _shortest_spans(rows[:k]).items():
            changes[start] += 1
            changes[_end(word) + 1] -= 1
        states += [1 << dimension for dimension in accumulate(changes)]
    return states


def _coset_weight(row: int, below: host.Rows, ell: int) -> int:
    """Bit n of a state says whether the n-th of the words that are under way is in the sum."""
    starting = _shortest_spans(below)
    under_way: list[int] = []
    weights = np.zeros(1, np.uint8)
    for column in range(ell):
        if column in starting:
            under_way.append(starting[column])
            weights = np.tile(weights, 2)
        bits = np.array([row >> column & 1], np.uint8)
        for word in under_way:
            bits = np.concatenate([bits, bits ^ word >> column & 1])
        weights += bits
        ends = [_end(word) for word in under_way]
        if column in ends:
            n = ends.index(column)
            halves = weights.reshape(-1, 2, 1 << n)
            weights = np.minimum(halves[:, 0], halves[:, 1]).ravel()
            del under_way[n]
    return int(weights[0])


def _in_narrow_order(rows: host.Rows) -> host.Rows:
    ell = len(rows)
    if sum(_states(rows)) <= _FEW_STATES or len(host.echelon_form(rows)) < ell:
        return rows
    order = np.argsort(layout(best_tree(rows), host.LARGEST_SIZE))
    along_tree = host.to_rows(host.to_matrix(rows)[:, order])
    return min(rows, along_tree, key=lambda rows: sum(_states(rows)))


@lru_cache(maxsize=256)
def trellis_distances(rows: host.Rows) -> tuple[int, ...]:
    """Partial distances, bottom row first: 0 for a row that the rows below it span.

    Raises:
      TooDense: If that would take more than a few seconds.
    """
    rows = _in_narrow_order(rows)
    states = _states(rows)
    if sum(states) > _MOST_STATES or max(states) > _WIDEST:
        raise TooDense(
            f"this kernel of size {len(rows)} is too dense for its partial distances: the "
            f"narrowest trellis that was found has 2^{_end(max(states))} states"
        )
    return tuple(_coset_weight(row, rows[:k], len(rows)) for k, row in enumerate(rows))
