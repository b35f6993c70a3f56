"""Partial distances and coset leaders up to size 32, from a code or its dual, the smaller."""

from functools import cache, partial, reduce

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from pz_jax.kernel.host import LARGEST_SIZE, WORD_BITS
from pz_jax.kernel.profiles import krawtchouk
from pz_jax.kernel.wide import ONE, ZERO, top_bit, weight
from pz_jax.kernel.words import Basis, code_of, echelon, index_like, invert, leading, span
from pz_jax.kernel.xla import (
    by_platform,
    fold,
    fold_octaves,
    lookup,
    lookup_2d,
    map_powers,
    materialized,
    short_map,
)

_UNROLLED = 4  # the sums of this many rows are unrolled into one pass over the others' sums
_SMALLEST_IN_TURN = 28  # from this size on, a CPU extends the leaders of its boards one by one
_FEWER_ROWS = (0, 2, 5)  # than the largest code or dual, in the sizes that it then chooses from
LOGS = np.array([-np.inf, *np.log(np.arange(1, LARGEST_SIZE + 1))], np.float32)


@materialized
def log_distances(distances: Array, largest: int = WORD_BITS) -> Array:
    """Their logarithms, from constants: a TPU's own is too coarse to compare exponents by."""
    return lookup(LOGS[: largest + 1], distances)


def _dual_rows(ell: int) -> int:
    """How many top rows go through the dual code. Its words cost more, so it takes under half."""
    return max(ell // 2 - 2, 0)


@materialized
def _coset_weights(words: Array, code: Array) -> Array:
    """The least weight in the coset of `code` through each of `words`."""
    return reduce(jnp.minimum, [weight(words ^ x) for x in code])


@materialized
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
        total = powers[0]
        differs = []
        for octave in fold_octaves(lax.add, powers):
            differs.append(octave != total)
            total += octave
        return jnp.stack(differs)

    differs = map_powers(moments_differ, _codeword_weights(duals), len(duals))
    exponents = leading(np.arange(1, len(duals) + 1, dtype=np.int32), differs)
    return fold(lax.min, jnp.where(differs, exponents, len(duals)))


@materialized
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


@materialized
def _light_supports(words: Array, code: Array, most: Array) -> Array:
    """The union of the words of weight ≤ `most`, in the coset of `code` through each word."""
    coset = [words ^ x for x in code]
    return reduce(jnp.bitwise_or, [jnp.where(weight(x) <= most, x, ZERO) for x in coset])


@materialized
def _ball_around(word: Array, checks: Array, ell: int) -> Array:
    """At each of `checks`, the Fourier transform of the ball about `word` that just reaches 0."""
    ball = lookup_2d(_ball_transform(ell), weight(word), weight(checks))
    return jnp.where(weight(checks & word) & 1, -ball, ball)


def _failing_by_code(count: int, basis: Basis, k: Array, word: Array) -> Array:
    """For k ≤ `count`. A bit fails exactly when it lies in a word of the coset of `word` that is
    at most one heavier."""
    index = index_like(basis.rows).astype(jnp.int32)
    rows = jnp.where(index < k, basis.rows, ZERO)[:count]
    coset = code_of(rows[_UNROLLED:], word)
    light = _light_supports(coset, code_of(rows[:_UNROLLED]), weight(word) + 1)
    return fold(lax.bitwise_or, light)


def _failing_by_dual(count: int, basis: Basis, k: Array, word: Array) -> Array:
    """For k ≥ ℓ − `count`. MacWilliams's identity counts the words in the coset of `word` + bit j
    that are no heavier than `word`."""
    ell = len(basis.rows)
    index = index_like(basis.rows).astype(jnp.int32)
    checks = code_of(jnp.where(index >= k, basis.duals, ZERO)[ell - count :])
    ball = _ball_around(word, checks, ell)

    def light_words(column: Array) -> Array:
        return fold(lax.add, jnp.where((checks >> column) & ONE, -ball, ball))

    counts = short_map(light_words, jnp.arange(ell, dtype=jnp.uint32))
    return fold(lax.bitwise_or, jnp.where(counts != 0, ONE << index_like(counts), ZERO))


def _failing_side_by_side(basis: Basis, k: Array, word: Array) -> Array:
    """Every board pays for the largest code and for the largest dual."""
    ell = len(basis.rows)
    dual = _dual_rows(ell)
    failing = _failing_by_code(ell - dual - 1, basis, k, word)
    if not dual:
        return failing
    return jnp.where(k >= ell - dual, _failing_by_dual(dual, basis, k, word), failing)


def _failing_in_turn(basis: Basis, k: Array, word: Array) -> Array:
    """Each board pays only for about its own code or dual, which is mostly far smaller."""
    ell = len(basis.rows)
    dual = _dual_rows(ell)
    code_sizes = [ell - dual - 1 - fewer for fewer in _FEWER_ROWS[::-1]]
    dual_sizes = [dual - fewer for fewer in _FEWER_ROWS]
    ways = [partial(_failing_by_code, size) for size in code_sizes]
    ways += [partial(_failing_by_dual, size) for size in dual_sizes]
    first_rows = [size + 1 for size in code_sizes] + [ell - size for size in dual_sizes[1:]]

    def of_board(board: tuple[Basis, Array, Array]) -> Array:
        way = jnp.sum(board[1] >= np.array(first_rows, np.int32), dtype=jnp.int32)
        return lax.switch(way, ways, *board)

    bases = Basis(*(words.reshape(ell, k.size).T for words in basis))
    return lax.map(of_board, (bases, k.ravel(), word.ravel())).reshape(k.shape)


def leader_extensions(basis: Basis, k: Array, word: Array) -> Array:
    """The columns whose bit, added to the coset leader `word`, gives a coset leader again.

    Cosets are those of the code of the k bottom rows; `k` and `word` have the batch shape.
    Returns a uint32 mask. Every subset of a leader is a leader, so no other bit can lead to a row.
    """
    ell = len(basis.rows)
    if ell < _SMALLEST_IN_TURN:
        failing = _failing_side_by_side(basis, k, word)
    else:
        failing = by_platform(basis, k, word, cpu=_failing_in_turn, default=_failing_side_by_side)
    return ~(failing | word) & np.uint32((1 << ell) - 1)
