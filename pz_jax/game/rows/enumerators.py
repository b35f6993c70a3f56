"""The weight enumerators of small codes, which tell codes apart whatever the order of columns."""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from pz_jax.kernel.cosets import WIDTH, Level
from pz_jax.kernel.words import code_of, weight
from pz_jax.kernel.xla import fold, stored

BINS = 11  # of two weights each, around ℓ/2
_LISTED = 8  # rows


def _in_bins(weights: Array, ell: Array) -> Array:
    """bool[n, BINS, ...] for `weights` [n, ...]."""
    bins = stored(jnp.clip)((2 * (weights + BINS) - ell) >> 2, 0, BINS - 1)
    return bins[:, None] == np.arange(BINS, dtype=np.int32).reshape(-1, *[1] * (weights.ndim - 1))


@stored
def enumerators(rows: Array, level: Level, words: Array) -> Array:
    """float32[BINS, M]: the code of the k `rows` [32] with each of `words` [M].

    A count is given in standard deviations from that of a random even code. All are 0 once the
    code is too large to list.
    """
    code, k = code_of(rows[:_LISTED]), level.k.astype(jnp.float32)

    def counted(words: Array) -> Array:
        return fold(lax.add, _in_bins(weight(words), level.ell).astype(jnp.int32))

    def listed() -> Array:
        counts = counted(code[:, None] ^ words) + counted(code[:, None])
        even = jnp.arange(0, WIDTH + 1, 2, dtype=jnp.int32)
        bell = jnp.exp(
            -jnp.square(2 * even - level.ell).astype("f4") / (2 * level.ell).astype("f4")
        )
        usual = bell @ _in_bins(even, level.ell).astype(jnp.float32) / bell.sum()
        shares = counts.astype(jnp.float32) / (2 << _LISTED)
        return (jnp.sqrt(shares) - jnp.sqrt(usual)[:, None]) * jnp.exp2(k / 2 + 1.5)

    none = jnp.zeros_like(words, jnp.float32, shape=(BINS, len(words)))
    return lax.cond(level.k <= _LISTED, listed, lambda: none)
