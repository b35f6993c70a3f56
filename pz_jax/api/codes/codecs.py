"""A whole code for other programs: as a C header, or in their formats."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from pz_jax.api.codes.curves import Effort
from pz_jax.api.codes.swept_codes import (
    USUAL_ADAPTIVE,
    USUAL_LIST_SIZE,
    channels_of,
    parts_of,
    prepare,
    swept_codes_of,
)
from pz_jax.base import arguments
from pz_jax.base.errors import BadInput
from pz_jax.base.modes import usual_settings
from pz_jax.base.progress import progress_bar
from pz_jax.base.storage import (
    PathLike,
    check_not_input,
    is_same_file,
    output_file,
    write_together,
)
from pz_jax.codec import Channel, CodeDesign, PolarCode, load_code, normal_approximation
from pz_jax.codec.c.header import check_size, codec_header
from pz_jax.codec.c.layouts import layout_of
from pz_jax.codec.formats.code_file import SUFFIX, code_file_beside, code_text
from pz_jax.codec.formats.exports import FORMATS
from pz_jax.processor.header import check_name

_DESIGN_FRAMES = 100_000
_USUAL_BLER = 1e-4  # of the best code; a practical one then loses about one frame in 100


class Header(str):
    """A header's text, with the `code` and the decoder that it holds."""

    code: PolarCode
    list_size: int
    adaptive: bool
    design_frames: int  # that ranked the bits; 0 if they were given, or ranked exactly
    code_file: Path | None  # the one beside the header that holds this code, if any


def _usual_level(like: Channel, n: int, k: int) -> Channel:
    if not like.is_binary_awgn:
        own = f"{like.modulation} on " if like.is_modulated else "on "
        raise BadInput(f"give the level of noise to design for {own}the {like.kind} channel")
    levels = np.arange(-20, 201) / 10
    reached = np.flatnonzero(normal_approximation(n, k, levels) <= _USUAL_BLER)
    return Channel(like.kind, levels[reached[0] if len(reached) else -1], like.modulation)


@usual_settings()
def export_codec(
    code: Any,
    name: str,
    out: PathLike | None = None,
    *,
    list_size: int = USUAL_LIST_SIZE,
    adaptive: bool = USUAL_ADAPTIVE,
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
    **options: Any,
) -> Header:
    """Writes a code's encoder and decoder as one C header.

    Args:
      code: A `codec.PolarCode`, a `codec.CodeDesign`, or a .code.json, .mpec or .cde file. With
        `n`, it may also be kernels or "5g", as for `bler`.
      name: A C identifier, with which the header's names begin.
      out: The file to write. Beside LINK.h goes the code file LINK.code.json, unless that is the
        input.
      list_size: From 1, which is successive cancellation, to 1024. By default it is a .code.json
        file's own, and else 1.
      adaptive: Whether to grow the list only for frames that fail their checks. By default it is a
        .code.json file's own choice, and else False.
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
      progress: Whether to show a progress bar.
      **options: Those of `codec.CodeDesign`, such as `crc` and `subcode`.

    Returns:
      The header's text. It also has the attributes `code`, `list_size`, `adaptive`, `design_frames`
      and `code_file`.

    Raises:
      ValueError: If the code cannot be built, its header would be too large, or `out` is an input.
    """
    check_name(name)
    path = None if out is None else output_file(out)
    if path:
        check_not_input(path, [code, *arguments.listed(parts_of(code)), options.get("frozen")])
    effort = Effort.checked(_DESIGN_FRAMES, None, design_frames, seed, "c")
    levels = channels_of(channel, modulation, ebn0=ebn0, esn0=esn0, probability=probability)
    if len(levels) > 1:
        raise BadInput("a code is designed at one level of noise")
    any_level = Channel(channel, 0, modulation)
    is_file = str(code).lower().endswith((".cde", ".mpec", SUFFIX))
    if isinstance(code, PolarCode | CodeDesign) or n is None or is_file:
        kernels = {}
        codes = [code]
    else:
        kernels = {code if isinstance(code, str) else name: code}
        codes = []
    (swept,) = swept_codes_of(kernels, codes, n, k, effort, any_level, **options)
    decoding = swept.decoding.overridden(list_size, adaptive)
    prepare(swept, decoding, progress)
    check_size(swept.layers, *decoding)
    level = levels[0] if levels else _usual_level(any_level, swept.n, swept.k)
    if esn0 is not None:
        level = level.as_esn0(swept.rate)
    frames = swept.design_frames(level)
    with progress_bar("design", frames, progress and frames > 0) as bar:
        found = swept.code(
            level, decoding.list_size, lambda count: bar.update(min(count, frames - bar.n))
        )
    title = swept.name
    if frames:
        title += f", designed for {level} from {frames} frames with seed {effort.seed}"
    header = Header(codec_header(found, *decoding, name, title, layout_of(one_frame)))
    header.code = found
    header.design_frames = frames
    header.list_size, header.adaptive = decoding
    header.code_file = path and _save(header, path, source=code if codes else None)
    return header


def _save(header: Header, path: Path, source: Any) -> Path | None:
    """Returns the code file. One that is the `source`, or goes with its .mpec, stays as it is."""
    code_file = code_file_beside(path)
    files = {path: str(header)}
    if isinstance(source, str | os.PathLike) and is_same_file(code_file, code_file_beside(source)):
        write_together(files)
        return code_file if load_code(code_file).fingerprint == header.code.fingerprint else None
    files[code_file] = code_text(header.code, header.list_size, header.adaptive)
    write_together(files)
    return code_file


def convert(code: PolarCode | PathLike, to: str, out: PathLike) -> list[str]:
    """Writes a code for another program.

    Args:
      code: A code, or a .code.json or .mpec file.
      to: "alist" for the parity-check matrix, "mpec" for SCLKernelDecoder's specification, or
        "frozen" for one line with the frozen indices of u, counted from 0.
      out: The file to write. An .mpec may get files of kernels beside it.

    Returns:
      What that format loses of the code, in words.

    Raises:
      ValueError: If the format cannot hold the code at all, or `out` is the input.
    """
    if to not in FORMATS:
        raise BadInput(f"unknown format {to!r}: choose from {', '.join(FORMATS)}")
    path = output_file(out)
    check_not_input(path, [code])
    whole = code if isinstance(code, PolarCode) else load_code(code)
    write_together(FORMATS[to].files(path, whole))
    return FORMATS[to].losses(whole)
