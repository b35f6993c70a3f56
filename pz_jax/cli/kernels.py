"""`pz eval`, `pz export` and `pz reorder`."""

from typing import Any

import click

import pz_jax
from pz_jax.base.storage import output_file
from pz_jax.cli.common import effort_option, emit, json_option, reports_errors, seed_option
from pz_jax.cli.numbers import WHOLE


def _scaling(found: dict[str, Any]) -> str:
    if not found["polarizes"]:
        return "infinite"
    error = f" ± {found['scaling_exponent_error']:.4f}" if found["scaling_exponent_error"] else ""
    verdict = "" if found["beats_arikan"] else ": no better than Arıkan's 2×2 kernel, at 3.6268"
    return f"{found['scaling_exponent']:.4f}{error}{verdict}"


def _phases(found: dict[str, Any]) -> str:
    from pz_jax.kernel.prices import spell_cost
    from pz_jax.report.text import table

    columns = {"phase": range(found["ell"]), "row": found["kernel"]}
    if found["partial_distances"]:
        columns["distance"] = found["partial_distances"]
    if found["operations"]:
        columns["operations"] = found["operations"]["phases"]
    columns |= {model: map(spell_cost, costs) for model, costs in found["phase_costs"].items()}
    return table(list(columns), zip(*columns.values(), strict=True))


def _operations(found: dict[str, Any]) -> str:
    if not (count := found["operations"]):
        return f"unknown: {found['missing']['operations']}"
    return (
        f"{count['total']} to decode: {count['additions']} additions and "
        f"{count['comparisons']} comparisons, or {found['relative_cost']:.2f} times Arıkan's"
    )


def _figures(found: dict[str, Any]) -> list[str]:
    from pz_jax.kernel.prices import spell_cost
    from pz_jax.report.text import spell, spell_exponent

    if reason := found["missing"].get("partial_distances"):
        distances = f"unknown: {reason}"
    else:
        distances = spell(found["partial_distances"])
    bound = f" (at most {found['lp_bound']:.4f} at this size)" if found["lp_bound"] else ""
    costs = ", ".join(f"{spell_cost(c)} ({model})" for model, c in found["complexity"].items())
    if found["saturated"]:
        costs += ": saturated in this order of the columns; `pz reorder` seeks a cheaper one"
    return [
        f"partial distances  {distances}",
        f"error exponent     {spell_exponent(found['error_exponent'])}{bound}",
        f"scaling exponent   {_scaling(found)}",
        f"operations         {_operations(found)}",
        f"cost models        {costs}",
    ]


@click.command("eval")
@click.argument("kernel")
@click.option("--breakdown", "detailed", is_flag=True, help="Add each section's (w,v) by phase.")
@effort_option
@json_option
@reports_errors
def evaluate(kernel: str, detailed: bool, effort: float, as_json: bool) -> None:
    """Measure KERNEL: a file, a run folder, a built-in name, or a product like K32*arikan."""
    from pz_jax.report.text import table

    matrix = pz_jax.load_kernel(kernel)
    found = pz_jax.evaluate(matrix, effort=effort, progress=True)
    lines = [_phases(found), "", *_figures(found)]
    if detailed:
        parts = {k: v.tolist() for k, v in pz_jax.breakdown(matrix, "sections")._asdict().items()}
        found["breakdown"] = parts
        cells = [
            [phase, *(f"{w},{v}" if new else "." for w, v, new in zip(*row, strict=True))]
            for phase, row in enumerate(zip(parts["w"], parts["v"], parts["rebuilt"], strict=True))
        ]
        header = ["phase", *(f"{start}:{stop}" for start, stop in parts["sections"])]
        lines += ["", "w,v of each rebuilt section:", table(header, cells)]
    emit(as_json, found, "\n".join(lines))
    if not found["polarizes"]:
        click.echo("This kernel does not polarize: every partial distance is 1.", err=as_json)


@click.command()
@click.argument("kernel")
@click.option(
    "--model", type=click.Choice(["paper", "sections"]), default="sections", help="Cost model."
)
@click.option("--cycles", type=WHOLE, default=6, help="Cycles of annealing.")
@click.option("--out", metavar="FILE", help="Save the reordered kernel.")
@click.option("--force", is_flag=True, help="Let --out replace another file.")
@seed_option
@json_option
@reports_errors
def reorder(
    kernel: str, model: str, cycles: int, out: str | None, force: bool, seed: int, as_json: bool
) -> None:
    """Find a cheap column order for KERNEL."""
    from pz_jax.base.progress import progress_bar
    from pz_jax.kernel.host import to_strings
    from pz_jax.kernel.prices import spell_cost
    from pz_jax.report.text import spell

    matrix = pz_jax.load_kernel(kernel)
    path = None if out is None else output_file(out)
    with progress_bar("reordering the columns", None, shown=True):
        reordered, order = pz_jax.reorder_columns(matrix, model, cycles=cycles, seed=seed)
    if path:
        pz_jax.save_kernel(path, reordered, force=force)
    before, after = (int(pz_jax.complexity(m, model)) for m in (matrix, reordered))
    rows = to_strings(reordered)
    fields = {
        "complexity": after,
        "complexity_before": before,
        "kernel": rows,
        "order": order.tolist(),
    }
    verdict = f"# {model} cost {spell_cost(after)}, was {spell_cost(before)}"
    emit(as_json, fields, "\n".join([*rows, f"# columns {spell(order)}", verdict]))
