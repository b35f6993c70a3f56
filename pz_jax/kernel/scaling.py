"""The scaling exponent μ on the binary erasure channel. Lower is better.

Phase i turns an erasure probability z into z_i(z). ℓ^(−1/μ) is the largest eigenvalue of
h(z) -> mean_i h(z_i(z)) on functions that vanish at 0 and 1, found by power iteration on a grid.
"""

import math
from functools import cache, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from scipy import sparse, special

from pz_jax.base import arguments
from pz_jax.base.errors import BadInput
from pz_jax.base.modes import usual_settings, usual_tracing
from pz_jax.kernel import host
from pz_jax.kernel.batching import over_batch, varying_like
from pz_jax.kernel.behaviour import exact_behaviour
from pz_jax.kernel.measures import square
from pz_jax.kernel.sampling import erased_shares, pivot_steps, random_orders
from pz_jax.kernel.wide import Words, from_integers
from pz_jax.kernel.words import pack
from pz_jax.kernel.xla import materialized

_ARIKAN = 3.6268
_GRID = 60 * np.sinh(np.linspace(-4, 4, 1601)) / np.sinh(4)  # log-odds of erasure
_COARSE = 24 * np.sinh(np.linspace(-3, 3, 161)) / np.sinh(3)  # the same, within float32's range
_BATCH = 8192  # orders


class Scaling(NamedTuple):
    exponent: float
    error: float  # the standard error, which is 0 if the exponent is exact


@cache
def _weight_chances(ell: int, coarse: bool = False) -> np.ndarray:
    """[ℓ + 1, grid]: the probability of w erasures."""
    w = np.arange(ell + 1)[:, None]
    grid = _COARSE if coarse else _GRID
    logs = w * special.log_expit(grid) + (ell - w) * special.log_expit(-grid)
    return special.comb(ell, w) * np.exp(logs)


def exponent_of(erased: np.ndarray) -> float:
    """μ from the share [ℓ, ℓ + 1] of patterns of w erasures that erase each bit."""
    ell = len(erased)
    size = len(_GRID)
    chances = _weight_chances(ell)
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


@jax.jit
def _sampled_shares(rows: Words, number: Array) -> Array:
    orders = random_orders(jax.random.key(number), len(rows), _BATCH)
    return erased_shares(pivot_steps(rows, orders))


@usual_settings()
def sampled_scaling(rows: host.Rows, batches: int = 32) -> Scaling:
    """μ from `batches` of 8192 orders, the same for every kernel of the size."""
    if not host.polarizes(rows):
        return Scaling(float("inf"), 0.0)
    words = from_integers(rows, len(rows))
    shares = np.array([_sampled_shares(words, number) for number in range(batches)], float)
    error = np.std([exponent_of(batch) for batch in shares], ddof=1) / np.sqrt(batches)
    return Scaling(exponent_of(shares.mean(axis=0)), float(error))


def quick_scaling(rows: host.Rows, batches: int) -> float:
    """μ to about 0.003 / √batches, in a few milliseconds a batch."""
    words = from_integers(rows, len(rows))
    shares = [_sampled_shares(words, number) for number in range(batches)]
    return exponent_of(np.mean(shares, axis=0, dtype=float))


def scaling_with_error(kernel: Any) -> Scaling:
    """The scaling exponent μ: exact where that is quick, and else from 2^18 random orders.

    Args:
      kernel: [ℓ, ℓ] of 0 and 1, top row first.

    Returns:
      The named tuple `(exponent, error)`. The standard error is 0 if μ is exact.

    Raises:
      ValueError: If it is not a non-singular binary matrix.
    """
    rows = host.to_rows(host.as_kernel(kernel))
    if not host.polarizes(rows) or (counts := exact_behaviour(rows)) is None:
        return sampled_scaling(rows)
    patterns = np.array([math.comb(len(rows), w) for w in range(len(rows) + 1)], np.int64)
    return Scaling(exponent_of(counts / patterns), 0.0)


def scaling_exponent(kernel: Any) -> float:
    """The scaling exponent μ on the erasure channel. Lower is better.

    The length that a code needs for a gap ε to capacity grows like ε^−μ.

    Args:
      kernel: [ℓ, ℓ] of 0 and 1, top row first.

    Returns:
      μ, which is infinite if the kernel does not polarize. `scaling_with_error` says how exact it
      is.

    Raises:
      ValueError: If it is not a non-singular binary matrix.

    Example:
      >>> import pz_jax
      >>> round(pz_jax.scaling_exponent([[1, 0], [1, 1]]), 3)
      3.627
    """
    return scaling_with_error(kernel).exponent


def shown_scaling(kernel: Any) -> tuple[float | None, float | None]:
    """μ and its standard error as results report them: rounded, and None if there is no μ."""
    exponent, error = scaling_with_error(kernel)
    return (None, None) if np.isinf(exponent) else (round(exponent, 4), round(error, 6))


def beats_arikan(scaling: float | None) -> bool:
    """Whether this μ is below that of Arıkan's kernel, by more than the grid's error."""
    return scaling is not None and scaling < _ARIKAN - 0.002


@cache
def least_scaling(ell: int) -> float:
    """A lower bound on μ, from a kernel whose phase i would need exactly ℓ − i columns.

    Any kernel's z_i are doubly stochastic mixtures of that one's, so they give a concave h a mean
    at least as high. The least ratio of that mean to h bounds the eigenvalue.
    """
    erased = np.triu(np.ones((ell, ell + 1)), 1)
    chances = _weight_chances(ell)
    after = (erased @ chances) * ((1 - erased) @ chances)
    before = special.expit(_GRID) * special.expit(-_GRID)
    ratios = [((after / before) ** power).mean(axis=0).min() for power in np.linspace(0.05, 1, 96)]
    return max(float(-np.log(ell) / np.log(max(ratios))), 2.0)  # 2 is the μ of the best codes


def checked_max_scaling(value: Any, ell: int) -> float:
    if (scaling := arguments.positive("max_scaling", value)) < (limit := least_scaling(ell)) - 1e-4:
        raise BadInput(
            f"no kernel of size {ell} has the scaling exponent {scaling}: "
            f"coding bounds allow {limit:.4f} at least, and lower is better"
        )
    return scaling


@materialized
def _grid_positions(odds: Array) -> Array:
    """The inverse of the coarse grid's formula."""
    return (jnp.arcsinh(odds * math.sinh(3) / 24) / 6 + 0.5) * (len(_COARSE) - 1)


@materialized
def _interpolation(positions: Array) -> Array:
    """The matrix that takes h to its mean over the phases at `positions` [ℓ, grid]."""
    nearness = 1 - jnp.abs(positions[..., None] - np.arange(len(_COARSE), dtype=np.float32))
    return jnp.asarray(sum(jnp.maximum(nearness, 0)) / len(positions))


def traced_exponent_of(erased: Array) -> Array:
    """`exponent_of` in JAX, on a coarser grid that is good to about 0.003."""
    ell = len(erased)
    grid = _COARSE.astype(np.float32)
    product = partial(jnp.matmul, precision="highest")
    chances = _weight_chances(ell, coarse=True).astype(np.float32)
    images = jnp.log(product(erased, chances)) - jnp.log(product(1 - erased, chances))
    step = _interpolation(_grid_positions(images))

    def iterate(_: int, h: Array) -> Array:
        return product(step, h / h.max())

    start = varying_like(1 / jnp.cosh(grid / 3) ** 2, step)
    h = lax.fori_loop(0, 120 // ell.bit_length(), iterate, start)
    return -math.log(ell) / jnp.log(h.max())


@partial(jax.jit, static_argnums=2)
def _sample_scaling_exponent(kernel: Array, key: Array, count: int) -> Array:
    def estimate(rows: Words, orders: Array) -> Array:
        return traced_exponent_of(erased_shares(pivot_steps(rows, orders)))

    orders = random_orders(key, len(kernel), count)
    return over_batch(jax.vmap(estimate), 0, varying_like(pack(kernel)[::-1], orders), orders)


@usual_tracing()
def sample_scaling_exponent(kernel: Any, key: Array, orders: int = 4096) -> Array:
    """Estimates the scaling exponent μ in pure JAX, so that it works under `jax.jit` and
    `jax.vmap`.

    Args:
      kernel: [ℓ, ℓ] of 0 and 1, top row first. It must polarize.
      key: A random key. One key gives all kernels the same sample, so their differences are
        precise.
      orders: How many random orders of the columns to sample. It is static under `jax.jit`.

    Returns:
      A float32, with a standard error of about 0.3 / √orders.

    Raises:
      ValueError: If the matrix is not square and binary, of a size from 2 to 64.
    """
    return _sample_scaling_exponent(square(kernel), key, arguments.whole("orders", orders, 1))
