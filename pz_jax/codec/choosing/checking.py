"""What `pz design` refuses or announces before any work."""

import os
import warnings
from typing import Any

import scipy

from pz_jax.base import arguments
from pz_jax.base.errors import BadInput, CompilerFailed
from pz_jax.catalog.files import load_kernel
from pz_jax.catalog.processors import planned
from pz_jax.codec.c.compiler import compiler, has_compiler
from pz_jax.codec.channels.channel import Channel
from pz_jax.codec.channels.limit import least_bler, normal_approximation
from pz_jax.codec.choosing.goals import OPERATIONS, Goal, Measure
from pz_jax.codec.construction.design import check_polarizes
from pz_jax.codec.engines.automatic import AUTO
from pz_jax.codec.engines.decoder import checked_engine
from pz_jax.processor.program import check_decodable
from pz_jax.runtime.cores import usable_cores

_RAREST = 1e-9  # showing a BLER takes 30 / BLER frames
_SECONDS_PER_BIT = {"c": 4e-9, "jax": 1e-7}  # roughly, to simulate it on one core
_USUAL_TRIALS = 12
_DAY = 86_400


def checked_bler(bler: Any) -> float:
    if not _RAREST <= (value := arguments.real("the BLER", bler)) < 1:
        raise BadInput(f"the BLER must be from {_RAREST:g} to below 1, not {value:g}")
    return value


def check_limit(n: int, k: int, channel: Channel, bler: float) -> None:
    """Refuses what a true bound rules out, and warns of what the approximation does."""
    ebn0 = channel.level
    if not channel.is_binary_awgn or (usual := normal_approximation(n, k, ebn0)) <= bler:
        return

    def excess(level: float) -> float:
        return float(normal_approximation(n, k, level)) - bler

    needed = "a lower rate"
    if excess(100) < 0:
        needed = f"an Eb/N0 of {scipy.optimize.brentq(excess, ebn0, 100):.2f} dB"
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


def usable_engine(engine: str) -> str:
    if checked_engine(engine) == "c":
        compiler()
    if engine != AUTO:
        return engine
    if has_compiler():
        return "c"
    warnings.warn("no C compiler works, so JAX simulates, far more slowly", stacklevel=4)
    return "jax"


def timing_engine(engine: str) -> str:
    if checked_engine(engine) == "jax":
        raise BadInput("a goal in time measures the decoder in C, so it needs the engine c")
    try:
        compiler()
    except CompilerFailed as error:
        raise CompilerFailed(
            f"a goal in time needs a C compiler, which CC may name: {error.cause}"
        ) from None
    return "c"


def check_aims(ebn0: Any, bler: Any, max_operations: Any, deadline: Any, measure: Measure) -> None:
    if (bler is None) == (max_operations is None) and (bler is not None or deadline is None):
        raise BadInput(
            "give one goal: either a BLER to reach, or the most operations or time to spend"
        )
    if ebn0 is None and (bler is None or deadline is None):
        raise BadInput("give the Eb/N0, or a deadline and a BLER for which to find the least")
    if measure != OPERATIONS and (bler is None or ebn0 is None):
        raise BadInput("to minimize time, give an Eb/N0 and the BLER to reach there")


def kernel_names(kernels: Any, progress: bool) -> tuple[str, ...]:
    if kernels is None:
        return ()
    names = kernels.split(",") if isinstance(kernels, str) else arguments.listed(kernels)
    if not names or not all(isinstance(name, str | os.PathLike) for name in names):
        raise BadInput("kernels must be a list of names, files or run folders")
    for name in names:
        kernel = load_kernel(name)
        check_polarizes(kernel)
        check_decodable(planned(kernel, progress=progress))
    return tuple(dict.fromkeys(map(os.fspath, names)))


def warn_of_days(goal: Goal) -> None:
    bits = goal.frames * goal.n * _USUAL_TRIALS
    days = bits * _SECONDS_PER_BIT[goal.engine] / usable_cores() / _DAY
    if days >= 1:
        warnings.warn(
            f"each trial takes up to {goal.frames:,} frames to show this BLER, so the search may "
            f"take about {days:,.0f} day(s); the same command goes on after an interruption",
            stacklevel=4,
        )
