"""How a layer of a C decoder computes: in 16-bit lanes, or in the bytes of bytes.h."""

from typing import NamedTuple

from pz_jax.codec.c.fixed_point import LARGEST_BYTE, Stage
from pz_jax.codec.c.layouts import Lanes

_SUMS = "add", "sub"


class Arithmetic(NamedTuple):
    prefix: str  # of its functions
    per_lane: int  # LLRs
    clips_sums: bool

    @property
    def is_packed(self) -> bool:
        return self.per_lane > 1

    def call(self, name: str, *operands: str) -> str:
        text = f"{self.prefix}_{name}({', '.join(operands)})"
        return f"pzv_clip({text}, {LARGEST_BYTE})" if self.clips_sums and name in _SUMS else text


WIDE = Arithmetic("pzv", 1, False)
PACKED = Arithmetic("pzb", 2, False)
SATURATING = Arithmetic("pzv", 1, True)  # the results of bytes, where too few rows are left to pack


def arithmetic_of(stage: Stage, lanes: Lanes, layer: int) -> Arithmetic:
    """For one of the stage's layers. There is none above the first, or below the last."""
    if not 0 <= layer < stage.byte_layers:
        return WIDE
    inner = stage.schedule.depths[layer + 1].length
    return SATURATING if lanes.rows(inner) % 16 else PACKED
