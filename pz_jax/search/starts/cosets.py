"""Backtracking toward a profile, over tables of coset weights (host NumPy)."""

from collections.abc import Callable, Iterator, Sequence
from itertools import islice, takewhile

import numpy as np

from pz_jax.kernel import host
from pz_jax.kernel.leaders import CosetTable, merged_indices, table_around
from pz_jax.search.starts.subspaces import subspaces, survivors

TABLE_BITS = 20  # no table has more than 2^20 entries, whatever the size of the kernel
_LARGE = 1 << 14  # in a table this large, a run of equal distances is searched for as a whole


def _far(table: CosetTable, distance: int, distances: Sequence[int]) -> np.ndarray:
    """The cosets at `distance` or more. Rows of even distance have no use for odd ones."""
    even = all(d % 2 == 0 or d == 1 for d in distances)
    return (table.weights >= distance) & (table.weights % 2 == 0 if even else True)


def _promising(
    table: CosetTable, distances: Sequence[int], rng: np.random.Generator, greed: float
) -> list[int]:
    """A few cosets for the next row, of different kinds, the likeliest to extend first."""
    options = np.flatnonzero(table.weights == distances[0])
    later = list(distances[1:])
    options, score = rng.permutation(options), np.zeros(len(options))
    for distance in set(later) - {1, 2}:
        far = survivors(_far(table, distance, distances))[options]
        # The next m rows span 2^m − 1 cosets, none lighter than the least of their distances.
        run = np.cumprod(np.array(later) >= distance).sum()
        enough = far >= max((1 << run) - 1, 1)
        options = options[enough]
        score = score[enough] + np.log(far[enough])
    kinds, first = np.unique(score, return_index=True)
    if len(kinds) <= 1:
        return options[:3].tolist()
    return options[
        first[np.argsort(-greed * kinds / kinds.std() - rng.gumbel(size=len(kinds)))[:3]]
    ].tolist()


def _merged(
    table: CosetTable, basis: list[int], distance: int
) -> tuple[CosetTable, list[int]] | None:
    """The table with the span of `basis` merged, and rows for it that are at exactly `distance`."""
    span = host.all_sums(basis)
    rows = []
    for _ in basis:
        fitting = span[table.weights[span] == distance]
        if not len(fitting):
            return None
        index = int(fitting[0])
        rows.append(table.word(index))
        table = table.merge(index)
        span = merged_indices(span, index)
    return table, rows


def extend(
    table: CosetTable,
    distances: Sequence[int],
    rng: np.random.Generator,
    stopped: Callable[[], bool],
    effort: int = 100,
) -> list[int] | None:
    """Rows, bottom first, with these partial distances over the table's code; None on giving up.

    Randomized backtracking over `effort` codes. A code is skipped when an earlier one had the same
    distribution of coset weights: the two are most likely equivalent, and no proof rests on it.
    """
    seen = set[bytes]()
    greed = rng.choice([1, 3, 10])

    def children(table: CosetTable, k: int) -> Iterator[tuple[CosetTable, list[int]] | None]:
        distance = distances[k]
        rest = distances[k:]
        run = len(list(takewhile(distance.__eq__, rest)))
        if run >= 3 and distance > 4 and len(table.weights) >= _LARGE:
            bases = subspaces(_far(table, distance, rest), run, rng, stopped, 80 * effort)
            return (_merged(table, basis, distance) for basis in islice(bases, 6))
        return ((table.merge(n), [table.word(n)]) for n in _promising(table, rest, rng, greed))

    def descend(table: CosetTable, k: int) -> list[int] | None:
        if k == len(distances):
            return []
        signature = np.bincount(table.weights).tobytes()
        if signature in seen or len(seen) >= effort or stopped():
            return None
        seen.add(signature)
        for merged, rows in filter(None, children(table, k)):
            if (later := descend(merged, k + len(rows))) is not None:
                return rows + later
        return None

    return descend(table, 0)


def sample_rows(
    distances: Sequence[int], ell: int, rng: np.random.Generator, tries: int = 2000
) -> list[int] | None:
    """Bottom rows by rejection sampling, for codes too small to have a table of their cosets."""
    rows: list[int] = []
    for distance in distances:
        code = host.all_sums(rows)
        columns = rng.random((tries, ell)).argsort(axis=1)[:, :distance]
        words = (1 << columns).sum(axis=1).astype(np.uint32)
        for part in np.array_split(code, -(-len(code) // 64)):
            words = words[np.bitwise_count(words[:, None] ^ part).min(axis=1) >= distance]
        if not len(words):
            return None
        rows.append(int(words[0]))
    return rows


def random_kernel(
    profile: Sequence[int], rng: np.random.Generator, stopped: Callable[[], bool]
) -> host.Rows | None:
    """One attempt at a kernel with this profile (top row first), from nothing."""
    if stopped():
        return None
    ell = len(profile)
    distances = list(profile)[::-1]
    sampled = max(ell - TABLE_BITS, min(3, ell // 5))
    if (bottom := sample_rows(distances[:sampled], ell, rng, 2000 if ell > 16 else 100)) is None:
        return None
    top = extend(table_around(bottom, ell), distances[sampled:], rng, stopped)
    return None if top is None else (*bottom, *top)
