"""Random numbers by hashing a uint32 seed. Unlike Threefry's, they fuse into their readers."""

import math

import jax.numpy as jnp
import numpy as np
from jax import Array


def _hashed(x: Array) -> Array:
    """The finalizer of Appleby's MurmurHash3."""
    x = (x ^ x >> 16) * np.uint32(0x85EBCA6B)
    x = (x ^ x >> 13) * np.uint32(0xC2B2AE35)
    return x ^ x >> 16


def bits(seed: Array, *shape: int) -> Array:
    """uint32[shape]. Each serves as a new seed too."""
    places = jnp.arange(1, math.prod(shape) + 1, dtype=jnp.uint32).reshape(shape)
    return _hashed(seed + places * np.uint32(0x9E3779B9))


def gumbel(seed: Array, *shape: int) -> Array:
    uniform = ((bits(seed, *shape) >> 9).astype(jnp.float32) + 0.5) / 2**23
    return -jnp.log(-jnp.log(uniform))
