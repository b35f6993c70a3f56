"""What became of simulated frames, and the point of a curve that they add up to."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
from scipy import special


class _Measurement(NamedTuple):
    ebn0: float  # None on the erasure and binary symmetric channels
    bler: float
    errors: int
    frames: int
    low: float  # of the 95% Clopper–Pearson interval
    high: float
    seconds: float


class BlerPoint(_Measurement):
    """Unpacks as (ebn0, bler, errors, frames, low, high, seconds). The rest go by name alone."""

    ber: float | None = None  # of the message bits
    operations: int | None = None  # the most that a frame can take
    probability: float | None = None  # where the channel has one
    mean_operations: float | None = None  # over the frames
    ml_errors: int | None = None  # errors whose codeword is likelier than the one sent
    esn0: float | None = None  # in dB, for each bit sent
    frames_per_second: float | None = None  # of the C decoder alone, on one core

    EXTRAS = (
        "ber", "operations", "probability", "mean_operations", "ml_errors", "esn0",
        "frames_per_second",
    )  # fmt: skip

    @classmethod
    def from_fields(cls, fields: dict[str, Any]) -> "BlerPoint":
        point = cls(*(fields[name] for name in cls._fields))
        vars(point).update({name: fields.get(name) for name in cls.EXTRAS})
        return point

    def all_fields(self) -> dict[str, Any]:
        return self._asdict() | {name: getattr(self, name) for name in self.EXTRAS}

    @property
    def level(self) -> float:
        return self.ebn0 if self.probability is None else self.probability


def interval(errors: int, frames: int) -> tuple[float, float]:
    low = special.betaincinv(errors, frames - errors + 1, 0.025) if errors else 0
    high = special.betaincinv(errors + 1, frames - errors, 0.975) if errors < frames else 1
    return float(low), float(high)


class Frames(NamedTuple):
    """Integer arrays, with an entry for each frame of a batch."""

    wrong_bits: Any  # of the message
    likelier: Any  # whether a codeword was found that beats the one sent
    fork_work: Any
    stages: Any  # how many of the decoders it went through


class Tally(NamedTuple):
    frames: int
    errors: int
    wrong_bits: int
    likelier: int
    work: int


def tally(
    batches: Iterable[Frames],
    work_up_to: np.ndarray,
    frames: int,
    errors: int | None,
    on_frames: Callable[[int], None] | None,
) -> Tally:
    """Counts exactly `frames`, or until `errors` of them have failed.

    `work_up_to[s]` is the work, but for forks, of the first s decoders.
    """
    sent = failed = wrong_bits = likelier = work = 0
    for batch in batches:
        kept = min(frames - sent, len(batch.stages))
        failures = np.flatnonzero(batch.wrong_bits[:kept])
        if errors is not None and failed + len(failures) >= errors:
            failures = failures[: errors - failed]
            kept = int(failures[-1]) + 1
        sent, failed = sent + kept, failed + len(failures)
        wrong_bits += int(batch.wrong_bits[failures].sum())
        likelier += int(batch.likelier[failures].sum())
        work += int((work_up_to[batch.stages] + batch.fork_work)[:kept].sum())
        if on_frames:
            on_frames(kept)
        if failed == errors:
            break
    return Tally(sent, failed, wrong_bits, likelier, work)
