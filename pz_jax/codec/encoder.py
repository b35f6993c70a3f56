"""The polar transform and its inverse. Inside the codec, frames lie on the last axis."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import groupby
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from pz_jax.codec.code import PolarCode
from pz_jax.kernel import host
from pz_jax.kernel.batching import over_batch
from pz_jax.kernel.words import checked_bits
from pz_jax.kernel.xla import stored
from pz_jax.modes import usual_tracing

_DENSE = 128  # sums that are taken by a matrix product


def _transform(kernels: Sequence[np.ndarray], bits: Array) -> Array:
    """bits · (K₁ ⊗ K₂ ⊗ …) for uint8[n, B]."""
    before = 1
    for kernel in kernels:
        after = len(bits) // (before * len(kernel))
        digits = bits.reshape(before, len(kernel), 1, after, bits.shape[1])
        terms = digits & kernel[:, :, None, None]
        bits = lax.reduce(terms, np.uint8(0), lax.bitwise_xor, (1,)).reshape(bits.shape)
        before *= len(kernel)
    return bits


def _sums(code: PolarCode, messages: Array) -> Iterator[tuple[list[int], Array]]:
    """Groups of the bits in `code.sums`: their positions, and their values uint8[p, B]."""
    heaviest_first = sorted(code.sums, key=lambda i: -len(code.sums[i]))
    if dense := heaviest_first[:_DENSE]:
        matrix = np.zeros((len(dense), code.k), np.float32)
        for row, i in zip(matrix, dense, strict=True):
            row[code.sums[i]] = 1
        counts = matrix @ messages.astype(jnp.float32)
        yield dense, (counts.astype(jnp.int32) & 1).astype(jnp.uint8)
    # Shortening can add very many light ones, for which a matrix would grow like n².
    padded = jnp.pad(messages, ((0, 1), (0, 0)))
    for digits, group in groupby(heaviest_first[_DENSE:], lambda i: len(code.sums[i]).bit_length()):
        positions = list(group)
        members = np.full((len(positions), (1 << digits) - 1), code.k)
        for row, i in zip(members, positions, strict=True):
            row[: len(code.sums[i])] = code.sums[i]
        yield positions, lax.reduce(padded[members], np.uint8(0), lax.bitwise_xor, (1,))


@stored
def _inputs_of(code: PolarCode, messages: Array) -> Array:
    """The bits u, from the messages."""
    positions, parts = code.message_positions.tolist(), [jnp.zeros_like(messages[:1]), messages]
    for own, values in _sums(code, messages):
        positions += own
        parts.append(values)
    source = np.zeros(code.full_length, np.int32)
    source[positions] = 1 + np.arange(len(positions))
    return jnp.concatenate(parts)[source]


def codewords_of(code: PolarCode, messages: Array) -> Array:
    """uint8[k, B] -> uint8[full length, B]."""
    return _transform(code.kernels, _inputs_of(code, messages))


def messages_of(code: PolarCode, codewords: Array) -> Array:
    """uint8[full length, B] -> uint8[k, B]."""
    inverses = [
        host.to_matrix(host.coordinates(host.units(len(kernel)), host.to_rows(kernel)[::-1])[::-1])
        for kernel in code.kernels
    ]
    return _transform(inverses, codewords)[code.message_positions.astype(np.int32)]


@lru_cache(maxsize=8)
def _compiled(code: PolarCode) -> Any:
    def batched(messages: Array) -> Array:
        codewords = codewords_of(code, messages.T.astype(jnp.uint8))
        sent = code.sent_positions.astype(np.int32)
        return (codewords[sent] if code.n < code.full_length else codewords).T

    return jax.jit(lambda messages: over_batch(batched, messages.ndim - 1, messages))


@usual_tracing()
def encode(code: PolarCode, messages: Any) -> Array:
    """Codewords uint8[..., n] of the messages [..., k]. Works under `jax.jit`."""
    array = checked_bits("a message", messages)
    if array.shape[-1:] != (code.k,):
        raise ValueError(f"expected messages of shape (..., {code.k}), not {array.shape}")
    return _compiled(code)(array)
