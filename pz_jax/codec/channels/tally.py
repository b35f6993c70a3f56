"""What became of simulated frames, and the point of a curve that they add up to."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import special


class BlerPoint(NamedTuple):
    """One point of a curve.

    Attributes:
      ebn0: Eb/N0 in dB, or None on a channel that has none.
      bler: The block error rate, `errors` / `frames`.
      errors: The frames that were decoded wrongly.
      frames: Those that were sent.
      low: The lower end of the 95% Clopper–Pearson interval of `bler`.
      high: Its upper end.
      seconds: The time that the point took.
      ber: The error rate of the message's bits.
      operations: The most that a frame can take.
      probability: That of an erasure or a flip, where the channel has one.
      mean_operations: Over the frames.
      ml_errors: Errors whose codeword is likelier than the one sent, so that no decoder avoids
        them.
      esn0: Es/N0 in dB, for each symbol.
      frames_per_second: Of the C decoder alone, on one core.
      fingerprint: That of the code.
      code_file: The code's file, within the folder of its sweep.
      engine: The one that ran, "jax" or "c".
    """

    ebn0: Any
    bler: float
    errors: int
    frames: int
    low: float
    high: float
    seconds: float
    ber: float | None = None
    operations: int | None = None
    probability: float | None = None
    mean_operations: float | None = None
    ml_errors: int | None = None
    esn0: float | None = None
    frames_per_second: float | None = None
    fingerprint: str | None = None
    code_file: str | None = None
    engine: str = "jax"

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
