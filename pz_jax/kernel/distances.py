"""Partial distances and coset leaders, from whichever of a code and its dual is smaller."""

from functools import cache, reduce

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from pz_jax.kernel.profiles import krawtchouk
from pz_jax.kernel.words import (
    ONE,
    ZERO,
    Basis,
    code_of,
    echelon,
    index_like,
    invert,
    leading,
    span,
    top_bit,
    weight,
)
from pz_jax.kernel.xla import fold, fold_octaves, lookup, lookup_2d, map_powers, short_map, stored

_UNROLLED = 4  # the sums of this many rows are unrolled into one pass over the others' sums
LOGS = np.array([-np.inf, *np.log(np.arange(1, 33))], np.float32)


@stored
def log_distances(distances: Array) -> Array:
    """Their logarithms, from constants: a TPU's own is too coarse to compare exponents by."""
    return lookup(LOGS, distances)


def _dual_rows(ell: int) -> int:
    """How many top rows go through the dual code. Its words cost more, so it takes under half."""
    return max(ell // 2 - 2, 0)


@stored
def _coset_weights(words: Array, code: Array) -> Array:
    """The least weight in the coset of `code` through each of `words`."""
    return reduce(jnp.minimum, [weight(words ^ x) for x in code])


@stored
def _codeword_weights(rows: Array) -> Array:
    return lax.population_count(span(rows))


def _direct_distances(rows: Array) -> Array:
    """Partial distances of `rows` [k, ...], from all 2^k codewords."""
    low = code_of(rows[:_UNROLLED])
    distances = fold_octaves(lax.min, weight(low))
    if len(rows) > _UNROLLED:
        distances += fold_octaves(lax.min, _coset_weights(code_of(rows[_UNROLLED:]), low))
    return jnp.stack(distances)


def _dual_distances(duals: Array) -> Array:
    """Partial distances of the top r rows, top first, from their duals [r, ...], top first.

    By Pless's identities, the sum of (−1)^(h·x) wt(h)^t over the 2^r dual words h is zero for t
    below the weight of the coset of x. At that weight it is ± t! 2^(r−t) times the number of
    leaders, which has fewer than ℓ factors of two, so uint32 overflow cannot hide it.
    """

    def moments_differ(powers: Array) -> Array:
        total, differs = powers[0], []
        for octave in fold_octaves(lax.add, powers):
            differs.append(octave != total)
            total += octave
        return jnp.stack(differs)

    differs = map_powers(moments_differ, _codeword_weights(duals), len(duals))
    exponents = leading(np.arange(1, len(duals) + 1, dtype=np.int32), differs)
    return fold(lax.min, jnp.where(differs, exponents, len(duals)))


@stored
def row_distances(basis: Basis) -> Array:
    """Partial distances, bottom row first: int32[ℓ, ...]."""
    direct = len(basis.rows) - _dual_rows(len(basis.rows))
    bottom = _direct_distances(basis.rows[:direct])
    if direct == len(basis.rows):
        return bottom
    return jnp.concatenate([bottom, _dual_distances(basis.duals[direct:][::-1])[::-1]])


def any_distances(rows: Array) -> Array:
    """`row_distances` of any matrix: 0 for each row that the rows below it span."""
    pivots = top_bit(echelon(rows))
    dependent = pivots == 0
    # Dependent rows change no code. Move them to the top and put spare unit vectors there.
    order = jnp.argsort(dependent, axis=0, stable=True)
    spare = jnp.sort((ONE << index_like(rows)) & ~fold(lax.bitwise_or, pivots), axis=0)
    kept = jnp.take_along_axis(rows, order, axis=0)
    filled = jnp.where(spare != 0, spare, kept)
    distances = row_distances(Basis(filled, invert(filled)[0]))
    return jnp.where(dependent, 0, jnp.take_along_axis(distances, jnp.argsort(order, axis=0), 0))


@cache
def _ball_transform(ell: int) -> np.ndarray:
    """[t, w]: the Fourier transform of the Hamming ball of radius t at weight w, modulo 2^32."""
    return (np.cumsum(krawtchouk(ell), axis=0) % 2**32).astype(np.uint32)


@stored
def _light_supports(words: Array, code: Array, most: Array) -> Array:
    """The union of the words of weight ≤ `most`, in the coset of `code` through each word."""
    coset = [words ^ x for x in code]
    return reduce(jnp.bitwise_or, [jnp.where(weight(x) <= most, x, ZERO) for x in coset])


@stored
def _ball_around(word: Array, checks: Array, ell: int) -> Array:
    """At each of `checks`, the Fourier transform of the ball about `word` that just reaches 0."""
    ball = lookup_2d(_ball_transform(ell), weight(word), weight(checks))
    return jnp.where(weight(checks & word) & 1, -ball, ball)


def leader_extensions(basis: Basis, k: Array, word: Array) -> Array:
    """The columns whose bit, added to the coset leader `word`, gives a coset leader again.

    Cosets are those of the code of the k bottom rows; `k` and `word` have the batch shape.
    Returns a uint32 mask. Every subset of a leader is a leader, so no other bit can lead to a row.
    """
    ell, size = len(basis.rows), weight(word)
    index = index_like(basis.rows).astype(jnp.int32)
    dual = _dual_rows(ell)
    # A bit fails exactly when it lies in a word of the coset of weight at most size + 1.
    rows = jnp.where(index < k, basis.rows, ZERO)[: ell - dual - 1]
    light = _light_supports(code_of(rows[_UNROLLED:], word), code_of(rows[:_UNROLLED]), size + 1)
    failing = fold(lax.bitwise_or, light)
    if dual:
        # MacWilliams: count the words of weight at most `size` in the coset of word + bit j.
        checks = code_of(jnp.where(index >= k, basis.duals, ZERO)[ell - dual :])
        ball = _ball_around(word, checks, ell)

        def count(column: Array) -> Array:
            return fold(lax.add, jnp.where((checks >> column) & ONE, -ball, ball))

        counts = short_map(count, jnp.arange(ell, dtype=jnp.uint32))
        by_dual = fold(lax.bitwise_or, jnp.where(counts != 0, ONE << index_like(counts), ZERO))
        failing = jnp.where(k >= ell - dual, by_dual, failing)
    return ~(failing | word) & np.uint32((1 << ell) - 1)
