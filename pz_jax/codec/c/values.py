"""A kernel's program as single assignments of calls from lanes.h, in segments of bounded size."""

from functools import lru_cache, reduce
from typing import NamedTuple

from pz_jax.processor.lowering import BOX, MAX, MIN, PICK, SUM
from pz_jax.processor.program import Program

_SEGMENT = 400  # statements; a compiler's time grows faster than a function's length


class Value(NamedTuple):
    """A function of lanes.h on earlier values, or one of the sources below."""

    call: str
    operands: tuple[int, ...] = ()
    detail: int = 0


# Each segment gets these anew. The detail is a column, a mask of the decided bits, or nothing.
CHANNEL, PARITY, ZERO = "channel", "parity", "zero"
FOLLOW = "follow"  # its operand in the path that each was in the phase `detail`


class Segment(NamedTuple):
    phase: int
    values: list[int]  # those that it computes, in order
    result: int | None  # the phase's LLR, in its last segment


class Assignments(NamedTuple):
    values: list[Value]
    segments: list[Segment]


class _Builder:
    def __init__(self, zeros: int, first_forked: int) -> None:
        self._zeros = zeros
        self._first_forked = first_forked  # the values of earlier phases are the same on all paths
        self._born: list[int] = []  # the phase of each value
        self.values: list[Value] = []
        self.new: list[int] = []
        self._numbers: dict[tuple[Value, int], int] = {}
        self._flips: list[tuple[int, int]] = []  # the trace so far: a mask, and its direction
        self._phase = 0
        self.zero = self.source(ZERO)

    def begin(self, phase: int) -> None:
        self.new = []
        self._flips = []
        self._phase = phase

    def _number(self, value: Value, phase: int) -> int:
        if (value, phase) not in self._numbers:
            self._numbers[value, phase] = len(self.values)
            if value.operands:
                self.new.append(len(self.values))
            self.values.append(value)
            self._born.append(phase)
        return self._numbers[value, phase]

    def source(self, kind: str, detail: int = 0) -> int:
        return self._number(Value(kind, (), detail), 0)

    def call(self, name: str, *operands: int, detail: int = 0) -> int:
        return self._number(Value(name, operands, detail), self._phase)

    def _original(self, number: int) -> int:
        call, operands, _ = self.values[number]
        return self._original(operands[0]) if call == FOLLOW else number

    def current(self, number: int) -> int:
        """The value of an earlier phase, as each path of this phase has it."""
        born = self._born[number]
        if number == self.zero or not self._first_forked <= born < self._phase:
            return number
        return self.call(FOLLOW, number, detail=born)

    def parity(self, mask: int) -> int:
        """A mask of lanes. The bits that are not decided yet are 0 until a trace flips them."""
        decided = mask & ~self._zeros & (1 << self._phase) - 1
        terms = [self.source(PARITY, decided)] if decided else []
        terms += [flips for flips, direction in self._flips if (direction & mask).bit_count() & 1]
        return reduce(lambda a, b: self.call("xor", a, b), terms) if terms else self.zero

    def _signed(self, number: int, sign: int) -> int:
        """It spares one step of s (a + s b), which is the second phase of Arıkan's kernel."""
        call, operands, _ = self.values[number]
        if call == "add" and self.new[-1:] == [number]:
            inner = self.values[operands[1]]
            if inner.call == "signed" and inner.operands[1] == sign:
                return self.call("add", self.call("signed", operands[0], sign), inner.operands[0])
        return self.call("signed", number, sign)

    def _pick(self, odd: int, where_odd: int, where_even: int) -> int:
        """A choice between a + b and a − b is computed from a and b, so neither has to be kept."""
        first, second = (self.values[self._original(x)] for x in (where_odd, where_even))
        terms = [tuple(map(self._original, value.operands)) for value in (first, second)]
        if {first.call, second.call} != {"add", "sub"} or terms[0] != terms[1]:
            return self.call("pick", odd, where_odd, where_even)
        a, b = map(self.current, terms[0])
        return self.call(second.call, a, self.call("signed", b, self.call("sign", odd)))

    def instruction(self, op: int, x: int, y: int, mask: int, flip: int) -> int:
        odd = self.parity(mask)
        if op == PICK:
            x, y = (y, x) if flip else (x, y)
            return x if odd == self.zero else self._pick(odd, y, x)
        if odd != self.zero:
            y = self._signed(y, self.call("sign", odd))
        if op == SUM and x == self.zero and (flip or odd != self.zero):
            return self.call("neg", y) if flip else y
        if op == SUM:
            return self.call("sub" if flip else "add", x, y)
        name = {MIN: "min", MAX: "max", BOX: "box"}[op]
        return self.call(name, x, self.call("neg", y) if flip else y)

    def flip_where_negative(self, number: int, direction: int) -> None:
        self._flips.append((self.call("negative", number), direction))


def _pruned(values: list[Value], segments: list[Segment]) -> list[Segment]:
    """Without what no LLR needs, such as a trace's last steps when its run is short."""
    needed = {segment.result for segment in segments}
    for number in reversed(range(len(values))):
        needed.update(values[number].operands if number in needed else ())
    return [part._replace(values=[n for n in part.values if n in needed]) for part in segments]


@lru_cache(maxsize=256)
def assignments(program: Program, ell: int, same_channel: bool, zeros: int = 0) -> Assignments:
    """For a program of one pattern. With the `same_channel` for all paths, it needs no following.

    A phase that a trace has decided gets the LLR 0 or −1. `zeros` is a mask of the phases whose
    bits are known to be 0.
    """
    has_list = any(program.copies.of(phase) for phase in range(ell))
    builder = _Builder(zeros, int(same_channel) if has_list else ell)
    segments = []
    traced = {}
    registers = {j: builder.source(CHANNEL, j) for j in range(ell)} | {ell: builder.zero}
    for phase in range(ell):
        builder.begin(phase)
        copies = {
            target: registers[source]
            if same_channel and written == 0
            else builder.call(FOLLOW, registers[source], detail=written)
            for target, source, written in program.copies.of(phase)
        }
        registers |= copies
        for op, target, x, y, mask, flip, *direction in [
            *program.instructions.of(phase),
            *program.traces.of(phase),
        ]:
            registers[target] = builder.instruction(op, registers[x], registers[y], mask, flip)
            if any(direction):
                builder.flip_where_negative(registers[target], *direction)
        later = phase + 1
        while program.traces.of(phase) and later < ell and program.traced[later]:
            traced[later] = builder.parity(1 << later)
            later += 1
        result = traced.get(phase, registers[int(program.results[phase])])
        parts = [builder.new[n : n + _SEGMENT] for n in range(0, len(builder.new), _SEGMENT)]
        segments += [Segment(phase, part, None) for part in parts[:-1]]
        if parts or phase in traced or program.results[phase] != ell:
            segments.append(Segment(phase, parts[-1] if parts else [], result))
    return Assignments(builder.values, _pruned(builder.values, segments))
