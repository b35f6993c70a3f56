"""The weight enumerators of small codes, which tell codes apart whatever the order of columns."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from pz_jax.kernel.cosets import WIDTH, Level
from pz_jax.kernel.words import code_of, weight
from pz_jax.kernel.xla import fold, stored

BINS = 11  # of two weights each, around ℓ/2
_LISTED = 8  # rows


def _bins(weights: Array, ell: Array) -> Array:
    return jnp.clip((2 * (weights + BINS) - ell) >> 2, 0, BINS - 1)


def _histogram(words: Array, ell: Array) -> Array:
    """int32[BINS, M] for `words` [256, M]. Three counts share an integer while they are summed."""
    bins = stored(_bins)(weight(words), ell)
    shifts = 10 * bins[:, None] - np.arange(0, 10 * BINS, 30, dtype=np.int32)[:, None]
    ones = jnp.where((shifts >= 0) & (shifts < 30), 1 << (shifts & 31), 0)
    packed = stored(fold)(lax.add, ones)
    fields = packed[:, None] >> np.array([0, 10, 20], np.int32)[:, None] & 1023
    return fields.reshape(-1, words.shape[1])[:BINS]


@stored
def enumerators(rows: Array, level: Level, words: Array) -> Array:
    """float32[BINS, M]: the code of the k `rows` [32] with each of `words` [M].

    A count is given in standard deviations from that of a random even code. All are 0 once the
    code is too large to list.
    """
    code, k = code_of(rows[:_LISTED]), level.k.astype(jnp.float32)

    def listed() -> Array:
        counts = _histogram(code[:, None] ^ words, level.ell) + _histogram(code[:, None], level.ell)
        even = jnp.arange(0, WIDTH + 1, 2, dtype=jnp.int32)
        bell = jnp.exp(
            -jnp.square(2 * even - level.ell).astype("f4") / (2 * level.ell).astype("f4")
        )
        usual = bell @ jax.nn.one_hot(_bins(even, level.ell), BINS, dtype=jnp.float32) / bell.sum()
        shares = counts.astype(jnp.float32) / (2 << _LISTED)
        return (jnp.sqrt(shares) - jnp.sqrt(usual)[:, None]) * jnp.exp2(k / 2 + 1.5)

    none = jnp.zeros_like(words, jnp.float32, shape=(BINS, len(words)))
    return lax.cond(level.k <= _LISTED, listed, lambda: none)
