"""The cosets of a code that grows row by row, and their weights: pure JAX, for one code.

A coset goes by its syndrome, of ℓ − k bits. Neither ℓ nor k is static, so one compiled program
serves many sizes. They decide how long the loops run, so they must not be mapped by `jax.vmap`.
"""

from collections.abc import Callable
from functools import partial, reduce
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from pz_jax.kernel.batching import repeated
from pz_jax.kernel.wide import ONE, ZERO, eliminated
from pz_jax.kernel.words import image, span
from pz_jax.kernel.xla import entry, materialized

WIDTH = 32  # of every list of rows or columns
_PLACES = np.arange(WIDTH, dtype=np.uint32)
_CHUNK_BITS = 10  # a table is rewritten 2^10 entries at a time, as far as it is in use
_UNROLLED = 3
_LISTED = 4  # the sums of so many columns are quicker to list than to find by passes over a table


def table_bits(ell: int) -> int:
    """From this redundancy down, a table of all cosets is quicker than passes over the code."""
    return min(ell - 1, ell // 2 + 5, 20)


class Level(NamedTuple):
    """int32 scalars: a code of length `ell` and dimension `k`."""

    ell: Array
    table_bits: Array
    k: Array

    @property
    def redundancy(self) -> Array:
        return self.ell - self.k

    @property
    def tabled(self) -> Array:
        return self.redundancy <= self.table_bits

    @property
    def next(self) -> "Level":
        return self._replace(k=self.k + 1)


class Cosets(NamedTuple):
    """A parity-check matrix in systematic form. Unused entries are 0."""

    checks: Array  # uint32[32]: the syndrome of each column
    free: Array  # uint32[32]: for each bit of a syndrome, the unit word that has just that bit
    pivots: Array  # uint32[32]: the syndromes of the k other columns
    table: Array  # uint8[2^n]: the weight of each coset, once the level is `tabled`


def units(count: Array) -> Array:
    """uint32[32]: the first `count` unit words."""
    return jnp.where(count.astype(jnp.uint32) > _PLACES, ONE << _PLACES, ZERO)


def zero_code(ell: Array, largest: int) -> Cosets:
    """With room for the table of any size up to `largest`."""
    table = jnp.zeros(1 << max(table_bits(largest), _CHUNK_BITS + 1), jnp.uint8)
    return Cosets(units(ell), units(ell), jnp.zeros(WIDTH, jnp.uint32), table)


def _looked_up(table: Array, syndromes: Array) -> Array:
    return table.at[syndromes].get(mode="promise_in_bounds")


def _enumerated(pivots: Array, k: Array, syndromes: Array) -> Array:
    """A word of the coset is some of the pivot columns, and the free ones that then remain."""
    low = span(pivots[:_UNROLLED])

    def block(n: Array, least: Array) -> Array:
        chosen = n.astype(jnp.uint32) << _UNROLLED
        rest = syndromes ^ image(pivots, chosen)
        weights = [lax.population_count(rest ^ x) + i.bit_count() for i, x in enumerate(low)]
        lightest = reduce(jnp.minimum, weights) + lax.population_count(chosen)
        return jnp.minimum(least, lightest.astype(jnp.uint8))

    start = jnp.full_like(syndromes, WIDTH, jnp.uint8)
    return repeated(1 << jnp.maximum(k - _UNROLLED, 0), block, start)


def coset_weights(cosets: Cosets, level: Level, syndromes: Array, added: Any = ZERO) -> Array:
    """uint8[...]: how far the words of each coset `syndromes ^ added` are from the code.

    The two broadcast within the branches, so that their sums are never stored.
    """
    return lax.cond(
        level.tabled,
        lambda: _looked_up(cosets.table, syndromes ^ added),
        lambda: _enumerated(cosets.pivots, level.k, syndromes ^ added),
    )


def _rewritten(table: Array, chunks: Array, weights_at: Callable[[Array], Array]) -> Array:
    def write(n: Array, table: Array) -> Array:
        first = n.astype(jnp.uint32) << _CHUNK_BITS
        syndromes = first + np.arange(1 << _CHUNK_BITS, dtype=np.uint32)
        return lax.dynamic_update_slice(table, materialized(weights_at)(syndromes), (first,))

    return repeated(chunks, write, table)


def _first_table(cosets: Cosets, k: Array, chunks: Array) -> Array:
    """The weights by the first pivot columns, and then with each other one allowed in turn."""
    listed = jnp.minimum(k, _LISTED)

    def allow(n: Array, table: Array) -> Array:
        column = entry(cosets.pivots, listed + n)

        def lighter(x: Array) -> Array:
            so_far = lax.dynamic_slice(table, (x[0],), x.shape)
            return jnp.minimum(so_far, _looked_up(table, x ^ column) + 1)

        return _rewritten(table, chunks, lighter)

    first = _rewritten(cosets.table, chunks, partial(_enumerated, cosets.pivots, listed))
    return repeated(k - listed, allow, first)


def with_coset(cosets: Cosets, level: Level, syndrome: Array) -> Cosets:
    """The cosets of the code that also holds this one. Syndromes lose its leading bit."""
    top = 31 - lax.clz(syndrome | ONE)
    below = (ONE << top) - ONE

    def shrunk(syndromes: Array) -> Array:
        cleared = eliminated(syndromes, syndrome)
        return cleared & below | (cleared >> 1) & ~below

    def merged(x: Array) -> Array:
        old = x & below | (x & ~below) << 1
        return jnp.minimum(_looked_up(cosets.table, old), _looked_up(cosets.table, old ^ syndrome))

    after = level.next
    grown = Cosets(
        shrunk(cosets.checks),
        jnp.where(top > _PLACES, cosets.free, jnp.append(cosets.free[1:], ZERO)),
        shrunk(jnp.where(level.k.astype(jnp.uint32) == _PLACES, ONE << top, cosets.pivots)),
        cosets.table,
    )
    chunks = after.tabled.astype(jnp.int32) << jnp.maximum(after.redundancy - _CHUNK_BITS, 0)
    table = lax.cond(
        after.redundancy == level.table_bits,
        lambda: _first_table(grown, after.k, chunks),
        lambda: _rewritten(cosets.table, chunks, merged),
    )
    return grown._replace(table=table)
