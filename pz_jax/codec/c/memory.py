"""Where a C decoder keeps things. Memory is counted in rows, which have a lane for each path."""

from collections.abc import Hashable, Mapping, Sequence
from functools import lru_cache
from heapq import heappop, heappush
from itertools import count
from typing import NamedTuple, TypeVar

from pz_jax.codec.c.fixed_point import Stage
from pz_jax.codec.c.values import FOLLOW, Segment, Value, assignments
from pz_jax.codec.codes.code import PolarCode
from pz_jax.processor.program import Program

_Key = TypeVar("_Key", bound=Hashable)


def words_for(bits: int) -> int:
    return -(-bits // 16)


def _slots(lives: Mapping[_Key, tuple[int, int]]) -> dict[_Key, int]:
    """A slot for each item, which holds it from its first to its last time, both included."""
    slots, free, taken, unused = {}, list[int](), list[tuple[int, int]](), count()
    for key, (first, last) in sorted(lives.items(), key=lambda item: item[1]):
        while taken and taken[0][0] < first:
            heappush(free, heappop(taken)[1])
        slots[key] = heappop(free) if free else next(unused)
        heappush(taken, (last, slots[key]))
    return slots


class Body(NamedTuple):
    """One pattern of a layer."""

    values: list[Value]
    segments: list[Segment]
    kept: dict[int, int]  # a slot for each value that a later segment reads
    lineages: dict[int, int]  # a slot for each phase since which the paths' origins are needed


@lru_cache(maxsize=256)
def body_of(program: Program, ell: int, outermost: bool) -> Body:
    values, segments = assignments(program, ell, outermost)
    born = {number: n for n, segment in enumerate(segments) for number in segment.values}
    kept, lineages = {}, {0: (0, ell)}
    for n, segment in enumerate(segments):
        own = [values[number] for number in segment.values]
        for number in [*(x for value in own for x in value.operands), segment.result]:
            if number is not None and born.get(number, n) < n:
                kept[number] = born[number], n
        for value in own:
            if value.call == FOLLOW and value.detail:
                lineages[value.detail] = value.detail, segment.phase
    return Body(values, segments, _slots(kept), _slots(lineages))


class Layer(NamedTuple):
    """The first rows of a layer's arrays. `inner` instances of its kernel run side by side."""

    ell: int
    inner: int
    llrs: int  # [ℓ, inner], and the next layer's begin after them
    decided: int  # [ℓ, words_for(inner)], and lineage slot i is the i-th row before them
    kept: int  # [inner, slots]
    slots: int


class Memory(NamedTuple):
    penalty: int
    origin: int
    sums: int
    marks: int
    codeword: int
    layers: list[Layer]
    rows: int


def memory_for(code: PolarCode, stages: Sequence[Stage]) -> Memory:
    """All stages share it, and so they can share functions."""
    words, length, end = words_for(code.full_length), code.full_length, 0

    def reserve(rows: int) -> int:
        nonlocal end
        end += rows
        return end - rows

    sums = 2 * len(stages[0].schedule.checks.tests)
    fixed = [reserve(rows) for rows in (1, 1, sums, 2 * words, words)]
    llrs, layers = reserve(2 * length), []
    for number, kernel in enumerate(code.kernels):
        ell, inner = len(kernel), length // len(kernel)
        bodies = [body_of(p, ell, number == 0) for stage in stages for p in stage.programs[number]]
        reserve(max((1 + slot for body in bodies for slot in body.lineages.values()), default=0))
        slots = max((1 + slot for body in bodies for slot in body.kept.values()), default=0)
        decided = reserve(ell * words_for(inner))
        layers.append(Layer(ell, inner, llrs, decided, reserve(inner * slots), slots))
        llrs, length = llrs + length, inner
    return Memory(*fixed, layers, end)  # type: ignore[call-arg, arg-type]
