"""Measures the points of a sweep, unless its folder has them."""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from pz_jax.base.progress import move_to
from pz_jax.codec.c.compiler import AT_ONCE, side_by_side
from pz_jax.codec.channels.channel import Channel
from pz_jax.codec.channels.tally import BlerPoint
from pz_jax.codec.decoding.stopping import STOPPING_RULE
from pz_jax.codec.engines.automatic import AUTO, c_serves, engine_for
from pz_jax.codec.engines.decoder import Decoder
from pz_jax.codec.sweeps import folder as sweep_folder
from pz_jax.codec.sweeps.curves import Curve, Effort
from pz_jax.codec.sweeps.resuming import Unfinished
from pz_jax.codec.sweeps.swept_codes import Decoding, Designed, OnFrames, SweptCode, digest

_PLOT_SECONDS = 5.0  # between two drawings, each of which takes longer than a quick point


class Job(NamedTuple):
    """One curve to measure."""

    swept: SweptCode
    decoding: Decoding
    channels: list[Channel]

    def empty_curve(self, effort: Effort) -> Curve:
        first = self.channels[0]
        return Curve(
            name=self.swept.name,
            points=[],
            channel=first.kind,
            modulation=first.modulation,
            seed=effort.seed,
            **self.decoding._asdict(),
            **self.swept.fields(first, effort.survey),
        )

    def channels_by_code(self) -> list[list[Channel]]:
        """Its points, in groups that have one code."""
        if self.swept.follows_the_level:
            return [[channel] for channel in self.channels]
        return [self.channels]

    def engine(self, effort: Effort) -> str:
        """For a point that is not begun."""
        return engine_for(effort.engine, self.swept.layers, *self.decoding, effort.frames)

    def point_keys(self, channel: Channel, effort: Effort) -> dict[str, str]:
        """What a stored point is found by, for each engine that the `effort` accepts."""
        engines = ["jax", "c"] if effort.engine == AUTO else [effort.engine]
        return {engine: self._point_key(channel, effort, engine) for engine in engines}

    def _point_key(self, channel: Channel, effort: Effort, engine: str) -> str:
        """Each later option adds to it only when it is used."""
        size, adaptive = self.decoding
        key = [
            self.swept.identity(effort.survey),
            channel.level,
            effort.frames,
            effort.errors,
            size,
            effort.seed,
        ]
        if channel.kind != "awgn":
            key.append(channel.kind)
        if adaptive:
            key.append(STOPPING_RULE)
        if engine != "jax":
            key.append(engine)
        if channel.is_modulated:
            key.append(channel.modulation)
        if (channel.kind, engine) == ("rayleigh", "c"):
            key.append("true LLRs")  # points without this have a false floor, and are not reused
        return digest(tuple(key))


class _Task(NamedTuple):
    """Points of a curve that have one code."""

    job: Job
    curve: Curve
    channels: list[Channel]

    def design_frames(self, effort: Effort) -> int:
        return self.job.swept.design_frames(self.channels[0], effort.survey)

    def __str__(self) -> str:
        name = self.job.swept.name
        return f"{name} at {self.channels[0]}" if len(self.channels) == 1 else name


def _engines_of(curve: Curve) -> str:
    return " and ".join(sorted({point.engine for point in curve.points}))


class Reports(NamedTuple):
    """Where a sweep is stored, and what its reports show beside its curves."""

    folder: Path
    earlier_rows: list[sweep_folder.Row]
    plot_options: Mapping[str, Any]


def total_frames(jobs: Sequence[Job], effort: Effort) -> int:
    """Of all points and their designs, for the progress bar."""
    total = 0
    for job in jobs:
        for channels in job.channels_by_code():
            total += job.swept.design_frames(channels[0], effort.survey)
            total += len(channels) * effort.frames
    return total


class Sweep:
    """`stored` is what `folder.read_points` gives. The `bar` goes up to `total_frames`."""

    def __init__(
        self,
        jobs: Sequence[Job],
        effort: Effort,
        stored: dict[str, Any],
        reports: Reports | None,
        bar: Any,
    ) -> None:
        self._effort = effort
        self._stored = stored
        self._reports = reports
        self._bar = bar
        self._unfinished = Unfinished(stored["unfinished"], self._keep_up)
        self._done = 0  # frames, as the bar counts them
        self._drawn_at = time.monotonic()
        self._is_drawn = True
        self._curves = [job.empty_curve(effort) for job in jobs]
        self._tasks = [
            _Task(job, curve, channels)
            for job, curve in zip(jobs, self._curves, strict=True)
            for channels in job.channels_by_code()
        ]

    def _save(self) -> None:
        if self._reports:
            sweep_folder.write_points(self._reports.folder, self._stored)

    def _draw(self) -> None:
        if self._reports and not self._is_drawn:
            sweep_folder.write_plots(self._reports.folder, self._curves, self._reports.plot_options)
        self._is_drawn = True
        self._drawn_at = time.monotonic()

    def _draw_if_due(self) -> None:
        if time.monotonic() - self._drawn_at >= _PLOT_SECONDS:
            self._draw()

    def _keep_up(self) -> None:
        """During a long point."""
        self._save()
        self._draw_if_due()

    def _counting(self, frames: int, remark: str) -> OnFrames:
        """Begins a part of the bar, and gives what moves through it."""
        move_to(self._bar, self._done, remark)
        self._done += frames
        return lambda count: self._bar.update(min(count, self._done - self._bar.n))

    def _stored_point(self, job: Job, channel: Channel) -> BlerPoint | None:
        for engine, key in job.point_keys(channel, self._effort).items():
            if key in self._stored["points"]:
                return BlerPoint(**self._stored["points"][key])._replace(engine=engine)
        return None

    def _engine(self, job: Job, channel: Channel) -> str:
        """A point goes on in the engine that it began in, as far as that can still run."""
        keys = job.point_keys(channel, self._effort)
        begun = [engine for engine, key in keys.items() if self._unfinished.has(key)]
        if "jax" in begun:
            return "jax"
        if "c" in begun and c_serves(job.swept.layers, *job.decoding):
            return "c"
        return job.engine(self._effort)

    def _builder(self, task: _Task) -> Callable[[], dict[Channel, Decoder]]:
        """Designs its code now, and gives what builds a decoder for each point not yet stored."""
        job = task.job
        engines = {
            channel: self._engine(job, channel)
            for channel in task.channels
            if not self._stored_point(job, channel)
        }
        on_frames = self._counting(task.design_frames(self._effort), f"{task}: ranking the bits")
        if not engines:
            return lambda: {}
        size = job.decoding.list_size
        code = job.swept.code(task.channels[0], size, self._effort.survey, on_frames)

        def build() -> dict[Channel, Decoder]:
            decoders = {name: Decoder(code, *job.decoding, name) for name in set(engines.values())}
            return {channel: decoders[name] for channel, name in engines.items()}

        return build

    def _decoders(self, tasks: Sequence[_Task]) -> list[dict[Channel, Decoder]]:
        """Those of each task, in the order of the `tasks`.

        Codes that need no design begin first, so that they compile while the others are designed.
        """
        order = sorted(range(len(tasks)), key=lambda n: tasks[n].design_frames(self._effort))

        def builders() -> Iterator[Callable[[], dict[Channel, Decoder]]]:
            yield from (self._builder(tasks[n]) for n in order)
            move_to(self._bar, self._done, ", ".join(map(str, tasks)))

        built = dict(zip(order, side_by_side(builders()), strict=True))
        return [built[n] for n in range(len(tasks))]

    def _measured(
        self, job: Job, channel: Channel, decoder: Decoder, on_frames: OnFrames
    ) -> BlerPoint:
        effort = self._effort
        swept = job.swept
        key = job.point_keys(channel, effort)[decoder.engine]
        file = None
        if self._reports:  # first, so that no point is ever stored without its code
            folder = self._reports.folder
            with_mpec = isinstance(swept, Designed)
            file = sweep_folder.write_code(folder, swept.name, channel, key, decoder, with_mpec)
        limits = effort.frames, effort.errors
        point = self._unfinished.finish(key, decoder, channel, limits, effort.seed, on_frames)
        point = point._replace(code_file=file)
        self._stored["points"][key] = point._asdict()
        self._save()
        return point

    def _add_points(self, task: _Task, decoders: dict[Channel, Decoder]) -> None:
        job = task.job
        for channel in task.channels:
            stored = self._stored_point(job, channel)
            remark = f"{job.swept.name} at {channel}" + (", stored earlier" if stored else "")
            on_frames = self._counting(self._effort.frames, remark)
            point = stored or self._measured(job, channel, decoders[channel], on_frames)
            task.curve.points.append(point)
            self._is_drawn = False
            if self._reports:
                folder, earlier_rows, _ = self._reports
                sweep_folder.write_tables(folder, self._curves, earlier_rows)
            self._draw_if_due()

    def curves(self) -> list[Curve]:
        """Goes through all points in their order."""
        try:
            for first in range(0, len(self._tasks), AT_ONCE):
                tasks = self._tasks[first : first + AT_ONCE]
                for task, decoders in zip(tasks, self._decoders(tasks), strict=True):
                    self._add_points(task, decoders)
        except KeyboardInterrupt:
            self._draw()
            raise
        self._draw()
        move_to(self._bar, self._done, "done")
        return [curve._replace(engine=_engines_of(curve)) for curve in self._curves]
