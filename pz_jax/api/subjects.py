"""The codes that a sweep measures: fixed ones, and those that it designs as it goes."""

import hashlib
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from pz_jax.api.curves import Curve, Effort
from pz_jax.codec import Channel, CodeDesign, PolarCode, read_mpec
from pz_jax.codec.layers import Layers, listed_kernels
from pz_jax.kernel.host import to_strings
from pz_jax.storage import user_path


def digest(value: Any) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:16]


def _curve(
    name: str, code: PolarCode | CodeDesign, layers: Layers, size: int, **extras: Any
) -> Curve:
    curve = Curve(name, code.n, code.k, size, [])
    vars(curve).update(extras, layers=tuple(map(len, layers)), crc=code.crc)
    return curve


class Fixed:
    def __init__(self, source: PolarCode | str | os.PathLike[str]) -> None:
        self._code = code = source if isinstance(source, PolarCode) else read_mpec(source)
        self.name = "code" if isinstance(source, PolarCode) else Path(source).stem
        self.layers: Layers = code.kernels
        # All that tells this code from another. Stored points are found by it, so only append.
        self.identity: tuple[Any, ...] = (
            list(map(to_strings, code.kernels)),
            code.constraints,
            code.crc,
        )
        if code.n < code.full_length:
            self.identity += (code.shortened, code.punctured)

    def design_frames(self, channel: Channel) -> int:
        return 0

    def code(self, channel: Channel, size: int, on_frames: Callable[[int], None]) -> PolarCode:
        return self._code

    def curve(self, size: int, channel: Channel) -> Curve:
        ways = ["shorten"] * bool(self._code.shortened) + ["puncture"] * bool(self._code.punctured)
        extras = {
            "channel": channel.kind,
            "design": "given",
            "rate_matching": " and ".join(ways) or None,
        }
        return _curve(self.name, self._code, self.layers, size, **extras)


class Designed:
    """Ranks the bits once for each channel that it designs at, whatever the list sizes."""

    def __init__(self, design: CodeDesign, effort: Effort) -> None:
        self._design, self._effort = design, effort
        self.name, self.layers = design.name, design.layers
        self._ranked: dict[Channel | None, np.ndarray] = {}
        self._codes: dict[tuple[Channel | None, int], PolarCode] = {}
        kernels = list(map(to_strings, design.layers))
        # As for `Fixed`. A plain design keeps the identity that format version 1 gave it.
        self.identity: tuple[Any, ...] = (kernels, design.k, design.crc, effort.design_frames)
        given = design.ranking and digest(design.ranking.bits.tolist())
        if design.method or given or design.subcode or design.design_at:
            self.identity += (
                design.n,
                design.method,
                given,
                bool(design.subcode),
                design.design_at,
            )

    def design_frames(self, channel: Channel) -> int:
        return self._effort.design_frames * self._design.simulates(channel)

    def code(self, channel: Channel, size: int, on_frames: Callable[[int], None]) -> PolarCode:
        design, effort = self._design, self._effort
        at = None if design.ranking else design.channel_for(channel)
        if at not in self._ranked:
            self._ranked[at] = design.ranked_bits(
                channel, effort.design_frames, effort.seed, on_frames
            )
        if (key := (at, size * bool(design.subcode))) not in self._codes:
            self._codes = {key: design.code_from(self._ranked[at], size, effort.seed)}
        return self._codes[key]

    def _description(self, channel: Channel) -> str:
        design = self._design
        if design.ranking:
            is_file = isinstance(design.frozen, str | os.PathLike)
            how = Path(design.frozen).name if is_file else "given"
        else:
            method = "simulated" if design.simulates(channel) else "exact"
            how = f"{method} at {design.design_at or 'each point'}"
        return how + ", subcode" * bool(design.subcode)

    def curve(self, size: int, channel: Channel) -> Curve:
        extras = {"channel": channel.kind, "design": self._description(channel)}
        return _curve(
            self.name, self._design, self.layers, size, rate_matching=self._design.method, **extras
        )


Subject = Fixed | Designed


def _parts(source: Any) -> Any:
    """Kernels joined by commas make a mixed code, unless a file has that name."""
    if not isinstance(source, str) or os.path.exists(user_path(source)):
        return source
    parts = [part.strip() for part in source.split(",")]
    if "" in parts:
        raise ValueError(f"{source!r} has a comma with no kernel beside it; write K16,arikan")
    return parts


def named_kernels(kernels: Any) -> dict[str, Any]:
    """The kernels of each curve, by its name."""
    if isinstance(kernels, Mapping):
        return {str(name): _parts(source) for name, source in kernels.items()}
    return {
        str(source) if isinstance(source, str | os.PathLike) else f"kernel {number}": _parts(source)
        for number, source in enumerate(listed_kernels(kernels), 1)
    }


def as_5g_builds_it(n: int, k: int, design_at: Channel | None) -> CodeDesign:
    """Arıkan's kernel with the 11-bit CRC of 5G NR, and with its order as far as that reaches."""
    if n > 1024:
        return CodeDesign("arikan", n, k, crc=11, design_at=design_at, name="arikan, CRC 11")
    return CodeDesign("arikan", n, k, crc=11, frozen="5g", name="5G order, CRC 11")
