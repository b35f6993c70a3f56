"""A BLER curve, and the effort that goes into its points."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from pz_jax.base import arguments
from pz_jax.base.records import WithExtras
from pz_jax.codec import BlerPoint
from pz_jax.codec.engines.decoder import engine_named


@dataclass(frozen=True)
class Effort:
    """How much to simulate for each point.

    Attributes:
        frames: exactly so many, unless `errors` of them fail first.
        design_frames: to rank the bits; by default `frames`, within 10^4 to 10^5.
        engine: "jax", or "c" for the exported decoder.
    """

    frames: int
    errors: int | None
    design_frames: int
    seed: int
    engine: str = "jax"

    @classmethod
    def checked(
        cls, frames: Any, errors: Any, design_frames: Any, seed: Any, engine: Any
    ) -> "Effort":
        engine_named(engine)
        frames = arguments.whole("frames", frames, 1)
        design_frames = arguments.optional_whole("design_frames", design_frames, 1)
        return cls(
            frames,
            arguments.optional_whole("errors", errors, 1),
            design_frames or min(max(frames, 10_000), 100_000),
            arguments.checked_seed(seed),
            engine,
        )


class _Points(NamedTuple):
    name: str
    n: int
    k: int
    list_size: int
    points: list[BlerPoint]


class Curve(WithExtras, _Points):
    """Unpacks as (name, n, k, list_size, points). The rest go by name alone."""

    layers: tuple[int, ...] = ()  # the size of each layer's kernel
    crc: int = 0
    channel: str = "awgn"
    design: str = ""  # how the frozen bits were chosen
    rate_matching: str | None = None
    adaptive: bool = False
    systematic: bool = False
    crc_polynomial: str | None = None  # in hexadecimal, with its leading term
    engine: str = "jax"
    modulation: str = "bpsk"
    design_frames: int = 0  # that ranked the bits; 0 if they were given, or ranked exactly
    seed: int = 0

    EXTRAS = (
        "layers", "crc", "channel", "design", "rate_matching",
        "adaptive", "systematic", "crc_polynomial", "engine",
        "modulation", "design_frames", "seed",
    )  # fmt: skip
