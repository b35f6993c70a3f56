"""Linear algebra over GF(2) on vectors packed in uint32 words, batch axes last."""

from functools import reduce
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from pz_jax.base.arguments import check_bits
from pz_jax.kernel.xla import entry, fold, materialized, short_scan

ONE = np.uint32(1)
ZERO = np.uint32(0)


class Basis(NamedTuple):
    """A kernel beside its inverse: `duals[i] · rows[j]` is 1 exactly when i = j.

    So `duals[k:]` is a parity-check matrix of the code that `rows[:k]` spans.
    """

    rows: Array  # uint32[ℓ, ...]
    duals: Array  # uint32[ℓ, ...]


def is_traced(values: Any) -> bool:
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(values))


def _are_bits(values: Array) -> Array:
    with jax.ensure_compile_time_eval():
        return ((values == 0) | (values == 1)).all()


def checked_bits(what: str, bits: Any) -> Array:
    """An array that holds only 0 and 1, as far as can be seen: traced values pass."""
    if not is_traced(bits) and not (isinstance(bits, Array) and jax.device_get(_are_bits(bits))):
        check_bits(what, jax.device_get(bits) if isinstance(bits, Array) else bits)
    return jnp.asarray(bits)


def leading(values: Any, like: Array) -> Array:
    """Shapes `values` [n] to broadcast along the first axis of `like`."""
    return jnp.asarray(values).reshape((-1,) + (1,) * (like.ndim - 1))


def index_like(like: Array) -> Array:
    """uint32 positions along the first axis of `like`, shaped to broadcast with it."""
    return leading(np.arange(len(like), dtype=np.uint32), like)


def weight(words: Array) -> Array:
    """Hamming weights, as int32."""
    return lax.population_count(words).astype(jnp.int32)


def pack(bits: Array) -> Array:
    """Packs the last axis, entry j into bit j: [..., n] -> uint32[...]."""
    shifts = np.arange(bits.shape[-1], dtype=np.uint32)
    return jnp.sum(jnp.where(bits != 0, ONE << shifts, ZERO), axis=-1, dtype=jnp.uint32)


def unpack(words: Array, length: int) -> Array:
    """The inverse of `pack`: uint32[...] -> uint32[..., length]."""
    return (words[..., None] >> np.arange(length, dtype=np.uint32)) & ONE


@materialized
def transpose(words: Array) -> Array:
    """Transposes a square bit matrix uint32[ℓ, ...]."""
    shifts = index_like(words)
    return reduce(jnp.bitwise_or, [((w >> shifts) & ONE) << i for i, w in enumerate(words)])


@materialized
def mirrored(words: Array) -> Array:
    """uint32[ℓ, ...], each word with its ℓ bits in reverse order."""
    width = 1 << (len(words) - 1).bit_length()
    for level in range(width.bit_length() - 1):
        mask = np.uint32((2**32 - 1) // (2 ** (1 << level) + 1))  # every second run of 2^level bits
        words = (words >> (1 << level)) & mask | (words & mask) << (1 << level)
    return words >> (width - len(words))


@materialized
def columns_of(kernels: Array) -> Array:
    """Packs matrices [..., ℓ, ℓ] by columns, with the bottom row as bit 0: uint32[..., ℓ]."""
    rows = [kernels[..., -1 - i, :] != 0 for i in range(kernels.shape[-2])]
    return reduce(jnp.bitwise_or, [jnp.where(row, ONE << i, ZERO) for i, row in enumerate(rows)])


def top_bit(words: Array) -> Array:
    return jnp.where(words == 0, ZERO, np.uint32(1 << 31) >> lax.clz(words))


def has_pivot(words: Array, word: Array) -> Array:
    """Which `words` have the leading bit of `word`: exactly those that adding it makes smaller."""
    return words ^ word < words


def eliminated(words: Array, word: Array) -> Array:
    """A step of Gaussian elimination: adds `word` wherever `has_pivot`."""
    return jnp.minimum(words, words ^ word)


def echelon(words: Array) -> Array:
    """Each of `words` [m, ...] reduced by those before it, so 0 if it depends on them."""

    def step(rest: Array, i: Array) -> tuple[Array, Array]:
        word = entry(rest, i)
        return eliminated(rest, word), word

    return short_scan(step, words, index_like(words).ravel())[1]


@materialized
def image(columns: Array, words: Array) -> Array:
    """`words` [...] under the linear map that takes bit j to `columns[j]`."""
    columns = columns.reshape(-1, *[1] * words.ndim)
    return fold(lax.bitwise_xor, ((words >> index_like(columns)) & ONE) * columns)


def span(words: Array) -> Array:
    """All sums of `words` [k, ...] as [2^k, ...]; bit i of the index selects word i."""
    if len(words) > 4:
        half = len(words) // 2
        sums = span(words[half:])[:, None] ^ code_of(words[:half])[None]
        return sums.reshape(-1, *words.shape[1:])
    sums = jnp.zeros((1 << len(words), *words.shape[1:]), jnp.uint32)
    index = index_like(sums)
    for i, word in enumerate(words):
        sums ^= word * ((index >> i) & ONE)
    return sums


@materialized
def code_of(rows: Array, offset: Array | None = None) -> Array:
    """The `span` of `rows`, or its coset through `offset`, as a table for many readers."""
    return span(rows) if offset is None else span(rows) ^ offset


@materialized
def _parities(words: Array, word: Array) -> Array:
    return weight(words & word) & 1


@materialized
def _added_where(condition: Array, words: Array, word: Array) -> Array:
    return jnp.where(condition, words ^ word, words)


@materialized
def duals_of(rows: Array) -> tuple[Array, Array]:
    """The duals of a kernel, and whether it is singular."""
    duals, pivots = invert(rows)
    return duals, fold(lax.min, pivots) == 0


def invert(words: Array) -> tuple[Array, Array]:
    """The dual basis of `words` [ℓ, ...], and each word's pivot bit.

    A word that depends on those before it has pivot 0, and then the duals mean nothing.
    """
    index = index_like(words)

    # Gauss-Jordan in place: once word i has cleared its pivot bit from the other words, that bit
    # is free to record which of them word i was added to.
    def step(state: tuple[Array, Array], i: Array) -> tuple[tuple[Array, Array], Array]:
        reduced, used = state
        word = entry(reduced, i)
        pivot = (word & ~used) & -(word & ~used)
        clears = jnp.where(index == i, ZERO, pivot)
        return (jnp.where(reduced & clears, reduced ^ word ^ pivot, reduced), used | pivot), pivot

    (reduced, _), pivots = short_scan(step, (words, jnp.zeros_like(words[0])), index.ravel())
    terms = [jnp.where((r & pivots) != 0, p, ZERO) for r, p in zip(reduced, pivots, strict=True)]
    return reduce(jnp.bitwise_or, terms), pivots


@jax.jit
def basis_of(rows: Array) -> Basis:
    """The `Basis` of a non-singular kernel."""
    return Basis(rows, invert(rows)[0])


def unit_basis(ell: int) -> Basis:
    units = ONE << jnp.arange(ell, dtype=jnp.uint32)
    return Basis(units, units)


def insert_row(basis: Basis, k: Array, word: Array) -> Basis:
    """Makes `word` row k, in place of a higher row that it depends on; there must be one."""
    rows, duals = basis
    index = index_like(rows).astype(jnp.int32)
    involved = _parities(duals, word) != 0
    out = fold(lax.min, jnp.where(involved & (index >= k), index, len(rows)))

    def at(words: Array, position: Array) -> Array:
        return fold(lax.bitwise_or, jnp.where(index == position, words, ZERO))

    pivot = at(duals, out)
    duals = _added_where(involved, duals, pivot)
    return Basis(
        jnp.where(index == k, word, jnp.where(index == out, at(rows, k), rows)),
        jnp.where(index == k, pivot, jnp.where(index == out, at(duals, k), duals)),
    )


def swap_columns(words: Array, mask: Array, shift: Array) -> Array:
    """Exchanges the bits of `mask` with those of `mask << shift`; the two must not overlap."""
    differ = (words ^ (words >> shift)) & mask
    return words ^ differ ^ (differ << shift)


@materialized
def with_columns_swapped(basis: Basis, mask: Array, shift: Array) -> Basis:
    return Basis(*(swap_columns(words, mask, shift) for words in basis))


def random_column_swap(bits: Array, ell: int) -> tuple[Array, Array]:
    """The (mask, shift) of `swap_columns` that random uint32 `bits` select.

    Most swaps are of two columns. The others, of two blocks or of two pairs at the same offset,
    can carry a whole pattern across in one step where single swaps would break it on the way.
    """
    kind = bits & 15
    width = jnp.where(kind < 12, ONE, jnp.where(kind < 15, np.uint32(2), np.uint32(4)))
    width = jnp.where(2 * width <= ell, width, ONE)
    slots = ell // width

    def pick(field: int, count: Array | int) -> Array:
        return (((bits >> (4 + 9 * field)) & 511) * count) >> 9

    a = pick(0, slots)
    b = pick(1, slots - 1)
    b += b >= a
    low = jnp.minimum(a, b) * width
    shift = (jnp.maximum(a, b) - jnp.minimum(a, b)) * width
    mask = ((ONE << width) - ONE) << low
    second = jnp.where(kind < 4, ONE << pick(2, ell - shift), mask)
    overlaps = ((mask | second) & ((mask | second) << shift)) != 0
    return jnp.where(overlaps, mask, mask | second), shift
