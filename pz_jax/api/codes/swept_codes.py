"""The codes that a sweep measures: fixed ones, and those that it designs as it goes."""

import hashlib
import os
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pz_jax.api.codes.curves import Effort
from pz_jax.base import arguments
from pz_jax.base.errors import BadInput
from pz_jax.base.storage import user_path
from pz_jax.catalog.processors import planned
from pz_jax.codec import Channel, CodeDesign, PolarCode, read_cde
from pz_jax.codec.channels.channel import medium_of
from pz_jax.codec.codes.layers import Layers, length_of, listed_kernels
from pz_jax.codec.codes.nr import NrCode, broken_rule, nr_code
from pz_jax.codec.decoding.schedule import NOTHING_TO_TEST, adaptive_stages, checked_list_size
from pz_jax.codec.formats.code_file import StoredCode, name_of, read_stored
from pz_jax.kernel.host import to_strings


def digest(value: Any) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:16]


# The decoder where the caller names none. A code file's own decoder takes their place.
USUAL_LIST_SIZE: Any = arguments.Default(1)
USUAL_ADAPTIVE: Any = arguments.Default(False)


class Decoding(NamedTuple):
    list_size: int = 1
    adaptive: bool = False

    def overridden(self, list_size: Any, adaptive: Any) -> "Decoding":
        """By those of the two that the caller gave."""
        return Decoding(
            self.list_size if list_size is USUAL_LIST_SIZE else checked_list_size(list_size),
            self.adaptive if adaptive is USUAL_ADAPTIVE else bool(adaptive),
        )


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
    """The part of an identity for options that stored points of the first releases lack."""
    usual = code.generator.is_usual and not code.systematic
    encoding = () if usual else (code.generator.polynomial, bool(code.systematic))
    order = code.interleaver if isinstance(code, PolarCode) else code.permutation
    return (*encoding, digest(order)) if order else encoding


class Fixed:
    def __init__(self, source: PolarCode | str | os.PathLike[str]) -> None:
        stored = StoredCode(source) if isinstance(source, PolarCode) else read_stored(source)
        self._code = code = stored.code
        self.decoding = Decoding(stored.list_size, stored.adaptive)
        self.name = "code" if isinstance(source, PolarCode) else name_of(source)
        self.n = code.n
        self.k = code.k
        self.layers: Layers = code.kernels
        self.rate = code.k / code.n
        self._design = "given"
        # All that tells this code from another. Stored points are found by it, so only append.
        self.identity: tuple[Any, ...] = (
            list(map(to_strings, code.kernels)),
            code.constraints,
            code.crc,
        )
        if code.n < code.full_length:
            self.identity += (code.shortened, code.punctured)
        self.identity += _encoding(code)
        if isinstance(code, NrCode):
            self.name = "5G" if code.link == "uplink" else f"5G {code.link}"
            self.identity = ("TS 38.212", code.link, code.n, code.k, code.rnti)
            self._design = f"TS 38.212, {code.link}"

    def check_adaptive(self) -> None:
        adaptive_stages(self._code, 2, True)

    def design_frames(self, channel: Channel) -> int:
        return 0

    def code(self, channel: Channel, size: int, on_frames: Callable[[int], None]) -> PolarCode:
        return self._code

    def fields(self, channel: Channel) -> dict[str, Any]:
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

    decoding = Decoding()

    def __init__(self, design: CodeDesign, effort: Effort, channel: Channel) -> None:
        """The `channel` is any of the sweep's, which all have one modulation."""
        if design.design_at is not None and not isinstance(design.design_at, Channel):
            raise BadInput("design for your own channel by `design_code`, and give its code here")
        design = design.for_channel(channel)
        self._design = design
        self._effort = effort
        self.n = design.n
        self.k = design.k
        self.name = design.name
        self.layers = design.layers
        self.rate = design.k / design.n
        self._ranked: dict[Any, np.ndarray] = {}
        self._codes: dict[tuple[Any, int], PolarCode] = {}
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
        self.identity += _encoding(design)

    def check_adaptive(self) -> None:
        if not self._design.crc and not self._design.subcode:
            raise BadInput(NOTHING_TO_TEST)

    def design_frames(self, channel: Channel) -> int:
        return self._effort.design_frames * self._design.simulates(channel)

    def code(self, channel: Channel, size: int, on_frames: Callable[[int], None]) -> PolarCode:
        design = self._design
        effort = self._effort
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
        return f"{how}, subcode" if design.subcode else how

    def fields(self, channel: Channel) -> dict[str, Any]:
        """Those of a `Curve` that describe the code."""
        return _code_fields(self._design, self.layers) | {
            "design": self._description(channel),
            "design_frames": self.design_frames(channel),
            "rate_matching": self._design.method,
        }


SweptCode = Fixed | Designed


def prepare(swept: SweptCode, decoding: Decoding, progress: bool) -> None:
    """Plans the kernels, and refuses an adaptive list that would have nothing to check."""
    if decoding.adaptive:
        swept.check_adaptive()
    for layer in swept.layers:
        planned(layer, progress=progress)


def parts_of(source: Any) -> Any:
    """Kernels joined by commas make a mixed code, unless a file has that name."""
    if not isinstance(source, str) or os.path.exists(user_path(source)):
        return source
    parts = [part.strip() for part in source.split(",")]
    if "" in parts:
        raise BadInput(f"{source!r} has a comma with no kernel beside it; write K16,arikan")
    return parts


def named_kernels(kernels: Any) -> dict[str, Any]:
    """The kernels of each curve, by its name."""
    if isinstance(kernels, Mapping):
        return {str(name): parts_of(source) for name, source in kernels.items()}
    return {
        str(source) if isinstance(source, str | os.PathLike) else f"kernel {number}": parts_of(
            source
        )
        for number, source in enumerate(listed_kernels(kernels), 1)
    }


def is_5g(source: Any) -> bool:
    """The name of the standard's code. A kernel file of that name wins, as it always has."""
    names = arguments.listed(source) if isinstance(source, str | list) else []
    named = len(names) == 1 and isinstance(names[0], str) and names[0].lower() == "5g"
    return named and not os.path.isfile(names[0])


def rival(n: int, k: int, design_at: Channel | None, effort: Effort, channel: Channel) -> SweptCode:
    """5G's uplink code. Where it has none, Arıkan's kernel with its CRC, under that name."""
    if not (rule := broken_rule(n, k)):
        return Fixed(nr_code(n, k))
    design = CodeDesign("arikan", n, k, crc=11, design_at=design_at, name="arikan, CRC 11")
    warnings.warn(f"{rule}: the last curve is Arıkan's kernel with an 11-bit CRC", stacklevel=3)
    return Designed(design, effort, channel)


def channels_of(kind: str, modulation: str, prefix: str = "", **given: Any) -> list[Channel]:
    """The levels that the channel takes, once each. They come from one of the arguments."""
    levels = {name: arguments.listed(x) for name, x in given.items() if x is not None}
    names = [name for name in levels if levels[name]]
    own = ("ebn0", "esn0") if medium_of(kind).by_snr else ("probability",)
    if other := [name for name in names if name not in own]:
        raise BadInput(f"the {kind} channel takes {prefix}{own[0]}, not {prefix}{other[0]}")
    if len(names) > 1:
        raise BadInput("give the noise as ebn0 or as esn0, not both")
    channels = [Channel(kind, level, modulation) for name in names for level in levels[name]]
    return list(dict.fromkeys(channels))


def _is_cde(source: Any) -> bool:
    return isinstance(source, str | os.PathLike) and Path(source).suffix.lower() == ".cde"


def swept_codes_of(
    kernels: Any,
    codes: list[Any],
    n: int | None,
    k: int | None,
    effort: Effort,
    channel: Channel,
    **options: Any,
) -> list[SweptCode]:
    """One for each of `kernels`, then for each of `codes`: .cde files, designs, and the rest."""
    named = named_kernels(kernels)
    files = [source for source in codes if _is_cde(source)]
    arrays = "frozen", "interleaver"  # which have no truth value
    shaping = any(x is not None if name in arrays else x for name, x in options.items())
    standard = [name for name, parts in named.items() if is_5g(parts)]
    if not named and not files and (shaping or n is not None or k is not None):
        raise BadInput("a given code fixes n, k, the CRC and the frozen bits itself")
    if standard and len(standard) == len(named) and not files and shaping:
        raise BadInput("5G's code fixes its CRC, its frozen bits and its rate matching itself")
    if (named or files) and (k is None or (named and n is None)):
        needs = "a kernel needs the code's length n and" if named else "a .cde file needs the"
        raise BadInput(f"{needs} dimension k")

    def designed(kernels: Any, length: Any, name: str) -> SweptCode:
        if is_5g(kernels):
            return Fixed(nr_code(length, k or 0))
        return Designed(CodeDesign(kernels, length, k or 0, name=name, **options), effort, channel)

    swept_codes = [designed(parts, n, name) for name, parts in named.items()]
    for path in files:
        layers = read_cde(path)
        if n is not None and arguments.whole("n", n) > length_of(layers):
            raise BadInput(f"{path} gives the length {length_of(layers)}, which is below {n}")
        swept_codes.append(designed(layers, length_of(layers) if n is None else n, Path(path).stem))
    swept_codes += [Designed(own, effort, channel) for own in codes if isinstance(own, CodeDesign)]
    return swept_codes + [
        Fixed(s) for s in codes if not isinstance(s, CodeDesign) and not _is_cde(s)
    ]
