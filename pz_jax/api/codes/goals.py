"""What `pz design` is asked for, and how much evidence that takes."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from pz_jax.codec import Channel
from pz_jax.codec.channels.limit import normal_approximation

_ERRORS = 1000  # enough for an interval of ±6%
_ERRORS_IF_LONG = 150  # ±16%, which on a long code's steep curve is about a hundredth of a dB
_LONGEST_SHORT = 4096
_LONGEST_RANKED_IN_JAX = 32768
_RESERVE = 2.0  # the deadline should still hold when a busy machine is slower by this factor
_GAP_TO_THE_LIMIT = 0.7  # dB, about that of a list of 8
_FRAME_OVERHEAD = 3  # operations' worth of time for each bit, to bring it in and out


class Costs(NamedTuple):
    """Of one frame. A time is None unless the goal needs it."""

    operations: float  # the mean
    microseconds: float | None = None  # the mean, in a batch
    worst_microseconds: float | None = None  # alone, through every list


class Measure(NamedTuple):
    """What a design minimizes."""

    field: str  # of `Costs`
    overhead: int  # for a forecast: operations' worth for each bit


OPERATIONS = Measure("operations", 0)
TIME = Measure("microseconds", _FRAME_OVERHEAD)
WORST_TIME = Measure("worst_microseconds", _FRAME_OVERHEAD)
MEASURES = {"operations": OPERATIONS, "time": TIME, "worst-time": WORST_TIME}


class Rank(NamedTuple):
    """Of a trial under a goal. Lower is better."""

    missed: bool
    excess: float  # over the budgets, as a share of them
    first: float
    second: float


@dataclass(frozen=True)
class Goal:
    """With a `bler`, the least of the `measure` that reaches it. Else the lowest BLER.

    Either may have budgets: `max_operations`, and a `deadline` in microseconds.
    """

    n: int
    k: int
    ebn0: float
    bler: float | None
    max_operations: float | None
    seed: int
    engine: str
    crc: int | str = 0  # which every candidate has
    modulation: str = "bpsk"
    measure: Measure = OPERATIONS
    deadline: float | None = None
    kernels: tuple[str, ...] = ()  # if any, the only ones beside Arıkan's
    seeks_level: bool = False  # whether to find the least Eb/N0 for the `bler`

    @property
    def channel(self) -> Channel:
        return Channel("awgn", self.ebn0, self.modulation)

    @property
    def one_frame(self) -> bool:
        """Whether the time of a single frame counts."""
        return self.measure == WORST_TIME or self.deadline is not None

    @property
    def is_timed(self) -> bool:
        return self.measure != OPERATIONS or self.deadline is not None

    @property
    def keeps_released_codes(self) -> bool:
        """Whether release 0.1 took this goal. Its candidates must then stay the same codes."""
        return not (self.is_timed or self.kernels or self.n > _LONGEST_RANKED_IN_JAX)

    @property
    def is_long(self) -> bool:
        return self.n > _LONGEST_SHORT

    @property
    def is_frugal(self) -> bool:
        """Whether trials take so long that they get fewer errors, and the winner fewer variants."""
        return self.is_long and not self.keeps_released_codes

    @property
    def _most_errors(self) -> int:
        return _ERRORS_IF_LONG if self.is_frugal else _ERRORS

    @property
    def frames(self) -> int:
        """The most for a trial. Only rare errors are worth millions."""
        most = 1_000 * self._most_errors if self.engine == "c" else 50_000
        if self.bler is None:
            return most
        return round(min(self._most_errors / self.bler, max(most, 30 / self.bler)))

    @property
    def errors(self) -> int:
        if self.bler is None:
            return self._most_errors
        return min(self._most_errors, math.ceil(self.bler * self.frames))

    @property
    def seeks_fewest_errors(self) -> bool:
        return self.bler is None or self.seeks_level

    def excess(self, costs: Costs) -> float:
        shares = [0.0]
        if self.max_operations is not None:
            shares.append(costs.operations / self.max_operations - 1)
        if self.deadline is not None and costs.worst_microseconds is not None:
            shares.append(_RESERVE * costs.worst_microseconds / self.deadline - 1)
        return max(shares)

    def rank(self, bler: float, costs: Costs) -> Rank:
        """First whether the goal is missed, then by how much, and then what it minimizes."""
        excess = self.excess(costs)
        cost = getattr(costs, self.measure.field)
        if self.bler is None or self.seeks_level:
            return Rank(excess > 0, excess, bler, cost)
        if bler > self.bler:
            return Rank(True, excess, bler, cost)
        return Rank(excess > 0, excess, 0, cost)


def likely_level(n: int, k: int, bler: float) -> float:
    """The Eb/N0, in whole tenths of a dB, at which a fair code has about this BLER."""
    tenths = next((x for x in range(-20, 200) if normal_approximation(n, k, x / 10) <= bler), 200)
    return round(tenths / 10 + _GAP_TO_THE_LIMIT, 1)
