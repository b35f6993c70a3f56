"""The cases of exact search: the codes that one level of the chain can be, and their column orders.

Every merge here is by an explicit column permutation, so no case is lost.
"""

import itertools
from collections.abc import Callable, Iterator
from math import comb
from typing import NamedTuple

import numpy as np

from pz_jax.kernel import host
from pz_jax.kernel.profiles import Profile
from pz_jax.kernel.sections import split_sections


class Anchor(NamedTuple):
    """A code, up to column permutations."""

    rows: host.Rows
    automorphisms: np.ndarray  # uint8[g, ℓ]: a group of permutations that keep the code


def anchor_redundancy(profile: Profile) -> int:
    """How many top rows to leave above the anchor: where codes have few kinds, if that is known."""
    for r in range(min(5, len(profile) - 1), 0, -1):
        if min(profile[r:]) >= 3 and min(profile[r - 1 :]) < 3:
            return r
    sizes = range(1, min(5, len(profile) - 1) + 1)
    return max(r for r in sizes if comb(2**r + len(profile) - r - 1, 2**r - 1) <= 20_000)


def _check_columns(
    ell: int, r: int, distance: int, tick: Callable[[], None]
) -> Iterator[list[int]]:
    """The columns of each parity-check matrix [I | A], with A sorted, of at least this distance."""

    def extend(columns: list[int], least: int, weights: np.ndarray) -> Iterator[list[int]]:
        tick()
        if len(columns) == ell:
            yield columns
            return
        # weights[s] is the fewest columns that sum to s, so s would make a codeword one heavier.
        for s in range(least, 1 << r):
            if weights[s] + 1 >= distance:
                shifted = weights[np.arange(1 << r) ^ s] + 1
                yield from extend([*columns, s], s, np.minimum(weights, shifted))

    return extend(host.units(r), 0, np.bitwise_count(np.arange(1 << r)))


def _systematic_forms(columns: list[int], r: int) -> np.ndarray:
    """uint8[n, ℓ]: the columns in every basis that is made of columns."""
    forms = np.array([columns], np.uint8)
    for t in range(r):
        form, column = np.nonzero(forms >> t)
        chosen = forms[form, column][:, None]
        forms = forms[form]
        pivot = (chosen >> t << t) & -(chosen >> t << t)
        forms = np.where(forms & pivot, forms ^ chosen ^ pivot, forms)
        differ = ((forms & pivot) != 0) != ((forms >> t & 1) != 0)
        forms = np.where(differ, forms ^ pivot ^ (1 << t), forms)
    return forms


def anchors(profile: Profile, r: int, tick: Callable[[], None]) -> Iterator[Anchor]:
    """One code of each kind that the rows below the top r could span."""
    ell = len(profile)
    seen = set[bytes]()
    for columns in _check_columns(ell, r, min(profile[r:]), tick):
        if (key := bytes(sorted(columns))) in seen:
            continue
        forms = _systematic_forms(columns, r)
        keys = np.sort(forms, axis=1)
        seen.update(map(bytes, keys))
        same = forms[(keys == np.frombuffer(key, np.uint8)).all(axis=1)]
        images = np.empty_like(same)
        images[:, np.argsort(columns, kind="stable")] = np.argsort(same, axis=1, kind="stable")
        rows = tuple(columns[j] | 1 << j for j in range(r, ell))
        yield Anchor(rows, np.unique(images, axis=0))


def column_orders(automorphisms: np.ndarray, tick: Callable[[], None]) -> Iterator[list[int]]:
    """Orders that cover all others, up to the automorphisms and swaps of equal halves."""
    ell = automorphisms.shape[1]
    sections = [section for section in split_sections(ell) if section.size > 2]

    # `group` holds 2^g(j) for each g that keeps every section chosen so far.
    def split(order: list[int], depth: int, group: np.ndarray) -> Iterator[list[int]]:
        if depth == len(sections):
            yield order
            return
        tick()
        start, stop, _ = sections[depth]
        columns = order[start:stop]
        covered = set[int]()
        whole = sum(1 << j for j in columns)
        for left in itertools.combinations(columns, len(columns) // 2):
            if (mask := sum(1 << j for j in left)) in covered:
                continue
            images = group[:, left].sum(axis=1)
            covered.update(images.tolist(), (whole ^ images).tolist())
            right = [j for j in columns if j not in left]
            chosen = [*order[:start], *left, *right, *order[stop:]]
            yield from split(chosen, depth + 1, group[images == mask])

    return split(list(range(ell)), 0, 1 << automorphisms.astype(np.int64))
