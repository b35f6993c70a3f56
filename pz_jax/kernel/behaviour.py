"""The polarization behaviour: how many erasure patterns of each weight erase each input bit."""

from functools import lru_cache
from typing import Any

import numpy as np

from pz_jax.base.errors import BadInput
from pz_jax.kernel import host
from pz_jax.kernel.trees import Tree, best_tree

ENUMERATED_SIZE = 26  # up to this size, all 2^ℓ patterns can be gone through
_BLOCK = 18  # columns whose erasure patterns are held in memory at once
_DIGIT = 64  # bits for each coefficient of a polynomial that is held as one integer
_PAIRS = 400_000  # of states; the recursion gives up beyond this
_PAIRS_ABOVE_32 = 60_000  # there, only the plainest kernels would finish with more

_States = dict[tuple[int, ...], int]


def _receive_or_erase(rest: np.ndarray, known: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Doubles the patterns on the next column of `rest` [columns, patterns], kept reduced."""
    column = rest[0]
    rest = rest[1:]
    pivot = column & -column
    reduced = np.where(rest & pivot, rest ^ column, rest)
    return np.concatenate([rest, reduced], axis=1), np.concatenate([known, known | pivot])


def _by_enumeration(rows: host.Rows) -> np.ndarray:
    """The counts from all 2^ℓ patterns."""
    ell = len(rows)
    # A bit is known when its row raises the rank on the received columns, and those rows are the
    # lowest bits of the columns' span when the bottom row is bit 0.
    rest = np.array(host.transposed(rows), np.uint32)[:, None]
    known = np.zeros(1, np.uint32)
    while len(rest) > _BLOCK:
        rest, known = _receive_or_erase(rest, known)
    received = np.bitwise_count(np.arange(1 << len(rest)))
    order = np.argsort(received, kind="stable")
    starts = np.searchsorted(received[order], np.arange(len(rest) + 1))
    counts = np.zeros((ell, ell + 1), np.int64)
    for n in range(len(known)):
        block = rest[:, n : n + 1], known[n : n + 1]
        while len(block[0]):
            block = _receive_or_erase(*block)
        unknown = ~block[1][order]
        erasures = ell - n.bit_count() - np.arange(len(starts))
        for row in range(ell):
            counts[ell - 1 - row, erasures] += np.add.reduceat(
                unknown >> row & 1, starts, dtype=int
            )
    return counts


def _phase_by_sections(
    tree: Tree, syndromes: list[int], target: int, allowance: int
) -> tuple[int, int]:
    """The polynomial of the patterns whose erased `syndromes` span the target, and the work.

    A section's state is the span of its erased columns, cut down to what the other columns and the
    target can reach. It carries the polynomial of the patterns that lead to it.
    """
    ell = len(syndromes)
    work = 0
    states: dict[int, _States] = {}
    for section in [*host.units(ell), *tree]:
        others = host.echelon_form(
            [target, *(s for j, s in enumerate(syndromes) if not section >> j & 1)]
        )
        if section in tree:
            left, right = (states.pop(half) for half in tree[section])
        else:
            left = {(): 1}
            right = {(): 1, (syndromes[section.bit_length() - 1],): 1 << _DIGIT}
        work += len(left) * len(right)
        if work > allowance:
            return 0, work
        # With what is out of reach in the high bits, elimination leaves the rest in the low rows.
        lefts, rights = (
            [
                (host.reduced(host.reduce_word(w, others) << ell | w for w in span), count)
                for span, count in side.items()
            ]
            for side in (left, right)
        )
        counts = states[section] = {}
        for a, a_count in lefts:
            for b, b_count in rights:
                span = tuple(word for word in host.reduced(b, a) if not word >> ell)
                counts[span] = counts.get(span, 0) + a_count * b_count
    return states[(1 << ell) - 1].get((target,), 0), work


def _by_sections(rows: host.Rows, allowance: int) -> np.ndarray | None:
    """The counts by a recursion on a tree of sections, which is quick for a cheap kernel."""
    ell = len(rows)
    tree = best_tree(rows)
    flips = host.coordinates(host.units(ell), rows[::-1])
    counts = np.zeros((ell, ell + 1), np.int64)
    for phase in range(ell):
        # Bit i is erased when the erased columns can flip it and leave the earlier bits alone.
        syndromes = [flip & (2 << phase) - 1 for flip in flips]
        polynomial, work = _phase_by_sections(tree, syndromes, 1 << phase, allowance)
        if (allowance := allowance - work) < 0:
            return None
        counts[phase] = [polynomial >> _DIGIT * w & (1 << _DIGIT) - 1 for w in range(ell + 1)]
    return counts


@lru_cache(maxsize=64)
def exact_behaviour(rows: host.Rows) -> np.ndarray | None:
    """What `polarization_behaviour` returns, or None where neither way is quick."""
    ell = len(rows)
    allowance = _PAIRS if ell > ENUMERATED_SIZE else 1 << ell >> 8
    if ell > host.WORD_BITS:
        allowance = _PAIRS_ABOVE_32
    counts = _by_sections(rows, allowance) if ell > 20 else None
    return _by_enumeration(rows) if counts is None and ell <= ENUMERATED_SIZE else counts


def polarization_behaviour(kernel: Any) -> np.ndarray:
    """Counts the patterns of erasures after which each phase cannot recover its bit.

    Args:
      kernel: [ℓ, ℓ] of 0 and 1, top row first.

    Returns:
      int64[ℓ, ℓ + 1]: entry [i, w] is the number of such patterns of w erasures for phase i.

    Raises:
      ValueError: If the matrix is singular; or if it is larger than 26 and not cheap to decode.
    """
    counts = exact_behaviour(host.to_rows(host.as_kernel(kernel)))
    if counts is None:
        raise BadInput(
            f"above size {ENUMERATED_SIZE}, the polarization behaviour is computed only for "
            "kernels that are cheap to decode; `scaling_exponent` samples it for the others"
        )
    return counts.copy()
