"""LLRs as callers give them, and the kernel processor on its own."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pz_jax.catalog.files import load_kernel
from pz_jax.catalog.plans import plan_for
from pz_jax.kernel.words import pack
from pz_jax.processor.executor import all_phases
from pz_jax.processor.program import lower

LLR_LIMIT = 1e25  # leaves room in float32 for any sum that a decoder forms
_all_phases = jax.jit(all_phases, static_argnums=0)


def checked_llrs(llrs: Any, length: int) -> Array:
    """float32[..., length], with infinities made finite. NaN is refused unless it is traced."""
    array = llrs if isinstance(llrs, Array) else np.asarray(llrs, float)
    if array.shape[-1:] != (length,):
        raise ValueError(f"expected LLRs of shape (..., {length}), not {array.shape}")
    if not isinstance(array, jax.core.Tracer) and len(bad := np.argwhere(np.isnan(array))):
        raise ValueError(f"the LLR at index {tuple(bad[0].tolist())} is NaN")
    if isinstance(array, Array):
        array = array.astype(jnp.float32)
    return jnp.asarray(array.clip(-LLR_LIMIT, LLR_LIMIT), jnp.float32)


def kernel_llrs(kernel: Any, llrs: Any, bits: Any, *, reorder: bool = True) -> Array:
    """Max-log LLRs [..., ℓ] of each input bit of one kernel, given the earlier ones of `bits`.

    `llrs` [..., ℓ] are log P(0)/P(1) of the kernel's outputs; `bits` has the same shape. Without
    `reorder`, the least effort goes into planning; the results are the same.
    """
    matrix = load_kernel(kernel)
    llrs = checked_llrs(llrs, len(matrix))
    words = pack(jnp.broadcast_to(jnp.asarray(bits), llrs.shape)).reshape(1, -1)
    program = lower(plan_for(matrix, 1 if reorder else 0))
    columns = llrs.reshape(1, -1, len(matrix)).transpose(2, 0, 1)
    return _all_phases(program, columns, words)[:, 0].T.reshape(llrs.shape)
