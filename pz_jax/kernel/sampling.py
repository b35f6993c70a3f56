"""Samples the polarization behaviour: pure JAX, batch axes last.

Reveal the columns in a random order. Phase i knows its bit from the step at which its row gets a
pivot, when the rows are reduced from the bottom up with the earliest column as the pivot. So one
elimination samples all phases at all counts of erasures.
"""

from functools import reduce
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from pz_jax.kernel.words import ONE, has_pivot
from pz_jax.kernel.xla import materialized, short_map


@materialized
def _distinct_keys(key: Array, ell: int, count: int) -> Array:
    bits = jax.random.bits(key, (ell, count), jnp.uint32)
    return bits << 5 | np.arange(ell, dtype=np.uint32)[:, None]


@materialized
def random_orders(key: Array, ell: int, count: int) -> Array:
    """uint32[ℓ, count]: the step at which each column is revealed, in each order."""
    keys = _distinct_keys(key, ell, count)
    # Counting the smaller keys vectorizes, as sorting does not.
    return reduce(jnp.add, [(row < keys).astype(jnp.uint32) for row in keys])


class Sample(NamedTuple):
    """A kernel's rows in N orders, each plus the lower rows that give it a pivot of its own."""

    ordered: Array  # uint32[ℓ, ..., N], with the column of step 0 as the top bit
    words: Array  # the same words, with bit j for column j


def reordered(rows: Array, orders: Array | np.ndarray) -> Array:
    """uint32[ℓ, N]: `rows` [ℓ] in each of the `orders` [ℓ, N], with step 0 as the top bit."""
    places = np.uint32(1 << 31) >> orders
    terms = [(rows[:, None] >> j & ONE) * place for j, place in enumerate(places)]
    return reduce(jnp.bitwise_or, terms)


def sample_of(rows: Array, orders: Array) -> Sample:
    """The sample [ℓ, N] of `rows` [ℓ]."""
    ordered = reordered(rows, orders)
    index = jnp.arange(len(rows))[:, None]

    def clear(k: Array, sample: Sample) -> Sample:
        clears = (index > k) & has_pivot(sample.ordered, sample.ordered[k])
        return Sample(*(jnp.where(clears, x ^ x[k], x) for x in sample))

    start = Sample(ordered, jnp.broadcast_to(rows[:, None], ordered.shape))
    return lax.fori_loop(0, len(rows) - 1, clear, start)


def pivot_steps(sample: Sample) -> Array:
    """The step of each row's pivot, counted from 0: its bit is known once more columns are."""
    return lax.clz(sample.ordered).astype(jnp.int32)


_stored_steps = materialized(pivot_steps)


def erased_shares(sample: Sample) -> Array:
    """float32[ℓ, ℓ + 1]: the share of patterns of w erasures that erase each row's bit."""
    steps = _stored_steps(sample)
    received = jnp.arange(len(steps), -1, -1, jnp.int32)
    erased = short_map(lambda count: (steps >= count).sum(axis=1, dtype=jnp.int32), received)
    return erased.T / steps.shape[1]


def share_of_moments(ell: int, mean: Any, variance: Any) -> Any:
    """A row's rough share of the eigenvalue ℓ^(−1/μ), from the moments of its pivot's step.

    It follows the variance of the erasure probability at which the bit gets lost. The exponents
    are a least-squares fit, which gives μ to about 0.03 on kernels of sizes 8 to 32.
    """
    balance = (mean + 1) * (ell - mean) / (ell + 1) ** 2
    relative = (1 + variance / (balance * (ell + 1))) / (ell + 2)
    return 0.75 * relative**0.6 * balance**-0.55 / ell


@materialized
def eigenvalue_shares(sample: Sample) -> Array:
    """float32[ℓ, ...] from [ℓ, ..., N]: each row's `share_of_moments`."""
    steps = pivot_steps(sample)
    count = steps.shape[-1]
    mean = steps.sum(axis=-1) / count
    variance = (steps * steps).sum(axis=-1) / count - mean**2
    return share_of_moments(len(steps), mean, variance)
