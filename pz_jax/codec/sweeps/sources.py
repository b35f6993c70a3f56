"""From what a caller names (kernels, files, designs, codes and levels) to what is simulated."""

import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from pz_jax.base import arguments
from pz_jax.base.errors import BadInput
from pz_jax.base.storage import user_path
from pz_jax.codec.channels.channel import Channel, medium_of
from pz_jax.codec.codes.layers import length_of, listed_kernels
from pz_jax.codec.codes.nr import broken_rule, nr_code
from pz_jax.codec.construction.design import CodeDesign
from pz_jax.codec.formats.cde import read_cde
from pz_jax.codec.sweeps.swept_codes import Designed, Fixed, SweptCode

_NR_CRC_BITS = 11


@dataclass(frozen=True, eq=False)
class Shape:
    """The options of a `CodeDesign` that all codes on a caller's kernels share."""

    crc: int | str = 0
    crc_polynomial: int | str | None = None
    systematic: bool = False
    rate_matching: str | None = None
    frozen: Any = None
    frozen_format: Any = None
    subcode: bool = False
    design_at: Any = None
    interleaver: Any = None

    @property
    def options(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @property
    def is_plain(self) -> bool:
        """Whether no option is given."""
        if self.frozen is not None or self.interleaver is not None:  # arrays have no truth value
            return False
        return not any(self.options.values())


@dataclass(frozen=True, eq=False)
class Recipe:
    """How a code is built on any kernels that the caller names. `channel` has its modulation."""

    n: int | None
    k: int | None
    shape: Shape
    channel: Channel

    def _designed(self, name: str, kernels: Any, n: int, k: int) -> Designed:
        return Designed(CodeDesign(kernels, n, k, name=name, **self.shape.options), self.channel)

    def on_kernels(self, name: str, kernels: Any) -> SweptCode:
        if self.n is None or self.k is None:
            raise BadInput("a kernel needs the code's length n and dimension k")
        if _is_5g(kernels):
            return Fixed(nr_code(self.n, self.k))
        return self._designed(name, kernels, self.n, self.k)

    def on_layers(self, path: Any) -> SweptCode:
        """For a .cde file."""
        if self.k is None:
            raise BadInput("a .cde file needs the dimension k")
        layers = read_cde(path)
        length = length_of(layers)
        n = length if self.n is None else arguments.whole("n", self.n)
        if n > length:
            raise BadInput(f"{path} gives the length {length}, which is below {n}")
        return self._designed(Path(path).stem, layers, n, self.k)

    def for_code(self, source: Any) -> SweptCode:
        if _is_cde(source):
            return self.on_layers(source)
        if isinstance(source, CodeDesign):
            return Designed(source, self.channel)
        return Fixed(source)


def parts_of(source: Any) -> Any:
    """Kernels joined by commas make a mixed code, unless a file has that name."""
    if not isinstance(source, str) or os.path.exists(user_path(source)):
        return source
    parts = [part.strip() for part in source.split(",")]
    if "" in parts:
        raise BadInput(f"{source!r} has a comma with no kernel beside it; write K16,arikan")
    return parts


def named_kernels(kernels: Any) -> list[tuple[str, Any]]:
    """The name and the kernels of each curve."""
    if isinstance(kernels, Mapping):
        return [(str(name), parts_of(source)) for name, source in kernels.items()]
    named = []
    for number, source in enumerate(listed_kernels(kernels), 1):
        name = str(source) if isinstance(source, str | os.PathLike) else f"kernel {number}"
        named.append((name, parts_of(source)))
    return named


def _is_5g(source: Any) -> bool:
    """The name of the standard's code, unless a kernel file has it."""
    names = arguments.listed(source) if isinstance(source, str | list) else []
    named = len(names) == 1 and isinstance(names[0], str) and names[0].lower() == "5g"
    return named and not os.path.isfile(names[0])


def _is_cde(source: Any) -> bool:
    return isinstance(source, str | os.PathLike) and Path(source).suffix.lower() == ".cde"


def _check_all_is_used(recipe: Recipe, kernels: Sequence[Any], codes: Sequence[Any]) -> None:
    """Refuses an option that no code would heed."""
    if any(map(_is_cde, codes)) or not all(map(_is_5g, kernels)):
        return
    if kernels and not recipe.shape.is_plain:
        raise BadInput("5G's code fixes its CRC, its frozen bits and its rate matching itself")
    has_size = recipe.n is not None or recipe.k is not None
    if not kernels and (has_size or not recipe.shape.is_plain):
        raise BadInput("a given code fixes n, k, the CRC and the frozen bits itself")


def swept_codes_of(kernels: Any, codes: Sequence[Any], recipe: Recipe) -> list[SweptCode]:
    """One for each of `kernels` and then for each of `codes`, in their order."""
    named = named_kernels(kernels)
    _check_all_is_used(recipe, [parts for _, parts in named], codes)
    on_kernels = [recipe.on_kernels(name, parts) for name, parts in named]
    return on_kernels + [recipe.for_code(source) for source in codes]


def rival_of(swept: SweptCode, recipe: Recipe) -> SweptCode:
    """5G's uplink code of that size. Where it has none, Arıkan's with its CRC, under that name."""
    rival: SweptCode
    if rule := broken_rule(swept.n, swept.k):
        name = f"arikan, CRC {_NR_CRC_BITS}"
        level = recipe.shape.design_at
        design = CodeDesign("arikan", swept.n, swept.k, _NR_CRC_BITS, design_at=level, name=name)
        warnings.warn(f"{rule}: the last curve is Arıkan's kernel with an 11-bit CRC", stacklevel=4)
        rival = Designed(design, recipe.channel)
    else:
        rival = Fixed(nr_code(swept.n, swept.k))
    rival.decoding = swept.decoding
    return rival


def channels_of(kind: str, modulation: str, prefix: str = "", **given: Any) -> list[Channel]:
    """The levels that the channel takes. They come from one of the arguments."""
    levels = {name: arguments.listed(x) for name, x in given.items() if x is not None}
    names = [name for name in levels if levels[name]]
    taken = ("ebn0", "esn0") if medium_of(kind).by_snr else ("probability",)
    if other := [name for name in names if name not in taken]:
        raise BadInput(f"the {kind} channel takes {prefix}{taken[0]}, not {prefix}{other[0]}")
    if len(names) > 1:
        raise BadInput("give the noise as ebn0 or as esn0, not both")
    return [Channel(kind, level, modulation) for name in names for level in levels[name]]


def design_level(kind: str, modulation: str, prefix: str = "", **given: Any) -> Channel | None:
    """As `channels_of`, for the one level that a code is designed at, if any."""
    levels = channels_of(kind, modulation, prefix, **given)
    if len(levels) > 1:
        raise BadInput("a code is designed at one level of noise")
    return levels[0] if levels else None
