"""Where a C decoder keeps things. Memory is counted in rows, which have a lane for each path."""

from collections.abc import Hashable, Mapping, Sequence
from functools import lru_cache
from heapq import heappop, heappush
from itertools import count
from typing import NamedTuple, TypeVar

from pz_jax.codec.c.fixed_point import Stage
from pz_jax.codec.c.layouts import Lanes
from pz_jax.codec.c.values import FOLLOW, Segment, Value, assignments
from pz_jax.codec.codes.code import PolarCode
from pz_jax.processor.program import Program

_Key = TypeVar("_Key", bound=Hashable)
# Arrays that lie a multiple of so many rows apart would compete for the same lines of a cache.
_ALIASED, _SKEW = 16, 2


def words_for(bits: int) -> int:
    return -(-bits // 16)


def _slots(lives: Mapping[_Key, tuple[int, int]]) -> dict[_Key, int]:
    """A slot for each item, which holds it from its first to its last time, both included."""
    slots = {}
    free = list[int]()
    taken = list[tuple[int, int]]()
    unused = count()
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
    kept = {}
    lineages = {0: (0, ell)}
    for n, segment in enumerate(segments):
        computed = [values[number] for number in segment.values]
        for number in [*(x for value in computed for x in value.operands), segment.result]:
            if number is not None and born.get(number, n) < n:
                kept[number] = born[number], n
        for value in computed:
            if value.call == FOLLOW and value.detail:
                lineages[value.detail] = value.detail, segment.phase
    return Body(values, segments, _slots(kept), _slots(lineages))


class LayerMemory(NamedTuple):
    """The first rows of a layer's arrays. The copies of its kernel take `inner` rows."""

    ell: int
    inner: int
    llrs: int  # of its block, as the layer above gives them
    inputs: int  # [ℓ, inner]: the same, unfolded if the next depth has a smaller fold
    results: int  # [inner]: the next depth's LLRs
    decided: int  # [ℓ, words_for(inner)], and lineage slot i is the i-th row before them
    kept: int  # [slots, stride]
    stride: int
    codeword: int  # [words_for(ℓ · inner)], before it is folded back


class Memory(NamedTuple):
    penalty: int
    gap: int
    origin: int
    sums: int
    marks: int
    codeword: int
    llrs: list[int]  # for each depth
    layers: list[LayerMemory]
    rows: int


class _Rows:
    """Hands out rows."""

    def __init__(self) -> None:
        self.taken = 0

    def reserve(self, rows: int) -> int:
        self.taken += rows
        return self.taken - rows


def _slot_count(slots: Sequence[dict[int, int]]) -> int:
    return max((1 + slot for by_value in slots for slot in by_value.values()), default=0)


def memory_for(code: PolarCode, stages: Sequence[Stage], lanes: Lanes) -> Memory:
    """For those of the `stages` that have these `lanes`.

    The innermost layer comes first, with room for any stage. So stages whose inner layers are
    folded alike find them in the same rows, and share their functions.
    """
    rows = _Rows()
    penalty = rows.reserve(1)
    gap = rows.reserve(1)
    origin = rows.reserve(1)
    sums = rows.reserve(2 * len(stages[0].schedule.checks.tests))
    llrs = [rows.reserve(1)]
    layers = list[LayerMemory]()
    length = 1
    for depth, kernel in reversed(list(enumerate(code.kernels))):
        ell = len(kernel)
        inner = lanes.rows(length)
        length *= ell
        bodies = [body_of(p, ell, depth == 0) for stage in stages for p in stage.programs[depth]]
        rows.reserve(_slot_count([body.lineages for body in bodies]))
        decided = rows.reserve(ell * words_for(inner))
        stride = inner + _SKEW if inner % _ALIASED == 0 else inner
        kept = rows.reserve(stride * _slot_count([body.kept for body in bodies]))
        inputs = given = rows.reserve(ell * inner)
        codeword = rows.reserve(words_for(ell * inner))
        if lanes.rows(length) < ell * inner:
            given = rows.reserve(lanes.rows(length))
        layer = LayerMemory(ell, inner, given, inputs, llrs[0], decided, kept, stride, codeword)
        layers.insert(0, layer)
        llrs.insert(0, given)
    words = words_for(lanes.rows(length))
    marks = rows.reserve(2 * words)
    codeword = rows.reserve(words)
    return Memory(penalty, gap, origin, sums, marks, codeword, llrs, layers, rows.taken)
