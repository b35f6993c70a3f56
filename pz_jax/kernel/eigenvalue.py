"""The scaling exponent μ of a polarization behaviour, and its lower bound.

Phase i turns an erasure probability z into z_i(z). ℓ^(−1/μ) is the largest eigenvalue of
h(z) -> mean_i h(z_i(z)) on functions that vanish at 0 and 1, found by power iteration on a grid.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import sparse, special

_GRID = 60 * np.sinh(np.linspace(-4, 4, 1601)) / np.sinh(4)  # log-odds of erasure
COARSE_GRID = 24 * np.sinh(np.linspace(-3, 3, 161)) / np.sinh(3)  # within float32's range


class Scaling(NamedTuple):
    exponent: float
    error: float  # the standard error, which is 0 if the exponent is exact


@cache
def weight_chances(ell: int, coarse: bool = False) -> np.ndarray:
    """[ℓ + 1, grid]: the probability of w erasures."""
    w = np.arange(ell + 1)[:, None]
    grid = COARSE_GRID if coarse else _GRID
    logs = w * special.log_expit(grid) + (ell - w) * special.log_expit(-grid)
    return special.comb(ell, w) * np.exp(logs)


def exponent_of(erased: np.ndarray) -> float:
    """μ from the share [ℓ, ℓ + 1] of patterns of w erasures that erase each bit."""
    ell = len(erased)
    size = len(_GRID)
    chances = weight_chances(ell)
    with np.errstate(divide="ignore"):
        images = np.log(erased @ chances) - np.log((1 - erased) @ chances)
    position = np.interp(images, _GRID, np.arange(size))
    left = np.minimum(position.astype(int), size - 2)
    inside = (np.abs(images) < _GRID[-1]) / ell
    weights = np.stack([(1 - position + left) * inside, (position - left) * inside])
    sources = np.broadcast_to(np.arange(size), weights.shape)
    step = sparse.csr_array(
        (weights.ravel(), (sources.ravel(), np.stack([left, left + 1]).ravel())), (size, size)
    )
    h = special.expit(_GRID) * special.expit(-_GRID)
    eigenvalue = 0.0
    for _ in range(5000):
        h = step @ (h / h.max())
        eigenvalue, previous = h.max(), eigenvalue
        if abs(eigenvalue - previous) < 1e-9:
            break
    return float(-np.log(ell) / np.log(eigenvalue))


@cache
def least_scaling(ell: int) -> float:
    """A lower bound on μ, from a kernel whose phase i would need exactly ℓ − i columns.

    Any kernel's z_i are doubly stochastic mixtures of that one's, so they give a concave h a mean
    at least as high. The least ratio of that mean to h bounds the eigenvalue.
    """
    erased = np.triu(np.ones((ell, ell + 1)), 1)
    chances = weight_chances(ell)
    after = (erased @ chances) * ((1 - erased) @ chances)
    before = special.expit(_GRID) * special.expit(-_GRID)
    ratios = [((after / before) ** power).mean(axis=0).min() for power in np.linspace(0.05, 1, 96)]
    return max(float(-np.log(ell) / np.log(max(ratios))), 2.0)  # 2 is the μ of the best codes
