"""LLRs as callers give them, and the kernel processor on its own."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pz_jax.base.errors import BadInput
from pz_jax.base.modes import usual_tracing
from pz_jax.catalog.files import load_kernel
from pz_jax.catalog.plans import plan_for
from pz_jax.codec.codes.code import PolarCode
from pz_jax.kernel.batching import over_batch, varying_like
from pz_jax.kernel.words import checked_bits, is_traced, pack
from pz_jax.kernel.xla import by_platform, materialized
from pz_jax.processor.bits import word_slices
from pz_jax.processor.executor import all_phases
from pz_jax.processor.plan import Plan
from pz_jax.processor.program import lower

LLR_LIMIT = 1e25  # leaves room in float32 for any sum that a decoder forms


def _has_nan(array: Array | np.ndarray) -> bool:
    """A JAX array is checked where it lies."""
    with jax.ensure_compile_time_eval():
        return bool(jax.device_get((array != array).any()))


def checked_llrs(llrs: Any, length: int) -> Any:
    """float32[..., length], with infinities made finite. NaN is refused unless it is traced.

    What was no array of JAX stays on the host.
    """
    traced = is_traced(llrs)
    array = jnp.asarray(llrs) if traced or isinstance(llrs, Array) else np.asarray(llrs)
    if array.dtype == bool:
        raise BadInput("these are booleans, and bits are not LLRs: 1.0 - 2.0 * bits gives LLRs")
    if array.dtype.kind == "u":
        raise BadInput(
            f"LLRs of the type {array.dtype} cannot be negative; 1 - 2 * bits wraps around in it, "
            "so write 1.0 - 2.0 * bits"
        )
    if array.dtype.kind in "cSUMm":
        raise BadInput(f"LLRs are real numbers, not {array.dtype}")
    if array.dtype != np.float32:
        array = array.astype(jnp.float32 if isinstance(array, Array) else float)
    if array.shape[-1:] != (length,):
        raise BadInput(f"expected LLRs of shape (..., {length}), not {array.shape}")
    if not traced and _has_nan(array):
        first = np.argwhere(np.isnan(jax.device_get(array)))[0]
        raise BadInput(f"the LLR at index {tuple(first.tolist())} is NaN")
    return array.clip(-LLR_LIMIT, LLR_LIMIT).astype(np.float32)


def check_not_bits(llrs: Any) -> None:
    """Bits and probabilities are valid LLRs, but only of the zero word."""
    if is_traced(llrs) or not llrs.size:
        return
    with jax.ensure_compile_time_eval():
        least, most = jax.device_get((llrs.min(), llrs.max()))
        if not 0 <= least < 0.5 < most <= 1:
            return
        are_bits = jax.device_get(((llrs == 0) | (llrs == 1)).all())
    kind = "bits: 1.0 - 2.0 * bits" if are_bits else "probabilities of a 1: log((1 - p) / p)"
    raise BadInput(
        f"no LLR is negative, and these look like {kind} gives LLRs. If they are LLRs, double "
        "them, which changes no result"
    )


@materialized
def gathered(code: PolarCode, llrs: Array) -> Array:
    """The LLRs [full length, B] of c, from those of the bits sent [n, B].

    Those of a repeated bit add up. A shortened bit is sure to be 0, and a punctured one unknown.
    """
    if code.n == code.full_length and code.sent_in_order:
        return llrs
    copies = np.bincount(code.sent_positions, minlength=code.full_length)
    sources = np.full((copies.max(), code.full_length), code.n, np.int32)  # a row of zeros
    sources[0, list(code.shortened)] = code.n + 1  # a row of the largest LLR
    order = np.argsort(code.sent_positions, kind="stable")
    positions = code.sent_positions[order]
    sources[np.arange(code.n) - np.searchsorted(positions, positions), positions] = order
    extended = jnp.pad(jnp.pad(llrs, ((0, 1), (0, 0))), ((0, 1), (0, 0)), constant_values=LLR_LIMIT)
    full = extended[sources].sum(axis=0)
    return full if code.coset is None else jnp.where(code.coset[:, None], -full, full)


@partial(jax.jit, static_argnums=0)
def _kernel_llrs(plan: Plan, llrs: Array, bits: Array) -> Array:
    def run(wide: bool, llrs: Array, *words: Array) -> Array:
        bits = tuple(word[None] for word in words)
        return all_phases(lower(plan, wide=wide), llrs.T[:, None], bits)[:, 0].T

    batched = partial(by_platform, cpu=partial(run, False), default=partial(run, True))
    llrs, bits = jnp.broadcast_arrays(varying_like(llrs, bits), bits)
    words = [pack(bits[..., phases]) for phases in word_slices(len(plan.rows))]
    return over_batch(batched, llrs.ndim - 1, llrs, *words)


@usual_tracing()
def kernel_llrs(kernel: Any, llrs: Any, bits: Any, *, reorder: bool = True) -> Array:
    """The max-log LLR of each input bit of one kernel, given the earlier input bits.

    Args:
      kernel: A built-in name, a file, or [ℓ, ℓ] of 0 and 1 with the top row first.
      llrs: float[..., ℓ]: log P(0)/P(1) of the kernel's outputs.
      bits: [..., ℓ] of 0 and 1: the input bits, of which phase i reads those before i.
      reorder: False spends the least effort on planning. The results are the same.

    Returns:
      float32[..., ℓ].

    Raises:
      ValueError: If the kernel cannot be read, or a shape is wrong.
    """
    matrix = load_kernel(kernel)
    llrs = checked_llrs(llrs, len(matrix))
    bits = checked_bits("`bits`", bits)
    return _kernel_llrs(plan_for(matrix, 1 if reorder else 0), llrs, bits)
