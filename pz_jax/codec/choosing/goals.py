"""What `pz design` is asked for, and how much evidence that takes."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

from pz_jax.base.errors import BadInput
from pz_jax.codec.channels.channel import Channel
from pz_jax.codec.channels.limit import normal_approximation
from pz_jax.codec.codes.nr import broken_rule

_ERRORS = 1000  # enough for an interval of ±6%
_ERRORS_IF_LONG = 150  # ±16%, which on a long code's steep curve is about a hundredth of a dB
_LONGEST_SHORT = 4096
_RESERVE = 2.0  # the deadline should still hold when a busy machine is slower by this factor
_GAP_TO_THE_LIMIT = 0.7  # dB, about that of a list of 8
_FRAME_OVERHEAD = 3  # operations' worth of time for each bit, to bring it in and out
_LIST_SIZES = 1, 2, 4, 8, 16, 32, 64, 128
_CRC_SIZES = 4, 6, 8, 11, 16, 24
_CRC_BY_MESSAGE = {4096: 24, 512: 16, 24: 11, 1: 8}  # bits, from so many bits of the message on
_RARE = 1e-4  # a goal below this BLER gets the next longer CRC
_MISSED_FAILURES = 1 / 32  # the share that a list may let through a CRC that we chose
_ALWAYS_ALLOWED_LIST = 4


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
    longest_list: int = _LIST_SIZES[-1]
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
    def list_sizes(self) -> tuple[int, ...]:
        return tuple(size for size in _LIST_SIZES if size <= self.longest_list)

    @property
    def is_long(self) -> bool:
        """Trials are then so slow that they get fewer errors, and the winner fewer variants."""
        return self.n > _LONGEST_SHORT

    @property
    def has_rival(self) -> bool:
        """Whether 5G's code is plotted beside the chosen one."""
        return not self.is_long and not broken_rule(self.n, self.k)

    @property
    def _most_errors(self) -> int:
        return _ERRORS_IF_LONG if self.is_long else _ERRORS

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

    def with_crc(self) -> "Goal":
        """With a CRC that suits the message and the BLER, and no list that would wear it out."""
        bits = next(bits for least, bits in _CRC_BY_MESSAGE.items() if self.k >= least)
        if self.bler is not None and self.bler < _RARE:
            bits = next((longer for longer in _CRC_SIZES if longer > bits), bits)
        parity_bits = self.n - self.k
        if parity_bits < _CRC_SIZES[0]:
            raise BadInput(
                f"a ({self.n},{self.k}) code has no room for a CRC, so its decoder cannot report "
                "failed frames: give --crc 0 to design it without one"
            )
        # Half of the parity bits are left for correcting errors.
        fitting = [size for size in _CRC_SIZES if size <= min(bits, parity_bits // 2)]
        bits = max(fitting, default=_CRC_SIZES[0])
        # Each path of a list is one more try at the CRC.
        longest = max(int(2**bits * _MISSED_FAILURES), _ALWAYS_ALLOWED_LIST)
        return replace(self, crc=bits, longest_list=longest)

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
