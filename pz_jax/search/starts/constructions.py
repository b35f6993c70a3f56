"""Kernels from algebra: nested BCH and Reed–Muller codes, products, shortening and extending."""

from collections.abc import Sequence
from functools import reduce

import jax
import numpy as np

from pz_jax.kernel import host
from pz_jax.kernel.distances import row_distances
from pz_jax.kernel.host import Rows
from pz_jax.kernel.profiles import Profile
from pz_jax.kernel.words import basis_of
from pz_jax.runtime.budget import Budget

ARIKAN: Rows = (0b11, 0b01)
_PRIMITIVE = {2: 0b111, 3: 0b1011, 4: 0b10011, 5: 0b100101}
_BATCH = 32


def nested_bch(m: int) -> Rows:
    """The kernel of size 2^m whose bottom rows span the extended BCH codes."""
    order = 2**m - 1
    powers = [1]
    while len(powers) < order:
        doubled = powers[-1] << 1
        powers.append(min(doubled, doubled ^ _PRIMITIVE[m]))
    # Overall parity, then the bits of x, x^3, x^5, ... at each nonzero x of the field.
    checks = [(1 << 2**m) - 1] + [
        sum((powers[i * exponent % order] >> bit & 1) << i for i in range(order))
        for exponent in range(1, order + 1, 2)
        for bit in range(m)
    ]
    duals = host.complement([], checks)[::-1]
    return tuple(host.transposed(host.coordinates(host.units(2**m), duals)))


def kronecker(*factors: Rows) -> Rows:
    return host.to_rows(reduce(np.kron, map(host.to_matrix, factors)))


def shorten(rows: Rows, column: int) -> Rows:
    """Keeps the words that are 0 in `column`, and deletes it. No partial distance falls."""
    k = next(k for k, row in enumerate(rows) if row >> column & 1)
    low = (1 << column) - 1
    kept = [row ^ rows[k] * (row >> column & 1) for i, row in enumerate(rows) if i != k]
    return tuple(row & low | row >> 1 & ~low for row in kept)


def lengthen(rows: Rows, k: int) -> Rows:
    """Adds a column and, as row k, a word that has it; the rows below k get their parity in it."""
    column = 1 << len(rows)
    below = [row | column * (row.bit_count() & 1) for row in rows[:k]]
    new = column if k == len(rows) else rows[k] | column
    return (*below, new, *rows[k:])


@jax.jit
def _distances(rows: jax.Array) -> jax.Array:
    return row_distances(basis_of(rows))


def distances_of(kernels: Sequence[Rows]) -> np.ndarray:
    """Partial distances [n, ℓ], bottom first. Padding with unit rows saves compiling for each ℓ."""
    ell = len(kernels[0])
    size = max(16, -(-ell // 4) * 4)
    padded = np.array([[*rows, *host.units(size)[ell:]] for rows in kernels], np.uint32)
    padded = np.resize(padded, (-(-len(kernels) // _BATCH), _BATCH, size))
    return np.concatenate([np.asarray(_distances(b.T)).T for b in padded])[: len(kernels), :ell]


def profile_of(rows: Rows) -> Profile:
    return tuple(distances_of([rows])[0, ::-1].tolist())


def shortenings(
    parent: Rows, ell: int, rng: np.random.Generator, budget: Budget, width: int = 12
) -> list[Rows]:
    """Shortenings of `parent` to size ℓ, highest exponent first, by a randomized beam search."""
    beam = [parent]
    for size in range(len(parent), ell, -1):
        if budget.spent():
            return []
        children = list({shorten(rows, j) for rows in beam for j in range(size)})
        scores = np.log(distances_of(children)).sum(axis=1)
        order = np.argsort(-scores - rng.gumbel(size=len(children)) * 0.03 * (size > ell + 1))
        beam = [children[n] for n in order[:width]]
    return beam
