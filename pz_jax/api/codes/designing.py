"""`pz design`: from what a link needs to a code, its decoder in C, and the evidence."""

import csv
import warnings
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from scipy import optimize

from pz_jax.api.codes import sweep_output, sweeps
from pz_jax.api.codes.curves import Curve
from pz_jax.api.codes.trials import STEPS, Choice, Goal, Trial, Trials, spelled
from pz_jax.base import arguments
from pz_jax.base.errors import BadInput, CompilerFailed
from pz_jax.base.modes import usual_settings
from pz_jax.base.storage import PathLike, exclusive, output_path, write_together
from pz_jax.codec import BlerPoint, Channel, PolarCode, normal_approximation
from pz_jax.codec.c.compiler import compiler
from pz_jax.codec.c.header import MAX_LENGTH, codec_header
from pz_jax.codec.channels.limit import least_bler
from pz_jax.codec.codes.code import check_dimension
from pz_jax.codec.codes.crc import checked_crc
from pz_jax.codec.construction.candidates import ARIKAN
from pz_jax.codec.engines.decoder import engine_named
from pz_jax.codec.engines.in_c import CEngine
from pz_jax.codec.formats.code_file import SUFFIX, code_text
from pz_jax.codec.formats.mpec import mpec_files, warn_of_mpec_losses
from pz_jax.processor.header import check_name
from pz_jax.report.progress import progress_bar

_RAREST = 1e-9  # showing a BLER takes 30 / BLER frames
_PLOTTED = (-1, -0.75, -0.5, -0.25, 0)  # dB from the goal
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
        curves: its curve, and then 5G's with the same list.
        trials: a row for each code and list that was simulated, the chosen one first.
        folder: where its files are, if anywhere.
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

    @property
    def is_arikan(self) -> bool:
        return set(self.trials[0]["kernels"].split(",")) == {ARIKAN}


def _check_limit(n: int, k: int, channel: Channel, bler: float) -> None:
    """Refuses what a true bound rules out, and warns of what the approximation does."""
    if not _RAREST <= bler < 1:
        raise BadInput(f"the BLER must be from {_RAREST:g} to below 1, not {bler:g}")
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
    }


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
    ebn0: float,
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
) -> DesignResult:
    """Chooses a code and its decoder for a goal: the kernels, rate matching, checks and list size.

    Give exactly one of `bler` and `max_operations`.

    Args:
      n: The bits sent, up to 65,536.
      k: The bits of the message.
      ebn0: Eb/N0 in dB, with Gaussian noise.
      bler: Reach this block error rate with the least mean operations a frame.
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
      ValueError: If the sizes make no code, or no code at all can reach the goal.
    """
    if (bler is None) == (max_operations is None):
        raise BadInput("give one goal: either a BLER to reach, or the most operations to spend")
    n, k = arguments.whole("n", n, 2), arguments.whole("k", k)
    channel = Channel("awgn", ebn0, modulation)
    generator = checked_crc(crc)
    check_dimension(n, k, generator.bits)
    check_name(name)
    if n > MAX_LENGTH // 2:
        raise BadInput(f"a design has a length of {MAX_LENGTH // 2:,} at most, not {n:,}")
    if bler is not None:
        _check_limit(n, k, channel, bler := arguments.real("the BLER", bler))
    if max_operations is not None:
        max_operations = arguments.positive("max_operations", max_operations)
    seed, crc = arguments.checked_seed(seed), generator.bits if generator.is_usual else crc
    goal = Goal(n, k, channel.level, bler, max_operations, seed, _engine(engine), crc, modulation)
    folder = None if out is None else output_path(out)
    with ExitStack() as stack:
        if folder:
            stack.enter_context(exclusive(folder))
        bar = stack.enter_context(progress_bar("design", STEPS, progress))
        trials = Trials(goal, folder and folder / "progress.json", bar)
        trials.run()
        rows = [_row(t, n, not trials.order(t)[0]) for t in sorted(trials.done, key=trials.order)]
        choice = trials.best().choice
        code = trials.code(choice)
        header = codec_header(code, choice.list_size, choice.adaptive, name, rows[0]["kernels"])
        if folder and not rows[0]["goal_met"]:
            folder = _place_for_a_miss(folder, header)
        if folder:
            files = {
                folder / f"{name}{SUFFIX}": code_text(code, choice.list_size, choice.adaptive),
                folder / f"{name}.h": header,
                folder / _TABLE: sweep_output.table_text(rows),
            }
            write_together(files | mpec_files(folder / f"{name}.mpec", code))
            warn_of_mpec_losses(code)
    curves = sweeps.bler(
        codes=folder / f"{name}{SUFFIX}" if folder else code,
        ebn0=[round(goal.ebn0 + step, 9) for step in _PLOTTED],
        modulation=modulation,
        frames=goal.frames,
        errors=min(goal.errors, _PLOTTED_ERRORS),
        list_size=choice.list_size,
        adaptive=choice.adaptive,
        versus_5g=k + 11 < n,
        engine=goal.engine,
        seed=goal.seed ^ 1,
        out=folder,
        progress=progress,
    )
    chosen = code, choice.list_size, choice.adaptive, header
    return DesignResult(*chosen, rows[0]["goal_met"], curves[0].points[-1], curves, rows, folder)
