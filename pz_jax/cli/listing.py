"""`pz kernels`."""

from typing import Any

import click

import pz_jax
from pz_jax.cli import common
from pz_jax.cli.numbers import REAL, WHOLE

_HEADER = "name,size,μ,operations,cost,exponent,bound,paper,sections,found by"
_LEGEND = """
μ is the scaling exponent, and lower is better. cost is operations / (ℓ log₂ ℓ). bound is the
linear-programming bound on the error exponent.
* on the front: no other kernel is as good in both μ and cost.   ! no better than Arıkan's in μ.
A command is shown where it gives the same kernel again."""


def _row(entry: dict[str, Any]) -> list[Any]:
    from pz_jax.kernel.scaling import beats_arikan

    mark = " *" if entry["on_front"] else "" if beats_arikan(entry["scaling_exponent"]) else " !"
    origin = entry["command"] or entry["method"] or entry["source"]
    return [
        entry["name"],
        entry["ell"],
        f"{entry['scaling_exponent']:.3f}{mark}",
        entry["operations"],
        f"{entry['relative_cost']:.2f}",
        f"{entry['error_exponent']:.4f}",
        f"{entry['lp_bound']:.4f}" if entry["lp_bound"] else "",
        *entry["complexity"].values(),
        f"{origin} (proven optimal)" if entry["proven_optimal"] else origin,
    ]


@click.command()
@click.option("--ell", type=WHOLE, help="Only this size.")
@click.option("--max-scaling", type=REAL, metavar="MU", help="Only up to this scaling exponent.")
@click.option("--max-operations", type=WHOLE, help="Only up to this many operations.")
@click.option("--max-cost", type=REAL, help="Only up to this cost, where Arıkan's kernel has 1.")
@click.option("--min-exponent", type=REAL, help="Only from this error exponent up.")
@click.option("--front", is_flag=True, help="Only the front of scaling exponent against cost.")
@click.option(
    "--sort",
    type=click.Choice(["size", "scaling", "operations", "cost", "exponent"]),
    help="Best first.",
)
@click.option("--plot", metavar="FILE.png", help="Also draw the front.")
@click.option("--force", is_flag=True, help="Let --plot replace another file.")
@common.json_option
@common.reports_errors
def kernels(as_json: bool, plot: str | None, force: bool, **options: Any) -> None:
    """List the built-in kernels."""
    from pz_jax.base.replacing import write_unless_taken
    from pz_jax.base.storage import output_file
    from pz_jax.catalog.choosing import catalogue_json
    from pz_jax.report.text import table

    fields = catalogue_json(pz_jax.choose_kernels(**options))
    if plot is not None:
        from pz_jax.report.figures import png_of

        write_unless_taken(output_file(plot), png_of(pz_jax.plot_front()), force)
    text = table(_HEADER.split(","), map(_row, fields["kernels"])) + "\n" + _LEGEND
    common.emit(as_json, fields, text if fields["kernels"] else "No built-in kernel fits.")
