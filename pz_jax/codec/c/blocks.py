"""C for the blocks that go through a kernel phase by phase."""

from typing import NamedTuple

import numpy as np

from pz_jax.codec.c.memory import Body, Layer, words_for
from pz_jax.codec.c.parities import parity_lines
from pz_jax.codec.c.source import Source, braced
from pz_jax.codec.c.values import CHANNEL, FOLLOW, PARITY, ZERO, Segment
from pz_jax.codec.codes.layers import column_masks

_XOR = "pzv_xor({}, {})"


def _row(base: str, offset: int | str) -> str:
    return f"{base}[{offset} * PZV_P + w]"


class BlockWriter(NamedTuple):
    """For one layer of one stage."""

    source: Source
    stage: str  # begins the names of the stage's functions
    width: int
    depth: int
    layer: Layer
    origin: int  # the row for the origins of a block's paths

    def _decided(self, phase: int) -> str:
        return _row("m", f"({self.layer.decided + phase * words_for(self.layer.inner)} + c)")

    def _function(self, stem: str, parameters: str, lines: list[str]) -> str:
        """Runs `lines` for each part w of a row, and each word c of the instances' bits."""
        loop = f"PZV_FOR(w, PZV_P) PZV_FOR(c, {words_for(self.layer.inner)})"
        head = f"PZV_OUTLINE void {{}}({parameters})"
        remark = f"/* Widths up to {max(self.width, 8)} */"
        return self.source.function(stem, head, [remark, *braced(loop, lines)])

    def _segment(self, body: Body, segment: Segment, limit: int | None) -> str:
        layer, masks, lines = self.layer, list[int](), list[str]()
        names: dict[int, str] = {}

        def place(number: int) -> tuple[str, int]:
            value = body.values[number]
            if value.call == CHANNEL:
                return "in", value.detail * layer.inner
            return "kept", body.kept[number]

        def expression(number: int) -> str:
            call, operands, detail = body.values[number]
            if call == ZERO:
                return "pzv_all(0)"
            if call == PARITY:
                masks.append(detail)
                return f"pzv_has(p{len(masks) - 1}, bit)"
            if number not in own:
                return _row(*place(number))
            if call == FOLLOW:
                origin = _row("m", layer.decided - 1 - body.lineages[detail])
                base, offset = place(operands[0])
                return f"pzv_follow({base} + {offset} * PZV_P, {origin}, {max(self.width, 8)})"
            return f"pzv_{call}({', '.join(map(name, operands))})"

        def name(number: int) -> str:
            """Defines a value where it is first used, which keeps few of them alive."""
            if number not in names:
                text = expression(number)
                names[number] = f"v{len(names)}"
                lines.append(f"const pzv {names[number]} = {text};")
                if number in own and number in body.kept:
                    lines.append(f"{_row(*place(number))} = {names[number]};")
            return names[number]

        own = set(segment.values)
        for number in segment.values:
            if body.values[number].call != FOLLOW or number in body.kept:
                name(number)
        if segment.result is not None:
            result = name(segment.result)
            clipped = result if limit is None else f"pzv_clip({result}, {limit})"
            lines.append(f"{_row('in', layer.ell * layer.inner)} = {clipped};")
        start = [
            f"pzv *in = m + ({layer.llrs} + j) * PZV_P;",
            f"pzv *kept = m + ({layer.kept} + j * {layer.slots}) * PZV_P;",
        ]
        instances = f"for (int j = 16 * c; j < 16 * c + 16 && j < {layer.inner}; j++)"
        end = "(void)in, (void)kept, bit = pzv_left(bit, 1);"
        parities = parity_lines(masks, "pzv", _XOR, self._decided)
        loop = braced(instances, [*start, *lines, end])
        return self._function("phase", "pzv *m", [*parities, "pzv bit = pzv_all(1);", *loop])

    def _codeword(self, kernel: np.ndarray) -> str:
        """The kernel's outputs from its decided inputs, ORed into `out`."""
        inner = self.layer.inner
        lines = parity_lines(column_masks(kernel).tolist(), "pzv", _XOR, self._decided)
        lines.append(f"const int count = {inner} - 16 * c < 16 ? {inner} - 16 * c : 16;")
        lines += [
            f"pzv_place(out + c * PZV_P + w, PZV_P, {j * inner}, count, p{j});"
            for j in range(len(kernel))
        ]
        return self._function("codeword", "const pzv *m, pzv *out", lines)

    def block(self, kernel: np.ndarray, body: Body, limits: list[int | None]) -> str:
        """The name of a function for one pattern. `limits` has the size to clip each LLR to."""
        s, layer, words = self.stage, self.layer, words_for(self.layer.inner)
        lines, lineages = ["int moved = 0;"], 0
        for phase in range(layer.ell):
            if self.width > 1 and phase in body.lineages:
                lines.append(f"{s}_stay(m + {layer.decided - 1 - body.lineages[phase]} * PZV_P);")
                lineages = max(lineages, body.lineages[phase] + 1)
            segments = [segment for segment in body.segments if segment.phase == phase]
            lines += [f"{self._segment(body, own, limits[phase])}(m);" for own in segments]
            out = f"m + {layer.decided + phase * words} * PZV_P"
            inner = f"{s}_depth{self.depth + 1}(m, block * {layer.ell} + {phase}, {out})"
            move = f"{s}_move_rows(m, {layer.decided - lineages}, {lineages + phase * words})"
            lines.append(f"if ({inner}) moved = 1, {move};" if self.width > 1 else f"{inner};")
        lines += [
            f"PZV_FOR(i, {words_for(layer.ell * layer.inner)} * PZV_P) out[i] = pzv_all(0);",
            f"{self._codeword(kernel)}(m, out);",
        ]
        if self.width > 1:
            origins = f"{_row('m', self.origin)} = {_row('m', layer.decided - 1)};"
            lines.append(f"PZV_FOR(w, PZV_P) {origins}")
        head = "PZV_OUTLINE int {}(pzv *m, int block, pzv *out)"
        return self.source.function("block", head, [*lines, "return moved;"])
