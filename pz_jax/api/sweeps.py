"""BLER curves over a range of channels, with each finished point stored as it comes."""

import os
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from pz_jax import arguments, hosts
from pz_jax.api import sweep_output
from pz_jax.api.curves import Curve, Effort
from pz_jax.api.processors import planned
from pz_jax.api.subjects import Designed, Fixed, Subject, as_5g_builds_it, digest, named_kernels
from pz_jax.codec import BlerPoint, Channel, CodeDesign, PolarCode, read_cde, simulate
from pz_jax.codec.channel import BY_SNR, check_kind
from pz_jax.codec.decoder import batch_size
from pz_jax.codec.layers import length_of
from pz_jax.codec.schedule import checked_list_size
from pz_jax.modes import usual_settings
from pz_jax.report.progress import move_to, progress_bar
from pz_jax.storage import PathLike, exclusive, output_path


def _channels(kind: str, ebn0: Any, probability: Any, prefix: str = "") -> list[Channel]:
    """The levels that the channel takes, once each. The other argument must be absent."""
    check_kind(kind)
    given = {"ebn0": ebn0, "probability": probability}
    levels = {name: [] if x is None else arguments.listed(x) for name, x in given.items()}
    own, other = ("ebn0", "probability") if kind in BY_SNR else ("probability", "ebn0")
    if levels[other]:
        raise ValueError(f"the {kind} channel takes {prefix}{own}, not {prefix}{other}")
    return list(dict.fromkeys(Channel(kind, level) for level in levels[own]))


def _is_cde(source: Any) -> bool:
    return isinstance(source, str | os.PathLike) and Path(source).suffix.lower() == ".cde"


def _designs(
    kernels: Any, files: list[Any], n: int | None, k: int | None, **options: Any
) -> list[CodeDesign]:
    """A design for each of `kernels` and each .cde file."""
    named = named_kernels(kernels)
    if not named and not files:
        if any(x is not None for x in (n, k, options.pop("frozen"))) or any(options.values()):
            raise ValueError("a given code fixes n, k, the CRC and the frozen bits itself")
        return []
    if k is None or (named and n is None):
        needs = "a kernel needs the code's length n and" if named else "a .cde file needs the"
        raise ValueError(f"{needs} dimension k")
    designs = [CodeDesign(parts, n or 0, k, name=name, **options) for name, parts in named.items()]
    for path in files:
        layers = read_cde(path)
        if n is not None and arguments.whole("n", n) > length_of(layers):
            raise ValueError(f"{path} gives the length {length_of(layers)}, which is below {n}")
        length = length_of(layers) if n is None else n
        designs.append(CodeDesign(layers, length, k, name=Path(path).stem, **options))
    return designs


def _point_key(subject: Subject, channel: Channel, size: int, effort: Effort) -> str:
    """What a stored point is found by. For AWGN it is that of format version 1."""
    key = subject.identity, channel.level, effort.frames, effort.errors, size, effort.seed
    return digest(key if channel.kind == "awgn" else (*key, channel.kind))


class _Sweep:
    def __init__(
        self, effort: Effort, folder: Path | None, stored: dict[str, Any], bar: Any
    ) -> None:
        self._effort, self._folder, self._stored, self._bar = effort, folder, stored, bar
        self._done = 0

    def point(self, subject: Subject, channel: Channel, size: int) -> BlerPoint:
        effort, key = self._effort, _point_key(subject, channel, size, self._effort)
        remark = f"{subject.name} at {channel}" + ", stored earlier" * (key in self._stored)
        move_to(self._bar, self._done, remark)
        self._done += effort.frames + subject.design_frames(channel)

        def advance(count: int) -> None:
            self._bar.update(min(count, self._done - self._bar.n))

        if key not in self._stored:
            code = subject.code(channel, size, advance)
            point = simulate(
                code,
                channel,
                effort.frames,
                list_size=size,
                errors=effort.errors,
                seed=effort.seed,
                on_frames=advance,
            )
            self._stored[key] = point.all_fields()
            if self._folder:
                sweep_output.write_points(self._folder, self._stored)
            if self._folder and isinstance(subject, Designed):
                sweep_output.write_code(self._folder, subject.name, channel, key, code)
        return BlerPoint.from_fields(self._stored[key])


def _measure(
    subjects: list[Subject],
    channels: list[Channel],
    sizes: list[int],
    effort: Effort,
    folder: Path | None,
    published: Mapping[str, Any] | None,
    progress: bool,
) -> list[Curve]:
    jobs = [
        (subject, size, subject.curve(size, channels[0])) for subject in subjects for size in sizes
    ]
    curves = [curve for _, _, curve in jobs]
    total = sum(effort.frames + job[0].design_frames(c) for job in jobs for c in channels)
    with ExitStack() as stack:
        stack.enter_context(hosts.watching_hosts())

        hosts.elect_first(bool(folder and (folder / "points.json").exists()))

        def claim() -> dict[str, Any]:
            if not folder:
                return {}
            stack.enter_context(exclusive(folder))
            return sweep_output.read_points(folder)

        stored, own_folder = hosts.decided_by_first(claim), folder if hosts.is_first() else None
        bar = stack.enter_context(progress_bar("bler", total, progress and hosts.is_first()))
        sweep = _Sweep(effort, own_folder, stored, bar)
        for subject, size, curve in jobs:
            for channel in channels:
                curve.points.append(sweep.point(subject, channel, size))
                if own_folder:
                    sweep_output.write_reports(own_folder, curves, published)
        move_to(bar, total, "done")
    return curves


@usual_settings()
def bler(
    kernels: Any = (),
    *,
    ebn0: Sequence[float] | float | None = None,
    frames: int,
    n: int | None = None,
    k: int | None = None,
    codes: Sequence[PolarCode | CodeDesign | PathLike] | PolarCode | CodeDesign | PathLike = (),
    list_size: Sequence[int] | int = 1,
    errors: int | None = None,
    crc: int = 0,
    design_frames: int | None = None,
    seed: int = 0,
    out: PathLike | None = None,
    published: Mapping[str, Any] | None = None,
    progress: bool = False,
    channel: str = "awgn",
    probability: Sequence[float] | float | None = None,
    frozen: Any = None,
    subcode: bool = False,
    rate_matching: str | None = None,
    design_ebn0: float | None = None,
    design_probability: float | None = None,
    versus_5g: bool = False,
) -> list[Curve]:
    """A curve for each of `kernels` and `codes` at each list size, as `pz bler` gives them.

    `kernels` is a name, a file or an array, a list of those, or a dict of them by label.
    "K16,arikan" mixes kernels. `codes` are fixed codes, .mpec and .cde files, or designs with
    options of their own. With `out`, points already stored there are not measured again.
    """
    effort = Effort.checked(frames, errors, design_frames, seed)
    sizes = list(dict.fromkeys(map(checked_list_size, arguments.listed(list_size))))
    channels = _channels(channel, ebn0, probability)
    design_at = _channels(channel, design_ebn0, design_probability, "design_")
    if len(design_at) > 1:
        raise ValueError("a code is designed at one level of noise")
    folder, sources = None if out is None else output_path(out), arguments.listed(codes)
    designs = _designs(
        kernels,
        [source for source in sources if _is_cde(source)],
        n,
        k,
        crc=crc,
        rate_matching=rate_matching,
        frozen=frozen,
        subcode=subcode,
        design_at=next(iter(design_at), None),
    )
    designs += [source for source in sources if isinstance(source, CodeDesign)]
    subjects: list[Subject] = [Designed(design, effort) for design in designs]
    subjects += [Fixed(s) for s in sources if not isinstance(s, CodeDesign) and not _is_cde(s)]
    if not channels or not subjects or not sizes:
        level = "Eb/N0" if channel in BY_SNR else "probability"
        raise ValueError(f"give a kernel or a code, a list size, and at least one {level}")
    if versus_5g:
        first = subjects[0].curve(sizes[0], channels[0])
        subjects.append(
            Designed(as_5g_builds_it(first.n, first.k, next(iter(design_at), None)), effort)
        )
    for subject in subjects:
        for layer in subject.layers:
            planned(layer, progress=progress)
        batch_size(subject.layers, max(sizes))
    return _measure(subjects, channels, sizes, effort, folder, published, progress)
