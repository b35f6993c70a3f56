"""A row's share of the eigenvalue ℓ^(−1/μ), from its whole polarization behaviour.

The eigenvalue is a weighted mean of h(z_i(z)) over the rows i and the erasure probabilities z, if h
is its right eigenvector and the weights are its left one. Good kernels of all sizes have nearly the
same two, so fixed powers of z (1 − z) stand in for them, and the errors are of second order.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy import special

_DENSITY = 3  # times √ℓ points, so that they lie as close as a row's transition is steep
_LANES = 8  # of a CPU's vectors


class Grid(NamedTuple):
    """Erasure probabilities, evenly spaced in arcsin √z."""

    chances: np.ndarray  # float32[ℓ + 1, points]: of so many erasures
    lost: np.ndarray  # float32[ℓ, points]: that the columns run out before this step, from 0
    weights: np.ndarray  # float32[points]


def unpolarized(z: Any) -> Any:
    """h(z) = (z (1 − z))^(5/8), for arrays of NumPy or of JAX. Roots are quicker than a power."""
    sqrt = z.__array_namespace__().sqrt
    root = sqrt((z * (1 - z)).clip(0))
    return root * sqrt(sqrt(root))


@cache
def share_grid(ell: int) -> Grid:
    count = _LANES * int(np.ceil(_DENSITY * np.sqrt(ell) / _LANES))
    z = np.sin((np.arange(count) + 0.5) * np.pi / 2 / count) ** 2
    erasures = np.arange(ell + 1)[:, None]
    chances = special.comb(ell, erasures) * z**erasures * (1 - z) ** (ell - erasures)
    weights = (z * (1 - z)) ** (-3 / 8)
    weights /= ell * weights @ unpolarized(z)
    lost = chances[::-1].cumsum(axis=0)[:ell]
    return Grid(*(values.astype(np.float32) for values in (chances, lost, weights)))


def row_shares(erased: np.ndarray) -> np.ndarray:
    """[ℓ], from the share [ℓ, ℓ + 1] of patterns of w erasures that erase each row's bit."""
    grid = share_grid(len(erased))
    return unpolarized(erased @ grid.chances) @ grid.weights
