"""Runs the main programs on JAX's default device and on the CPU, and compares and times them."""

import math
import tempfile
import time
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax

from pz_jax.agent.beginnings import Beginning
from pz_jax.agent.mesh import make_mesh
from pz_jax.agent.opening import open_trainer
from pz_jax.agent.run_control import Limits
from pz_jax.agent.runs import RunFolder
from pz_jax.base.errors import BadInput
from pz_jax.base.modes import imitating, usual_settings
from pz_jax.base.progress import move_to, progress_bar
from pz_jax.catalog.profiles import default_profile
from pz_jax.diagnosis import comparing
from pz_jax.diagnosis.calls import Call, Target
from pz_jax.diagnosis.programs import PROGRAMS, Program
from pz_jax.kernel.objectives import PAPER
from pz_jax.runtime import devices
from pz_jax.runtime.budget import Budget
from pz_jax.runtime.versions import provenance

_TRAINED_SIZE = 16
_ITERATIONS = 4
_LONGEST_PROBLEM = 500  # characters
_Check = Callable[[dict[str, Any]], None]  # fills in its figures as far as it gets, or raises


class _Timing(NamedTuple):
    seconds: float
    compile_seconds: float


def _cpu() -> Any:
    try:
        return jax.local_devices(backend="cpu")[0]
    except RuntimeError:
        raise BadInput("the doctor compares with the CPU: add cpu to JAX_PLATFORMS") from None


def _built(program: Program, device: Any) -> Call:
    """Every side gets an accelerator's settings, so that all do the same work."""
    assert program.trial is not None
    hardware = devices.hardware()._replace(accelerated=True, devices=1)
    return program.build(Target(make_mesh([device]), hardware), **program.trial)


def _run(program: Program, device: Any, arguments: Any) -> tuple[Any, _Timing]:
    """The result, and the time of a second call: a device's first one loads the program."""
    place = jax.NamedSharding(make_mesh([device]), jax.P())

    def placed() -> Any:  # anew for each call, since a program may write over its arguments
        return jax.block_until_ready(jax.device_put(arguments, place, may_alias=False))

    began = time.perf_counter()
    compiled = _built(program, device).function.lower(*placed()).compile()
    compile_seconds = time.perf_counter() - began
    result = jax.device_get(compiled(*placed()))
    again = placed()
    began = time.perf_counter()
    jax.block_until_ready(compiled(*again))
    return result, _Timing(time.perf_counter() - began, compile_seconds)


def _check_program(program: Program, figures: dict[str, Any]) -> None:
    """Without an accelerator, the CPU runs the shapes meant for one in its place."""
    with jax.default_device(_cpu()):
        call = _built(program, _cpu())
        arguments = jax.device_get(call.arguments())
        expected, timing = _run(program, _cpu(), arguments)
    figures |= timing._asdict()
    figures |= {"cpu_seconds": timing.seconds, "work": call.work, "unit": call.unit}
    results = {"on the CPU": expected}
    if devices.accelerated():
        results["on the device"], timing = _run(program, jax.local_devices()[0], arguments)
        figures |= timing._asdict()
    else:
        for platform in program.imitated:
            with imitating(platform):
                results[f"shaped for a {platform.upper()}"] = _run(program, _cpu(), arguments)[0]
    for side, found in results.items():
        try:
            with jax.default_device(_cpu()):
                program.compare(found, expected)
        except comparing.Mismatch as error:
            raise comparing.Mismatch(f"{side}, {error}") from None


def _check_training(figures: dict[str, Any]) -> None:
    """The start of `pz train --ell 16` on all devices, with a checkpoint that is then resumed."""
    chosen = {"profile": default_profile(_TRAINED_SIZE), "model": PAPER}
    with tempfile.TemporaryDirectory(prefix="pz-") as scratch:
        limits = Limits(math.inf, _ITERATIONS, math.inf)
        opened = partial(open_trainer, RunFolder(scratch), chosen, Beginning(), limits)
        trainer = opened(Budget())
        for _ in range(_ITERATIONS):
            last = trainer.iterate(share=0)
        trained = trainer.progress["trained"]  # by all iterations but the first, which compiles
        seconds = trained / (_ITERATIONS - 1)
        figures |= _Timing(seconds, last["seconds"] - _ITERATIONS * seconds)._asdict()
        figures |= {"work": trainer.config.boards * trainer.config.moves, "unit": "moves"}
        trainer.save()
        saved = trainer.gathered()
        resumed = opened(Budget()).gathered()
    comparing.same(resumed, saved, tolerance=0)
    with jax.default_device(_cpu()):
        comparing.genuine_boards(saved.actors.board)


def _checked(name: str, check: _Check) -> dict[str, Any]:
    figures: dict[str, Any] = {"seconds": 0.0, "compile_seconds": 0.0}
    figures |= {"cpu_seconds": None, "work": None, "unit": None}
    problem = None
    try:
        check(figures)
    except comparing.Mismatch as error:
        problem = str(error)
    except Exception as error:  # whatever a device does wrong belongs in the report
        problem = f"{type(error).__name__}: {error}"[:_LONGEST_PROBLEM]
    return {"name": name, "ok": problem is None, **figures, "problem": problem}


@usual_settings()
def doctor(*, progress: bool = False) -> dict[str, Any]:
    """Checks that the package works on JAX's default device, in a few minutes.

    The measures, the game, training, the pretrained network, annealing and a decoder run there and
    on the CPU. Integers must agree exactly, and floats within a tolerance. Searches may part ways
    by rounding, so the CPU checks that their kernels have their profile and their cost. Where the
    default device is the CPU, it is compared with itself running an accelerator's code.

    Args:
      progress: Whether to show a progress bar.

    Returns:
      What `pz doctor --json` prints: the kind of `device`, whether all is `ok`, and a list of
      `checks`. Each has a `name`, `ok`, and a `problem` that is None if it passed. It did so much
      `work`, counted in its `unit`, in `seconds` after `compile_seconds`; the CPU took
      `cpu_seconds`. There are also the `versions` of the libraries, the number of `devices`, and
      the `tolerances` of floats, as shares of the largest magnitude in an array.

    Raises:
      ValueError: If JAX has no CPU to compare with, or runs on several hosts.
    """
    _cpu()
    if jax.process_count() > 1:
        raise BadInput("the doctor checks one host: call it without join_hosts")
    checks: dict[str, _Check] = {p.name: partial(_check_program, p) for p in PROGRAMS if p.trial}
    checks["training"] = _check_training
    reports: list[dict[str, Any]] = []
    with progress_bar("doctor", len(checks), progress) as bar:
        for name, check in checks.items():
            move_to(bar, len(reports), name)
            reports.append(_checked(name, check))
        move_to(bar, len(reports), "done")
    return {
        "device": jax.devices()[0].device_kind,
        "ok": all(report["ok"] for report in reports),
        "checks": reports,
        "devices": jax.device_count(),
        "versions": provenance()["versions"],
        "tolerances": {"arithmetic": comparing.ARITHMETIC, "networks": comparing.NETWORKS},
    }
