"""The scaling exponent μ from random orders of the columns, in JAX."""

import math
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from pz_jax.base import arguments
from pz_jax.base.modes import usual_settings, usual_tracing
from pz_jax.kernel import host
from pz_jax.kernel.batching import over_batch, varying_like
from pz_jax.kernel.eigenvalue import COARSE_GRID, Scaling, exponent_of, weight_chances
from pz_jax.kernel.measures import square
from pz_jax.kernel.sampling import erased_shares, pivot_steps, random_orders
from pz_jax.kernel.wide import Words, from_integers
from pz_jax.kernel.words import pack
from pz_jax.kernel.xla import materialized

_BATCH = 8192  # orders


@jax.jit
def _sampled_shares(rows: Words, number: Array) -> Array:
    orders = random_orders(jax.random.key(number), len(rows), _BATCH)
    return erased_shares(pivot_steps(rows, orders))


@usual_settings()
def sampled_scaling(rows: host.Rows, batches: int = 32) -> Scaling:
    """μ from `batches` of 8192 orders, the same for every kernel of the size."""
    words = from_integers(rows, len(rows))
    shares = np.array([_sampled_shares(words, number) for number in range(batches)], float)
    error = np.std([exponent_of(batch) for batch in shares], ddof=1) / np.sqrt(batches)
    return Scaling(exponent_of(shares.mean(axis=0)), float(error))


def quick_erased_shares(rows: host.Rows, batches: int) -> np.ndarray:
    """`sampling.erased_shares`, from the first `batches` of the orders of `sampled_scaling`."""
    words = from_integers(rows, len(rows))
    shares = [_sampled_shares(words, number) for number in range(batches)]
    return np.mean(shares, axis=0, dtype=float)


def quick_scaling(rows: host.Rows, batches: int) -> float:
    """μ to about 0.003 / √batches, in 10 ms a batch at size 32."""
    return exponent_of(quick_erased_shares(rows, batches))


@materialized
def _grid_positions(odds: Array) -> Array:
    """The inverse of the coarse grid's formula."""
    return (jnp.arcsinh(odds * math.sinh(3) / 24) / 6 + 0.5) * (len(COARSE_GRID) - 1)


@materialized
def _interpolation(positions: Array) -> Array:
    """The matrix that takes h to its mean over the phases at `positions` [ℓ, grid]."""
    nearness = 1 - jnp.abs(positions[..., None] - np.arange(len(COARSE_GRID), dtype=np.float32))
    return jnp.asarray(sum(jnp.maximum(nearness, 0)) / len(positions))


def traced_exponent_of(erased: Array) -> Array:
    """`exponent_of` in JAX, on a coarser grid that is good to about 0.003."""
    ell = len(erased)
    grid = COARSE_GRID.astype(np.float32)
    product = partial(jnp.matmul, precision="highest")
    chances = weight_chances(ell, coarse=True).astype(np.float32)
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
