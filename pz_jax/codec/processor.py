"""The kernel processor: carries out a `Trellis` on many kernel instances at once.

Arrays have the instances, W of them, on the last axis. A metric is minus the total reliability of
the positions where a word differs from the hard decision, so a huge LLR cannot drown small ones.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from pz_jax.catalog.files import load_kernel
from pz_jax.codec.trellis import Leaf, Lookup, TableId, Trellis, plan_trellis
from pz_jax.kernel import host
from pz_jax.kernel.words import ONE
from pz_jax.kernel.xla import materialize
from pz_jax.search.anneal import reorder_columns

LLR_LIMIT = 1e25  # leaves room in float32 for any sum that a decoder forms
Tables = dict[TableId, Array]
# In a list decoder: maps a phase to the instance [W] that each path had in it.
Ancestry = Callable[[int], Array]


def trellis_for(kernel: np.ndarray, reorder: bool = True) -> Trellis:
    order = reorder_columns(kernel)[1] if reorder and len(kernel) > 2 else np.arange(len(kernel))
    return plan_trellis(host.to_rows(kernel), tuple(order.tolist()))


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


def _take(values: Array, *indices: Any) -> Array:
    return values.at[indices].get(mode="promise_in_bounds", wrap_negative_indices=False)


def run_phase(
    trellis: Trellis,
    phase: int,
    llrs: Array,
    partial_sum: Array | None,
    kept: Tables,
    ancestry: Ancestry | None = None,
) -> tuple[Array, Tables]:
    """The LLRs [W] of a phase's bit, and the max-tree levels that it leaves for later phases.

    `llrs` [ℓ, W] are in the caller's column order. `partial_sum` uint32[W] is the sum of the
    trellis's rows weighted by the bits decided so far; None stands for all zeros.
    """
    built: Tables = {}
    width = llrs.shape[1]

    def leaf(source: Leaf) -> Array:
        if source.free:
            return jnp.zeros((1, width))
        llr = llrs[trellis.order[source.column]]
        if ancestry and phase:
            llr = _take(llr, ancestry(0))
        if partial_sum is not None and phase:
            llr = jnp.where(partial_sum & (ONE << np.uint32(source.column)), -llr, llr)
        return jnp.minimum(llr * np.array([[1], [-1]], np.float32)[: source.size], 0)

    def read(source: Leaf | Lookup) -> Array:
        if isinstance(source, Leaf):
            return leaf(source)
        if source.table in built:
            return built[source.table]
        table = kept[source.table]
        if partial_sum is None or not (source.shifts or ancestry):
            return _take(table, source.entries)
        index = source.entries.astype(np.uint32)[:, None]
        for mask, step in source.shifts:
            index ^= (lax.population_count(partial_sum & np.uint32(mask)) & ONE) * np.uint32(step)
        instance = ancestry(source.table[1]) if ancestry else jnp.arange(width, dtype=jnp.uint32)
        return materialize(_take(table.ravel(), index * np.uint32(width) + instance))

    for build in trellis.phases[phase].builds:
        level = _take(read(build.left), build.a) + _take(read(build.right), build.b)
        for n in range(build.w + 1):
            if n:
                level = lax.max(*jnp.split(level, 2))
            if n == build.w or (build.section, phase, n) in trellis.kept:
                level = built[build.section, phase, n] = materialize(level)
    metrics = read(trellis.phases[phase].result)
    return metrics[0] - metrics[1], {key: built[key] for key in built if key in trellis.kept}


def all_phases(trellis: Trellis, llrs: Array, bits: Array | None) -> Array:
    """The LLRs [ℓ, W] of every phase, given the true `bits` [ℓ, W]; None stands for all zeros."""
    partial_sum = None if bits is None else jnp.zeros(llrs.shape[1], jnp.uint32)
    kept, results = dict[TableId, Array](), []
    for phase, row in enumerate(trellis.rows):
        result, new = run_phase(trellis, phase, llrs, partial_sum, kept)
        kept |= new
        results.append(result)
        if bits is not None and partial_sum is not None:
            partial_sum ^= bits[phase].astype(jnp.uint32) * np.uint32(row)
    return jnp.stack(results)


def kernel_llrs(kernel: Any, llrs: Any, bits: Any, *, reorder: bool = True) -> Array:
    """Max-log LLRs [..., ℓ] of each input bit of one kernel, given the earlier ones of `bits`.

    `llrs` [..., ℓ] are log P(0)/P(1) of the kernel's outputs; `bits` has the same shape.
    """
    matrix = load_kernel(kernel)
    llrs = checked_llrs(llrs, len(matrix))
    bits = jnp.broadcast_to(jnp.asarray(bits) != 0, llrs.shape)
    trellis = trellis_for(matrix, reorder)
    process = jax.jit(lambda y, u: all_phases(trellis, y.T, u.T).T)
    return process(llrs.reshape(-1, len(matrix)), bits.reshape(-1, len(matrix))).reshape(llrs.shape)
