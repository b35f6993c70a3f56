"""The polar transform and its inverse. Inside the codec, frames lie on the last axis."""

from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from pz_jax.codec.code import PolarCode
from pz_jax.kernel import host


def _transform(kernels: Sequence[np.ndarray], bits: Array) -> Array:
    """bits · (K₁ ⊗ K₂ ⊗ …) for uint8[n, B]."""
    before = 1
    for kernel in kernels:
        terms = bits.reshape(before, len(kernel), 1, -1) & kernel[:, :, None]
        bits = lax.reduce(terms, np.uint8(0), lax.bitwise_xor, (1,)).reshape(bits.shape)
        before *= len(kernel)
    return bits


def codewords_of(code: PolarCode, messages: Array) -> Array:
    """uint8[k, B] -> uint8[n, B]."""
    positions, sums = code.parities()
    parts = [jnp.zeros_like(messages[:1]), messages]
    if len(positions):
        counts = jnp.asarray(sums, jnp.float32) @ messages.astype(jnp.float32)
        parts.append((counts.astype(jnp.int32) & 1).astype(jnp.uint8))
    source = np.zeros(code.n, np.int32)
    source[np.concatenate([code.message_positions, positions])] = 1 + np.arange(
        code.k + len(positions)
    )
    return _transform(code.kernels, jnp.concatenate(parts)[source])


def messages_of(code: PolarCode, codewords: Array) -> Array:
    """uint8[n, B] -> uint8[k, B]."""
    inverses = [
        host.to_matrix(host.coordinates(host.units(len(kernel)), host.to_rows(kernel)[::-1])[::-1])
        for kernel in code.kernels
    ]
    return _transform(inverses, codewords)[code.message_positions]


def encode(code: PolarCode, messages: Any) -> Array:
    """Codewords uint8[..., n] of the messages [..., k]. Works under `jax.jit`."""
    array = jnp.asarray(messages)
    if array.shape[-1:] != (code.k,):
        raise ValueError(f"expected messages of shape (..., {code.k}), not {array.shape}")
    if not isinstance(array, jax.core.Tracer) and not np.isin(array, (0, 1)).all():
        raise ValueError("a message holds only 0 and 1")
    columns = array.reshape(-1, code.k).T.astype(jnp.uint8)
    return codewords_of(code, columns).T.reshape(*array.shape[:-1], code.n)
