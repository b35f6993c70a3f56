"""Coset-leader weight tables, and backtracking over them toward a profile (host NumPy)."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from pz_jax.kernel import host

TABLE_BITS = 20  # no table has more than 2^20 entries, whatever the size of the kernel


class CosetTable(NamedTuple):
    """The weight of every coset of a code inside a larger one."""

    generators: tuple[int, ...]  # bit i of an index selects generator i
    weights: np.ndarray  # uint8[2^len(generators)]

    def word(self, index: int) -> int:
        word = 0
        for i, generator in enumerate(self.generators):
            word ^= generator * (index >> i & 1)
        return word

    def merge(self, index: int) -> "CosetTable":
        """The table of the code that also contains coset `index`."""
        top = index.bit_length() - 1
        halves = self.weights.reshape(-1, 2, 1 << top)
        partners = np.arange(1 << top) ^ (index - (1 << top))
        weights = np.minimum(halves[:, 0], halves[:, 1].take(partners, axis=1))
        return CosetTable(self.generators[:top] + self.generators[top + 1 :], weights.ravel())


def table_inside(space: Sequence[int]) -> CosetTable:
    """The table of the zero code inside the span of `space`."""
    return CosetTable(tuple(space), np.bitwise_count(host.all_sums(space)))


def table_around(rows: Sequence[int], ell: int) -> CosetTable:
    """The table of the span of `rows` inside the whole space, built one column at a time."""
    generators = host.complement(rows, host.units(ell))
    index = np.arange(1 << len(generators), dtype=np.int32)
    weights = np.bitwise_count(index)
    for syndrome in host.coordinates(host.units(ell), [*rows, *generators]):
        if (syndrome := syndrome >> len(rows)).bit_count() > 1:
            weights = np.minimum(weights, weights.take(index ^ syndrome) + 1)
    return CosetTable(tuple(generators), weights)


def extend(
    table: CosetTable,
    distances: Sequence[int],
    rng: np.random.Generator,
    stopped: Callable[[], bool],
    effort: int = 300,
) -> list[int] | None:
    """Rows, bottom first, with these partial distances over the table's code; None on giving up.

    Randomized backtracking over `effort` codes. A code is skipped when an earlier one had the same
    distribution of coset weights: the two are most likely equivalent, and no proof rests on it.
    """
    # Rows k and up span that many cosets, none lighter than the least of their distances.
    needs = [
        {d: (1 << sum(later >= d for later in distances[k:])) - 1 for d in set(distances[k:])}
        if list(distances[k:]) == sorted(distances[k:], reverse=True)
        else {}
        for k in range(len(distances) + 1)
    ]
    seen: set[bytes] = set()

    def descend(table: CosetTable, k: int) -> list[int] | None:
        nonlocal effort
        if k == len(distances):
            return []
        options = np.flatnonzero(table.weights == distances[k])
        children = []
        for index in rng.choice(options, min(len(options), 3), replace=False).tolist():
            if effort <= 0 or stopped():
                return None
            effort -= 1
            child = table.merge(index)
            far = {d: np.count_nonzero(child.weights >= d) for d in needs[k + 1]}
            if all(far[d] >= need for d, need in needs[k + 1].items()):
                children.append((sum(np.log(list(far.values()))), index, child))
        # The code that leaves the most distant cosets is the likeliest to extend.
        for _, index, child in sorted(children, key=lambda c: -c[0]):
            if len(child.weights) <= 1 << 14:
                signature = np.bincount(child.weights).tobytes()
                if signature in seen:
                    continue
                seen.add(signature)
            if (rows := descend(child, k + 1)) is not None:
                return [table.word(index), *rows]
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
    ell, distances = len(profile), list(profile)[::-1]
    sampled = max(ell - TABLE_BITS, min(3, ell // 5))
    if (bottom := sample_rows(distances[:sampled], ell, rng, 2000 if ell > 16 else 100)) is None:
        return None
    top = extend(table_around(bottom, ell), distances[sampled:], rng, stopped)
    return None if top is None else (*bottom, *top)
