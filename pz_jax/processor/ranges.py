"""How large a program's values can get, by interval arithmetic.

Intervals alone would grow too fast. Every value is a difference of two scores of the kernel's
input, or a part of one, so it is also at most the sum of the sizes of the ℓ channel LLRs.
"""

from functools import lru_cache
from typing import NamedTuple

from pz_jax.processor.lowering import BOX, MAX, MIN, PICK, SUM
from pz_jax.processor.program import Program

Interval = tuple[int, int]


class Growth(NamedTuple):
    """Bounds on sizes, as multiples of the largest channel LLR."""

    largest: int  # of any value
    results: tuple[int, ...]  # of each stage's LLR


def _size(interval: Interval) -> int:
    return max(-interval[0], interval[1])


def _interval(op: int, x: Interval, y: Interval, mask: int, flip: int) -> Interval:
    if op != PICK:
        y = (-_size(y), _size(y)) if mask else (-y[1], -y[0]) if flip else y
    smaller = min(_size(x), _size(y))
    return {
        SUM: (x[0] + y[0], x[1] + y[1]),
        MIN: (min(x[0], y[0]), min(x[1], y[1])),
        MAX: (max(x[0], y[0]), max(x[1], y[1])),
        BOX: (-smaller, smaller),
        PICK: (min(x[0], y[0]), max(x[1], y[1])),
    }[op]


@lru_cache(maxsize=1024)
def growth_of(program: Program, ell: int) -> Growth:
    """For a program of one pattern."""
    registers = dict.fromkeys(range(ell), (-1, 1)) | {ell: (0, 0)}
    largest = 1
    results = []
    for phase in range(ell):
        for target, source, _ in program.copies.of(phase):
            registers[target] = registers[source]
        rows = program.instructions.of(phase) + program.traces.of(phase)
        for op, target, x, y, mask, flip, *_ in rows:
            low, high = _interval(op, registers[x], registers[y], mask, flip)
            registers[target] = max(low, -ell), min(high, ell)
            largest = max(largest, _size(registers[target]))
        results.append(_size(registers[int(program.results[phase])]))
    return Growth(largest, tuple(results))
