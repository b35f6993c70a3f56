"""Samples the polarization behaviour: pure JAX, batch axes last.

Reveal the columns in a random order. Phase i knows its bit from the step at which its row gets a
pivot, when the rows are reduced from the bottom up with the earliest column as the pivot. So one
elimination samples all phases at all counts of erasures.
"""

from collections.abc import Callable
from functools import reduce
from operator import or_
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from pz_jax.kernel import wide
from pz_jax.kernel.wide import Words, eliminated, has_pivot
from pz_jax.kernel.words import unpack
from pz_jax.kernel.xla import by_platform, entry, materialized, short_map, short_scan

_BLOCK = 256  # orders, which stay in the cache
_GROUP = 8  # rows


@materialized
def _distinct_keys(key: Array, ell: int, count: int) -> Array:
    bits = jax.random.bits(key, (ell, count), jnp.uint32)
    return bits << max((ell - 1).bit_length(), 5) | np.arange(ell, dtype=np.uint32)[:, None]


@materialized
def random_orders(key: Array, ell: int, count: int) -> Array:
    """uint32[ℓ, count]: the step at which each column is revealed, in each order."""
    keys = _distinct_keys(key, ell, count)
    # Counting the smaller keys vectorizes, as sorting does not.
    return reduce(jnp.add, [(row < keys).astype(jnp.uint32) for row in keys])


def by_blocks(function: Callable[[Any], Any], orders: Array) -> Any:
    """`function` of the `orders` [ℓ, N], whose results have N last. A CPU takes a few at a time."""
    ell, count = orders.shape
    if count <= _BLOCK or count % _BLOCK:
        return function(orders)

    def in_blocks(orders: Array) -> Any:
        results = lax.map(function, orders.reshape(ell, -1, _BLOCK).swapaxes(0, 1))
        return jax.tree.map(lambda x: jnp.moveaxis(x, 0, -2).reshape(*x.shape[1:-1], -1), results)

    return by_platform(orders, cpu=in_blocks, default=function)


@materialized
def reordered(rows: Words, orders: Array | np.ndarray) -> Words:
    """[m, N]: `rows` [m] in each of the `orders` [ℓ, N], with step 0 as the top bit."""
    ell = len(orders)
    places = materialized(lambda: wide.highest_bit(ell) >> orders)()
    masks = materialized(lambda: -unpack(rows, ell))()

    def word_of(places: Array) -> Array:
        return reduce(or_, [places[j] & masks[:, j, None] for j in range(ell)])

    return wide.each(word_of, places)


class Reduced(NamedTuple):
    """[groups, rows in each, n]: each row plus the lower ones that give it a pivot of its own."""

    words: Words
    points: Array  # uint32: a bit for each row of its own group that is in that sum


@materialized
def _cleared(row: Reduced, lower: Reduced) -> Reduced:
    points = jnp.where(has_pivot(row.words, lower.words), row.points ^ lower.points, row.points)
    return Reduced(eliminated(row.words, lower.words), points)


def reduced(words: Words, length: int) -> Reduced:
    """Eliminates in `words` [m, n], in groups of `length` rows, which must divide m.

    A whole group clears the rows above it in one pass, which is quicker than a pass for each row.
    """

    def step(rest: Words, number: Array) -> tuple[Words, Reduced]:
        done: list[Reduced] = []
        for k, word in enumerate(materialized(list)(entry(rest, number))):
            row = Reduced(word, jnp.full(word.shape, 1 << k, jnp.uint32))
            done.append(reduce(_cleared, done, row))
        return reduce(eliminated, [row.words for row in done], rest), wide.stacked(done)

    groups = words.reshape(-1, length, words.shape[1])
    return short_scan(step, groups, jnp.arange(len(groups), dtype=jnp.uint32))[1]


def _echelon(rows: Words, orders: Array) -> Words:
    """[ℓ, N]: the `rows` [ℓ] in each order, each with a pivot of its own."""
    whole_groups = wide.each(lambda part: jnp.pad(part, (0, -len(rows) % _GROUP)), rows)
    words = reduced(reordered(whole_groups, orders), _GROUP).words
    return words.reshape(len(whole_groups), -1)[: len(rows)]


def pivot_steps(rows: Words, orders: Array) -> Array:
    """int32[ℓ, N]: the step of each row's pivot, from 0. Its bit is known once more columns are."""
    steps = by_blocks(lambda orders: wide.leading_zeros(_echelon(rows, orders)), orders)
    return steps.astype(jnp.int32)


def least_weights(rows: Words, orders: Array) -> Array:
    """int32[ℓ]: the lightest word that the orders leave in each row's coset.

    That is the row's partial distance, unless every order has missed all the lightest words.
    """
    return by_blocks(lambda orders: wide.weight(_echelon(rows, orders)), orders).min(axis=1)


def erased_shares(steps: Array) -> Array:
    """float32[ℓ, ℓ + 1]: the share of patterns of w erasures that erase each row's bit."""
    steps = materialized(lambda: steps)()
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
def eigenvalue_shares(steps: Array) -> Array:
    """float32[ℓ, ...] from `pivot_steps` [ℓ, ..., N]: each row's `share_of_moments`."""
    count = steps.shape[-1]
    mean = steps.sum(axis=-1) / count
    variance = (steps * steps).sum(axis=-1) / count - mean**2
    return share_of_moments(len(steps), mean, variance)
