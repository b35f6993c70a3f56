"""Linear algebra over GF(2) on vectors packed in uint32 words, batch axes last."""

from functools import partial, reduce
from operator import or_
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from pz_jax.base.arguments import check_bits
from pz_jax.kernel import wide
from pz_jax.kernel.host import WORD_BITS
from pz_jax.kernel.wide import ONE, ZERO, Wide, Words, eliminated, is_wide, weight
from pz_jax.kernel.xla import entry, fold, materialized, short_scan


class Basis(NamedTuple):
    """A kernel beside its inverse: `duals[i] · rows[j]` is 1 exactly when i = j.

    So `duals[k:]` is a parity-check matrix of the code that `rows[:k]` spans.
    """

    rows: Words  # [ℓ, ...]
    duals: Words  # [ℓ, ...]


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


def leading(values: Any, like: Words) -> Array:
    """Shapes `values` [n] to broadcast along the first axis of `like`."""
    return jnp.asarray(values).reshape((-1,) + (1,) * (like.ndim - 1))


def index_like(like: Words) -> Array:
    """uint32 positions along the first axis of `like`, shaped to broadcast with it."""
    return leading(np.arange(len(like), dtype=np.uint32), like)


def pack(bits: Array) -> Words:
    """Packs the last axis, entry j into bit j: [..., n] -> [...]."""
    if is_wide(bits.shape[-1]):
        return Wide(pack(bits[..., :WORD_BITS]), pack(bits[..., WORD_BITS:]))
    shifts = np.arange(bits.shape[-1], dtype=np.uint32)
    return jnp.sum(jnp.where(bits != 0, ONE << shifts, ZERO), axis=-1, dtype=jnp.uint32)


def unpack(words: Words, length: int) -> Array:
    """The inverse of `pack`: [...] -> uint32[..., length]."""
    if is_wide(length):
        parts = [unpack(words.low, WORD_BITS), unpack(words.high, length - WORD_BITS)]
        return jnp.concatenate(parts, axis=-1)
    return (words[..., None] >> np.arange(length, dtype=np.uint32)) & ONE


def _transposed_block(words: Array, columns: int) -> Array:
    shifts = leading(np.arange(columns, dtype=np.uint32), words)
    return reduce(jnp.bitwise_or, [((w >> shifts) & ONE) << i for i, w in enumerate(words)])


@materialized
def transpose(words: Words) -> Words:
    """Transposes a square bit matrix [ℓ, ...]."""
    if not isinstance(words, Wide):
        return _transposed_block(words, len(words))

    def word_of(rows: Wide) -> Array:
        low = materialized(_transposed_block)(rows.low, WORD_BITS)
        high = materialized(_transposed_block)(rows.high, len(words) - WORD_BITS)
        return jnp.concatenate([low, high])

    return Wide(word_of(words[:WORD_BITS]), word_of(words[WORD_BITS:]))


def _reversed_bits(words: Array, width: int) -> Array:
    for level in range(width.bit_length() - 1):
        mask = np.uint32((2**32 - 1) // (2 ** (1 << level) + 1))  # every second run of 2^level bits
        words = (words >> (1 << level)) & mask | (words & mask) << (1 << level)
    return words


@materialized
def mirrored(words: Words) -> Words:
    """[ℓ, ...], each vector with its ℓ bits in reverse order."""
    width = 1 << (len(words) - 1).bit_length()
    if isinstance(words, Wide):
        backwards = Wide(*(_reversed_bits(word, WORD_BITS) for word in (words.high, words.low)))
        return backwards >> (width - len(words))
    return _reversed_bits(words, width) >> (width - len(words))


@materialized
def columns_of(kernels: Array) -> Words:
    """Packs matrices [..., ℓ, ℓ] by columns, with the bottom row as bit 0: [..., ℓ]."""

    def word_of(rows: list[Array]) -> Array:
        terms = [jnp.where(row, ONE << i, ZERO) for i, row in enumerate(rows)]
        return reduce(jnp.bitwise_or, terms)

    rows = [kernels[..., -1 - i, :] != 0 for i in range(kernels.shape[-2])]
    if is_wide(len(rows)):
        return Wide(word_of(rows[:WORD_BITS]), word_of(rows[WORD_BITS:]))
    return word_of(rows)


def union(words: Words) -> Words:
    """The bits that any of `words` [m, ...] has."""
    return wide.each(partial(fold, lax.bitwise_or), words)


def echelon(words: Array) -> Array:
    """Each of `words` [m, ...] reduced by those before it, so 0 if it depends on them."""

    def step(rest: Array, i: Array) -> tuple[Array, Array]:
        word = entry(rest, i)
        return eliminated(rest, word), word

    return short_scan(step, words, index_like(words).ravel())[1]


@materialized
def image(columns: Words, words: Words) -> Words:
    """`words` [...] under the linear map that takes bit j to `columns[j]`."""
    columns = columns.reshape(-1, *[1] * words.ndim)
    terms = columns * wide.bit_at(words, index_like(columns))
    return wide.each(partial(fold, lax.bitwise_xor), terms)


def span(words: Words) -> Words:
    """All sums of `words` [k, ...] as [2^k, ...]; bit i of the index selects word i."""
    if isinstance(words, Wide):
        return wide.each(span, words)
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
def duals_of(rows: Words) -> tuple[Words, Array]:
    """The duals of a kernel, and whether it is singular."""
    duals, pivots = invert(rows)
    return duals, fold(lax.min, reduce(or_, jax.tree.leaves(pivots))) == 0


def invert(words: Words) -> tuple[Words, Words]:
    """The dual basis of `words` [ℓ, ...], and each word's pivot bit.

    A word that depends on those before it has pivot 0, and then the duals mean nothing.
    """
    index = index_like(words)

    # Gauss-Jordan in place: once word i has cleared its pivot bit from the other words, that bit
    # is free to record which of them word i was added to.
    def step(state: tuple[Words, Words], i: Array) -> tuple[tuple[Words, Words], Words]:
        reduced, used = state
        word = entry(reduced, i)
        pivot = wide.lowest_bit(word & ~used)
        clears = wide.where(index == i, ZERO, pivot)
        reduced = wide.where(reduced & clears != 0, reduced ^ word ^ pivot, reduced)
        return (reduced, used | pivot), pivot

    none_used = wide.each(jnp.zeros_like, words[0])
    (reduced, _), pivots = short_scan(step, (words, none_used), index.ravel())
    terms = [wide.where(r & pivots != 0, p, ZERO) for r, p in zip(reduced, pivots, strict=True)]
    return reduce(or_, terms), pivots


@jax.jit
def basis_of(rows: Words) -> Basis:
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


def swap_columns(words: Words, mask: Words, shift: Array) -> Words:
    """Exchanges the bits of `mask` with those of `mask << shift`; the two must not overlap."""
    differ = (words ^ (words >> shift)) & mask
    return words ^ differ ^ (differ << shift)


@materialized
def with_columns_swapped(basis: Basis, mask: Words, shift: Array) -> Basis:
    return Basis(*(swap_columns(words, mask, shift) for words in basis))


def random_column_swap(bits: Array, ell: int) -> tuple[Words, Array]:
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
    mask = wide.ones(width, ell) << low
    second = wide.where(kind < 4, wide.unit(pick(2, ell - shift), ell), mask)
    overlaps = ((mask | second) & ((mask | second) << shift)) != 0
    return wide.where(overlaps, mask, mask | second), shift
