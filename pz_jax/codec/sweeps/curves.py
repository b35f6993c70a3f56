"""A BLER curve, and the effort that goes into its points."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from pz_jax.base import arguments
from pz_jax.codec.channels.tally import BlerPoint
from pz_jax.codec.construction.design import Survey
from pz_jax.codec.engines.decoder import checked_engine
from pz_jax.codec.engines.simulation import checked_frames


@dataclass(frozen=True)
class Effort:
    """How much to simulate for each point.

    Attributes:
        frames: exactly so many, unless `errors` of them fail first.
        survey: how the bits of a designed code are ranked.
        engine: "jax", "c" for the exported decoder, or "auto".
    """

    frames: int
    errors: int | None
    survey: Survey
    engine: str

    @classmethod
    def checked(cls, frames: Any, errors: Any, survey: Survey, engine: Any) -> "Effort":
        errors = arguments.optional_whole("errors", errors, 1)
        return cls(checked_frames(frames), errors, survey, checked_engine(engine))

    @property
    def seed(self) -> int:
        return self.survey.seed


class Curve(NamedTuple):
    """The error rates of one code and decoder, or of one design, at each level of noise."""

    name: str
    n: int
    k: int
    list_size: int
    points: list[BlerPoint]
    layers: tuple[int, ...] = ()  # the size of each layer's kernel
    crc: int = 0
    channel: str = "awgn"
    design: str = ""  # how the frozen bits were chosen
    rate_matching: str | None = None
    adaptive: bool = False
    systematic: bool = False
    crc_polynomial: str | None = None  # in hexadecimal, with its leading term
    engine: str = "jax"  # of its points; "c and jax" if they differ
    modulation: str = "bpsk"
    design_frames: int = 0  # that ranked the bits; 0 if they were given, or ranked exactly
    seed: int = 0


def rows_of(curves: Sequence[Curve]) -> list[dict[str, Any]]:
    """The points of all curves, each among the fields of its curve, for tables and JSON."""
    rows = []
    for curve in curves:
        fields = curve._asdict()
        title = {name: fields.pop(name) for name in ("name", "n", "k", "list_size")}
        points = fields.pop("points")
        del fields["engine"]  # each point has its own
        rows += [title | point._asdict() | fields for point in points]
    return rows
