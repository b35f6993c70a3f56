"""C for one of the decoders that a frame meets: its schedule as tables, and a function a depth."""

from typing import Any

import numpy as np

from pz_jax.catalog.plans import plan_for
from pz_jax.codec.c.arithmetic import arithmetic_of
from pz_jax.codec.c.blocks import BlockWriter
from pz_jax.codec.c.fixed_point import FixedPoint
from pz_jax.codec.c.layouts import FOLDED_LANES, Lanes
from pz_jax.codec.c.leaves import leaf_function
from pz_jax.codec.c.memory import body_of, memory_for, words_for
from pz_jax.codec.c.scripts import script_of
from pz_jax.codec.c.source import Source, braced, filled, indented, packed_words
from pz_jax.codec.codes.code import PolarCode
from pz_jax.codec.codes.layers import transform
from pz_jax.codec.decoding.nodes import nodes_of
from pz_jax.codec.decoding.schedule import FROZEN, PHASES
from pz_jax.codec.decoding.stopping import GAP_STEPS
from pz_jax.processor.counting import count_operations
from pz_jax.processor.pruning import NOTHING
from pz_jax.processor.ranges import growth_of

UNSCORED = 6  # a frozen node that gets no LLRs
LEAF = 7
# An entry of a schedule has a block's kind, whether it keeps the gap as it was, and then a detail.
_KIND_MASK = 7
_KEEPS_GAP = 8
_DETAIL_SHIFT = 4
_LARGEST_LEAF = 1500  # operations; a compiler's time grows faster than a function's length
_LATE_LIST = 8  # paths


def _mask_of(kinds: set[int]) -> int:
    return sum(1 << kind for kind in kinds)


def _halves(words: np.ndarray, count: int) -> np.ndarray:
    """uint32[..., n] -> the first `count` of their halves, int16[..., count]."""
    return np.ascontiguousarray(words, "<u4").view("<i2")[..., :count]


def _largest_llrs(code: PolarCode, fixed: FixedPoint) -> list[int]:
    """For each layer, the largest size that its LLRs can have."""
    channel = 128 * int(np.bincount(code.sent_positions).max())
    sizes = [fixed.limits[0] if code.shortened else min(channel, fixed.limits[0])]
    for layer, kernel in enumerate(code.kernels):
        programs = [program for stage in fixed.stages for program in stage.programs[layer]]
        growth = max((max(growth_of(p, len(kernel)).results) for p in programs), default=1)
        sizes.append(min(sizes[-1] * growth, fixed.limits[layer + 1]))
    return sizes


class StageWriter:
    """Writes the stage of that `number`, in whose rows a frame has these `lanes`."""

    def __init__(
        self, source: Source, code: PolarCode, fixed: FixedPoint, number: int, lanes: Lanes
    ) -> None:
        self.name = f"{source.name}_stage{number}"
        self.memory = memory_for(code, fixed.stages, lanes)
        self.lanes = lanes
        self._source = source
        self._code = code
        self._fixed = fixed
        self._number = number
        self._stage = fixed.stages[number]
        self._schedule = self._stage.schedule
        self._reads = [0]  # for each node with dynamic bits: a count, and each one's sum and row
        used = np.bitwise_or.reduce(self._schedule.checks.feeds | self._schedule.checks.reads)
        self._sum_words = words_for(int(np.bitwise_count(used).sum()))
        self._kinds = self._kinds_with_leaves()
        self._largest_llrs = _largest_llrs(code, fixed)

    def _reads_by_block(self, depth: int) -> np.ndarray:
        """uint32[blocks, length, words]: the sum that each bit takes, if it is dynamic."""
        length, blocks, *_ = self._schedule.depths[depth]
        count = self._code.full_length // length
        return self._schedule.checks.reads.reshape(count, length, -1)[blocks]

    def _kinds_with_leaves(self) -> list[np.ndarray]:
        """The kinds of the blocks of each depth. Those inside a leaf are `UNSCORED`."""
        schedule = self._schedule
        last = len(self._code.kernels) - 1
        kinds = [depth.kinds.copy() for depth in schedule.depths]
        kernel = self._code.kernels[last]
        given = np.array(schedule.patterns[last], int)[schedule.pattern_numbers[last]]
        is_tailored = np.array_equal(given.ravel(), schedule.depths[last + 1].needs)
        is_small = count_operations(plan_for(kernel)).total <= _LARGEST_LEAF
        if schedule.list_size == 1 and is_tailored and is_small and not self._stage.scripted[last]:
            by_phases = kinds[last] == PHASES
            leaves = by_phases & ~self._reads_by_block(last).any(axis=(1, 2))
            kinds[last][leaves] = LEAF
            kinds[last + 1][np.repeat(leaves[by_phases], len(kernel))] = UNSCORED
        return kinds

    def _feeds(self) -> np.ndarray:
        """int16[words, n]: the sums that each bit of each node's or leaf's codeword enters."""
        feeds = np.zeros_like(self._schedule.checks.feeds)
        for number, depth in enumerate(self._schedule.depths):
            whole = ~np.isin(self._kinds[number], (PHASES, UNSCORED))
            places = depth.blocks[whole, None] * depth.length + np.arange(depth.length)
            layers = self._code.kernels[number:]
            feeds[places] = nodes_of(layers, self._schedule, number, whole).feeds
        return _halves(feeds, self._sum_words).T

    def _add_reads(self, depth: int, reads: np.ndarray) -> int:
        """Appends those of one node, uint32[length, words], and returns their place."""
        length = len(reads)
        place = len(self._reads)
        places, words = np.nonzero(reads)
        units = (np.arange(length)[:, None] == places).astype(np.uint8)
        codewords = transform(self._code.kernels[depth:], units).T
        by_group = codewords.reshape(len(places), -1, self.lanes.fold(length)).swapaxes(1, 2)
        packed = packed_words(by_group).swapaxes(1, 2).reshape(len(places), -1)
        sums = 32 * words + np.log2(reads[places, words]).astype(int)
        self._reads += [len(places), *np.column_stack([sums, packed]).ravel().tolist()]
        return place

    def _entries(self, depth: int) -> np.ndarray:
        """For each block of a depth, its kind, and its pattern or the place of its reads."""
        schedule = self._schedule
        kinds = self._kinds[depth]
        level = schedule.depths[depth]
        details = np.zeros(len(kinds), int)
        if depth < len(self._code.kernels):
            details[level.kinds == PHASES] = schedule.pattern_numbers[depth]
        reads = self._reads_by_block(depth)
        for n in np.flatnonzero(reads.any(axis=(1, 2)) & (kinds != PHASES)):
            details[n] = self._add_reads(depth, reads[n])
        unscored = (kinds == FROZEN) & ((level.needs == NOTHING) | (schedule.list_size == 1))
        keeps_gap = ~schedule.counts_for_gap(depth) & (level.kinds != PHASES)
        flags = _KEEPS_GAP * (keeps_gap & bool(schedule.gap.needed))
        return np.where(unscored, UNSCORED, kinds) | flags | details << _DETAIL_SHIFT

    def _kernel_call(self, depth: int, entry: int, out: str) -> str:
        """A statement that takes the block of this `entry` through its kernel, into `out`."""
        kernel = self._code.kernels[depth]
        layer = self.memory.layers[depth]
        pattern = entry >> _DETAIL_SHIFT
        program = self._stage.programs[depth][pattern]
        if entry & _KIND_MASK == LEAF:
            needs = self._schedule.patterns[depth][pattern]
            leaf = leaf_function(self._source, self.lanes, kernel, needs, program)
            return f"{leaf}(m + {layer.inputs} * PZV_P, {out}, m + {self.memory.gap} * PZV_P);"
        limit = self._fixed.limits[depth + 1]
        arithmetic = arithmetic_of(self._stage, self.lanes, depth)
        origin = self.memory.origin
        writer = BlockWriter(self._source, self.name, self.lanes, depth, layer, origin, arithmetic)
        if self._stage.scripted[depth]:
            block = writer.scripted_block(kernel, script_of(plan_for(kernel)), limit)
            return f"moved = {block}(m, block, {out});"
        size = self._largest_llrs[depth]
        growths = growth_of(program, len(kernel)).results
        may_pass = depth >= self._stage.byte_layers  # a byte cannot
        limits = [limit if may_pass and growth * size > limit else None for growth in growths]
        block = writer.block(kernel, body_of(program, len(kernel), depth == 0), limits)
        return f"moved = {block}(m, block, {out});"

    def _through_kernel(self, depth: int, entries: list[int]) -> list[str]:
        """The lines for the blocks that are no nodes, which have these `entries`."""
        layer = self.memory.layers[depth]
        lanes = self.lanes
        length = self._schedule.depths[depth].length
        unfolds = layer.inputs != layer.llrs
        out = f"m + {layer.codeword} * PZV_P" if unfolds else "out"
        cases = [
            f"case {entry}: {self._kernel_call(depth, entry, out)} break;" for entry in entries
        ]
        lines = braced("switch (entry)", cases)
        if unfolds:
            folds = f"{lanes.fold(length)}, {lanes.fold(length // layer.ell)}"
            shape = f"{lanes.rows(length)}, PZV_P, {lanes.width}, {folds}"
            unfold = f"pzg_unfold(m + {layer.llrs} * PZV_P, m + {layer.inputs} * PZV_P, {shape});"
            lines = [unfold, *lines, f"pzg_refold({out}, out, {shape});"]
        if LEAF in self._kinds[depth]:
            feed = f"{self.name}_feed(m, out, {length}, block * {length});"
            lines.append(f"if ((entry & {_KIND_MASK}) == PZG_LEAF) {feed}")
        return ["int moved = 0;", *lines, "return moved;"]

    def _unpacking(self, depth: int) -> list[str]:
        """The lines that widen a block's LLRs, if they come in bytes and it cannot take those."""
        if not arithmetic_of(self._stage, self.lanes, depth - 1).is_packed:
            return []
        condition = f"(entry & {_KIND_MASK}) != PZV_UNSCORED"
        if arithmetic_of(self._stage, self.lanes, depth).is_packed:
            condition += f" && (entry & {_KIND_MASK}) != PZV_PHASES"
        rows = self.lanes.rows(self._schedule.depths[depth].length)
        llrs = f"m + {self.memory.llrs[depth]} * PZV_P"
        return [f"if ({condition}) pzb_unpack({llrs}, {rows}, PZV_P);"]

    def _define_depth(self, depth: int) -> None:
        length, blocks, kinds, *_ = self._schedule.depths[depth]
        entries = self._entries(depth)
        by_block = np.zeros(self._code.full_length // length, int)
        by_block[blocks] = entries
        table = self._source.table("schedule", "uint32_t", by_block)
        lines = [f"const uint32_t entry = {table}[block];"]
        for block in blocks[(self._schedule.credits(depth) > 1) & (self._kinds[depth] != PHASES)]:
            lines.append(f"if (block == {block}) {self.name}_credit(m);")
        lines += self._unpacking(depth)
        if by_phases := sorted(set(entries[kinds == PHASES].tolist())):
            kind = f"(entry & {_KIND_MASK})"
            condition = f"if ({kind} == PZV_PHASES || {kind} == PZG_LEAF)"
            lines += braced(condition, self._through_kernel(depth, by_phases))
        node_kinds = set((entries[kinds != PHASES] & _KIND_MASK).tolist())
        lines.append(f"return {self._node_call(depth, node_kinds) if node_kinds else 0};")
        head = f"PZV_OUTLINE int {self.name}_depth{depth}(pzv *m, int block, pzv *out)"
        self._source.define(head, "\n".join(indented(lines)))

    def _node_call(self, depth: int, kinds: set[int]) -> str:
        """An expression that decides a node of one of these `kinds`.

        Code for its very length is a few percent quicker, but long lists take seconds to compile
        it. So in the late stages, which few frames reach, nodes of several bits share one function.
        """
        length = self._schedule.depths[depth].length
        llrs = f"m + {self.memory.llrs[depth]} * PZV_P"
        arguments = f"entry, {llrs}, out, {length}, block * {length}"
        is_late = self._number > 0 and self.lanes.width >= _LATE_LIST
        if not is_late or length == 1 or self.lanes.groups > 1:
            return f"{self.name}_node(m, {_mask_of(kinds)}, {arguments})"
        every = _mask_of(set(np.concatenate(self._kinds).tolist()))
        head = "PZV_OUTLINE int {}(pzv *m, uint32_t entry, pzv *in, pzv *out, int length, int at)"
        call = f"return {self.name}_node(m, {every}, entry, in, out, length, at);"
        return f"{self._source.function('node', head, [call])}(m, {arguments})"

    def _loadable(self, stem: str, values: Any) -> str:
        """A table from any place of which a whole vector can be loaded."""
        return self._source.table(stem, "int16_t", np.pad(np.ravel(values), (0, FOLDED_LANES)))

    def text(self) -> str:
        source = self._source
        schedule = self._schedule
        memory = self.memory
        for depth in reversed(range(len(schedule.depths))):
            if len(schedule.depths[depth].blocks):
                self._define_depth(depth)
        tests = _halves(schedule.checks.tests, self._sum_words)
        return filled(
            "stage.h",
            name=source.name,
            s=self.name,
            number=self._number,
            receive=f"{source.name}_receive{'_bytes' if self._stage.byte_layers else ''}",
            always_keeps=self._number == len(self._fixed.stages) - 1 or self.lanes.span == 1,
            full=self._code.full_length,
            size=schedule.list_size,
            width=self.lanes.width,
            groups=self.lanes.groups,
            span=self.lanes.span,
            shift=self.lanes.width.bit_length() - 1,
            cap=self._stage.cap,
            penalty=memory.penalty,
            gap=memory.gap,
            needed_gap=schedule.gap.needed,
            has_tested_bits=schedule.gap.needed > 0 and schedule.checks.tested.any(),
            credit=schedule.gap.credit,
            gap_steps=GAP_STEPS,
            ranked=schedule.ranked_paths,
            is_one_node=schedule.depths[0].kinds[0] != PHASES,
            origin=memory.origin,
            sums=memory.sums,
            marks=memory.marks,
            codeword=memory.codeword,
            llrs=memory.llrs[0],
            words=self._sum_words,
            dynamic=len(self._reads) > 1,
            reads=self._loadable("reads", self._reads),
            feeds=self._loadable("feeds", self._feeds()),
            tests=source.table("tests", "int16_t", tests),
            blocks=source.new_functions(),
        )
