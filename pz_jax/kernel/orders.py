"""The scaling exponent of many kernels at once, from fixed orders of their columns.

Pure JAX, batch axes last. As in `sampling`, the columns are revealed one by one, and a row's bit is
known from the step at which it gets a pivot. Here the columns are eliminated and not the rows, so
an order is only a choice among ℓ words, which all kernels of a batch share.
"""

import math
from functools import cache, reduce
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from pz_jax.kernel import sampling, wide
from pz_jax.kernel.sampled_scaling import traced_exponent_of
from pz_jax.kernel.sampling import share_of_moments
from pz_jax.kernel.wide import Words, eliminated, is_wide
from pz_jax.kernel.words import image, index_like, transpose
from pz_jax.kernel.xla import fold, materialized, selected, short_map

_FEW = 128  # orders behind a rough share; a kernel's μ then has a standard error of about 0.025
MANY_ORDERS = 16384  # orders behind a close μ; enough to cover every pattern up to size 16
_BLOCK = 128  # orders at a time, which stay in a CPU's cache
_UNPOLARIZED = 100.0
_SAMPLING_ERROR = 0.3 / math.sqrt(MANY_ORDERS)


class _Cover(NamedTuple):
    """Orders, each of which counts for the patterns of `first` to ℓ − `first` received columns."""

    orders: np.ndarray  # int32[blocks, ℓ, n]: the column revealed at each step
    first: np.ndarray  # int32[blocks, n], rising


def fixed_orders(ell: int, count: int) -> np.ndarray:
    """int32[count, ℓ], always the same."""
    unshuffled = np.tile(np.arange(ell, dtype=np.int32), (count, 1))
    return np.random.default_rng(ell).permuted(unshuffled, axis=1)


def fixed_steps(ell: int, count: int) -> Array:
    """uint32[ℓ, count]: `fixed_orders` as `sampling` takes them."""
    return jnp.asarray(fixed_orders(ell, count).T.astype(np.uint8), jnp.uint32)


def _symmetric_chains(ell: int) -> list[tuple[int, list[int]]]:
    """Pairs (first, order), such that every set of columns begins exactly one order in its range.

    This is the symmetric chain decomposition of the subsets. A chain starts at a `base`, adds the
    columns of its `middle` one by one, and never adds the `rest`.
    """
    chains: list[tuple[list[int], list[int], list[int]]] = [([], [], [])]
    for column in range(ell):
        longer = [(base, [*middle, column], rest) for base, middle, rest in chains]
        shorter = [
            ([*base, column], middle[:-1], [*rest, middle[-1]])
            for base, middle, rest in chains
            if middle
        ]
        chains = longer + shorter
    return sorted((len(base), base + middle + rest) for base, middle, rest in chains)


def _is_exact(ell: int, count: int) -> bool:
    return math.comb(ell, ell // 2) <= count


@cache
def _cover(ell: int, count: int) -> _Cover:
    if _is_exact(ell, count):
        chains = _symmetric_chains(ell)
    else:
        chains = [(0, order) for order in fixed_orders(ell, count).tolist()]
    chains += [(ell, list(range(ell)))] * (-len(chains) % _BLOCK)  # these count for nothing
    first = np.array([first for first, _ in chains], np.int32)
    orders = np.array([order for _, order in chains], np.int32)
    return _Cover(orders.reshape(-1, _BLOCK, ell).swapaxes(1, 2), first.reshape(-1, _BLOCK))


def _columns(rows: Array) -> Array:
    """With the bottom row as the leading bit, so that a pivot is the lowest row that can be one."""
    return transpose(rows[::-1]).astype(jnp.uint16 if len(rows) <= 16 else jnp.uint32)


def _reduced(columns: Array, orders: Array | np.ndarray) -> list[Array]:
    """For each step of `orders` [ℓ, n], its column [n, ...] reduced by the earlier ones.

    The leading bit of that word is the row that becomes known at the step.
    """
    rest = materialized(lambda: columns.at[orders].get(mode="promise_in_bounds"))()
    reduced = [rest[0]]
    while len(rest) > 1:
        rest = materialized(eliminated)(rest[1:], rest[0])
        reduced.append(rest[0])
    return reduced


def _random_places(like: Words, seed: Array) -> Array:
    """int32[ℓ, ...]: a permutation of the first axis of `like`, which the uint32 `seed` picks."""
    index = index_like(like)
    keys = (seed + index) * np.uint32(0x9E3779B1)
    keys = (keys ^ keys >> 15) * np.uint32(0x85EBCA6B)
    keys = keys & ~np.uint32(max(2 ** (len(like) - 1).bit_length(), 32) - 1) | index
    return fold(lax.add, (keys[:, None] < keys[None]).astype(jnp.int32))


def _shuffled(columns: Array, seed: Array) -> Array:
    return materialized(selected)(columns, _random_places(columns, seed))


def with_columns_shuffled(rows: Words, seed: Array) -> Words:
    """The kernels `rows` [ℓ, ...], all with their columns in the order that one `seed` picks."""
    places = _random_places(rows, seed).ravel().astype(jnp.uint32)
    return image(wide.unit(places, len(rows)), rows)


def rough_shares(rows: Array, seed: Array, wanted: Array) -> Array:
    """float32[m, ...]: the shares of the `wanted` rows [m, ...] in the eigenvalue that gives μ.

    `rows` [ℓ, ...] are kernels. Each `seed` [...] has orders of its own, since an agent that
    always met the same few would learn to please those.
    """
    ell = len(rows)
    reduced = _reduced(_shuffled(_columns(rows), seed), fixed_orders(ell, _FEW).T)
    bit = (np.uint32(1 << ell - 1) >> wanted.astype(jnp.uint32)).astype(reduced[0].dtype)

    @materialized
    def pivot_steps() -> Array:
        # A word has `bit` as its leading bit exactly when adding it leaves less than `bit`.
        hits = [word[:, None] ^ bit < bit for word in reduced]
        return reduce(jnp.bitwise_or, [hit * np.uint16(n) for n, hit in enumerate(hits)])

    steps = pivot_steps().astype(jnp.int32)
    mean = fold(lax.add, steps) / _FEW
    return share_of_moments(ell, mean, fold(lax.add, steps * steps) / _FEW - mean**2)


def _with_leading_bit(bits: Array, words: Array) -> Array:
    """It smears the leading bit downward, which a CPU does on more words at once than `clz`."""
    for level in range((8 * words.dtype.itemsize - 1).bit_length()):
        words |= words >> (1 << level)
    return bits | (words ^ words >> 1)


def _bit_counts(words: Array, counted: Array) -> Array:
    """uint32[bits, B]: how many of the `counted` [n] `words` [n, B] have each bit, for n below 256.

    Each byte of a sum counts one bit, so that eight sums count them all.
    """
    size = words.dtype.itemsize
    lowest = counted * np.array(0x01010101 >> 8 * (4 - size), words.dtype)
    shifts = np.arange(8, dtype=words.dtype)[:, None]
    terms = words[:, None] >> shifts & lowest[:, None, None]
    sums = materialized(fold)(lax.add, terms).astype(jnp.uint32)
    return jnp.concatenate([sums >> 8 * byte & 0xFF for byte in range(size)])


def erased_shares(rows: Array, count: int = MANY_ORDERS) -> Array:
    """float32[B, ℓ, ℓ + 1]: the share of patterns of w erasures that erase each row's bit.

    `rows` is [ℓ, B], and the top row comes first. The shares are exact if `count` orders can cover
    all patterns, as the default does up to size 16.
    """
    ell = len(rows)
    columns = _columns(rows)
    cover = _cover(ell, count)

    def count_known(block: _Cover) -> Array:
        known = jnp.zeros((_BLOCK, *rows.shape[1:]), columns.dtype)
        counts = []
        for received, word in enumerate(_reduced(columns, block.orders), 1):
            known = materialized(_with_leading_bit)(known, word)
            in_range = (block.first <= received) & (received <= ell - block.first)
            counts.append(_bit_counts(known, in_range)[:ell])
        return jnp.stack(counts, axis=1)

    def add_block(total: Array, block: _Cover) -> tuple[Array, None]:
        return total + count_known(block), None

    known = lax.scan(add_block, jnp.zeros((ell, *rows.shape), jnp.uint32), cover)[0]
    known = jnp.pad(known.transpose(2, 0, 1), ((0, 0), (0, 0), (1, 0)))  # none, with no column
    received = np.arange(ell + 1)
    first = cover.first.reshape(-1, 1)
    patterns = ((first <= received) & (received <= ell - first)).sum(axis=0)
    return (1 - known / patterns.astype(np.float32))[..., ::-1]


def finite_scaling(erased: Array) -> Array:
    """μ from shares [ℓ, ℓ + 1]. A kernel that does not polarize gets a large value."""
    # Rounding must not leave a share of 1 or 0 just outside that range.
    exponent = traced_exponent_of(jnp.clip(erased, 0, 1))
    return jnp.where((exponent > 0) & (exponent < _UNPOLARIZED), exponent, _UNPOLARIZED)


def sampled_scaling_of(rows: Words, count: int) -> Array:
    """`finite_scaling` of one kernel `rows` [ℓ], from so many of the `fixed_orders`."""
    orders = fixed_steps(len(rows), count)
    return finite_scaling(sampling.erased_shares(sampling.pivot_steps(rows, orders)))


def close_scaling(rows: Words, count: int = MANY_ORDERS) -> Array:
    """float32[B]: `finite_scaling` of the kernels `rows` [ℓ, B], from `count` orders."""
    if is_wide(len(rows)):
        return short_map(lambda kernel: sampled_scaling_of(kernel, count), rows.T)
    return short_map(finite_scaling, erased_shares(rows, count))


def close_scaling_error(ell: int) -> float:
    """The standard error of `close_scaling`, as far as it comes from sampling."""
    return 0.0 if _is_exact(ell, MANY_ORDERS) else _SAMPLING_ERROR
