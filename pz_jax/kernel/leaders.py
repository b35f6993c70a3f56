"""Coset leaders and tables of their weights, on the host."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pz_jax.kernel import host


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


def merged_indices(indices: np.ndarray, index: int) -> np.ndarray:
    """Where the cosets at `indices` are after `merge(index)`."""
    top = index.bit_length() - 1
    lesser = np.minimum(indices, indices ^ index)
    return lesser >> top + 1 << top | lesser & (1 << top) - 1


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


def as_leaders(rows: host.Rows) -> host.Rows:
    """The same chain of codes, with each row a lightest word of its coset, as the game has them.

    Above size 32 there is no bit game, and the cosets are too large to list, so the rows stay.
    """
    ell = len(rows)
    if ell > host.WORD_BITS:
        return rows
    leaders = []
    syndromes = host.coordinates(host.units(ell), rows)
    for k, row in enumerate(rows):
        if 2 * k <= ell:
            coset = host.all_sums(rows[:k]) ^ np.uint32(row)
            leaders.append(int(coset[np.bitwise_count(coset).argmin()]))
            continue
        # Entry s is a lightest word so far in coset s, and row k is in coset 1.
        words = host.all_sums(rows[k:])
        for j, syndrome in enumerate(syndromes):
            other = words[np.arange(len(words)) ^ syndrome >> k] ^ np.uint32(1 << j)
            words = np.where(np.bitwise_count(other) < np.bitwise_count(words), other, words)
        leaders.append(int(words[1]))
    return tuple(leaders)
