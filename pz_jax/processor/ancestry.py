"""Which path each path of a list decoder was in each earlier phase of a kernel.

Following these on each read spares moving the whole memory at every fork. They are moved at every
fork themselves, so they are packed: uint32[words, L, B], with several phases in a word.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from pz_jax.kernel.xla import entry


def _width(paths: int) -> int:
    return max((paths - 1).bit_length(), 1)


def _place(phase: Array, paths: int) -> tuple[Array, Array]:
    """The word, and the shift inside it."""
    fields = np.uint32(32 // _width(paths))
    return lax.div(phase, fields), lax.rem(phase, fields) * _width(paths)


def blank(phases: int, paths: int, frames: int) -> Array:
    return jnp.zeros((-(-phases // (32 // _width(paths))), paths, frames), jnp.uint32)


def marked(ancestry: Array, phase: Array) -> Array:
    """With each path as its own ancestor in `phase`, which must not be marked yet."""
    word, shift = _place(phase, ancestry.shape[1])
    words, paths = (lax.broadcasted_iota(jnp.uint32, ancestry.shape, axis) for axis in (0, 1))
    return ancestry | jnp.where(words == word, paths << shift, 0)


def ancestors(ancestry: Array, phase: Array) -> Array:
    """uint32[L, B]."""
    word, shift = _place(phase, ancestry.shape[1])
    return entry(ancestry, word) >> shift & (1 << _width(ancestry.shape[1])) - 1
