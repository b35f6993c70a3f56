"""A code's decoders in integers: their programs, and the limits that keep them in range.

They compute in 16 bits, which no sum overflows. The early stages of a long code take its outer
layers in 8 bits, with sums that saturate, if their checks alone decide whether they have succeeded.
Whatever that loses is then decoded again, and at last in 16 bits.
"""

from typing import NamedTuple

import numpy as np

from pz_jax.catalog.plans import plan_for
from pz_jax.codec.c.layouts import FOLDED_LANES
from pz_jax.codec.c.scripts import scripted_layers
from pz_jax.codec.codes.code import PolarCode
from pz_jax.codec.decoding.schedule import PHASES, Schedule, adaptive_stages
from pz_jax.kernel.host import WORD_BITS
from pz_jax.processor.counting import count_operations
from pz_jax.processor.program import Program, lower
from pz_jax.processor.pruning import LLR
from pz_jax.processor.ranges import growth_of

LARGEST = 32767
LARGEST_BYTE = 127
MOST_TAILORED = 25_000  # operations of all patterns of a layer; more would compile for too long
_LEAST_BYTE_RATE = 0.2  # below it, the channel's LLRs are too weak for the coarse steps of bytes
_BYTE_COLUMN = 16 * FOLDED_LANES  # positions, which fill a word of bits in either layout


class Stage(NamedTuple):
    """One of the decoders that a frame meets."""

    schedule: Schedule
    programs: list[list[Program]]  # for each layer and pattern
    scripted: list[bool]  # for each layer, whether its one program runs from tables
    byte_layers: int = 0  # so many outer layers clip every value to `LARGEST_BYTE`

    @property
    def width(self) -> int:
        """The lanes of a frame."""
        return 1 << (self.schedule.list_size - 1).bit_length()

    @property
    def cap(self) -> int:
        """The highest penalty. Up to 32 paths, it leaves room in a lane for the path's number."""
        return LARGEST // min(self.width, 32)


class FixedPoint(NamedTuple):
    stages: list[Stage]
    limits: list[int]  # for each depth, the size to which its LLRs are clipped


def _stage(code: PolarCode, schedule: Schedule, earlier: list[Schedule]) -> Stage:
    plans = [plan_for(kernel) for kernel in code.kernels]
    scripted = scripted_layers(plans, [each.list_size for each in (*earlier, schedule)])
    lists = schedule.list_size > 1
    patterns = list(schedule.patterns)
    numbers = list(schedule.pattern_numbers)
    for layer, plan in enumerate(plans):
        is_long = len(patterns[layer]) * count_operations(plan).total > MOST_TAILORED
        if is_long or scripted[layer]:
            patterns[layer] = ((LLR,) * len(plan.rows),) * bool(patterns[layer])
            numbers[layer] = np.zeros_like(numbers[layer])
    programs = [
        [lower(plan, (needs,), lists=lists) for needs in layer_patterns]
        for plan, layer_patterns in zip(plans, patterns, strict=True)
    ]
    return Stage(schedule._replace(patterns=patterns, pattern_numbers=numbers), programs, scripted)


def _byte_layers(code: PolarCode, schedule: Schedule) -> int:
    """For a stage that is not the last."""
    channel, columns, *_ = schedule.depths
    is_long = columns.length % _BYTE_COLUMN == 0 and code.n >= _BYTE_COLUMN
    is_sent_plainly = code.coset is None and len(np.unique(code.sent_positions)) == code.n
    if schedule.gap.needed or not is_long or not is_sent_plainly:
        return 0
    if code.k < _LEAST_BYTE_RATE * code.n or channel.kinds[0] != PHASES:
        return 0
    layers = zip(code.kernels, schedule.depths[1:], strict=True)
    can_pack = [len(kernel) <= WORD_BITS and inner.length % 16 == 0 for kernel, inner in layers]
    return can_pack.index(False)


def fixed_point(code: PolarCode, list_size: int, adaptive: bool) -> FixedPoint:
    schedules = adaptive_stages(code, list_size, adaptive)
    stages = [_stage(code, schedule, schedules[:n]) for n, schedule in enumerate(schedules)]
    stages[:-1] = [s._replace(byte_layers=_byte_layers(code, s.schedule)) for s in stages[:-1]]
    limits = []
    for layer, kernel in enumerate(code.kernels):
        programs = [program for stage in stages for program in stage.programs[layer]]
        growths = [growth_of(program, len(kernel)).largest for program in programs]
        limits.append(LARGEST // max([2, *growths]))  # a node adds two LLRs
    return FixedPoint(stages, [*limits, LARGEST // 2])
