"""Measures the points of a sweep, unless its folder has them."""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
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
from pz_jax.codec.sweeps.swept_codes import Decoding, Designed, SweptCode, digest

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
    """One point of a curve."""

    job: Job
    curve: Curve
    channel: Channel
    keys: dict[str, str]
    design_frames: int

    def __str__(self) -> str:
        return f"{self.job.swept.name} at {self.channel}"


class Reports(NamedTuple):
    """Where a sweep is stored, and what its reports show beside its curves."""

    folder: Path
    earlier_rows: list[sweep_folder.Row]
    plot_options: Mapping[str, Any]


def total_frames(jobs: Sequence[Job], effort: Effort) -> int:
    """Of all points and their designs, for the progress bar."""
    designs = [job.swept.design_frames(at, effort.survey) for job in jobs for at in job.channels]
    return sum(designs) + len(designs) * effort.frames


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
            _Task(
                job,
                curve,
                channel,
                job.point_keys(channel, effort),
                job.swept.design_frames(channel, effort.survey),
            )
            for job, curve in zip(jobs, self._curves, strict=True)
            for channel in job.channels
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

    def _counting(self, frames: int, remark: str) -> Callable[[int], None]:
        """Begins a part of the bar, and gives what moves through it."""
        move_to(self._bar, self._done, remark)
        self._done += frames
        return lambda count: self._bar.update(min(count, self._done - self._bar.n))

    def _stored_point(self, task: _Task) -> BlerPoint | None:
        for engine, key in task.keys.items():
            if key in self._stored["points"]:
                return BlerPoint(**self._stored["points"][key])._replace(engine=engine)
        return None

    def _engine(self, task: _Task) -> str:
        """A point goes on in the engine that it began in, as far as that can still run."""
        job = task.job
        begun = [engine for engine, key in task.keys.items() if self._unfinished.has(key)]
        if "jax" in begun:
            return "jax"
        if "c" in begun and c_serves(job.swept.layers, *job.decoding):
            return "c"
        return job.engine(self._effort)

    def _builder(self, task: _Task) -> Callable[[], Decoder | None]:
        """Designs its code now, and gives what builds the decoder. A stored point needs neither."""
        if self._stored_point(task):
            return lambda: None
        job = task.job
        on_frames = self._counting(task.design_frames, f"{task}: ranking the bits")
        code = job.swept.code(task.channel, job.decoding.list_size, self._effort.survey, on_frames)
        return partial(Decoder, code, *job.decoding, self._engine(task))

    def _decoders(self, tasks: Sequence[_Task]) -> dict[int, Decoder | None]:
        """By their places. A fixed code's compiles while the other codes are still designed."""
        order = sorted(range(len(tasks)), key=lambda place: tasks[place].design_frames)

        def builders() -> Iterator[Callable[[], Decoder | None]]:
            yield from (self._builder(tasks[place]) for place in order)
            move_to(self._bar, self._done, ", ".join(map(str, tasks)))

        return dict(zip(order, side_by_side(builders()), strict=True))

    def _measured(self, task: _Task, decoder: Decoder) -> BlerPoint:
        effort = self._effort
        swept = task.job.swept
        on_frames = self._counting(effort.frames, str(task))
        key = task.keys[decoder.engine]
        file = None
        if self._reports:  # first, so that no point is ever stored without its code
            folder = self._reports.folder
            with_mpec = isinstance(swept, Designed)
            file = sweep_folder.write_code(
                folder, swept.name, task.channel, key, decoder, with_mpec
            )
        limits = effort.frames, effort.errors
        point = self._unfinished.finish(key, decoder, task.channel, limits, effort.seed, on_frames)
        point = point._replace(code_file=file)
        self._stored["points"][key] = point._asdict()
        self._save()
        return point

    def _add_point(self, task: _Task, decoder: Decoder | None) -> None:
        if point := self._stored_point(task):
            skipped = self._effort.frames + (0 if decoder else task.design_frames)
            self._counting(skipped, f"{task}, stored earlier")
        else:
            assert decoder
            point = self._measured(task, decoder)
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
                decoders = self._decoders(tasks)
                for place, task in enumerate(tasks):
                    self._add_point(task, decoders[place])
        except KeyboardInterrupt:
            self._draw()
            raise
        self._draw()
        move_to(self._bar, self._done, "done")
        return self._curves
