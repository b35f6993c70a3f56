"""`pz doctor`."""

from typing import Any

import click

import pz_jax
from pz_jax.cli import common
from pz_jax.runtime.cores import use_all_cores


def _rate(check: dict[str, Any], seconds: float | None) -> str:
    return f"{check['work'] / seconds:,.0f} {check['unit']}/s" if seconds else "-"


def _summary(report: dict[str, Any]) -> str:
    from pz_jax.report.text import table

    rows = [
        [
            check["name"],
            "ok" if check["ok"] else "FAILED",
            f"{check['compile_seconds']:.1f} s",
            _rate(check, check["seconds"]),
            _rate(check, check["cpu_seconds"]),
        ]
        for check in report["checks"]
    ]
    tolerances = report["tolerances"]
    lines = [
        f"{report['devices']} x {report['device']}, JAX {report['versions']['jax']}",
        "",
        table(["check", "result", "compiling", "speed", "on one CPU device"], rows),
        "",
        f"Integers must be equal. Floats may differ by {tolerances['arithmetic']:.1%} of the "
        f"largest in their array, and a network's by {tolerances['networks']:.0%}.",
    ]
    if report["device"] == "cpu":
        lines.append("JAX found no accelerator, so the CPU ran the code meant for one.")
    return "\n".join(lines)


@click.command()
@common.json_option
@common.reports_errors
def doctor(as_json: bool) -> None:
    """Check the package on this GPU, TPU or CPU.

    The main programs run on JAX's default device and on the CPU, and are compared and timed. It
    takes a few minutes, and exits with status 1 if a check fails.
    """
    use_all_cores()
    report = pz_jax.doctor(progress=True)
    common.emit(as_json, report, _summary(report))
    failures = [check for check in report["checks"] if not check["ok"]]
    if failures:
        lines = [f"the check {check['name']} failed: {check['problem']}" for check in failures]
        common.fail("\npz: ".join(lines), common.FAILED)
