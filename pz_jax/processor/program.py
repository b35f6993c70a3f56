"""A plan as lists of instructions on registers, which a back end runs."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pz_jax.base.errors import TooDense
from pz_jax.kernel.host import WORD_BITS
from pz_jax.processor.counting import count_operations
from pz_jax.processor.lowering import COPY, Lowering
from pz_jax.processor.plan import Plan
from pz_jax.processor.pruning import LLR, Needs, PrunedPlan, pruned_plan

MOST_OPERATIONS = 150_000


class Table(NamedTuple):
    rows: np.ndarray  # uint64[count, fields]
    starts: np.ndarray  # uint32[stages + 1]: stage s runs the rows from starts[s] to starts[s + 1]

    def of(self, stage: int) -> list[list[int]]:
        return self.rows[self.starts[stage] : self.starts[stage + 1]].tolist()


@dataclass(frozen=True, eq=False)
class Program:
    """A kernel's phases for some patterns of needs. Phase i of pattern p is the *stage* pℓ + i.

    Registers 0 to ℓ − 1 begin as the channel's LLRs, and register ℓ stays 0. A stage runs its
    copies, its instructions and its trace, in that order.
    """

    # A list decoder's paths have moved since an earlier phase wrote a register. So a phase first
    # copies those that it reads, from the path that each path was then. One path needs no copies.
    copies: Table  # target, source, the phase that wrote the source
    instructions: Table  # op, target, x, y, mask, flip
    traces: Table  # the same, and a direction to add to the bits where the result is negative
    results: np.ndarray  # uint32[stages]: the register that then holds the LLR, if there is one
    traced: np.ndarray  # uint64[stages]: the stage's bit as a mask, if a trace has decided it
    registers: int
    wide: bool  # whether independent instructions stand together, for an accelerator


def _needed_order(lowering: Lowering, roots: list[int]) -> list[int]:
    """The values that the roots need, by phase: copies, the rest depth first, and the trace."""
    order = []
    seen = set(range(lowering.zero + 1))

    def visit(number: int) -> None:
        if number not in seen:
            seen.add(number)
            visit(lowering.values[number].x)
            visit(lowering.values[number].y)
            order.append(number)

    for root in roots:
        visit(root)
    values = lowering.values
    return sorted(order, key=lambda n: (lowering.phases[n], values[n].op != COPY, values[n].step))


def _by_level(lowering: Lowering, order: list[int]) -> list[int]:
    """The same values, each phase's instructions in order of their depth within it."""
    depths: dict[int, int] = {}
    for number in order:
        op, x, y, *_ = lowering.values[number]
        inputs = [depths.get(n, 0) for n in (x, y) if lowering.phases[n] == lowering.phases[number]]
        depths[number] = 0 if op == COPY else 1 + max(inputs, default=0)
    return sorted(order, key=lambda n: (lowering.phases[n], lowering.values[n].step, depths[n]))


def _allocate(lowering: Lowering, order: list[int], results: list[int]) -> dict[int, int]:
    """A register for each value. The one freed last is taken first, as it is still in the cache."""
    last_use = {}
    for number in order:
        last_use[lowering.values[number].x] = last_use[lowering.values[number].y] = number
    registers = {number: number for number in range(lowering.zero + 1)}
    pinned = {lowering.zero, *results}
    free = list[int]()
    count = len(registers)
    for number in order:
        for operand in sorted({lowering.values[number].x, lowering.values[number].y} - pinned):
            if last_use[operand] == number:
                free.append(registers[operand])
        if not free:
            free = [count]
            count = count + 1
        registers[number] = free[-1] if lowering.values[number].direction else free.pop()
    return registers


def _table(rows: list[tuple[int, ...]], fields: int, ell: int) -> Table:
    """From rows that begin with their phase."""
    table = np.array(rows, np.uint64).reshape(-1, 1 + fields)
    starts = np.searchsorted(table[:, 0], np.arange(ell + 1, dtype=np.uint64))
    return Table(table[:, 1:], starts.astype(np.uint32))


def _program(plan: Plan, pruned: PrunedPlan, lists: bool, genie: bool, wide: bool) -> Program:
    lowering = Lowering(plan, lists, genie)
    ell = len(plan.rows)
    results = list[int]()
    steps = list[int]()
    for phase, node in enumerate(pruned.results):
        results.append(lowering.result(node, phase) if node else lowering.zero)
        steps += map(lowering.step, pruned.traces[phase])
    order = _needed_order(lowering, results + steps)
    order = _by_level(lowering, order) if wide else order
    registers = _allocate(lowering, order, results)
    copies, instructions, traces = (list[tuple[int, ...]]() for _ in range(3))
    for number in order:
        op, x, y, mask, flip, step, direction = lowering.values[number]
        phase = lowering.phases[number]
        target = registers[number]
        if op == COPY:
            copies.append((phase, target, registers[x], lowering.phases[x]))
        elif step:
            traces.append((phase, op, target, registers[x], registers[y], mask, flip, direction))
        else:
            instructions.append((phase, op, target, registers[x], registers[y], mask, flip))
    return Program(
        _table(copies, 3, ell),
        _table(instructions, 6, ell),
        _table(traces, 7, ell),
        np.array([registers[number] for number in results], np.uint32),
        np.array([traced << phase for phase, traced in enumerate(pruned.traced)], np.uint64),
        max(registers.values()) + 1,
        wide,
    )


def _joined(tables: list[Table]) -> Table:
    counts = np.concatenate([[0], *(np.diff(table.starts) for table in tables)])
    return Table(np.vstack([table.rows for table in tables]), counts.cumsum().astype(np.uint32))


def check_decodable(plan: Plan) -> None:
    """Refuses a plan whose program would take minutes and gigabytes to build."""
    if len(plan.rows) > WORD_BITS and (total := count_operations(plan).total) > MOST_OPERATIONS:
        raise TooDense(
            f"the kernel is too dense for a decoder: its processor takes {total:,} operations, "
            f"and above size {WORD_BITS} the limit is {MOST_OPERATIONS:,}"
        )


@lru_cache(maxsize=128)
def lower(
    plan: Plan,
    patterns: tuple[Needs, ...] = (),
    *,
    lists: bool = False,
    genie: bool = False,
    wide: bool = False,
) -> Program:
    """The program for one path, or for `lists` of them. With `genie`, every decided bit is 0.

    Without `patterns`, it gives the LLR of every phase.
    """
    check_decodable(plan)
    pruneds = [pruned_plan(plan, needs) for needs in patterns or [(LLR,) * len(plan.rows)]]
    parts = [_program(plan, pruned, lists, genie, wide) for pruned in pruneds]
    return Program(
        _joined([part.copies for part in parts]),
        _joined([part.instructions for part in parts]),
        _joined([part.traces for part in parts]),
        np.concatenate([part.results for part in parts]),
        np.concatenate([part.traced for part in parts]),
        max(part.registers for part in parts),
        wide,
    )
