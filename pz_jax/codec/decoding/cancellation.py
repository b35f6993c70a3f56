"""Successive cancellation with a list: runs a `Schedule`, by a loop over phases for each layer."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from pz_jax.catalog.plans import plan_for
from pz_jax.codec.codes.code import PolarCode
from pz_jax.codec.codes.layers import column_masks
from pz_jax.codec.decoding.nodes import Decoded, decide, nodes_of
from pz_jax.codec.decoding.paths import Paths, first_path, unmoved, winner
from pz_jax.codec.decoding.schedule import PHASES, Schedule, fork_count
from pz_jax.codec.decoding.stopping import is_clear
from pz_jax.kernel.batching import varying_like
from pz_jax.kernel.xla import entry, follow
from pz_jax.processor import ancestry, executor
from pz_jax.processor.bits import Bits, in_words, parity, with_bit, zeros
from pz_jax.processor.program import lower


class Decision(NamedTuple):
    codewords: Array  # uint8[full length, B]
    passed: Array  # bool[B]: whether the checks hold, and the gap is as wide as needed
    fork_work: Array  # uint32[B]: the operations that depend on the frame


class _Layer(NamedTuple):
    """One layer in the middle of its phases. Shapes are those of `processor.executor`."""

    memory: Array
    bits: Bits
    ancestry: Array | None  # None for a single path
    paths: Paths


class _Decoder(NamedTuple):
    code: PolarCode
    schedule: Schedule
    wide: bool

    def by_phases(self, depth: int, number: Array, llrs: Array, paths: Paths) -> Decoded:
        """Decodes the `number`-th of the blocks at this depth that are no node."""
        kernel = self.code.kernels[depth]
        (_, size, frames) = llrs.shape
        ell = len(kernel)
        patterns = self.schedule.patterns[depth]
        program = lower(plan_for(kernel), patterns, lists=size > 1, wide=self.wide)
        pattern = entry(jnp.asarray(self.schedule.pattern_numbers[depth], jnp.uint32), number)

        def step(layer: _Layer, phase: Array) -> tuple[_Layer, None]:
            memory, bits, lineage, paths = layer
            if lineage is not None:
                lineage = ancestry.marked(lineage, phase)
            stage = pattern * ell + phase
            inner, memory, bits = executor.run_phase(program, stage, memory, bits, lineage)
            inner = inner.reshape(len(llrs) // ell, size, frames)
            decided, origin, paths = self.block(depth + 1, number * ell + phase, inner, paths)
            if lineage is not None:
                bits = tuple(follow(word, origin) for word in bits)
                lineage = follow(lineage, origin)
            bits = with_bit(bits, phase, decided.reshape(bits[0].shape))
            return _Layer(memory, bits, lineage, paths), None

        memory = executor.start(program, llrs.reshape(ell, len(llrs) // ell, size, frames))
        bits = zeros(ell, memory[:, 0])
        layer = _Layer(memory, bits, ancestry.blank(ell, size, frames) if size > 1 else None, paths)
        layer = lax.scan(step, varying_like(layer, llrs), jnp.arange(ell, dtype=jnp.uint32))[0]
        masks = in_words(column_masks(kernel), len(bits))
        words = parity(layer.bits, masks.T.reshape(-1, ell, 1, 1, 1, 1))
        origin = unmoved(paths)
        if layer.ancestry is not None:
            origin = ancestry.ancestors(layer.ancestry, jnp.uint32(0))
        return words.reshape(llrs.shape), origin, layer.paths

    def block(self, depth: int, place: Array, llrs: Array, paths: Paths) -> Decoded:
        """Decodes the block at this `place` in the depth's schedule, from its LLRs [m, L, B]."""
        length, _, kinds, _, _ = self.schedule.depths[depth]
        forking = fork_count(kinds, length, self.schedule.ranked_paths) > 0
        groups = np.select([kinds == PHASES, forking], [0, 1], 2)
        present, ways = np.unique(groups, return_inverse=True)
        numbers = np.zeros(len(groups), np.uint32)  # of each block within its group
        for group in present:
            numbers[groups == group] = np.arange(np.count_nonzero(groups == group))

        def branch(chosen: np.ndarray) -> Decoded:
            rule: Callable[[Array, Array, Paths], Decoded] = partial(self.by_phases, depth)
            if PHASES not in kinds[chosen]:
                nodes = nodes_of(self.code.kernels[depth:], self.schedule, depth, chosen)
                rule = partial(decide, nodes, self.wide)
            return varying_like(rule(entry(jnp.asarray(numbers), place), llrs, paths), llrs)

        way = entry(jnp.asarray(ways, jnp.int32), place)
        return lax.switch(way, [partial(branch, groups == group) for group in present])


def run_schedule(code: PolarCode, schedule: Schedule, wide: bool, llrs: Array) -> Decision:
    """Decodes finite LLRs float32[full length, B].

    `wide` is the variant for an accelerator, which decides the same.
    """
    size = schedule.list_size
    frames = llrs.shape[1]
    copies = jnp.broadcast_to(llrs[:, None], (code.full_length, size, frames))
    paths = first_path(size, len(schedule.checks.tests), frames)
    words, _, paths = _Decoder(code, schedule, wide).block(0, jnp.uint32(0), copies, paths)
    best, passed = winner(paths, schedule.checks.tests)
    chosen = best == unmoved(paths)
    codewords = (words * chosen).max(axis=1).astype(jnp.uint8)
    if schedule.gap.needed:
        behind = jnp.where(chosen, paths.penalty, 0).sum(axis=0) - paths.penalty.min(axis=0)
        passed &= is_clear(paths.gap - behind, schedule.gap.needed, codewords, llrs)
    return Decision(codewords, passed, paths.work)
