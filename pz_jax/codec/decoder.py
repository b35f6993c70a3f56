"""Successive-cancellation and list decoding: one loop over phases for each layer of kernels."""

from collections.abc import Sequence
from functools import lru_cache, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from pz_jax.codec.code import PolarCode
from pz_jax.codec.decisions import Decisions, Paths, follow
from pz_jax.codec.encoder import messages_of
from pz_jax.codec.processor import Tables, checked_llrs, run_phase, trellis_for
from pz_jax.codec.trellis import Trellis
from pz_jax.kernel.words import ONE
from pz_jax.kernel.xla import entry, in_chunks

MEMORY_LIMIT = 1 << 30  # bytes for the tables of one batch
MAX_LIST_SIZE = 1024
_Decoded = tuple[Array, Array, Paths]  # codewords uint32[n, L, B], each path's origin [L, B], paths


class _Layer(NamedTuple):
    """One layer in the middle of its phases, with W = n/ℓ · L · B kernel instances."""

    partial_sum: Array  # uint32[n/ℓ, L, B]
    kept: Tables  # float32[entries, W] each
    # uint32[slots, L, B]: which path each path was when a phase built its tables. Following these
    # on each read spares copying every table at every fork.
    ancestors: Array
    paths: Paths


def _phase_llrs(
    trellis: Trellis, slots: list[int], phase: Array, llrs: Array, layer: _Layer
) -> tuple[Array, Tables]:
    """Runs the traced `phase`; returns its LLRs [W] and the tables after it."""
    positions, size, frames = layer.partial_sum.shape

    def ancestry(built: int) -> Array:
        first = jnp.arange(positions, dtype=jnp.uint32)[:, None, None] * (size * frames)
        own = layer.ancestors[slots.index(built)] * frames + jnp.arange(frames, dtype=jnp.uint32)
        return (first + own).ravel()

    def run(i: int, kept: Tables) -> tuple[Array, Tables]:
        return run_phase(
            trellis, i, llrs, layer.partial_sum.ravel(), kept, ancestry if size > 1 else None
        )

    kept = dict(layer.kept)
    # A switch would copy every table that its branch leaves alone. A loop that turns once or not at
    # all updates in place, so the phases that build tables each get one.
    builders = [i for i in range(len(trellis.rows)) if any(key[1] == i for key in kept)]
    readers = [i for i in range(len(trellis.rows)) if i not in builders]
    number = np.array(
        [readers.index(i) if i in readers else len(readers) for i in range(len(trellis.rows))]
    )
    branches = [lambda i=i: run(i, kept)[0] for i in readers]
    result = lax.switch(
        entry(jnp.asarray(number), phase), [*branches, lambda: jnp.zeros_like(llrs[0])]
    )

    def rebuild(i: int, kept: Tables, _: Any) -> Any:
        return False, *run(i, kept)

    for i in builders:
        own = {key: table for key, table in kept.items() if key[1] == i}
        _, result, own = lax.while_loop(
            lambda due: due[0], partial(rebuild, i, kept), (phase == i, result, own)
        )
        kept |= own
    return result, kept


def _decode_block(
    trellises: Sequence[Trellis], decisions: Decisions, block: Array, llrs: Array, paths: Paths
) -> _Decoded:
    """Decodes the `block`-th run of n bits of u from the LLRs [n, L, B] of its codeword."""
    n, size, frames = llrs.shape
    if not trellises:
        bit, origin, paths = decisions.decide(block, llrs[0], paths)
        return bit[None], origin, paths
    trellis, unmoved = trellises[0], decisions.unmoved(frames)
    ell = len(trellis.rows)
    slots = sorted({0, *(built for _, built, _ in trellis.kept)})
    inputs = llrs.reshape(ell, -1)

    def step(phase: Array, layer: _Layer, static: int | None = None) -> _Layer:
        ancestors = layer.ancestors
        if size > 1:
            ancestors = jnp.where((np.array(slots) == phase)[:, None, None], unmoved, ancestors)
        result, kept = _phase_llrs(
            trellis, slots, phase, inputs, layer._replace(ancestors=ancestors)
        )
        result = result.reshape(-1, size, frames)
        bits, origin, paths = _decode_block(
            trellises[1:], decisions, block * ell + phase, result, layer.paths
        )
        partial_sum = layer.partial_sum
        if size > 1:
            partial_sum, ancestors = follow(partial_sum, origin), follow(ancestors, origin)
        row = entry(jnp.asarray(np.array(trellis.rows, np.uint32)), phase)
        return _Layer(partial_sum ^ bits * row, kept, ancestors, paths)

    def by_phases() -> _Decoded:
        layer = _Layer(
            jnp.zeros((n // ell, size, frames), jnp.uint32),
            {key: jnp.zeros((entries, inputs.shape[1])) for key, entries in trellis.kept.items()},
            jnp.broadcast_to(unmoved, (len(slots), size, frames)),
            paths,
        )
        layer = lax.fori_loop(0, ell, step, layer)
        places = np.argsort(trellis.order).astype(np.uint32)[:, None, None, None]
        return (
            ((layer.partial_sum >> places) & ONE).reshape(llrs.shape),
            layer.ancestors[0],
            layer.paths,
        )

    # Under max-log both shortcuts give exactly what the phases would.
    def all_zero() -> _Decoded:
        penalty = paths.penalty + jnp.maximum(-llrs, 0).sum(axis=0) if size > 1 else paths.penalty
        return jnp.zeros(llrs.shape, jnp.uint32), unmoved, paths._replace(penalty=penalty)

    def hard_decision() -> _Decoded:
        return (llrs < 0).astype(jnp.uint32), unmoved, paths

    zero, plain = (flags.reshape(-1, n).all(axis=1) for flags in (decisions.zero, decisions.plain))
    kinds, way = np.unique(zero + 2 * (plain & (size == 1)), return_inverse=True)
    branches = [(by_phases, all_zero, hard_decision)[kind] for kind in kinds]
    return lax.switch(entry(jnp.asarray(way), block), branches)


def decode_codewords(code: PolarCode, list_size: int, llrs: Array) -> Array:
    """Finite LLRs float32[n, B] -> codewords uint8[n, B]."""
    decisions, frames = Decisions(code, list_size), llrs.shape[1]
    trellises = [trellis_for(kernel) for kernel in code.kernels]
    copies = jnp.broadcast_to(llrs[:, None], (code.n, list_size, frames))
    words, _, paths = _decode_block(
        trellises, decisions, jnp.int32(0), copies, decisions.start(frames)
    )
    chosen = decisions.winner(paths)[None] == np.arange(list_size)[:, None]
    return (words * chosen).max(axis=1).astype(jnp.uint8)


def check_list_size(list_size: int) -> None:
    if not 1 <= list_size <= MAX_LIST_SIZE:
        raise ValueError(f"the list size must be from 1 to {MAX_LIST_SIZE}, not {list_size}")


def batch_size(kernels: Sequence[np.ndarray], list_size: int = 1) -> int:
    """Frames to decode at once. Refuses a code whose tables do not fit even for one."""
    check_list_size(list_size)
    n = length = int(np.prod([len(kernel) for kernel in kernels]))
    metrics = 8 * n
    for kernel in kernels:
        length //= len(kernel)
        metrics += length * trellis_for(kernel).entries
    if (fitting := MEMORY_LIMIT // (4 * metrics * list_size)) == 0:
        raise ValueError(
            f"one frame's tables take {4 * metrics * list_size / 2**30:.1f} GiB, over the limit of "
            "1 GiB: use a cheaper kernel, a shorter code or a smaller list"
        )
    # On a CPU, enough frames to fill the last layer's vectors, and few enough to stay in cache.
    wanted = min(max(512 // list_size, 16), 256) if jax.default_backend() == "cpu" else 16384
    return min(wanted, 1 << fitting.bit_length() - 1)


@lru_cache(maxsize=8)
def _compiled(code: PolarCode, list_size: int) -> Any:
    def batch(llrs: Array) -> Array:
        return messages_of(code, decode_codewords(code, list_size, llrs.T)).T

    return jax.jit(partial(in_chunks, batch, chunk=batch_size(code.kernels, list_size)))


def decode(code: PolarCode, llrs: Any, list_size: int = 1) -> Array:
    """Messages uint8[..., k] from LLRs [..., n], which are log P(0)/P(1) and may be infinite.

    A `list_size` of 1 is successive cancellation. Works under `jax.jit`.
    """
    llrs = checked_llrs(llrs, code.n)
    frames = llrs.reshape(-1, code.n)
    count, chunk = len(frames), batch_size(code.kernels, list_size)
    # Whole chunks, or a power of two, so that few shapes are ever compiled.
    padded = min(-(-count // chunk) * chunk, 1 << (count - 1).bit_length()) or 1
    messages = _compiled(code, list_size)(jnp.pad(frames, ((0, padded - count), (0, 0))))
    return messages[:count].reshape(*llrs.shape[:-1], code.k)
