"""`pz design`: from what a link needs to a code, its decoder in C, and the evidence."""

import csv
import os
import warnings
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from scipy import optimize

from pz_jax.api.codes import choosing, goals, sweep_output, sweeps
from pz_jax.api.codes.curves import Curve
from pz_jax.api.codes.goals import Goal
from pz_jax.api.codes.trials import Choice, Store, Trial, spelled
from pz_jax.base import arguments
from pz_jax.base.errors import BadInput, CompilerFailed
from pz_jax.base.modes import usual_settings
from pz_jax.base.progress import progress_bar
from pz_jax.base.storage import PathLike, exclusive, output_path, write_together
from pz_jax.catalog.files import load_kernel
from pz_jax.codec import BlerPoint, Channel, PolarCode, normal_approximation
from pz_jax.codec.c.compiler import compiler
from pz_jax.codec.c.header import MAX_LENGTH, codec_header
from pz_jax.codec.c.layouts import layout_of
from pz_jax.codec.channels.limit import least_bler
from pz_jax.codec.codes.code import check_dimension
from pz_jax.codec.codes.crc import checked_crc
from pz_jax.codec.construction.candidates import ARIKAN
from pz_jax.codec.engines.decoder import engine_named
from pz_jax.codec.engines.in_c import CEngine
from pz_jax.codec.formats.code_file import SUFFIX, code_text
from pz_jax.codec.formats.mpec import mpec_files, warn_of_mpec_losses
from pz_jax.processor.header import check_name
from pz_jax.runtime.cores import usable_cores

_RAREST = 1e-9  # showing a BLER takes 30 / BLER frames
_PLOTTED = range(-4, 3)  # steps from the goal; those past it show the margin, and any floor
_STEP, _STEP_IF_LONG = 0.25, 0.1  # dB
_SECONDS_PER_BIT = {"c": 4e-9, "jax": 1e-7}  # roughly, to simulate it on one core
_NR_CRC_BITS = 11
_DAY = 86_400
_PLOTTED_ERRORS = 400
_TABLE = "trials.csv"
_NEAREST = "nearest"  # a subfolder


@dataclass(frozen=True)
class DesignResult:
    """What `design` chose.

    Attributes:
        code, list_size, adaptive: the code and its decoder.
        header: their C source.
        goal_met: if False, this is only the nearest.
        point: its figures on noise that had no part in the choice.
        curves: its curve, and then 5G's with the same list, unless the code is long.
        trials: a row for each code and list that was simulated, the chosen one first.
        folder: where its files are, if anywhere.
        one_frame: whether the header is laid out for a single frame, as a goal in worst time asks.
    """

    code: PolarCode
    list_size: int
    adaptive: bool
    header: str
    goal_met: bool
    point: BlerPoint
    curves: list[Curve]
    trials: list[dict[str, Any]]
    folder: Path | None = None
    one_frame: bool = False

    @property
    def is_arikan(self) -> bool:
        return set(self.trials[0]["kernels"].split(",")) == {ARIKAN}


def _checked_bler(bler: Any) -> float:
    if not _RAREST <= (value := arguments.real("the BLER", bler)) < 1:
        raise BadInput(f"the BLER must be from {_RAREST:g} to below 1, not {value:g}")
    return value


def _check_limit(n: int, k: int, channel: Channel, bler: float) -> None:
    """Refuses what a true bound rules out, and warns of what the approximation does."""
    ebn0 = channel.level
    if not channel.is_binary_awgn or (usual := normal_approximation(n, k, ebn0)) <= bler:
        return

    def excess(level: float) -> float:
        return float(normal_approximation(n, k, level)) - bler

    needed = "a lower rate"
    if excess(100) < 0:
        needed = f"an Eb/N0 of {optimize.brentq(excess, ebn0, 100):.2f} dB"
    if (least := least_bler(n, k, ebn0)) > bler:
        raise BadInput(
            f"a BLER of {bler:g} is beyond the limit: at {ebn0:g} dB no ({n},{k}) code has less "
            f"than {least:.2g}, and by the normal approximation it would need {needed}"
        )
    warnings.warn(
        f"a BLER of {bler:g} may be out of reach: by the normal approximation, which is no bound, "
        f"the best ({n},{k}) code has {usual:.2g} at {ebn0:g} dB, and would need {needed}",
        stacklevel=4,
    )


def _engine(engine: str | None) -> str:
    if engine is None or engine_named(engine) is CEngine:
        try:
            compiler()
        except CompilerFailed:
            if engine:
                raise
            warnings.warn("no C compiler works, so JAX simulates, far more slowly", stacklevel=4)
            return "jax"
    return engine or "c"


def _timing_engine(engine: str | None) -> str:
    if engine is not None and engine_named(engine) is not CEngine:
        raise BadInput("a goal in time measures the decoder in C, so it needs the engine c")
    try:
        compiler()
    except CompilerFailed as error:
        cause = str(error).rpartition(";")[0]
        raise CompilerFailed(
            f"a goal in time needs a C compiler, which CC may name: {cause}"
        ) from None
    return "c"


def _check_aims(
    ebn0: Any, bler: Any, max_operations: Any, deadline: Any, measure: goals.Measure
) -> None:
    if (bler is None) == (max_operations is None) and (bler is not None or deadline is None):
        raise BadInput(
            "give one goal: either a BLER to reach, or the most operations or time to spend"
        )
    if ebn0 is None and (bler is None or deadline is None):
        raise BadInput("give the Eb/N0, or a deadline and a BLER for which to find the least")
    if measure != goals.OPERATIONS and (bler is None or ebn0 is None):
        raise BadInput("to minimize time, give an Eb/N0 and the BLER to reach there")


def _kernel_names(kernels: Any) -> tuple[str, ...]:
    if kernels is None:
        return ()
    names = kernels.split(",") if isinstance(kernels, str) else arguments.listed(kernels)
    if not names or not all(isinstance(name, str | os.PathLike) for name in names):
        raise BadInput("kernels must be a list of names, files or run folders")
    for name in names:
        load_kernel(name)
    return tuple(dict.fromkeys(map(os.fspath, names)))


def _warn_of_days(goal: Goal) -> None:
    bits = goal.frames * goal.n * choosing.USUAL_TRIALS
    days = bits * _SECONDS_PER_BIT[goal.engine] / usable_cores() / _DAY
    if days >= 1:
        warnings.warn(
            f"each trial takes up to {goal.frames:,} frames to show this BLER, so the search may "
            f"take about {days:,.0f} day(s); the same command goes on after an interruption",
            stacklevel=4,
        )


def _checks(choice: Choice) -> str:
    checks = [f"CRC {checked_crc(choice.crc).bits}"] if choice.crc else []
    if choice.subcode:
        checks.append("subcode" if choice.guarded else "lean subcode")
    return ", ".join(checks) or "none"


def _row(trial: Trial, n: int, goal_met: bool) -> dict[str, Any]:
    choice = trial.choice
    figures = "bler low high errors frames mean_operations operations frames_per_second fingerprint"
    return {
        "kernels": spelled(choice.candidate, n),
        "rate_matching": choice.candidate.rate_matching,
        "checks": _checks(choice),
        "list_size": choice.list_size,
        "adaptive": choice.adaptive,
        "goal_met": goal_met,
        **{name: getattr(trial.point, name) for name in figures.split()},
        "ebn0": trial.point.ebn0,
        "microseconds": trial.costs.microseconds,
        "worst_microseconds": trial.costs.worst_microseconds,
    }


def _rows(search: choosing.Search, chosen: Trial) -> list[dict[str, Any]]:
    goal = search.goal
    others = [trial for trial in sorted(search.done, key=search.rank) if trial != chosen]

    def meets_goal(trial: Trial) -> bool:
        return not search.rank(trial).missed and trial.point.high <= (goal.bler or 1)

    return [_row(trial, goal.n, meets_goal(trial)) for trial in (chosen, *others)]


def _curves(goal: Goal, code: PolarCode | Path, trial: Trial, **options: Any) -> list[Curve]:
    """On fresh noise, around the level of the `trial`."""
    step = _STEP_IF_LONG if goal.is_long else _STEP
    return sweeps.bler(
        codes=code,
        ebn0=[round(trial.point.ebn0 + count * step, 9) for count in _PLOTTED],
        modulation=goal.modulation,
        frames=goal.frames,
        errors=min(goal.errors, _PLOTTED_ERRORS),
        list_size=trial.choice.list_size,
        adaptive=trial.choice.adaptive,
        versus_5g=goal.k + _NR_CRC_BITS < goal.n and not goal.is_frugal,
        engine=goal.engine,
        seed=goal.seed ^ 1,
        **options,
    )


def _holds_other_design(folder: Path, header: str) -> bool:
    """One with another header, or one that met its goal."""
    if any(own.read_bytes() != header.encode() for own in folder.glob("*.h")):
        return True
    table = folder / _TABLE
    lines = table.read_text("utf-8", "replace").splitlines() if table.exists() else []
    return any(row.get("goal_met") == "True" for row in csv.DictReader(lines))


def _place_for_a_miss(folder: Path, header: str) -> Path:
    """A code that misses its goal never takes the place of another design."""
    if not _holds_other_design(folder, header):
        return folder
    warnings.warn(
        f"{folder} keeps its design; the nearest code goes into {_NEAREST}/", stacklevel=4
    )
    (folder / _NEAREST).mkdir(exist_ok=True)
    return folder / _NEAREST


@usual_settings()
def design(
    n: int,
    k: int,
    ebn0: float | None = None,
    *,
    bler: float | None = None,
    max_operations: float | None = None,
    out: PathLike | None = None,
    name: str = "code",
    seed: int = 0,
    engine: str | None = None,
    progress: bool = False,
    crc: int | str = 0,
    modulation: str = "bpsk",
    minimize: str = "operations",
    deadline_us: float | None = None,
    kernels: Any = None,
) -> DesignResult:
    """Chooses a code and its decoder for a goal: the kernels, rate matching, checks and list size.

    Give one of `bler` and `max_operations`, or a `deadline_us`, or that with either. Times are
    measured on this machine, with its C compiler.

    Args:
      n: The bits sent, up to 131,072.
      k: The bits of the message.
      ebn0: Eb/N0 in dB, with Gaussian noise. With a `deadline_us` and a `bler` it may be left out,
        and the least is then sought.
      bler: Reach this block error rate with the least of what `minimize` names.
      minimize: "operations" for their mean, "time" for the mean time of a frame in a batch, or
        "worst-time" for the time of a single frame through every list.
      deadline_us: The microseconds within which any single frame must be decoded.
      kernels: Names, files or run folders: only these are tried, beside Arıkan's kernel. By default
        it draws on the catalogue's front.
      max_operations: Reach the lowest block error rate within this mean of operations a frame.
      crc: The bits of a CRC that the code must have, or its name. Its decoder then reports failed
        frames.
      modulation: As for `codec.Channel`.
      out: A folder for NAME.code.json, NAME.h, NAME.mpec, bler.png and trials.csv. The same call
        goes on from what is there.
      name: A C identifier, for those files and the header's names.
      seed: Of the simulations.
      engine: "c" or "jax". By default it is "c" if there is a compiler.
      progress: Whether to show a progress bar.

    Returns:
      The chosen `code`, with its `list_size`, `adaptive` and C `header`; whether the goal was met;
      and its error rates on fresh noise. If the goal was missed, it is the nearest code.

    Raises:
      ValueError: If the sizes make no code, no code at all can reach the goal, or a goal in time
        finds no compiler.
    """
    if not isinstance(minimize, str) or minimize not in goals.MEASURES:
        raise BadInput(f"cannot minimize {minimize!r}: choose {', '.join(goals.MEASURES)}")
    measure = goals.MEASURES[minimize]
    _check_aims(ebn0, bler, max_operations, deadline_us, measure)
    n = arguments.whole("n", n, 2)
    k = arguments.whole("k", k)
    generator = checked_crc(crc)
    check_dimension(n, k, generator.bits)
    check_name(name)
    if n > MAX_LENGTH:
        raise BadInput(f"a design has a length of {MAX_LENGTH:,} at most, not {n:,}")
    level = ebn0
    if bler is not None:
        bler = _checked_bler(bler)
        level = goals.likely_level(n, k, bler) if ebn0 is None else ebn0
    assert level is not None
    channel = Channel("awgn", level, modulation)
    if bler is not None:
        _check_limit(n, k, channel, bler)
    if max_operations is not None:
        max_operations = arguments.positive("max_operations", max_operations)
    if deadline_us is not None:
        deadline_us = arguments.positive("deadline_us", deadline_us)
    is_timed = measure != goals.OPERATIONS or deadline_us is not None
    goal = Goal(
        n,
        k,
        channel.level,
        bler,
        max_operations,
        arguments.checked_seed(seed),
        _timing_engine(engine) if is_timed else _engine(engine),
        generator.bits if generator.is_usual else crc,
        modulation,
        measure,
        deadline_us,
        _kernel_names(kernels),
        seeks_level=ebn0 is None,
    )
    _warn_of_days(goal)

    folder = None if out is None else output_path(out)
    with ExitStack() as stack:
        if folder:
            stack.enter_context(exclusive(folder))
        bar = stack.enter_context(progress_bar("design", choosing.STEPS, progress))
        search, trial = choosing.chosen(goal, Store(folder and folder / "progress.json"), bar)
        rows = _rows(search, trial)
        goal_met = rows[0]["goal_met"]
        code = search.trials.code(trial.choice)
        decoding = trial.choice.list_size, trial.choice.adaptive
        header = codec_header(code, *decoding, name, rows[0]["kernels"], layout_of(goal.one_frame))
        if folder and not goal_met:
            folder = _place_for_a_miss(folder, header)
        if folder:
            files = {
                folder / f"{name}{SUFFIX}": code_text(code, *decoding),
                folder / f"{name}.h": header,
                folder / _TABLE: sweep_output.table_text(rows),
            }
            write_together(files | mpec_files(folder / f"{name}.mpec", code))
            warn_of_mpec_losses(code)
    plotted = folder / f"{name}{SUFFIX}" if folder else code
    curves = _curves(goal, plotted, trial, out=folder, progress=progress)
    point = curves[0].points[_PLOTTED.index(0)]
    return DesignResult(
        code, *decoding, header, goal_met, point, curves, rows, folder, goal.one_frame
    )
