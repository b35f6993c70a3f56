"""Runs a `Program` in JAX on many instances of its kernel at once.

The program is data, and one short loop runs it, so compiling takes no longer for a large plan.

    memory  float32[G, registers, W, L, B]    G groups, run in turn so that one stays in the cache,
    bits    uint32[G, W, L, B]                of W instances, on L paths of B frames

Bit i of `bits` is what the instance decided in phase i.
"""

from collections.abc import Callable
from functools import partial
from itertools import product

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from pz_jax.kernel.xla import entry, follow, selected, tight_loop
from pz_jax.processor.ancestry import ancestors
from pz_jax.processor.program import BOX, MAX, MIN, PICK, SUM, Program
from pz_jax.processor.steps import Steps, in_steps

_CPU_LANES = 512


def start(program: Program, llrs: Array) -> Array:
    """The memory for the LLRs [ℓ, G · W, L, B]."""
    ell, instances, paths, frames = llrs.shape
    width = instances
    if not program.wide and not jax.export.is_symbolic_dim(frames):
        fitting = range(1, max(_CPU_LANES // max(paths * frames, 1), 1) + 1)
        width = max(width for width in fitting if instances % width == 0)
    inputs = jnp.swapaxes(llrs.reshape(ell, instances // width, width, paths, frames), 0, 1)
    return jnp.pad(inputs, [(0, 0), (0, program.registers - ell), (0, 0), (0, 0), (0, 0)])


def _read(memory: Array, group: Array, register: Array) -> Array:
    corner = (group, register, *np.zeros(3, np.uint32))
    return lax.dynamic_slice(memory, corner, (1, 1, *memory.shape[2:]))[0, 0]


def _write(memory: Array, group: Array, register: Array, values: Array) -> Array:
    corner = (group, register, *np.zeros(3, np.uint32))
    return lax.dynamic_update_slice(memory, values[None, None], corner)


def _outcomes(x: Array, y: Array, flipped: Array) -> dict[int, Array]:
    """What each kind of instruction gives."""
    signed = jnp.where(flipped, -y, y)
    # Selects, since `minimum` and `maximum` spend time on NaN, which cannot occur here.
    low, high = jnp.where(x < signed, x, signed), jnp.where(x < signed, signed, x)
    box, picked = jnp.where(low < -high, -high, low), jnp.where(flipped, y, x)
    return {SUM: x + signed, MIN: low, MAX: high, BOX: box, PICK: picked}


def _for_rows(
    table: np.ndarray,
    starts: np.ndarray,
    phase: Array,
    step: Callable[[Array, Array], Array],
    memory: Array,
) -> Array:
    """Applies `step(row, memory)` for each row of `table` that belongs to the phase."""
    # With two rows that never run, XLA cannot fold the table and so drop an argument.
    table = np.vstack([table, np.arange(2 * table.shape[1], dtype=np.uint32).reshape(2, -1)])
    first, stop = (entry(jnp.asarray(bounds), phase) for bounds in (starts[:-1], starts[1:]))
    return lax.fori_loop(first, stop, lambda n, m: step(entry(jnp.asarray(table), n), m), memory)


@tight_loop
def _run_in_turn(
    program: Program, phase: Array, memory: Array, bits: Array, ancestry: Array | None
) -> Array:
    """A CPU takes one instruction at a time."""

    def run_group(number: Array, memory: Array) -> Array:
        group = jnp.asarray(number, jnp.uint32)

        def copy(row: Array, memory: Array) -> Array:
            target, source, written = row
            assert ancestry is not None
            values = follow(_read(memory, group, source), ancestors(ancestry, written))
            return _write(memory, group, target, values)

        def compute(row: Array, memory: Array) -> Array:
            op, target, x, y, mask, flip = row

            def result(op: int, reads_bits: bool) -> Array:
                parity = lax.population_count(entry(bits, group) & mask) & 1 if reads_bits else 0
                operands = _read(memory, group, x), _read(memory, group, y)
                return _outcomes(*operands, parity != flip)[op]

            # A branch for each kind of instruction: half of them need no parity, which is dear.
            kinds = [partial(result, *kind) for kind in product(range(PICK + 1), (False, True))]
            return _write(memory, group, target, lax.switch(2 * op + (mask != 0), kinds))

        if ancestry is not None:
            memory = _for_rows(program.copies, program.copy_starts, phase, copy, memory)
        return _for_rows(program.instructions, program.starts, phase, compute, memory)

    return lax.fori_loop(0, len(memory), run_group, memory)


def _for_steps(
    steps: Steps, phase: Array, step: Callable[[Array, Array], Array], memory: Array
) -> Array:
    """Applies `step(rows, memory)` for each step of the phase."""
    first = entry(jnp.asarray(steps.firsts), phase)

    def loop(trips: int, memory: Array) -> Array:
        rows = lax.dynamic_slice_in_dim(steps.rows, first, trips)
        return lax.scan(lambda memory, own: (step(own, memory), None), memory, rows)[0]

    loops = [partial(loop, trips) for trips in steps.trips]
    return lax.switch(entry(jnp.asarray(steps.kinds), phase), loops, memory)


def _run_side_by_side(
    program: Program, phase: Array, memory: Array, bits: Array, ancestry: Array | None
) -> Array:
    """An accelerator takes many, by selects: its host would wait for each branch and loop bound."""

    def read(memory: Array, registers: Array) -> Array:
        return memory.at[registers].get(mode="promise_in_bounds")

    def copy(rows: Array, memory: Array) -> Array:
        target, source, written = rows.T
        origins = jax.vmap(partial(ancestors, ancestry))(written)
        return memory.at[target].set(jax.vmap(follow)(read(memory, source), origins), mode="drop")

    def compute(rows: Array, memory: Array) -> Array:
        _, target, x, y, _, _ = rows.T
        op, _, _, _, mask, flip = rows.T[..., None, None, None]
        flipped = lax.population_count(bits & mask) & 1 != flip
        values = selected(_outcomes(read(memory, x), read(memory, y), flipped), op)
        return memory.at[target].set(values, mode="drop")

    (memory,) = memory
    if ancestry is not None:
        copies = in_steps(program.copies, program.copy_starts, 0, [1])
        memory = _for_steps(copies, phase, copy, memory)
    steps = in_steps(program.instructions, program.starts, 1, [2, 3])
    return _for_steps(steps, phase, compute, memory)[None]


def run_phase(
    program: Program, phase: Array, memory: Array, bits: Array, ancestry: Array | None = None
) -> tuple[Array, Array]:
    """The LLRs [G, W, L, B] of the traced `phase`, and the memory after it.

    For a program of lists, and only then, give the paths' `ancestry`.
    """
    run = _run_side_by_side if program.wide else _run_in_turn
    memory = run(program, phase, memory, bits, ancestry)
    result = entry(jnp.asarray(program.results), phase)
    return lax.dynamic_index_in_dim(memory, result, axis=1, keepdims=False), memory


def all_phases(program: Program, llrs: Array, bits: Array) -> Array:
    """Every phase's LLRs [ℓ, N, B] from the channel's [ℓ, N, B], given all bits uint32[N, B]."""
    memory = start(program, llrs[:, :, None])
    words = bits.reshape(memory[:, 0].shape)

    def step(memory: Array, phase: Array) -> tuple[Array, Array]:
        result, memory = run_phase(program, phase, memory, words)
        return memory, result

    return lax.scan(step, memory, jnp.arange(len(llrs), dtype=jnp.uint32))[1].reshape(llrs.shape)
