"""`pz design`: from what a link needs to a code, its decoder in C, and the evidence."""

from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pz_jax.base import arguments
from pz_jax.base.errors import BadInput
from pz_jax.base.modes import usual_settings
from pz_jax.base.progress import doing, progress_bar
from pz_jax.base.storage import PathLike, exclusive, output_path
from pz_jax.codec.c.header import MAX_LENGTH, codec_header
from pz_jax.codec.c.layouts import layout_of
from pz_jax.codec.channels.channel import Channel
from pz_jax.codec.channels.tally import BlerPoint
from pz_jax.codec.choosing import checking, goals
from pz_jax.codec.choosing import folder as design_folder
from pz_jax.codec.choosing.candidates import ARIKAN
from pz_jax.codec.choosing.goals import Goal
from pz_jax.codec.choosing.search import STEPS, Search, chosen
from pz_jax.codec.choosing.trials import Choice, Store, Trial, spelled
from pz_jax.codec.codes.code import PolarCode, check_dimension
from pz_jax.codec.codes.crc import checked_crc
from pz_jax.codec.engines.automatic import AUTO
from pz_jax.codec.formats.code_file import SUFFIX
from pz_jax.codec.sweeps import sweeping
from pz_jax.codec.sweeps.curves import Curve
from pz_jax.processor.header import check_name

_PLOTTED = range(-4, 3)  # steps from the goal; those past it show the margin, and any floor
_STEP, _STEP_IF_LONG = 0.25, 0.1  # dB
_PLOTTED_ERRORS = 400


@dataclass(frozen=True)
class DesignResult:
    """What `design` chose.

    Attributes:
        code, list_size, adaptive: the code and its decoder.
        header: their C source.
        goal_met: if False, this is only the nearest.
        point: its figures on noise that had no part in the choice.
        curves: its curve, and then 5G's with the same list, if that has a code of this size.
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


def _rows(search: Search, best: Trial) -> list[dict[str, Any]]:
    goal = search.goal
    others = [trial for trial in sorted(search.done, key=search.rank) if trial != best]

    def meets_goal(trial: Trial) -> bool:
        return not search.rank(trial).missed and trial.point.high <= (goal.bler or 1)

    return [_row(trial, goal.n, meets_goal(trial)) for trial in (best, *others)]


def _curves(goal: Goal, code: PolarCode | Path, trial: Trial, **options: Any) -> list[Curve]:
    """On fresh noise, around the level of the `trial`."""
    step = _STEP_IF_LONG if goal.is_long else _STEP
    return sweeping.bler(
        codes=code,
        ebn0=[round(trial.point.ebn0 + count * step, 9) for count in _PLOTTED],
        modulation=goal.modulation,
        frames=goal.frames,
        errors=min(goal.errors, _PLOTTED_ERRORS),
        list_size=trial.choice.list_size,
        adaptive=trial.choice.adaptive,
        versus_5g=goal.has_rival,
        engine=goal.engine,
        seed=goal.seed ^ 1,
        **options,
    )


def _product(search: Search, trial: Trial, name: str) -> design_folder.Product:
    rows = _rows(search, trial)
    code = search.trials.code(trial.choice)
    decoding = trial.choice.list_size, trial.choice.adaptive
    layout = layout_of(search.goal.one_frame)
    with doing("writing C"):
        header = codec_header(code, *decoding, name, rows[0]["kernels"], layout)
    return design_folder.Product(name, code, *decoding, header, rows)


def _designed(
    asked: Goal, completed: Goal, name: str, folder: Path | None, force: bool, progress: bool
) -> DesignResult:
    """`completed` is the goal as it was `asked`, with a CRC if that was left to us."""
    with ExitStack() as stack:
        if folder:
            stack.enter_context(exclusive(folder))
        if folder and not force:
            design_folder.check_folder(folder, name)
        store = Store(folder and folder / design_folder.PROGRESS)
        # A stored search goes on with the goal that it began with.
        goal = asked if store.inherits(asked) else completed
        bar = stack.enter_context(progress_bar("design", STEPS, progress))
        search, trial = chosen(goal, store, bar)
        product = _product(search, trial, name)
        if folder:
            if force:
                design_folder.drop_other_mpec(folder, product)
            else:
                folder = design_folder.place_for(folder, product)
            design_folder.write(folder, product)
    plotted = folder / f"{name}{SUFFIX}" if folder else product.code
    curves = _curves(goal, plotted, trial, out=folder, progress=progress)
    return DesignResult(
        code=product.code,
        list_size=product.list_size,
        adaptive=product.adaptive,
        header=product.header,
        goal_met=product.trials[0]["goal_met"],
        point=curves[0].points[_PLOTTED.index(0)],
        curves=curves,
        trials=list(product.trials),
        folder=folder,
        one_frame=goal.one_frame,
    )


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
    crc: int | str | None = None,
    modulation: str = "bpsk",
    minimize: str = "operations",
    deadline_us: float | None = None,
    kernels: Any = None,
    force: bool = False,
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
      crc: The bits of the CRC by which the decoder reports failed frames, or its name. By default
        it is sized to k and to the BLER. 0 is none.
      modulation: As for `codec.Channel`.
      out: A folder for NAME.code.json, NAME.h, bler.png and trials.csv, and NAME.mpec if that
        format holds all of the code. The same call goes on from what is there. If it holds another
        design, this one goes into a subfolder.
      force: Whether to replace that other design, or a file that pz did not write.
      name: A C identifier, for those files and the header's names.
      seed: Of the simulations.
      engine: "c" or "jax". By default, or as "auto", it is "c" if there is a compiler. Both build
        the same candidates, but try them on different noise.
      progress: Whether to show a progress bar.

    Returns:
      The chosen `code`, with its `list_size`, `adaptive` and C `header`; whether the goal was met;
      and its error rates on fresh noise. If the goal was missed, it is the nearest code.

    Raises:
      ValueError: If the sizes make no code, no code at all can reach the goal, a goal in time
        finds no compiler, or a file that pz did not write is in the way.
    """
    if not isinstance(minimize, str) or minimize not in goals.MEASURES:
        raise BadInput(f"cannot minimize {minimize!r}: choose {', '.join(goals.MEASURES)}")
    measure = goals.MEASURES[minimize]
    checking.check_aims(ebn0, bler, max_operations, deadline_us, measure)
    n = arguments.whole("n", n, 2)
    k = arguments.whole("k", k)
    generator = checked_crc(crc or 0)
    check_dimension(n, k, generator.bits)
    check_name(name)
    if n > MAX_LENGTH:
        raise BadInput(f"a design has a length of {MAX_LENGTH:,} at most, not {n:,}")
    level = ebn0
    if bler is not None:
        bler = checking.checked_bler(bler)
        level = goals.likely_level(n, k, bler) if ebn0 is None else ebn0
    assert level is not None
    channel = Channel("awgn", level, modulation)
    if bler is not None:
        checking.check_limit(n, k, channel, bler)
    if max_operations is not None:
        max_operations = arguments.positive("max_operations", max_operations)
    if deadline_us is not None:
        deadline_us = arguments.positive("deadline_us", deadline_us)
    is_timed = measure != goals.OPERATIONS or deadline_us is not None
    engine = AUTO if engine is None else engine
    goal = Goal(
        n=n,
        k=k,
        ebn0=channel.level,
        bler=bler,
        max_operations=max_operations,
        seed=arguments.checked_seed(seed),
        engine=checking.timing_engine(engine) if is_timed else checking.usable_engine(engine),
        crc=generator.bits if generator.is_usual or crc is None else crc,
        modulation=modulation,
        measure=measure,
        deadline=deadline_us,
        kernels=checking.kernel_names(kernels, progress),
        seeks_level=ebn0 is None,
    )
    checking.warn_of_days(goal)
    completed = goal.with_crc() if crc is None else goal
    folder = None if out is None else output_path(out)
    return _designed(goal, completed, name, folder, force, progress)
