"""How a decoder lays frames out in the lanes of its vectors. All layouts give the same results."""

import math
from typing import NamedTuple

VECTOR_LANES = 32  # of the widest vector
FOLDED_LANES = 16  # a frame with several groups has no more


class Lanes(NamedTuple):
    """Those of one frame in one stage, as groups.h explains them."""

    width: int  # lanes for paths
    groups: int

    @property
    def span(self) -> int:
        return self.width * self.groups

    def fold(self, length: int) -> int:
        """The positions that share a row, in a block of this length."""
        return math.gcd(self.groups, length)

    def rows(self, length: int) -> int:
        return length // self.fold(length)


class Layout(NamedTuple):
    pool: int  # frames that go through the stages together, so that a few failures still fill rows
    least_span: int  # the lanes that one frame should fill
    advice: str  # for the header's opening comment

    def lanes(self, length: int, width: int) -> Lanes:
        """For a code of this full length, and so many lanes for its paths."""
        return Lanes(width, math.gcd(max(self.least_span // width, 1), length))


BATCH = Layout(256, 1, "Frames are decoded side by side, so give many at once")
ONE_FRAME = Layout(1, FOLDED_LANES, "Each frame lies across the lanes, so give each as it arrives")


def layout_of(one_frame: bool) -> Layout:
    return ONE_FRAME if one_frame else BATCH
