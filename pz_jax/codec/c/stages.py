"""C for one of the decoders that a frame meets: its schedule as tables, and a function a depth."""

import numpy as np

from pz_jax.codec.c.blocks import BlockWriter
from pz_jax.codec.c.fixed_point import FixedPoint, Stage
from pz_jax.codec.c.memory import Memory, body_of, words_for
from pz_jax.codec.c.source import Source, braced, filled, indented
from pz_jax.codec.codes.code import PolarCode
from pz_jax.codec.codes.layers import transform
from pz_jax.codec.decoding.nodes import nodes_of
from pz_jax.codec.decoding.schedule import FROZEN, PHASES, Schedule
from pz_jax.processor.course import NOTHING
from pz_jax.processor.ranges import growth_of

UNSCORED = 6  # a frozen node that gets no LLRs
_KIND_BITS = 3


def _halves(words: np.ndarray, count: int) -> np.ndarray:
    """uint32[..., n] -> the first `count` of their halves, int16[..., count]."""
    return np.ascontiguousarray(words, "<u4").view("<i2")[..., :count]


def _sum_words(schedule: Schedule) -> int:
    used = np.bitwise_or.reduce(schedule.checks.feeds | schedule.checks.reads)
    return words_for(int(np.bitwise_count(used).sum()))


def _feeds(code: PolarCode, schedule: Schedule) -> np.ndarray:
    """int16[n, words]: the sums that each bit of each node's codeword enters."""
    feeds = np.zeros_like(schedule.checks.feeds)
    for number, depth in enumerate(schedule.depths):
        nodes = depth.kinds != PHASES
        places = depth.blocks[nodes, None] * depth.length + np.arange(depth.length)
        feeds[places] = nodes_of(code.kernels[number:], schedule, number, nodes).feeds
    return _halves(feeds, _sum_words(schedule))


def _entries(code: PolarCode, schedule: Schedule, number: int, reads: list[int]) -> np.ndarray:
    """For each block of a depth, its kind and its pattern or its place in `reads`, which grows."""
    length, blocks, kinds, _, needs = schedule.depths[number]
    details = np.zeros(len(blocks), int)
    if number < len(code.kernels):
        details[kinds == PHASES] = schedule.pattern_numbers[number]
    by_block = schedule.checks.reads.reshape(code.full_length // length, length, -1)[blocks]
    for n in np.flatnonzero(by_block.any(axis=(1, 2)) & (kinds != PHASES)):
        places, words = np.nonzero(by_block[n])
        units = (np.arange(length)[:, None] == places).astype(np.uint8)
        rows = np.pad(transform(code.kernels[number:], units).T, ((0, 0), (0, -length % 16)))
        sums = 32 * words + np.log2(by_block[n][places, words]).astype(int)
        packed = np.ascontiguousarray(np.packbits(rows, axis=1, bitorder="little")).view("<u2")
        details[n] = len(reads)
        reads += [len(places), *np.column_stack([sums, packed]).ravel().tolist()]
    unscored = (kinds == FROZEN) & ((needs == NOTHING) | (schedule.list_size == 1))
    entries = np.zeros(code.full_length // length, int)
    entries[blocks] = np.where(unscored, UNSCORED, kinds) | details << _KIND_BITS
    return entries


def _sizes(code: PolarCode, fixed: FixedPoint) -> list[int]:
    """For each layer, the largest size that its LLRs can have."""
    channel = 128 * int(np.bincount(code.sent_positions).max())
    sizes = [fixed.limits[0] if code.shortened else min(channel, fixed.limits[0])]
    for layer, kernel in enumerate(code.kernels):
        programs = [program for stage in fixed.stages for program in stage.programs[layer]]
        growth = max((max(growth_of(p, len(kernel)).results) for p in programs), default=1)
        sizes.append(min(sizes[-1] * growth, fixed.limits[layer + 1]))
    return sizes


def _blocks(
    writer: BlockWriter, kernel: np.ndarray, stage: Stage, size: int, limit: int
) -> list[str]:
    """A function for each pattern. Its LLRs have `size` at most, and the next layer's `limit`."""
    names = []
    for program in stage.programs[writer.depth]:
        growths = growth_of(program, len(kernel)).results
        limits = [limit if growth * size > limit else None for growth in growths]
        names.append(writer.block(kernel, body_of(program, len(kernel), writer.depth == 0), limits))
    return names


def stage_text(
    source: Source, code: PolarCode, fixed: FixedPoint, memory: Memory, number: int
) -> str:
    stage, s, sizes = fixed.stages[number], f"{source.name}_stage{number}", _sizes(code, fixed)
    schedule, reads, llrs = stage.schedule, [0], [layer.llrs for layer in memory.layers]
    llrs.append(llrs[-1] + len(code.kernels[-1]))
    for d in reversed([d for d, depth in enumerate(schedule.depths) if len(depth.blocks)]):
        entries, (length, blocks, *_) = _entries(code, schedule, d, reads), schedule.depths[d]
        lines = [f"const uint32_t entry = {source.table('schedule', 'uint32_t', entries)}[block];"]
        if d < len(code.kernels):
            writer = BlockWriter(source, s, stage.width, d, memory.layers[d], memory.origin)
            names = _blocks(writer, code.kernels[d], stage, sizes[d], fixed.limits[d + 1])
            cases = [
                f"case {n << _KIND_BITS}: return {f}(m, block, out);" for n, f in enumerate(names)
            ]
            lines += braced("switch (entry)", cases) if cases else []
        kinds = sum(1 << kind for kind in set((entries[blocks] % 8).tolist()) - {PHASES})
        node = (
            f"{s}_node(m, {kinds}, entry, m + {llrs[d]} * PZV_P, out, {length}, block * {length})"
        )
        lines.append(f"return {node if kinds else 0};")
        head = f"PZV_OUTLINE int {s}_depth{d}(pzv *m, int block, pzv *out)"
        source.define(head, "\n".join(indented(lines)))
    words = _sum_words(schedule)
    return filled(
        "stage.h",
        **memory._asdict(),
        name=source.name,
        s=s,
        number=number,
        last=number == len(fixed.stages) - 1,
        size=schedule.list_size,
        width=stage.width,
        shift=stage.width.bit_length() - 1,
        cap=stage.cap,
        words=words,
        dynamic=len(reads) > 1,
        reads=source.table("reads", "uint16_t", reads),
        feeds=source.table("feeds", "int16_t", _feeds(code, schedule)),
        tests=source.table("tests", "int16_t", _halves(schedule.checks.tests, words)),
        blocks=source.new_functions(),
    )
