"""Polarization behaviour and scaling exponent on the binary erasure channel (host NumPy)."""

from functools import cache
from typing import Any

import numpy as np
from scipy import sparse, special

from pz_jax.kernel.host import as_kernel, to_rows

MAX_SCALING_SIZE = 26
_BLOCK = 18  # columns whose erasure patterns are held in memory at once
_GRID = 60 * np.sinh(np.linspace(-4, 4, 1601)) / np.sinh(4)  # log-odds of erasure


def _receive_or_erase(rest: np.ndarray, known: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Doubles the patterns on the next column of `rest` [columns, patterns], kept reduced."""
    column, rest = rest[0], rest[1:]
    pivot = column & -column
    reduced = np.where(rest & pivot, rest ^ column, rest)
    return np.concatenate([rest, reduced], axis=1), np.concatenate([known, known | pivot])


def polarization_behaviour(kernel: Any) -> np.ndarray:
    """int64[ℓ, ℓ + 1]: how many patterns of w erasures erase the bit of phase i. Work is 2^ℓ."""
    matrix = as_kernel(kernel)
    ell = len(matrix)
    if ell > MAX_SCALING_SIZE:
        raise ValueError(f"the polarization behaviour is computed up to size {MAX_SCALING_SIZE}")
    # A bit is known when its row raises the rank on the received columns, and those rows are the
    # lowest bits of the columns' span when the bottom row is bit 0.
    rest = np.array(to_rows(matrix[::-1].T), np.uint32)[:, None]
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


@cache
def _pattern_probabilities(ell: int) -> np.ndarray:
    w = np.arange(ell + 1)[:, None]
    return np.exp(w * special.log_expit(_GRID) + (ell - w) * special.log_expit(-_GRID))


def scaling_exponent(kernel: Any) -> float:
    """The BEC scaling exponent μ; lower is better, and infinite if the kernel does not polarize.

    ℓ^(−1/μ) is the largest eigenvalue of h(z) -> mean_i h(z_i(z)) on functions that vanish at 0
    and 1, found by power iteration on a grid.
    """
    erased = polarization_behaviour(kernel)
    ell, size = len(erased), len(_GRID)
    if erased[:, 1].all():
        return float("inf")
    kept = np.rint(special.comb(ell, np.arange(ell + 1))) - erased
    patterns = _pattern_probabilities(ell)
    with np.errstate(divide="ignore"):
        images = np.log(erased @ patterns) - np.log(kept @ patterns)
    position = np.interp(images, _GRID, np.arange(size))
    left = np.minimum(position.astype(int), size - 2)
    inside = (np.abs(images) < _GRID[-1]) / ell
    weights = np.stack([(1 - position + left) * inside, (position - left) * inside])
    sources = np.broadcast_to(np.arange(size), weights.shape)
    step = sparse.csr_array(
        (weights.ravel(), (sources.ravel(), np.stack([left, left + 1]).ravel())), (size, size)
    )
    h, eigenvalue = special.expit(_GRID) * special.expit(-_GRID), 0.0
    for _ in range(5000):
        h = step @ (h / h.max())
        eigenvalue, previous = h.max(), eigenvalue
        if abs(eigenvalue - previous) < 1e-9:
            break
    return float(-np.log(ell) / np.log(eigenvalue))
