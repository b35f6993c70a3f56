"""Where a C decoder keeps things. Memory is counted in rows, which have a lane for each path."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pz_jax.catalog.plans import plan_for
from pz_jax.codec.c.fixed_point import Stage
from pz_jax.codec.c.layouts import Lanes
from pz_jax.codec.c.scripts import script_of
from pz_jax.codec.c.slots import slot_count, slots_for
from pz_jax.codec.c.values import FOLLOW, Segment, Value, assignments
from pz_jax.codec.codes.code import PolarCode
from pz_jax.processor.program import Program

# Arrays that lie a multiple of so many rows apart would compete for the same lines of a cache.
_ALIASED, SKEW = 16, 2


def words_for(bits: int) -> int:
    return -(-bits // 16)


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
    return Body(values, segments, slots_for(kept), slots_for(lineages))


class LayerMemory(NamedTuple):
    """The first rows of a layer's arrays. The copies of its kernel take `inner` rows."""

    ell: int
    inner: int
    llrs: int  # of its block, as the layer above gives them
    inputs: int  # [ℓ, inner]: the same, unfolded if the next depth has a smaller fold
    results: int  # [inner]: the next depth's LLRs
    decided: int  # [ℓ, words_for(inner)], and lineage slot i is the i-th row before them
    kept: int  # [slots, stride], or for a script [inner, slots]
    stride: int
    codeword: int  # [words_for(ℓ · inner)], before it is folded back
    scratch: int  # of a script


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


class _Demand(NamedTuple):
    """What a layer's patterns take at most."""

    lineages: int
    kept: int  # slots
    scratch: int  # rows


def _demand(kernel: np.ndarray, stage: Stage, depth: int) -> _Demand:
    if stage.programs[depth] and stage.scripted[depth]:
        script = script_of(plan_for(kernel))
        return _Demand(slot_count(script.lineages), script.kept, script.scratch)
    bodies = [body_of(program, len(kernel), depth == 0) for program in stage.programs[depth]]
    lineages = slot_count(*(body.lineages for body in bodies))
    return _Demand(lineages, slot_count(*(body.kept for body in bodies)), 0)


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
        demand = _Demand(*np.max([_demand(kernel, stage, depth) for stage in stages], 0).tolist())
        rows.reserve(demand.lineages)
        decided = rows.reserve(ell * words_for(inner))
        stride = inner + SKEW if inner % _ALIASED == 0 else inner
        kept = rows.reserve(stride * demand.kept)
        scratch = rows.reserve(demand.scratch)
        inputs = given = rows.reserve(ell * inner)
        codeword = rows.reserve(words_for(ell * inner))
        if lanes.rows(length) < ell * inner:
            given = rows.reserve(lanes.rows(length))
        layer = LayerMemory(
            ell, inner, given, inputs, llrs[0], decided, kept, stride, codeword, scratch
        )
        layers.insert(0, layer)
        llrs.insert(0, given)
    words = words_for(lanes.rows(length))
    marks = rows.reserve(2 * words)
    codeword = rows.reserve(words)
    return Memory(penalty, gap, origin, sums, marks, codeword, llrs, layers, rows.taken)
