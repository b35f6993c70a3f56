"""The weight enumerators of small codes, which tell codes apart whatever the order of columns."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from pz_jax.kernel.batching import repeated
from pz_jax.kernel.cosets import WIDTH, Level
from pz_jax.kernel.wide import ZERO, weight
from pz_jax.kernel.words import code_of, image
from pz_jax.kernel.xla import fold, materialized

BINS = 11  # of two weights each, around ℓ/2
_LISTED, _AT_ONCE = 8, 5  # rows


def _bins(weights: Array, ell: Array) -> Array:
    return jnp.clip((2 * (weights + BINS) - ell) >> 2, 0, BINS - 1)


def _histogram(words: Array, ell: Array) -> Array:
    """int32[BINS, M] for `words` [n, M]. Three counts share an integer while they are summed."""
    bins = materialized(_bins)(weight(words), ell)
    shifts = 10 * bins[:, None] - np.arange(0, 10 * BINS, 30, dtype=np.int32)[:, None]
    ones = jnp.where((shifts >= 0) & (shifts < 30), 1 << (shifts & 31), 0)
    packed = materialized(fold)(lax.add, ones)
    fields = packed[:, None] >> np.array([0, 10, 20], np.int32)[:, None] & 1023
    return fields.reshape(-1, words.shape[1])[:BINS]


@materialized
def enumerators(rows: Array, level: Level, words: Array) -> Array:
    """float32[BINS, M]: the code of the k `rows` [32] with each of `words` [M].

    A count is given in standard deviations from that of a random even code. All are 0 once the
    code is too large to list.
    """
    low = code_of(rows[:_AT_ONCE])
    k = level.k.astype(jnp.float32)
    blocks = 1 << jnp.maximum(level.k - _AT_ONCE, 0)
    shifts = jnp.append(words, ZERO)

    def count(n: Array, counts: Array) -> Array:
        block = low ^ image(rows[_AT_ONCE:_LISTED], n.astype(jnp.uint32))
        return counts + _histogram(block[:, None] ^ shifts, level.ell)

    def listed() -> Array:
        cosets = repeated(
            blocks, count, jnp.zeros_like(shifts, jnp.int32, shape=(BINS, len(shifts)))
        )
        counts = cosets[:, :-1] + cosets[:, -1:]
        even = jnp.arange(0, WIDTH + 1, 2, dtype=jnp.int32)
        bell = jnp.exp(
            -jnp.square(2 * even - level.ell).astype("f4") / (2 * level.ell).astype("f4")
        )
        usual = bell @ jax.nn.one_hot(_bins(even, level.ell), BINS, dtype=jnp.float32) / bell.sum()
        shares = counts.astype(jnp.float32) / (blocks << _AT_ONCE + 1).astype(jnp.float32)
        return (jnp.sqrt(shares) - jnp.sqrt(usual)[:, None]) * jnp.exp2(k / 2 + 1.5)

    none = jnp.zeros_like(words, jnp.float32, shape=(BINS, len(words)))
    return lax.cond(level.k <= _LISTED, listed, lambda: none)
