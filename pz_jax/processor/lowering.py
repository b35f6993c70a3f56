"""Turns a plan's nodes into single values, each one instruction on vectors.

Moves that skip work depending on the data save nothing on vectors, and are left out. Linear nodes
become sums of penalties, so that a huge LLR cannot drown the small ones.
"""

from typing import NamedTuple

from pz_jax.processor.layout import Address, Reader, open_axes, reader, sides
from pz_jax.processor.nodes import Node
from pz_jax.processor.plan import Plan
from pz_jax.processor.traceback import Step

# With c = flip ^ parity(bits & mask), and y negated where c is 1:
SUM, MIN, MAX, BOX = range(4)  # x + y, min(x, y), max(x, y), x ⊞ y
PICK = 4  # y as it was where c is 1, else x


class Value(NamedTuple):
    op: int
    x: int
    y: int
    mask: int
    flip: int
    step: int = 0  # in a trace, its place from 1: there the bits change between instructions
    direction: int = 0


COPY = -1
_GIVEN = -2
_Table = tuple[tuple[int, ...], list[int]]  # the forms that number the entries, and their values


class Lowering:
    """Numbers each distinct value once. `phases` says in which phase each is computed."""

    def __init__(self, plan: Plan, lists: bool, genie: bool) -> None:
        self.zero = len(plan.rows)
        self.lists = lists
        self.genie = genie
        self.phase = 0
        self.values = [Value(_GIVEN, j, j, 0, 0) for j in range(self.zero + 1)]
        self.phases = [0] * len(self.values)
        self._numbers: dict[Value, int] = {}
        self._tables: dict[Node, _Table] = {}
        self._picks: dict[tuple[Node, int, tuple[tuple[int, int], ...]], int] = {}

    def _number(self, value: Value) -> int:
        if value not in self._numbers:
            self._numbers[value] = len(self.values)
            self.values.append(value)
            self.phases.append(self.phase)
        return self._numbers[value]

    def _current(self, number: int) -> int:
        if not self.lists or number == self.zero or self.phases[number] == self.phase:
            return number
        return self._number(Value(COPY, number, number, 0, self.phase))

    def _emit(self, op: int, x: int, y: int, mask: int = 0, flip: int = 0) -> int:
        value = Value(op, x, y, 0 if self.genie else mask, flip)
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
            xs = self._stored(a, at)
            ys = self._stored(b, at)
            if node.op == "sum":
                return at.axes, self._combine(SUM, xs, ys, at.values((a.sign ^ b.sign,)))
            return at.axes, [self._emit(BOX, x, y) for x, y in zip(xs, ys, strict=True)]
        if node.op in ("add", "linear"):
            at = Reader(open_axes(node.reads, self.phase), self.phase)
            xs, ys = (self._metric(term, at) for term in node.args)
        else:
            xs, ys = (self._metric(node.args[0], side) for side in sides(node, self.phase))
        op = MAX if node.op in ("abs", "max") else SUM
        flip = int(node.op == "diff")
        return at.axes, [self._emit(op, x, y, 0, flip) for x, y in zip(xs, ys, strict=True)]

    def result(self, node: Node, phase: int) -> int:
        self.phase = phase
        own_bit_zero = Reader((1 << phase,), phase, 0)
        (stored,) = self._stored(node, own_bit_zero)
        sign = own_bit_zero.values((node.sign,))
        if sign.shifts or sign.offset:
            (stored,) = self._combine(SUM, [self.zero], [stored], sign)
        return self._current(stored)

    def _traced(self, op: int, x: int, y: int, mask: int, flip: int, direction: int = 0) -> int:
        return self._number(Value(op, x, y, mask, flip, len(self.values), direction))

    def _entry_at(self, node: Node, shift: int) -> int:
        """The entry of a table at u + `shift`, where all the bits u are taken as known."""
        axes, entries = self._tables[node] if node.args else self._table(node)
        for axis in axes:
            pairs = zip(entries[::2], entries[1::2], strict=True)
            entries = [self._traced(PICK, x, y, axis, _parity(axis & shift)) for x, y in pairs]
        return entries[0]

    def _metric_at(self, node: Node, shift: int) -> int:
        if node.is_penalty:
            return self._traced(MIN, self.zero, *self._value_at(node, shift))
        return self._entry_at(node, shift)

    def _value_at(self, node: Node, shift: int) -> tuple[int, int, int]:
        """A penalty's value at u + `shift`: a number, and the mask and the flip of its sign."""
        if node in self._tables or not node.args:
            return self._entry_at(node, shift), node.sign, _parity(node.sign & shift)
        if node.op == "diff":
            x, y = (self._metric_at(node.args[0], shift ^ d) for d in (0, node.direction))
            return self._traced(SUM, x, y, 0, 1), 0, 0
        (x, x_mask, x_flip), (y, y_mask, y_flip) = (self._value_at(a, shift) for a in node.args)
        if node.op == "box":
            return self._traced(BOX, x, y, 0, 0), x_mask ^ y_mask, x_flip ^ y_flip
        return self._traced(SUM, x, y, x_mask ^ y_mask, x_flip ^ y_flip), x_mask, x_flip

    def step(self, step: Step) -> int:
        """Vectors keep no record of comparisons, so the factor's one entry is computed again."""
        return self._traced(SUM, self.zero, *self._value_at(step.factor, 0), step.direction)


def _parity(word: int) -> int:
    return word.bit_count() & 1
