"""A kernel's input bits in JAX. A TPU has no integers of 64 bits, so they are held in words of 32.

Bit i is bit i % 32 of word i // 32. Each word is an array of its own, so one word costs no more
than a plain integer.
"""

from collections.abc import Iterable, Sequence
from functools import reduce
from operator import xor
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from pz_jax.kernel.host import WORD_BITS

Bits = tuple[Array, ...]  # each uint32[...]


def word_count(ell: int) -> int:
    return -(-ell // WORD_BITS)


def word_slices(ell: int) -> list[slice]:
    """The phases that each word holds."""
    return [slice(first, first + WORD_BITS) for first in range(0, ell, WORD_BITS)]


def in_words(masks: np.ndarray, count: int) -> np.ndarray:
    """uint64[...] -> uint32[..., count]."""
    shifts = WORD_BITS * np.arange(count, dtype=np.uint64)
    return (masks[..., None] >> shifts).astype(np.uint32)


def zeros(ell: int, like: Array) -> Bits:
    return (jnp.zeros_like(like, jnp.uint32),) * word_count(ell)


def parity(bits: Sequence[Array], mask: Iterable[Any]) -> Array:
    """uint32[...]: the sum of the bits that the words of the `mask` select."""
    selected = reduce(xor, [word & own for word, own in zip(bits, mask, strict=True)])
    return lax.population_count(selected) & 1


def with_bit(bits: Bits, phase: Array, values: Array) -> Bits:
    """With these `values`, uint32[...] of 0 and 1, for the bit of the traced `phase`."""
    place = phase % WORD_BITS
    changed = [word & ~(np.uint32(1) << place) | values << place for word in bits]
    if len(bits) == 1:
        return tuple(changed)
    return tuple(jnp.where(phase // WORD_BITS == n, changed[n], bits[n]) for n in range(len(bits)))
