"""The codes that a sweep measures: fixed ones, and those that it designs as it goes."""

import hashlib
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pz_jax.base.errors import BadInput
from pz_jax.base.storage import PathLike
from pz_jax.catalog.processors import planned
from pz_jax.codec.channels.channel import Channel
from pz_jax.codec.codes.code import PolarCode
from pz_jax.codec.codes.layers import Layers
from pz_jax.codec.codes.nr import NrCode
from pz_jax.codec.construction.design import USUAL_LIST_SIZE, CodeDesign, Survey
from pz_jax.codec.decoding.schedule import NOTHING_TO_TEST, adaptive_stages, checked_list_size
from pz_jax.codec.formats.code_file import StoredCode, name_of, read_stored
from pz_jax.kernel.host import to_strings
from pz_jax.processor.program import check_decodable

OnFrames = Callable[[int], None]


def digest(value: Any) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:16]


class Decoding(NamedTuple):
    list_size: int = 1
    adaptive: bool = False

    def overridden(self, list_size: Any, adaptive: Any) -> "Decoding":
        """By those of the two that are not None. A list that is asked to grow gets room to."""
        if list_size is None:
            list_size = USUAL_LIST_SIZE if adaptive and self.list_size == 1 else self.list_size
        if adaptive is None:
            adaptive = self.adaptive
        return Decoding(checked_list_size(list_size), bool(adaptive))


def _code_fields(code: PolarCode | CodeDesign, layers: Layers) -> dict[str, Any]:
    """Those of a `Curve` that a design already knows."""
    return {
        "n": code.n,
        "k": code.k,
        "layers": tuple(map(len, layers)),
        "crc": code.crc,
        "crc_polynomial": code.generator.hexadecimal if code.crc else None,
        "systematic": bool(code.systematic),
    }


def _encoding(code: PolarCode | CodeDesign) -> tuple[Any, ...]:
    """The end of an identity, which is empty unless the code has one of these options."""
    usual = code.generator.is_usual and not code.systematic
    encoding = () if usual else (code.generator.polynomial, bool(code.systematic))
    order = code.interleaver if isinstance(code, PolarCode) else code.permutation
    return (*encoding, digest(order)) if order else encoding


class Fixed:
    """A code that is the same at every point."""

    def __init__(self, source: PolarCode | PathLike) -> None:
        stored = StoredCode(source) if isinstance(source, PolarCode) else read_stored(source)
        self._code = code = stored.code
        self.decoding = Decoding(stored.list_size, stored.adaptive)
        self.name = "code" if isinstance(source, PolarCode) else name_of(source)
        self.n = code.n
        self.k = code.k
        self.layers: Layers = code.kernels
        self.rate = code.k / code.n
        self.follows_the_level = False
        self._design = "given"
        if isinstance(code, NrCode):
            self.name = "5G" if code.link == "uplink" else f"5G {code.link}"
            self._design = f"TS 38.212, {code.link}"

    def identity(self, survey: Survey) -> tuple[Any, ...]:
        """All that tells this code from another. Stored points are found by it, so only append."""
        code = self._code
        if isinstance(code, NrCode):
            return "TS 38.212", code.link, code.n, code.k, code.rnti
        identity: tuple[Any, ...] = list(map(to_strings, code.kernels)), code.constraints, code.crc
        if code.n < code.full_length:
            identity += (code.shortened, code.punctured)
        return identity + _encoding(code)

    def check_adaptive(self) -> None:
        adaptive_stages(self._code, 2, True)

    def design_frames(self, channel: Channel, survey: Survey) -> int:
        return 0

    def code(
        self, channel: Channel, list_size: int, survey: Survey, on_frames: OnFrames
    ) -> PolarCode:
        return self._code

    def fields(self, channel: Channel, survey: Survey) -> dict[str, Any]:
        """Those of a `Curve` that describe the code."""
        code = self._code
        ways = {"shorten": code.shortened, "puncture": code.punctured}
        used = [way for way, outputs in ways.items() if outputs]
        if code.n > code.full_length:
            used.append("repeat")
        matching = " and ".join(used) or None
        return _code_fields(code, self.layers) | {"design": self._design, "rate_matching": matching}


class Designed:
    """Ranks the bits once for each channel that it designs at, whatever the list sizes."""

    def __init__(self, design: CodeDesign, channel: Channel) -> None:
        """The `channel` is any of the sweep's, which all have one modulation."""
        if design.design_at is not None and not isinstance(design.design_at, Channel):
            raise BadInput("design for your own channel by `design_code`, and give its code here")
        design = design.for_channel(channel)
        self._design = design
        self.decoding = Decoding(USUAL_LIST_SIZE if design.subcode else 1)
        self.n = design.n
        self.k = design.k
        self.name = design.name
        self.layers = design.layers
        self.rate = design.k / design.n
        self.follows_the_level = not design.ranking and design.design_at is None
        self._rankings: dict[Any, np.ndarray] = {}
        self._latest_code: dict[Any, PolarCode] = {}

    def identity(self, survey: Survey) -> tuple[Any, ...]:
        """As for `Fixed`."""
        design = self._design
        kernels = list(map(to_strings, design.layers))
        identity: tuple[Any, ...] = kernels, design.k, design.crc, survey.frames
        given = design.ranking and digest(design.ranking.bits.tolist())
        if design.method or given or design.subcode or design.design_at:
            identity += (design.n, design.method, given, bool(design.subcode), design.design_at)
        return identity + _encoding(design)

    def check_adaptive(self) -> None:
        if not self._design.crc and not self._design.subcode:
            raise BadInput(NOTHING_TO_TEST)

    def design_frames(self, channel: Channel, survey: Survey) -> int:
        return survey.frames if self._design.simulates(channel) else 0

    def code(
        self, channel: Channel, list_size: int, survey: Survey, on_frames: OnFrames
    ) -> PolarCode:
        design = self._design
        ranked_at = survey, None if design.ranking else design.channel_for(channel)
        if ranked_at not in self._rankings:
            self._rankings[ranked_at] = design.ranked_bits(channel, *survey, on_frames)
        key = ranked_at, list_size if design.subcode else None
        if key not in self._latest_code:
            code = design.code_from(self._rankings[ranked_at], list_size, survey.seed)
            self._latest_code = {key: code}
        return self._latest_code[key]

    def _description(self, channel: Channel) -> str:
        design = self._design
        if design.ranking:
            is_file = isinstance(design.frozen, str | os.PathLike)
            how = Path(design.frozen).name if is_file else "given"
        else:
            method = "simulated" if design.simulates(channel) else "exact"
            how = f"{method} at {design.design_at or 'each point'}"
        return f"{how}, subcode" if design.subcode else how

    def fields(self, channel: Channel, survey: Survey) -> dict[str, Any]:
        """Those of a `Curve` that describe the code."""
        return _code_fields(self._design, self.layers) | {
            "design": self._description(channel),
            "design_frames": self.design_frames(channel, survey),
            "rate_matching": self._design.method,
        }


SweptCode = Fixed | Designed


def prepare(swept: SweptCode, decoding: Decoding, progress: bool) -> None:
    """Plans the kernels, and refuses one too dense, or an adaptive list with nothing to check."""
    if decoding.adaptive:
        swept.check_adaptive()
    for layer in swept.layers:
        check_decodable(planned(layer, progress=progress))
