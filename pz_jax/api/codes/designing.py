"""`pz design`: from what a link needs to a code, its decoder in C, and the evidence."""

import warnings
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from scipy import optimize

from pz_jax.api.codes import sweep_output, sweeps
from pz_jax.api.codes.curves import Curve
from pz_jax.api.codes.trials import STEPS, Goal, Trial, Trials, spelled
from pz_jax.base import arguments
from pz_jax.base.errors import CompilerFailed
from pz_jax.base.modes import usual_settings
from pz_jax.base.storage import PathLike, exclusive, output_path, write_atomically
from pz_jax.codec import BlerPoint, Channel, PolarCode, normal_approximation, write_mpec
from pz_jax.codec.c.compiler import compiler
from pz_jax.codec.c.header import MAX_LENGTH, codec_header
from pz_jax.codec.channels.simulation import checked_engine
from pz_jax.codec.codes.code import check_dimension
from pz_jax.codec.construction.candidates import ARIKAN
from pz_jax.processor.header import check_name
from pz_jax.report.progress import progress_bar

_RAREST = 1e-9  # showing a BLER takes 30 / BLER frames
_PLOTTED = (-1, -0.75, -0.5, -0.25, 0)  # dB from the goal
_PLOTTED_ERRORS = 400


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
    """

    code: PolarCode
    list_size: int
    adaptive: bool
    header: str
    goal_met: bool
    point: BlerPoint
    curves: list[Curve]
    trials: list[dict[str, Any]]

    @property
    def is_arikan(self) -> bool:
        return self.trials[0]["kernels"] == ARIKAN


def _check_limit(n: int, k: int, ebn0: float, bler: float) -> None:
    if not _RAREST <= bler < 1:
        raise ValueError(f"the BLER must be from {_RAREST:g} to below 1, not {bler:g}")
    if (least := normal_approximation(n, k, ebn0)) > bler:

        def excess(level: float) -> float:
            return float(normal_approximation(n, k, level)) - bler

        needed = (
            f"{optimize.brentq(excess, ebn0, 100):.2f} dB" if excess(100) < 0 else "a lower rate"
        )
        raise ValueError(
            f"a BLER of {bler:g} is beyond the limit: at {ebn0:g} dB the best ({n},{k}) code has "
            f"about {least:.2g}, and it would need an Eb/N0 of {needed}"
        )


def _engine(engine: str | None) -> str:
    if engine is None or checked_engine(engine) == "c":
        try:
            compiler()
        except CompilerFailed:
            if engine:
                raise
            warnings.warn("no C compiler works, so JAX simulates, far more slowly", stacklevel=4)
            return "jax"
    return engine or "c"


def _row(trial: Trial, goal_met: bool) -> dict[str, Any]:
    candidate, list_size, crc, guarded, adaptive = trial.choice
    subcode = "subcode" if guarded else "lean subcode"
    figures = "bler low high errors frames mean_operations operations frames_per_second"
    return {
        "kernels": spelled(candidate),
        "rate_matching": candidate.rate_matching,
        "checks": f"CRC {crc}" if crc else subcode if list_size > 1 else "none",
        "list_size": list_size,
        "adaptive": adaptive,
        "goal_met": goal_met,
        **{name: getattr(trial.point, name) for name in figures.split()},
    }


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
) -> DesignResult:
    """Chooses the kernels, rate matching, checks and list of an (n, k) code for `ebn0` dB.

    It seeks the least mean operations that reach `bler`, or the lowest BLER within a mean of
    `max_operations`. The folder `out` gets NAME.mpec, NAME.h, bler.png and trials.csv, and the
    same call goes on from what is there. The `engine` is "c" if there is a compiler.
    """
    if (bler is None) == (max_operations is None):
        raise ValueError("give one goal: either a BLER to reach, or the most operations to spend")
    n, k, ebn0 = arguments.whole("n", n, 2), arguments.whole("k", k), Channel("awgn", ebn0).level
    check_dimension(n, k, 0)
    check_name(name)
    if n > MAX_LENGTH // 2:
        raise ValueError(f"a design has a length of {MAX_LENGTH // 2:,} at most, not {n:,}")
    if bler is not None:
        _check_limit(n, k, ebn0, bler := arguments.real("the BLER", bler))
    if max_operations is not None:
        max_operations = arguments.positive("max_operations", max_operations)
    goal = Goal(n, k, ebn0, bler, max_operations, arguments.checked_seed(seed), _engine(engine))
    folder = None if out is None else output_path(out)
    with ExitStack() as stack:
        if folder:
            stack.enter_context(exclusive(folder))
        bar = stack.enter_context(progress_bar("design", STEPS, progress))
        trials = Trials(goal, folder and folder / "progress.json", bar)
        trials.run()
        rows = [_row(t, not trials.order(t)[0]) for t in sorted(trials.done, key=trials.order)]
        choice = trials.best().choice
        code = trials.code(choice)
        header = codec_header(code, choice.list_size, choice.adaptive, name, rows[0]["kernels"])
        if folder:
            write_mpec(folder / f"{name}.mpec", code)
            write_atomically(folder / f"{name}.h", header)
            sweep_output.write_table(folder / "trials.csv", rows)
    curves = sweeps.bler(
        codes=Path(folder, f"{name}.mpec") if folder else code,
        ebn0=[round(ebn0 + step, 9) for step in _PLOTTED],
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
    return DesignResult(*chosen, rows[0]["goal_met"], curves[0].points[-1], curves, rows)
