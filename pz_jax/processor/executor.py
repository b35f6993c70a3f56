"""Runs a `Program` in JAX on many instances of its kernel at once.

The program is data, and one short loop runs it, so compiling takes no longer for a large plan.

    memory  float32[G, registers, W, L, B]    G groups, run in turn so that one stays in the cache,
    bits    uint32[G, W, L, B]                of W instances, on L paths of B frames

Bit i of `bits` is what the instance decided in phase i, or what a trace expects there. Above size
32 they take two such words.
"""

from collections.abc import Callable
from functools import partial, reduce
from itertools import product
from operator import and_, or_
from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, export, lax

from pz_jax.kernel.xla import entry, follow, selected, tight_loop
from pz_jax.processor.ancestry import ancestors
from pz_jax.processor.bits import Bits, in_words, parity
from pz_jax.processor.lowering import BOX, MAX, MIN, PICK, SUM
from pz_jax.processor.program import Program, Table
from pz_jax.processor.steps import Steps, in_steps

_CPU_LANES = 512
_MASK = 4  # the field of an instruction; a trace has its direction two further on
_State = TypeVar("_State")


def start(program: Program, llrs: Array) -> Array:
    """The memory for the LLRs [ℓ, G · W, L, B]."""
    ell, instances, paths, frames = llrs.shape
    width = instances
    if not program.wide and not export.is_symbolic_dim(frames):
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
    low = jnp.where(x < signed, x, signed)
    high = jnp.where(x < signed, signed, x)
    box = jnp.where(low < -high, -high, low)
    picked = jnp.where(flipped, y, x)
    return {SUM: x + signed, MIN: low, MAX: high, BOX: box, PICK: picked}


def _narrowed(rows: np.ndarray, words: int) -> np.ndarray:
    """A table's rows in uint32: op, target, x, y, flip, and the words of a mask and a direction."""
    if rows.shape[-1] <= _MASK:  # copies
        return rows.astype(np.uint32)
    masks = [in_words(rows[..., field], words) for field in range(_MASK, rows.shape[-1], 2)]
    return np.concatenate([rows[..., [0, 1, 2, 3, 5]].astype(np.uint32), *masks], axis=-1)


def _mask_and_direction(fields: Array, words: int) -> tuple[list[Array], list[Array]]:
    """Of `_narrowed` rows with the fields first. Only a trace has a direction."""
    masks = [fields[n] for n in range(5, len(fields))]
    return masks[:words], masks[words:]


def _for_rows(
    table: Table, words: int, stage: Array, step: Callable[[Array, _State], _State], state: _State
) -> _State:
    """Applies `step(row, state)` for each row of `table` that belongs to the stage."""
    narrow = _narrowed(table.rows, words)
    # With two rows that never run, XLA cannot fold the tables and so drop an argument.
    spare = np.arange(2 * narrow.shape[1], dtype=np.uint32).reshape(2, -1)
    rows = jnp.asarray(np.vstack([narrow, spare]))
    starts = jnp.asarray(np.append(table.starts, np.uint32(len(rows))))
    first = entry(starts, stage)
    stop = entry(starts, stage + 1)
    return lax.fori_loop(first, stop, lambda n, state: step(entry(rows, n), state), state)


def _result(row: Array, memory: Array, group: Array, bits: Bits) -> Array:
    """Of one instruction on one group."""
    op, _, x, y, flip = row[:5]
    mask, _ = _mask_and_direction(row, len(bits))

    def of_kind(op: int, reads_bits: bool) -> Array:
        odd = parity([entry(word, group) for word in bits], mask) if reads_bits else 0
        return _outcomes(_read(memory, group, x), _read(memory, group, y), odd != flip)[op]

    # A branch for each kind of instruction: half of them need no parity, which is dear.
    kinds = [partial(of_kind, *kind) for kind in product(range(PICK + 1), (False, True))]
    return lax.switch(2 * op + (reduce(or_, mask) != 0), kinds)


@tight_loop
def _run_in_turn(
    program: Program, stage: Array, memory: Array, bits: Bits, ancestry: Array | None
) -> tuple[Array, Bits | None]:
    """A CPU takes one instruction at a time. Returns the bits only if they can have changed."""
    has_traces = len(program.traces.rows) > 0
    words = len(bits)

    def run_group(number: Array, state: tuple[Array, Bits]) -> tuple[Array, Bits]:
        group = jnp.asarray(number, jnp.uint32)
        (memory, bits) = state

        def copy(row: Array, memory: Array) -> Array:
            target, source, written = row
            assert ancestry is not None
            values = follow(_read(memory, group, source), ancestors(ancestry, written))
            return _write(memory, group, target, values)

        def compute(row: Array, memory: Array) -> Array:
            return _write(memory, group, row[1], _result(row, memory, group, bits))

        def trace(row: Array, state: tuple[Array, Bits]) -> tuple[Array, Bits]:
            memory, bits = state
            values = _result(row, memory, group, bits)
            _, direction = _mask_and_direction(row, words)

            def flipped(word: Array, change: Array) -> Array:
                decided = entry(word, group) ^ jnp.where(values < 0, change, 0)
                return lax.dynamic_update_index_in_dim(word, decided, group, 0)

            return _write(memory, group, row[1], values), tuple(map(flipped, bits, direction))

        if ancestry is not None:
            memory = _for_rows(program.copies, words, stage, copy, memory)
        state = _for_rows(program.instructions, words, stage, compute, memory), bits
        return _for_rows(program.traces, words, stage, trace, state) if has_traces else state

    memory, bits = lax.fori_loop(0, len(memory), run_group, (memory, bits))
    return memory, bits if has_traces else None


def _for_steps(
    steps: Steps, words: int, stage: Array, step: Callable[[Array, _State], _State], state: _State
) -> _State:
    """Applies `step(rows, state)` for each step of the stage."""
    first = entry(jnp.asarray(steps.firsts), stage)
    narrow = _narrowed(steps.rows, words)

    def loop(trips: int, state: _State) -> _State:
        if not trips:
            return state
        rows = lax.dynamic_slice_in_dim(narrow, first, trips)
        return lax.scan(lambda state, row: (step(row, state), None), state, rows)[0]

    loops = [partial(loop, trips) for trips in steps.trips]
    return lax.switch(entry(jnp.asarray(steps.kinds), stage), loops, state)


def _run_side_by_side(
    program: Program, stage: Array, memory: Array, bits: Bits, ancestry: Array | None
) -> tuple[Array, Bits | None]:
    """An accelerator takes many, by selects: its host would wait for each branch and loop bound."""
    words = len(bits)

    def read(memory: Array, registers: Array) -> Array:
        return memory.at[registers].get(mode="promise_in_bounds")

    def copy(rows: Array, memory: Array) -> Array:
        target, source, written = rows.T
        assert ancestry is not None
        origins = jax.vmap(partial(ancestors, ancestry))(written)
        return memory.at[target].set(jax.vmap(follow)(read(memory, source), origins), mode="drop")

    def compute(rows: Array, state: tuple[Array, Bits]) -> tuple[Array, Bits]:
        (memory, bits) = state
        (_, target, x, y) = rows.T[:4]
        fields = rows.T[..., None, None, None]
        op, _, _, _, flip = fields[:5]
        mask, direction = _mask_and_direction(fields, words)
        outcomes = _outcomes(read(memory, x), read(memory, y), parity(bits, mask) != flip)
        values = selected(outcomes, op)

        def flipped(word: Array, changes: Array) -> Array:
            taken = jnp.where(values < 0, changes, 0)
            return word ^ lax.reduce(taken, np.uint32(0), lax.bitwise_xor, (0,))

        if direction:
            bits = tuple(map(flipped, bits, direction))
        return memory.at[target].set(values, mode="drop"), bits

    (memory,) = memory
    if ancestry is not None:
        memory = _for_steps(in_steps(program.copies, 0, [1]), words, stage, copy, memory)
    for table in (program.instructions, program.traces):
        memory, bits = _for_steps(in_steps(table, 1, [2, 3]), words, stage, compute, (memory, bits))
    return memory[None], bits


def run_phase(
    program: Program, stage: Array, memory: Array, bits: Bits, ancestry: Array | None = None
) -> tuple[Array, Array, Bits]:
    """The LLRs [G, W, L, B] of the traced `stage`, and the memory and the bits after it.

    A bit that a trace has decided gets the LLR ±1. For a program of lists, and only then, give the
    paths' `ancestry`.
    """
    run = _run_side_by_side if program.wide else _run_in_turn
    memory, changed = run(program, stage, memory, bits, ancestry)
    bits = bits if changed is None else changed
    result = entry(jnp.asarray(program.results), stage)
    llrs = lax.dynamic_index_in_dim(memory, result, axis=1, keepdims=False)
    if program.traced.any():
        traced = entry(jnp.asarray(in_words(program.traced, len(bits))), stage)
        decided = reduce(or_, map(and_, bits, traced))
        signs = jnp.where(decided, np.float32(-1), np.float32(1))
        llrs = jnp.where(reduce(or_, traced) == 0, llrs, signs)
    return llrs, memory, bits


def all_phases(program: Program, llrs: Array, bits: Bits) -> Array:
    """Every phase's LLRs [ℓ, N, B] from the channel's [ℓ, N, B], given all bits in words [N, B]."""
    memory = start(program, llrs[:, :, None])
    words = tuple(word.reshape(memory[:, 0].shape) for word in bits)

    def step(memory: Array, phase: Array) -> tuple[Array, Array]:
        result, memory, _ = run_phase(program, phase, memory, words)
        return memory, result

    return lax.scan(step, memory, jnp.arange(len(llrs), dtype=jnp.uint32))[1].reshape(llrs.shape)
