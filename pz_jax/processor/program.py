"""Lowers a plan to a list of instructions on registers, which the JAX executor runs.

Moves that skip work depending on the data save nothing on vectors, and are left out. Linear nodes
become sums of penalties, so that a huge LLR cannot drown the small ones.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pz_jax.processor.layout import Address, Reader, open_axes, reader, sides
from pz_jax.processor.nodes import Node
from pz_jax.processor.plan import Plan, results_of

# With c = flip ^ parity(bits & mask), and y negated where c is 1:
SUM, MIN, MAX, BOX = range(4)  # x + y, min(x, y), max(x, y), x ⊞ y
PICK = 4  # y as it was where c is 1, else x


@dataclass(frozen=True, eq=False)
class Program:
    """Registers 0 to ℓ − 1 begin as the channel's LLRs, and register ℓ stays 0."""

    instructions: np.ndarray  # uint32[count, 6]: op, target, x, y, mask, flip
    starts: np.ndarray  # uint32[ℓ + 1]: phase i runs instructions starts[i] to starts[i + 1]
    results: np.ndarray  # uint32[ℓ]: the register that then holds the phase's LLR
    # A list decoder's paths have moved since an earlier phase wrote a register. So a phase first
    # copies those that it reads, from the path that each path was then. One path needs no copies.
    copies: np.ndarray  # uint32[count, 3]: target, source, the phase that wrote the source
    copy_starts: np.ndarray  # uint32[ℓ + 1]
    registers: int
    wide: bool  # whether independent instructions stand together, for an accelerator


class _Value(NamedTuple):
    op: int
    x: int
    y: int
    mask: int
    flip: int


_COPY, _GIVEN = -1, -2
_Table = tuple[tuple[int, ...], list[int]]  # the forms that number the entries, and their values


class _Lowering:
    """Numbers each distinct value once. `phases` says in which phase each is computed."""

    def __init__(self, plan: Plan, lists: bool, genie: bool) -> None:
        self.zero, self.lists, self.genie, self.phase = len(plan.rows), lists, genie, 0
        self.values = [_Value(_GIVEN, j, j, 0, 0) for j in range(self.zero + 1)]
        self.phases = [0] * len(self.values)
        self._numbers: dict[_Value, int] = {}
        self._tables: dict[Node, _Table] = {}
        self._picks: dict[tuple[Node, int, tuple[tuple[int, int], ...]], int] = {}

    def _number(self, value: _Value) -> int:
        if value not in self._numbers:
            self._numbers[value] = len(self.values)
            self.values.append(value)
            self.phases.append(self.phase)
        return self._numbers[value]

    def _current(self, number: int) -> int:
        if not self.lists or number == self.zero or self.phases[number] == self.phase:
            return number
        return self._number(_Value(_COPY, number, number, 0, self.phase))

    def _emit(self, op: int, x: int, y: int, mask: int = 0, flip: int = 0) -> int:
        value = _Value(op, x, y, 0 if self.genie else mask, flip)
        if value not in self._numbers:
            copied = value._replace(x=self._current(x), y=self._current(y))
            self._numbers[value] = self._number(copied)
        return self._numbers[value]

    def _picked(self, node: Node, index: int, shifts: tuple[tuple[int, int], ...]) -> int:
        if not shifts or self.genie:
            return self._tables[node][1][index]
        if (node, index, shifts) not in self._picks:
            mask, step = shifts[-1]
            x, y = (self._picked(node, at, shifts[:-1]) for at in (index, index ^ step))
            self._picks[node, index, shifts] = self._emit(PICK, x, y, mask)
        return self._picks[node, index, shifts]

    def _stored(self, node: Node, at: Reader) -> list[int]:
        """What each entry of the reader finds in the table of `node`, without its sign."""
        if node not in self._tables:
            self._tables[node] = self._table(node)
        index = at.values(self._tables[node][0])
        return [self._picked(node, number, index.shifts) for number in index.static()]

    def _combine(self, op: int, xs: list[int], ys: list[int], sign: Address) -> list[int]:
        mask = sign.shifts[0][0] if sign.shifts else 0
        triples = zip(xs, ys, sign.static(), strict=True)
        return [self._emit(op, x, y, mask, flip) for x, y, flip in triples]

    def _metric(self, node: Node, at: Reader) -> list[int]:
        stored = self._stored(node, at)
        if not node.is_penalty:
            return stored
        return self._combine(MIN, [self.zero] * len(stored), stored, at.values((node.sign,)))

    def _table(self, node: Node) -> _Table:
        if node.op == "channel":
            return (), [node.number]
        at = reader(node, self.phase)
        if node.op in ("box", "sum"):
            a, b = node.args
            xs, ys = self._stored(a, at), self._stored(b, at)
            if node.op == "sum":
                return at.axes, self._combine(SUM, xs, ys, at.values((a.sign ^ b.sign,)))
            return at.axes, [self._emit(BOX, x, y) for x, y in zip(xs, ys, strict=True)]
        if node.op in ("add", "linear"):
            at = Reader(open_axes(node.reads, self.phase), self.phase)
            xs, ys = (self._metric(term, at) for term in node.args)
        else:
            xs, ys = (self._metric(node.args[0], side) for side in sides(node, self.phase))
        op, flip = (MAX if node.op in ("abs", "max") else SUM), int(node.op == "diff")
        return at.axes, [self._emit(op, x, y, 0, flip) for x, y in zip(xs, ys, strict=True)]

    def result(self, node: Node, phase: int) -> int:
        self.phase = phase
        own_bit_zero = Reader((1 << phase,), phase, 0)
        (stored,), sign = self._stored(node, own_bit_zero), own_bit_zero.values((node.sign,))
        if sign.shifts or sign.offset:
            (stored,) = self._combine(SUM, [self.zero], [stored], sign)
        return self._current(stored)


def _needed_order(lowering: _Lowering, results: list[int]) -> list[int]:
    """The values that a result needs, by phase, with copies first and else depth first."""
    order, seen = [], set(range(lowering.zero + 1))

    def visit(number: int) -> None:
        if number not in seen:
            seen.add(number)
            visit(lowering.values[number].x)
            visit(lowering.values[number].y)
            order.append(number)

    for result in results:
        visit(result)
    return sorted(order, key=lambda n: (lowering.phases[n], lowering.values[n].op != _COPY))


def _by_level(lowering: _Lowering, order: list[int]) -> list[int]:
    """The same values, each phase's in order of their depth within it."""
    depths: dict[int, int] = {}
    for number in order:
        op, x, y, *_ = lowering.values[number]
        own = [depths.get(n, 0) for n in (x, y) if lowering.phases[n] == lowering.phases[number]]
        depths[number] = 0 if op == _COPY else 1 + max(own, default=0)
    return sorted(order, key=lambda number: (lowering.phases[number], depths[number]))


def _allocate(lowering: _Lowering, order: list[int], results: list[int]) -> dict[int, int]:
    """A register for each value. The one freed last is taken first, as it is still in the cache."""
    last_use = {}
    for number in order:
        last_use[lowering.values[number].x] = last_use[lowering.values[number].y] = number
    registers = {number: number for number in range(lowering.zero + 1)}
    pinned, free, count = {lowering.zero, *results}, list[int](), len(registers)
    for number in order:
        for operand in sorted({lowering.values[number].x, lowering.values[number].y} - pinned):
            if last_use[operand] == number:
                free.append(registers[operand])
        if not free:
            free, count = [count], count + 1
        registers[number] = free.pop()
    return registers


def _starts(phases: list[int], ell: int) -> np.ndarray:
    return np.searchsorted(phases, np.arange(ell + 1)).astype(np.uint32)


@lru_cache(maxsize=16)
def lower(plan: Plan, *, lists: bool = False, genie: bool = False, wide: bool = False) -> Program:
    """The program for one path, or for `lists` of them. With `genie`, every decided bit is 0."""
    lowering, ell = _Lowering(plan, lists, genie), len(plan.rows)
    results = [lowering.result(node, phase) for phase, node in enumerate(results_of(plan))]
    order = _needed_order(lowering, results)
    order = _by_level(lowering, order) if wide else order
    registers = _allocate(lowering, order, results)
    instructions, copies = [], []
    for number in order:
        op, x, y, mask, flip = lowering.values[number]
        phase, target = lowering.phases[number], registers[number]
        if op == _COPY:
            copies.append((phase, target, registers[x], lowering.phases[x]))
        else:
            instructions.append((phase, op, target, registers[x], registers[y], mask, flip))
    return Program(
        np.array(instructions, np.uint32).reshape(-1, 7)[:, 1:],
        _starts([row[0] for row in instructions], ell),
        np.array([registers[number] for number in results], np.uint32),
        np.array(copies, np.uint32).reshape(-1, 4)[:, 1:],
        _starts([row[0] for row in copies], ell),
        max(registers.values()) + 1,
        wide,
    )
