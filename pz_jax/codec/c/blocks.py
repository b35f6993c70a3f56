"""C for the blocks that go through a kernel phase by phase."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pz_jax.codec.c.arithmetic import Arithmetic
from pz_jax.codec.c.layouts import Lanes
from pz_jax.codec.c.memory import SKEW, Body, LayerMemory, words_for
from pz_jax.codec.c.parities import parity_lines
from pz_jax.codec.c.scripts import Script, written_tables
from pz_jax.codec.c.source import Source, braced
from pz_jax.codec.c.values import CHANNEL, FOLLOW, PARITY, ZERO, Segment
from pz_jax.codec.codes.layers import column_masks

_XOR = "pzv_xor({}, {})"
_PIECE = 8  # lanes that one shuffle reaches; all shorter lists can share their functions
_LARGEST_INLINED = 4  # kernel size; the phases of a small one take less time than a call


def _row(base: str, offset: int | str) -> str:
    return f"{base}[{offset} * PZV_P + w]"


class BlockWriter(NamedTuple):
    """For one layer of one stage."""

    source: Source
    stage: str  # begins the names of the stage's functions
    lanes: Lanes
    depth: int
    layer: LayerMemory
    origin: int  # the row for the origins of a block's paths
    arithmetic: Arithmetic

    def _decided(self, phase: int) -> str:
        return _row("m", f"({self.layer.decided + phase * words_for(self.layer.inner)} + c)")

    def _column_rows(self) -> int:
        """From one column of the block's LLRs to the next, as pzb_place has it for the channel."""
        is_skewed = self.arithmetic.is_packed and self.depth == 0
        return self.layer.inner // self.arithmetic.per_lane + SKEW * is_skewed

    def _function(self, stem: str, parameters: str, lines: list[str]) -> str:
        """Runs `lines` for each part w of a row, and each word c of the instances' bits."""
        loop = f"PZV_FOR(w, PZV_P) PZV_FOR(c, {words_for(self.layer.inner)})"
        linkage = "PZV_INLINE" if self.layer.ell <= _LARGEST_INLINED else "PZV_OUTLINE"
        head = f"{linkage} void {{}}({parameters})"
        remark = f"/* Up to {max(self.lanes.span, _PIECE)} lanes a frame */"
        return self.source.function(stem, head, [remark, *braced(loop, lines)])

    def _segment(self, body: Body, segment: Segment, limit: int | None) -> str:
        layer = self.layer
        arithmetic = self.arithmetic
        masks = list[int]()
        lines = list[str]()
        names: dict[int, str] = {}

        def place(number: int) -> tuple[str, int]:
            value = body.values[number]
            if value.call == CHANNEL:
                return "in", value.detail * self._column_rows()
            return "kept", body.kept[number] * layer.stride

        def parity(number: int) -> str:
            mask = body.values[number].detail
            if mask not in masks:
                masks.append(mask)
            return f"p{masks.index(mask)}"

        def expression(number: int) -> str:
            call, operands, detail = body.values[number]
            if call == ZERO:
                return "pzv_all(0)"
            if call == PARITY:
                return arithmetic.call("has", parity(number), "bit")
            if (
                call == "sign"
                and body.values[operands[0]].call == PARITY
                and number in computed_here
            ):
                return arithmetic.call("sign_of_bit", parity(operands[0]), "b")
            if number not in computed_here:
                return _row(*place(number))
            if call == FOLLOW:
                origin = _row("m", layer.decided - 1 - body.lineages[detail])
                base, offset = place(operands[0])
                width = max(self.lanes.width, _PIECE)
                return f"pzv_follow({base} + {offset} * PZV_P, w, {origin}, {width})"
            return arithmetic.call(call, *map(name, operands))

        def name(number: int) -> str:
            """Defines a value where it is first used, which keeps few of them alive."""
            if number not in names:
                text = expression(number)
                names[number] = f"v{len(names)}"
                lines.append(f"const pzv {names[number]} = {text};")
                if number in computed_here and number in body.kept:
                    lines.append(f"{_row(*place(number))} = {names[number]};")
            return names[number]

        computed_here = set(segment.values)
        for number in segment.values:
            if body.values[number].call != FOLLOW or number in body.kept:
                name(number)
        if segment.result is not None:
            result = name(segment.result)
            clipped = result if limit is None else f"pzv_clip({result}, {limit})"
            lines.append(f"{_row('m', f'({layer.results} + j)')} = {clipped};")
        rows = 16 // arithmetic.per_lane  # for a word of bits
        start = [
            f"const int j = {rows} * c + b;",
            f"pzv *in = m + ({layer.inputs} + j) * PZV_P;",
            f"pzv *kept = m + ({layer.kept} + j) * PZV_P;",
        ]
        loop = "PZV_EACH" if layer.ell == 2 else "PZV_FOR"
        left = f"{layer.inner} - 16 * c"
        count = f"{left} < 16 ? {left} : 16" if layer.inner % 16 else rows
        instances = f"{loop}(b, count)"
        end = "(void)in, (void)kept, bit = pzv_left(bit, 1);"
        parities = parity_lines(masks, "pzv", _XOR, self._decided)
        first_bit = arithmetic.call("all", "1")
        before = [*parities, f"const int count = {count};", f"pzv bit = {first_bit};"]
        each_row = braced(instances, [*start, *lines, end])
        return self._function("phase", "pzv *m", [*before, *each_row])

    def _codeword(self, kernel: np.ndarray) -> str:
        """The kernel's outputs from its decided inputs. Unless they fill words, `out` must be 0."""
        inner = self.layer.inner
        lines = parity_lines(column_masks(kernel).tolist(), "pzv", _XOR, self._decided)
        firsts = range(0, len(kernel) * inner, inner)
        if inner % 16:
            lines.append(f"const int count = {inner} - 16 * c < 16 ? {inner} - 16 * c : 16;")
            place = "pzv_place(out + c * PZV_P + w, PZV_P, {}, count, p{});"
            lines += [place.format(first, j) for j, first in enumerate(firsts)]
        else:
            lines += [
                f"{_row('out', f'({first // 16} + c)')} = p{j};" for j, first in enumerate(firsts)
            ]
        return self._function("codeword", "const pzv *m, pzv *out", lines)

    def block(self, kernel: np.ndarray, body: Body, limits: list[int | None]) -> str:
        """The name of a function for one pattern. `limits` has the size to clip each LLR to."""

        def calls(phase: int) -> list[str]:
            segments = [segment for segment in body.segments if segment.phase == phase]
            return [f"{self._segment(body, segment, limits[phase])}(m);" for segment in segments]

        return self._through_phases(kernel, body.lineages, calls)

    def scripted_block(self, kernel: np.ndarray, script: Script, limit: int) -> str:
        """The same for a kernel that runs from tables."""
        layer = self.layer
        tables = written_tables(self.source, script)
        inputs, results, decided, kept, scratch = (
            f"m + {row} * PZV_P"
            for row in (layer.inputs, layer.results, layer.decided, layer.kept, layer.scratch)
        )
        lines = [
            f"/* For {self.lanes.span} lanes a frame */",
            f"pzs_phase(script, {inputs}, {results}, {limit}, {layer.inner},",
            f"          {decided}, {kept}, {script.kept}, {scratch}, PZV_P, {self.lanes.width});",
        ]
        run = self.source.function(
            "phase", "PZV_OUTLINE void {}(pzv *m, const uint16_t *script)", lines
        )
        return self._through_phases(kernel, script.lineages, lambda i: [f"{run}(m, {tables[i]});"])

    def _through_phases(
        self, kernel: np.ndarray, slots: dict[int, int], calls: Callable[[int], list[str]]
    ) -> str:
        """`slots` are those of the lineages, and `calls` gives the statements of a phase."""
        s = self.stage
        layer = self.layer
        words = words_for(self.layer.inner)
        lines = ["int moved = 0;"]
        lineages = 0
        for phase in range(layer.ell):
            if self.lanes.width > 1 and phase in slots:
                lines.append(f"{s}_stay(m + {layer.decided - 1 - slots[phase]} * PZV_P);")
                lineages = max(lineages, slots[phase] + 1)
            lines += calls(phase)
            out = f"m + {layer.decided + phase * words} * PZV_P"
            inner = f"{s}_depth{self.depth + 1}(m, block * {layer.ell} + {phase}, {out})"
            move = f"{s}_move_rows(m, {layer.decided - lineages}, {lineages + phase * words})"
            lines.append(
                f"if ({inner}) moved = 1, {move};" if self.lanes.width > 1 else f"{inner};"
            )
        if layer.inner % 16:
            lines.append(
                f"PZV_FOR(i, {words_for(layer.ell * layer.inner)} * PZV_P) out[i] = pzv_all(0);"
            )
        lines.append(f"{self._codeword(kernel)}(m, out);")
        if self.lanes.width > 1:
            origins = f"{_row('m', self.origin)} = {_row('m', layer.decided - 1)};"
            lines.append(f"PZV_FOR(w, PZV_P) {origins}")
        head = "PZV_OUTLINE int {}(pzv *m, int block, pzv *out)"
        return self.source.function("block", head, [*lines, "return moved;"])
