"""The polar transform and its inverse. Inside the codec, frames lie on the last axis."""

from collections.abc import Iterator, Sequence
from functools import lru_cache, reduce
from itertools import groupby
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from pz_jax.base.errors import BadInput
from pz_jax.base.modes import usual_tracing
from pz_jax.codec.codes.code import PolarCode
from pz_jax.codec.codes.layers import column_masks, inverse
from pz_jax.codec.codes.systematic import Precoded, TwoPasses
from pz_jax.kernel.batching import over_batch
from pz_jax.kernel.words import checked_bits
from pz_jax.kernel.xla import materialized
from pz_jax.processor.bits import in_words, parity, word_slices

_DENSE = 128  # sums that are taken by a matrix product


@materialized
def _packed(digits: Array) -> Array:
    """uint8[before, ℓ, ...] -> uint32[before, 1, ...], with digit i as bit i, for ℓ ≤ 32."""
    terms = [digits[:, i : i + 1].astype(jnp.uint32) << i for i in range(digits.shape[1])]
    return reduce(jnp.bitwise_or, terms)


def _transform(kernels: Sequence[np.ndarray], bits: Array) -> Array:
    """bits · (K₁ ⊗ K₂ ⊗ …) for uint8[n, B]."""
    before = 1
    for kernel in kernels:
        after = len(bits) // (before * len(kernel))
        digits = bits.reshape(before, len(kernel), after, bits.shape[1])
        words = [_packed(digits[:, phases]) for phases in word_slices(len(kernel))]
        sums = parity(words, in_words(column_masks(kernel), len(words)).T[..., None, None])
        bits = sums.astype(jnp.uint8).reshape(bits.shape)
        before = before * len(kernel)
    return bits


def _parities(matrix: np.ndarray, bits: Array) -> Array:
    """The product over GF(2) of uint8[p, k] and uint8[k, B]."""
    counts = jnp.asarray(matrix).astype(jnp.float32) @ bits.astype(jnp.float32)
    return (counts.astype(jnp.int32) & 1).astype(jnp.uint8)


def _sums(code: PolarCode, messages: Array) -> Iterator[tuple[list[int], Array]]:
    """Groups of the bits in `code.sums`: their positions, and their values uint8[p, B]."""
    heaviest_first = sorted(code.sums, key=lambda i: -len(code.sums[i]))
    if dense := heaviest_first[:_DENSE]:
        matrix = np.zeros((len(dense), code.k), np.uint8)
        for row, i in zip(matrix, dense, strict=True):
            row[code.sums[i]] = 1
        yield dense, _parities(matrix, messages)
    # Shortening can add very many light ones, for which a matrix would grow like n².
    padded = jnp.pad(messages, ((0, 1), (0, 0)))
    for digits, group in groupby(heaviest_first[_DENSE:], lambda i: len(code.sums[i]).bit_length()):
        positions = list(group)
        members = np.full((len(positions), (1 << digits) - 1), code.k, np.int32)
        for n, i in enumerate(positions):
            members[n, : len(code.sums[i])] = code.sums[i]
        yield positions, lax.reduce(padded[members], np.uint8(0), lax.bitwise_xor, (1,))


@materialized
def _inputs_of(code: PolarCode, messages: Array) -> Array:
    """The bits u, from the messages."""
    positions = code.message_positions.tolist()
    parts = [jnp.zeros_like(messages[:1]), messages]
    for places, values in _sums(code, messages):
        positions += places
        parts.append(values)
    source = np.zeros(code.full_length, np.int32)
    source[positions] = 1 + np.arange(len(positions))
    return jnp.concatenate(parts)[source]


def codewords_of(code: PolarCode, messages: Array) -> Array:
    """The open bits of u, uint8[k, B] -> uint8[full length, B]."""
    return _transform(code.kernels, _inputs_of(code, messages))


def messages_of(code: PolarCode, codewords: Array) -> Array:
    """uint8[full length, B] -> uint8[k, B]."""
    if code.systematic:
        return codewords[code.systematic_form.positions.astype(np.int32)]
    inputs = _transform([inverse(kernel) for kernel in code.kernels], codewords)
    return inputs[code.message_positions.astype(np.int32)]


def sent_bits(code: PolarCode, codewords: Array) -> Array:
    """uint8[full length, B] -> uint8[n, B]."""
    if code.n == code.full_length and code.sent_in_order:
        return codewords
    if code.coset is not None:
        codewords ^= code.coset[:, None]
    return codewords[code.sent_positions.astype(np.int32)]


def _in_two_passes(form: TwoPasses, messages: Array) -> Array:
    outputs = jnp.zeros((len(form.is_open), messages.shape[1]), jnp.uint8)
    outputs = outputs.at[form.positions.astype(np.int32)].set(messages)
    outputs = outputs.at[form.dependent.astype(np.int32)].set(_parities(form.sums, messages))
    inputs = _transform(form.inverses, outputs) * form.is_open[:, None].astype(np.uint8)
    return _transform(form.triangles, inputs)


def _encoded(code: PolarCode, messages: Array) -> Array:
    """uint8[k, B] -> uint8[full length, B]."""
    if not code.systematic:
        return codewords_of(code, messages)
    form = code.systematic_form
    if isinstance(form, Precoded):
        return codewords_of(code, _parities(form.precoder, messages))
    return _in_two_passes(form, messages)


@lru_cache(maxsize=8)
def _compiled(code: PolarCode) -> Any:
    def batched(messages: Array) -> Array:
        return sent_bits(code, _encoded(code, messages.T.astype(jnp.uint8))).T

    return jax.jit(lambda messages: over_batch(batched, messages.ndim - 1, messages))


@usual_tracing()
def encode(code: PolarCode, messages: Any) -> Array:
    """Encodes messages. It works under `jax.jit`.

    Args:
      code: Any `PolarCode`.
      messages: [..., k] of 0 and 1.

    Returns:
      The bits to send, uint8[..., n].

    Raises:
      ValueError: For a wrong shape, or entries other than 0 and 1 that are not traced.
    """
    array = checked_bits("a message", messages)
    if array.shape[-1:] != (code.k,):
        raise BadInput(f"expected messages of shape (..., {code.k}), not {array.shape}")
    return _compiled(code)(array)
