"""A whole code's encoder and decoder as a C header."""

from typing import Any

import numpy as np

from pz_jax.api.codes.curves import Effort
from pz_jax.api.codes.subjects import at_esn0, channels_of, subjects_of
from pz_jax.api.processors import planned
from pz_jax.base.modes import usual_settings
from pz_jax.base.storage import PathLike, output_file, write_atomically
from pz_jax.codec import Channel, CodeDesign, PolarCode, normal_approximation
from pz_jax.codec.c.header import check_size, codec_header
from pz_jax.codec.decoding.schedule import checked_list_size
from pz_jax.processor.header import check_name
from pz_jax.report.progress import progress_bar

_DESIGN_FRAMES = 100_000
_USUAL_BLER = 1e-4  # of the best code; a practical one then loses about one frame in 100


class Header(str):
    """A header's text, with the `code` that it holds."""

    code: PolarCode


def _usual_level(kind: str, n: int, k: int) -> Channel:
    if kind != "awgn":
        raise ValueError(f"give the level of noise to design for on the {kind} channel")
    levels = np.arange(-20, 201) / 10
    reached = np.flatnonzero(normal_approximation(n, k, levels) <= _USUAL_BLER)
    return Channel(kind, levels[reached[0] if len(reached) else -1])


@usual_settings()
def export_codec(
    code: Any,
    name: str,
    out: PathLike | None = None,
    *,
    list_size: int = 1,
    adaptive: bool = False,
    n: int | None = None,
    k: int | None = None,
    channel: str = "awgn",
    ebn0: float | None = None,
    esn0: float | None = None,
    probability: float | None = None,
    design_frames: int | None = None,
    seed: int = 0,
    progress: bool = False,
    **options: Any,
) -> Header:
    """The code's encoder and decoder as C whose identifiers begin with `name`, saved as `out`.

    `code` is a `PolarCode`, a `CodeDesign`, or an .mpec or .cde file. With `n` it may be kernels
    or "5g", as for `bler`, and the `options` are then those of `CodeDesign`. The design is for the
    given noise, or else for the Eb/N0 at which the best code of this size has a BLER of 1e-4.
    """
    check_name(name)
    path, size = None if out is None else output_file(out), checked_list_size(list_size)
    effort = Effort.checked(_DESIGN_FRAMES, None, design_frames, seed, adaptive, "c")
    levels = channels_of(channel, ebn0=ebn0, esn0=esn0, probability=probability)
    given = (
        isinstance(code, PolarCode | CodeDesign)
        or n is None
        or str(code).lower().endswith((".cde", ".mpec"))
    )
    kernels = {} if given else {code if isinstance(code, str) else name: code}
    (subject,) = subjects_of(kernels, [code] * given, n, k, effort, **{"frozen": None} | options)
    if len(levels) > 1:
        raise ValueError("a code is designed at one level of noise")
    if adaptive:
        subject.check_adaptive()
    for layer in subject.layers:
        planned(layer, progress=progress)
    check_size(subject.layers, size, effort.adaptive)
    if not levels:
        _, n, k, *_ = subject.curve(size, Channel("awgn", 0))
        levels = [_usual_level(channel, n, k)]
    level = levels[0] if esn0 is None else at_esn0(levels[0], subject.rate)
    frames = subject.design_frames(level)
    with progress_bar("design", frames, progress and frames > 0) as bar:
        found = subject.code(level, size, lambda count: bar.update(min(count, frames - bar.n)))
    title = f"{subject.name}, designed for {level}" if frames else subject.name
    header = Header(codec_header(found, size, effort.adaptive, name, title))
    header.code = found
    if path:
        write_atomically(path, header)
    return header
