"""A whole code for other programs: as a C header, or in their formats."""

from typing import Any, NamedTuple

import numpy as np

from pz_jax.base import arguments
from pz_jax.base.errors import BadInput
from pz_jax.base.modes import usual_settings
from pz_jax.base.progress import doing, progress_bar
from pz_jax.base.storage import (
    PathLike,
    check_not_input,
    is_same_file,
    output_file,
)
from pz_jax.catalog.processors import with_factors
from pz_jax.codec.c.header import check_size, codec_header
from pz_jax.codec.c.layouts import layout_of
from pz_jax.codec.channels.channel import Channel
from pz_jax.codec.channels.limit import normal_approximation
from pz_jax.codec.codes.code import PolarCode
from pz_jax.codec.construction.design import CodeDesign, Survey
from pz_jax.codec.formats.code_file import SUFFIX, code_file_beside, code_text, load_code
from pz_jax.codec.formats.exports import FORMATS
from pz_jax.codec.formats.replacing import check_not_foreign, write_code_files
from pz_jax.codec.sweeps.sources import Recipe, Shape, design_level, parts_of, swept_codes_of
from pz_jax.codec.sweeps.swept_codes import Decoding, SweptCode, prepare
from pz_jax.processor.header import check_name

_USUAL_BLER = 1e-4  # of the best code; a practical one then loses about one frame in 100
_LONGEST_NAME = 100  # in a title, which leaves room for the rest


class DesignPlan(NamedTuple):
    """How a code is designed, unless it is given whole."""

    recipe: Recipe
    survey: Survey
    level: Channel | None
    is_esn0: bool

    @classmethod
    def checked(
        cls,
        n: int | None,
        k: int | None,
        channel: str,
        modulation: str,
        ebn0: float | None,
        esn0: float | None,
        probability: float | None,
        design_frames: int | None,
        seed: int,
        **shape: Any,
    ) -> "DesignPlan":
        """From the keywords of `export_codec`."""
        survey = Survey.checked(design_frames, seed)
        level = design_level(channel, modulation, ebn0=ebn0, esn0=esn0, probability=probability)
        recipe = Recipe(n, k, Shape(**shape), Channel(channel, 0, modulation))
        return cls(recipe, survey, level, esn0 is not None)

    def level_for(self, swept: SweptCode) -> Channel:
        level = self.level or _usual_level(self.recipe.channel, swept.n, swept.k)
        return level.as_esn0(swept.rate) if self.is_esn0 else level


class WantedHeader(NamedTuple):
    """The other keywords of `export_codec`."""

    name: str
    out: PathLike | None
    list_size: int | None
    adaptive: bool | None
    one_frame: bool
    force: bool


class Exported(NamedTuple):
    header: str
    code: PolarCode
    decoding: Decoding
    design_frames: int  # that ranked the bits; 0 if they were given, or ranked exactly


def _title(name: str, level: Channel, frames: int, seed: int) -> str:
    if not frames:
        return name
    return f"{name[:_LONGEST_NAME]}, designed for {level} from {frames} frames with seed {seed}"


def _usual_level(like: Channel, n: int, k: int) -> Channel:
    if not like.is_binary_awgn:
        where = f"{like.modulation} on " if like.is_modulated else "on "
        raise BadInput(f"give the level of noise to design for {where}the {like.kind} channel")
    levels = np.arange(-20, 201) / 10
    reached = np.flatnonzero(normal_approximation(n, k, levels) <= _USUAL_BLER)
    return Channel(like.kind, levels[reached[0] if len(reached) else -1], like.modulation)


def _swept_code(source: Any, name: str, recipe: Recipe) -> SweptCode:
    """With a length, text that names no code's file names kernels."""
    is_file = str(source).lower().endswith((".cde", ".mpec", SUFFIX))
    if isinstance(source, PolarCode | CodeDesign) or recipe.n is None or is_file:
        return swept_codes_of({}, [source], recipe)[0]
    return swept_codes_of({source if isinstance(source, str) else name: source}, [], recipe)[0]


@usual_settings()
def export(source: Any, plan: DesignPlan, wanted: WantedHeader, progress: bool) -> Exported:
    """`export_codec`, with all that it settles on the way."""
    check_name(wanted.name)
    path = None if wanted.out is None else output_file(wanted.out)
    if path:
        parts = arguments.listed(parts_of(source))
        check_not_input(path, [source, *with_factors(parts), plan.recipe.shape.frozen])
    swept = _swept_code(source, wanted.name, plan.recipe)
    decoding = swept.decoding.overridden(wanted.list_size, wanted.adaptive)
    if path and not wanted.force:
        check_not_foreign(path)
    prepare(swept, decoding, progress)
    check_size(swept.layers, *decoding)

    level = plan.level_for(swept)
    frames = swept.design_frames(level, plan.survey)
    with progress_bar("export", frames or None, progress) as bar:
        bar.set_postfix_str("ranking the bits" if frames else "", refresh=False)

        def on_frames(count: int) -> None:
            bar.update(min(count, frames - bar.n))

        code = swept.code(level, decoding.list_size, plan.survey, on_frames)
        bar.set_postfix_str("", refresh=False)
        title = _title(swept.name, level, frames, plan.survey.seed)
        with doing("writing C"):
            header = codec_header(code, *decoding, wanted.name, title, layout_of(wanted.one_frame))
    if path:
        files = {path: header}
        code_file = code_file_beside(path)
        if not is_same_file(code_file, source):
            files[code_file] = code_text(code, *decoding)
        write_code_files(files, wanted.force)
    return Exported(header, code, decoding, frames)


@usual_settings()
def export_codec(
    code: Any,
    name: str,
    out: PathLike | None = None,
    *,
    list_size: int | None = None,
    adaptive: bool | None = None,
    n: int | None = None,
    k: int | None = None,
    channel: str = "awgn",
    ebn0: float | None = None,
    esn0: float | None = None,
    probability: float | None = None,
    design_frames: int | None = None,
    seed: int = 0,
    progress: bool = False,
    modulation: str = "bpsk",
    one_frame: bool = False,
    force: bool = False,
    **options: Any,
) -> str:
    """Writes a code's encoder and decoder as one C header.

    Args:
      code: A `codec.PolarCode`, a `codec.CodeDesign`, or a .code.json, .mpec or .cde file. With
        `n`, it may also be kernels or "5g", as for `bler`.
      name: A C identifier, with which the header's names begin.
      out: The file to write. Beside LINK.h goes the code file LINK.code.json, unless that is the
        input.
      list_size: From 1, which is successive cancellation, to 1024. By default it is a .code.json
        file's own, 8 for an adaptive list or a subcode that is designed
        here, and else 1.
      adaptive: Whether to grow the list only for frames whose result is in doubt. By default it is
        a .code.json file's own choice, and else False.
      one_frame: Whether to lay each frame across the lanes of the vectors, for the least time for a
        single frame. The functions and their results are the same.
      n: The bits sent, for a code that is designed here.
      k: The bits of its message.
      channel: "awgn", "rayleigh", "bec" or "bsc".
      modulation: "bpsk", "qpsk", "qam16", "qam64" or "qam256", on the first two channels.
      ebn0: The Eb/N0 in dB to design for. With no level at all, it is that at which the best code
        of this size has a block error rate of 1e-4.
      esn0: The Es/N0 in dB to design for, in its place.
      probability: That of an erasure or a flip, on the last two channels.
      design_frames: Frames by which to rank the bits; 10^5 by default.
      seed: Of those frames.
      force: Whether to replace a file that pz did not write, or one that holds another code.
      progress: Whether to show a progress bar.
      **options: Those of `codec.CodeDesign`, such as `crc` and `subcode`.

    Returns:
      The header's text.

    Raises:
      ValueError: If the code cannot be built, its header would be too large, `out` is an input, or
        it or its code file holds something else.
    """
    plan = DesignPlan.checked(
        n, k, channel, modulation, ebn0, esn0, probability, design_frames, seed, **options
    )
    wanted = WantedHeader(name, out, list_size, adaptive, one_frame, force)
    return export(code, plan, wanted, progress).header


def convert(
    code: PolarCode | PathLike, to: str, out: PathLike, *, force: bool = False
) -> list[str]:
    """Writes a code for another program.

    Args:
      code: A code, or a .code.json or .mpec file.
      to: "alist" for the parity-check matrix, "mpec" for SCLKernelDecoder's specification, or
        "frozen" for one line with the frozen indices of u, counted from 0.
      out: The file to write. An .mpec may get files of kernels beside it.
      force: Whether to replace a file that holds something else.

    Returns:
      What that format loses of the code, in words.

    Raises:
      ValueError: If the format cannot hold the code at all, or `out` is the input or holds
        something else.
    """
    if to not in FORMATS:
        raise BadInput(f"unknown format {to!r}: choose from {', '.join(FORMATS)}")
    path = output_file(out)
    check_not_input(path, [code])
    whole = code if isinstance(code, PolarCode) else load_code(code)
    write_code_files(FORMATS[to].files(path, whole), force)
    return FORMATS[to].losses(whole)
