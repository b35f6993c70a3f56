"""C for the *leaves* of successive cancellation: blocks of the last layer with no dynamic bit.

Such a block is one copy of its kernel, and its pattern says which bits are open. So one function
decides them all, with its values in registers and the frozen bits known to be 0.
"""

import numpy as np

from pz_jax.codec.c.layouts import Lanes
from pz_jax.codec.c.memory import words_for
from pz_jax.codec.c.source import Source, braced, packed_words
from pz_jax.codec.c.values import CHANNEL, PARITY, ZERO, Value, assignments
from pz_jax.processor.program import Program
from pz_jax.processor.pruning import LLR, NOTHING, Needs


class Statements:
    """Defines each value where it is first used."""

    def __init__(self, values: list[Value]) -> None:
        self.lines: list[str] = []
        self._values = values
        self._names: dict[int, str] = {}
        self._parities: dict[int, str] = {}

    def _define(self, expression: str) -> str:
        name = f"v{len(self.lines)}"
        self.lines.append(f"const pzv {name} = {expression};")
        return name

    def parity(self, mask: int) -> str:
        """The latest bit is added last, so that the rest need not wait for it."""
        if mask not in self._parities:
            latest = 1 << (mask.bit_length() - 1)
            terms = self.parity(mask ^ latest), self._parities[latest]
            self._parities[mask] = self._define("pzv_xor({}, {})".format(*terms))
        return self._parities[mask]

    def value(self, number: int) -> str:
        call, operands, detail = self._values[number]
        if call == PARITY:
            return self.parity(detail)
        if call == ZERO:
            return "pzv_all(0)"
        if call == CHANNEL:
            return f"in[{detail} * PZV_P + w]"
        if number not in self._names:
            arguments = ", ".join(map(self.value, operands))
            self._names[number] = self._define(f"pzv_{call}({arguments})")
        return self._names[number]

    def least_size(self, so_far: str, llr: int) -> str:
        return self._define(f"pzv_min({so_far}, pzv_abs({self.value(llr)}))")

    def decide(self, phase: int, llr: int) -> None:
        self._parities[1 << phase] = self._define(f"pzv_negative({self.value(llr)})")


def leaf_function(
    source: Source, lanes: Lanes, kernel: np.ndarray, needs: Needs, program: Program
) -> str:
    """The name of a function from a block's unfolded LLRs to its codeword.

    It lowers the row `gap` to the size of any whole LLR that the pattern `needs`.
    """
    ell = len(kernel)
    opens = [phase for phase, need in enumerate(needs) if need != NOTHING]
    zeros = sum(1 << phase for phase in range(ell) if phase not in opens)
    values, segments = assignments(program, ell, True, zeros)
    statements = Statements(values)
    gap = "gap[w]"
    for segment in segments:
        for number in segment.values:
            statements.value(number)
        if segment.result is not None and segment.phase in opens:
            statements.decide(segment.phase, segment.result)
            if needs[segment.phase] == LLR:
                gap = statements.least_size(gap, segment.result)
    lines = statements.lines
    lines.append(f"gap[w] = {gap};" if LLR in needs else "(void)gap;")
    rows = packed_words(kernel)
    for c in range(words_for(ell)):
        word = "pzv_all(0)"
        for phase in opens:
            bit = statements.parity(1 << phase)
            word = f"pzv_xor({word}, pzv_and({bit}, pzv_all({rows[phase, c]})))"
        lines.append(f"out[{c} * PZV_P + w] = {word};")
    remark = f"/* For {lanes.span} lanes a frame */"
    head = "PZV_OUTLINE void {}(const pzv *in, pzv *out, pzv *gap)"
    return source.function("leaf", head, [remark, *braced("PZV_FOR(w, PZV_P)", lines)])
