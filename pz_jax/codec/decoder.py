"""Successive-cancellation and list decoding: one loop over phases for each layer of kernels."""

from collections.abc import Sequence
from functools import lru_cache, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from pz_jax.catalog.plans import plan_for
from pz_jax.codec.code import PolarCode
from pz_jax.codec.decisions import Decisions, Paths, checked_list_size
from pz_jax.codec.encoder import messages_of
from pz_jax.codec.llrs import checked_llrs, with_omitted
from pz_jax.kernel import host
from pz_jax.kernel.batching import in_chunks, over_batch, varying_like
from pz_jax.kernel.words import is_traced
from pz_jax.kernel.xla import entry, follow
from pz_jax.modes import usual_tracing
from pz_jax.processor import ancestry, executor
from pz_jax.processor.program import Program, lower

MEMORY_LIMIT = 1 << 30  # bytes for the tables of one batch
_Decoded = tuple[Array, Array, Paths]  # codewords uint32[n, L, B], each path's origin [L, B], paths


class _Processor(NamedTuple):
    program: Program
    columns: np.ndarray  # uint32[ℓ]: the input bits that each output of the kernel sums


class _Layer(NamedTuple):
    """One layer in the middle of its phases. Shapes are those of `processor.executor`."""

    memory: Array
    bits: Array
    ancestry: Array | None  # None for a single path
    paths: Paths


def _processor(kernel: np.ndarray, list_size: int, wide: bool) -> _Processor:
    columns = np.array(host.transposed(host.to_rows(kernel)[::-1]), np.uint32)
    return _Processor(lower(plan_for(kernel), lists=list_size > 1, wide=wide), columns)


def _decode_block(
    processors: Sequence[_Processor], decisions: Decisions, block: Array, llrs: Array, paths: Paths
) -> _Decoded:
    """Decodes the `block`-th run of n bits of u from the LLRs [n, L, B] of its codeword."""
    n, size, frames = llrs.shape
    if not processors:
        bit, origin, paths = decisions.decide(block, llrs[0], paths)
        return bit[None], origin, paths
    (program, columns), unmoved = processors[0], decisions.unmoved(frames)
    ell = len(columns)

    def step(layer: _Layer, phase: Array) -> tuple[_Layer, None]:
        memory, bits, lineage, paths = layer
        if lineage is not None:
            lineage = ancestry.marked(lineage, phase)
        inner_llrs, memory = executor.run_phase(program, phase, memory, bits, lineage)
        inner = block * ell + phase, inner_llrs.reshape(-1, size, frames), paths
        decided, origin, paths = _decode_block(processors[1:], decisions, *inner)
        if lineage is not None:
            bits, lineage = follow(bits, origin), follow(lineage, origin)
        return _Layer(memory, bits | decided.reshape(bits.shape) << phase, lineage, paths), None

    def by_phases() -> _Decoded:
        memory = executor.start(program, llrs.reshape(ell, -1, size, frames))
        bits = jnp.zeros_like(memory[:, 0], jnp.uint32)
        layer = _Layer(memory, bits, ancestry.blank(ell, size, frames) if size > 1 else None, paths)
        layer = lax.scan(step, varying_like(layer, llrs), jnp.arange(ell, dtype=jnp.uint32))[0]
        words = lax.population_count(layer.bits & columns.reshape(ell, 1, 1, 1, 1)) & 1
        origin = (
            unmoved if layer.ancestry is None else ancestry.ancestors(layer.ancestry, jnp.uint32(0))
        )
        return words.reshape(llrs.shape), origin, layer.paths

    # Under max-log both shortcuts give exactly what the phases would.
    def all_zero() -> _Decoded:
        penalty = paths.penalty + jnp.maximum(-llrs, 0).sum(axis=0) if size > 1 else paths.penalty
        return jnp.zeros(llrs.shape, jnp.uint32), unmoved, paths._replace(penalty=penalty)

    def hard_decision() -> _Decoded:
        return (llrs < 0).astype(jnp.uint32), unmoved, paths

    zero, plain = decisions.shortcuts(n)
    kinds, way = np.unique(zero + 2 * plain, return_inverse=True)
    branches = [(by_phases, all_zero, hard_decision)[kind] for kind in kinds]
    typed = [lambda branch=branch: varying_like(branch(), llrs) for branch in branches]
    return lax.switch(entry(jnp.asarray(way), block), typed)


def decode_codewords(code: PolarCode, list_size: int, wide: bool, llrs: Array) -> Array:
    """Finite LLRs float32[full length, B] -> codewords uint8[full length, B].

    `wide` is the variant for an accelerator, which decides the same.
    """
    decisions, frames = Decisions(code, list_size), llrs.shape[1]
    processors = [_processor(kernel, list_size, wide) for kernel in code.kernels]
    copies = jnp.broadcast_to(llrs[:, None], (code.full_length, list_size, frames))
    words, _, paths = _decode_block(
        processors, decisions, jnp.uint32(0), copies, decisions.start(frames)
    )
    chosen = decisions.winner(paths)[None] == np.arange(list_size)[:, None]
    return (words * chosen).max(axis=1).astype(jnp.uint8)


def batch_size(kernels: Sequence[np.ndarray], list_size: int = 1, wide: bool = False) -> int:
    """Frames to decode at once. Refuses a code whose tables do not fit even for one."""
    n = length = int(np.prod([len(kernel) for kernel in kernels]))
    metrics = 8 * n
    for kernel in kernels:
        length //= len(kernel)
        metrics += length * _processor(kernel, list_size, wide).program.registers
    if (fitting := MEMORY_LIMIT // (4 * metrics * list_size)) == 0:
        raise ValueError(
            f"one frame's tables take {4 * metrics * list_size / 2**30:.1f} GiB, over the limit of "
            "1 GiB: use a cheaper kernel, a shorter code or a smaller list"
        )
    # On a CPU, enough frames to fill the last layer's vectors, and few enough to stay in cache.
    wanted = 16384 if wide else min(max(1024 // list_size, 16), 256)
    return min(wanted, 1 << fitting.bit_length() - 1)


@lru_cache(maxsize=8)
def _compiled(code: PolarCode, list_size: int) -> Any:
    def decoded(wide: bool, llrs: Array) -> Array:
        full = llrs.T
        if code.n < code.full_length:
            source = np.searchsorted(code.sent_positions, np.arange(code.full_length))
            full = with_omitted(code, full[np.minimum(source, code.n - 1)])
        return messages_of(code, decode_codewords(code, list_size, wide, full)).T

    def chunked(wide: bool, llrs: Array) -> Array:
        return in_chunks(partial(decoded, wide), batch_size(code.kernels, list_size, wide), llrs)

    on_cpu, elsewhere = partial(chunked, False), partial(chunked, True)
    batched = partial(lax.platform_dependent, cpu=on_cpu, default=elsewhere)
    return jax.jit(lambda llrs: over_batch(batched, llrs.ndim - 1, llrs))


@usual_tracing()
def decode(code: PolarCode, llrs: Any, list_size: int = 1) -> Array:
    """Messages uint8[..., k] from LLRs [..., n], which are log P(0)/P(1) and may be infinite.

    A `list_size` of 1 is successive cancellation. Works under `jax.jit`.
    """
    llrs, list_size = checked_llrs(llrs, code.n), checked_list_size(list_size)
    if is_traced(llrs) or len(llrs.devices()) > 1:
        return _compiled(code, list_size)(llrs)
    frames = llrs.reshape(-1, code.n)
    count, chunk = len(frames), batch_size(code.kernels, list_size)
    # Whole chunks, or a power of two, so that few shapes are ever compiled.
    padded = min(-(-count // chunk) * chunk, 1 << (count - 1).bit_length()) or 1
    messages = _compiled(code, list_size)(jnp.pad(frames, ((0, padded - count), (0, 0))))
    return messages[:count].reshape(*llrs.shape[:-1], code.k)
