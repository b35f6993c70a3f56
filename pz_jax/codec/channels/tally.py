"""What became of simulated frames, and the point of a curve that they add up to."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from pz_jax.base.records import WithExtras


class _Measurement(NamedTuple):
    ebn0: float  # None on a channel that has none
    bler: float
    errors: int
    frames: int
    low: float  # of the 95% Clopper–Pearson interval
    high: float
    seconds: float


class BlerPoint(WithExtras, _Measurement):
    """Unpacks as (ebn0, bler, errors, frames, low, high, seconds). The rest go by name alone."""

    ber: float | None = None  # of the message bits
    operations: int | None = None  # the most that a frame can take
    probability: float | None = None  # where the channel has one
    mean_operations: float | None = None  # over the frames
    ml_errors: int | None = None  # errors whose codeword is likelier than the one sent
    esn0: float | None = None  # in dB, for each symbol
    frames_per_second: float | None = None  # of the C decoder alone, on one core
    fingerprint: str | None = None  # of the code
    code_file: str | None = None  # within the folder of its sweep

    EXTRAS = (
        "ber", "operations", "probability", "mean_operations", "ml_errors", "esn0",
        "frames_per_second", "fingerprint", "code_file",
    )  # fmt: skip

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
    """The sums over the frames so far. A simulation can go on from them."""

    frames: int = 0
    errors: int = 0
    wrong_bits: int = 0
    likelier: int = 0
    work: int = 0
    seconds: float = 0.0

    def plus(
        self, batch: Frames, work_up_to: np.ndarray, frames: int, errors: int | None
    ) -> "Tally":
        """With as much of the `batch` as keeps it within so many `frames` and `errors`.

        `work_up_to[s]` is the work, but for forks, of the first s decoders.
        """
        kept = min(frames - self.frames, len(batch.stages))
        failures = np.flatnonzero(batch.wrong_bits[:kept])
        if errors is not None and self.errors + len(failures) >= errors:
            failures = failures[: errors - self.errors]
            kept = int(failures[-1]) + 1
        return self._replace(
            frames=self.frames + kept,
            errors=self.errors + len(failures),
            wrong_bits=self.wrong_bits + int(batch.wrong_bits[failures].sum()),
            likelier=self.likelier + int(batch.likelier[failures].sum()),
            work=self.work + int((work_up_to[batch.stages] + batch.fork_work)[:kept].sum()),
        )


def without_first(count: int, batches: Iterable[Frames]) -> Iterator[Frames]:
    """Leaves out `count` frames of the first batch."""
    for batch in batches:
        yield Frames(*(figures[count:] for figures in batch))
        count = 0
