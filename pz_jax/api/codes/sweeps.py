"""BLER curves over a range of channels, with each finished point stored as it comes."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from pz_jax.api.codes import sweep_output
from pz_jax.api.codes.backdrop import checked_references
from pz_jax.api.codes.curves import Curve, Effort
from pz_jax.api.codes.subjects import (
    Designed,
    Subject,
    at_esn0,
    channels_of,
    digest,
    rival,
    subjects_of,
)
from pz_jax.api.processors import planned
from pz_jax.base import arguments
from pz_jax.base.modes import usual_settings
from pz_jax.base.storage import PathLike, exclusive, output_path
from pz_jax.codec import BlerPoint, Channel, CodeDesign, PolarCode, simulate
from pz_jax.codec.c.compiler import compiler
from pz_jax.codec.c.header import check_size
from pz_jax.codec.channels.channel import BY_SNR
from pz_jax.codec.decoding.decoder import batch_size
from pz_jax.codec.decoding.schedule import checked_list_size
from pz_jax.report.progress import move_to, progress_bar, say
from pz_jax.runtime import hosts

# Frames times length times list size. Two cores take about 20 s for this much in JAX.
_LONG_SWEEP = 10**9
_ENGINE_ADVICE = (
    "This is a long simulation. With a C compiler, --engine c is far faster on a CPU, and is "
    "likely to beat a GPU too."
)


def _point_key(subject: Subject, channel: Channel, size: int, effort: Effort) -> str:
    """What a stored point is found by. For AWGN it is that of format version 1."""
    key = subject.identity, channel.level, effort.frames, effort.errors, size, effort.seed
    additions = [channel.kind] * (channel.kind != "awgn") + ["adaptive"] * effort.adaptive
    additions += [effort.engine] * (effort.engine != "jax")
    return digest((*key, *additions))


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
                adaptive=effort.adaptive,
                engine=effort.engine,
            )
            self._stored[key] = point.all_fields()
            if self._folder:
                sweep_output.write_points(self._folder, self._stored)
            if self._folder and isinstance(subject, Designed):
                sweep_output.write_code(self._folder, subject.name, channel, key, code)
        return BlerPoint.from_fields(self._stored[key])


def _measure(
    channels: dict[Subject, list[Channel]],
    sizes: list[int],
    effort: Effort,
    folder: Path | None,
    backdrop: Mapping[str, Any],
    progress: bool,
) -> list[Curve]:
    jobs = [(s, size, s.curve(size, own[0])) for s, own in channels.items() for size in sizes]
    curves = [curve for _, _, curve in jobs]
    for curve in curves:
        curve.adaptive, curve.engine = effort.adaptive, effort.engine
    total = sum(effort.frames + s.design_frames(c) for s, _, _ in jobs for c in channels[s])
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
        work = sum(effort.frames * curve.n * size * len(channels[s]) for s, size, curve in jobs)
        if effort.engine == "jax" and work >= _LONG_SWEEP:
            say(bar, _ENGINE_ADVICE)
        sweep = _Sweep(effort, own_folder, stored, bar)
        for subject, size, curve in jobs:
            for channel in channels[subject]:
                curve.points.append(sweep.point(subject, channel, size))
                if own_folder:
                    sweep_output.write_reports(own_folder, curves, backdrop)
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
    crc: int | str = 0,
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
    adaptive: bool = False,
    systematic: bool = False,
    crc_polynomial: int | str | None = None,
    esn0: Sequence[float] | float | None = None,
    reference: Sequence[PathLike] | PathLike | None = None,
    engine: str = "jax",
    frozen_format: Any = None,
) -> list[Curve]:
    """A curve for each of `kernels` and `codes` at each list size, as `pz bler` gives them.

    `kernels` is a name, a file or an array, a list of those, or a dict of them by label.
    "K16,arikan" mixes kernels, and "5g" is that standard's uplink code. `codes` are fixed codes,
    .mpec and .cde files, or designs with options of their own. With `out`, points already stored
    there are not measured again.
    """
    effort = Effort.checked(frames, errors, design_frames, seed, adaptive, engine)
    if engine == "c":
        compiler()
    sizes = list(dict.fromkeys(map(checked_list_size, arguments.listed(list_size))))
    levels = channels_of(channel, ebn0=ebn0, esn0=esn0, probability=probability)
    design_at = channels_of(channel, "design_", ebn0=design_ebn0, probability=design_probability)
    if len(design_at) > 1:
        raise ValueError("a code is designed at one level of noise")
    folder = None if out is None else output_path(out)
    subjects = subjects_of(
        kernels,
        arguments.listed(codes),
        n,
        k,
        effort,
        crc=crc,
        crc_polynomial=crc_polynomial,
        systematic=systematic,
        rate_matching=rate_matching,
        frozen=frozen,
        frozen_format=frozen_format,
        subcode=subcode,
        design_at=next(iter(design_at), None),
    )
    if not levels or not subjects or not sizes:
        level = "Eb/N0" if channel in BY_SNR else "probability"
        raise ValueError(f"give a kernel or a code, a list size, and at least one {level}")
    backdrop = {
        "published": published,
        "reference": checked_references(reference, channel in BY_SNR),
    }
    if versus_5g:
        first = subjects[0].curve(sizes[0], levels[0])
        subjects.append(rival(first.n, first.k, next(iter(design_at), None), effort))
    for subject in subjects:
        if adaptive:
            subject.check_adaptive()
        for layer in subject.layers:
            planned(layer, progress=progress)
        batch_size(subject.layers, max(sizes))
        if engine == "c":
            check_size(subject.layers, max(sizes), effort.adaptive)
    by_esn0 = esn0 is not None and len(arguments.listed(esn0)) > 0
    channels = {s: [at_esn0(c, s.rate) if by_esn0 else c for c in levels] for s in subjects}
    return _measure(channels, sizes, effort, folder, backdrop, progress)
