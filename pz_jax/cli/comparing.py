"""`pz compare`."""

import re
from typing import Any

import click

import pz_jax
from pz_jax.base.errors import BadInput
from pz_jax.cli import common, numbers
from pz_jax.cli.numbers import REAL
from pz_jax.runtime.cores import use_all_cores


def _bounds(texts: tuple[str, ...]) -> tuple[float, ...] | None:
    for text in texts:
        if pair := re.fullmatch(r"\s*(\d+),(\d+)\s*", text):
            raise BadInput(
                f"the comma in {text} is unclear: write {pair[1]}.{pair[2]} for one bound"
            )
    return numbers.levels(texts) if texts else None


def _seeds(texts: tuple[str, ...]) -> tuple[int, ...]:
    return numbers.whole_list(texts) if texts else (0, 1, 2)


def _methods(texts: tuple[str, ...]) -> list[str] | None:
    names = [name for text in texts for name in re.split(r"[\s,;]+", text.lower()) if name]
    return [name.replace("_", "-") for name in names] if texts else None


def _shown(value: float | None) -> str:
    return "-" if value is None else f"{value:.10g}"


def _summary(comparison: Any) -> str:
    from pz_jax.comparison.results import FILES, median_cost
    from pz_jax.report.text import table

    lines = []
    for (bound, method), rows in comparison.groups().items():
        costs = ", ".join(_shown(row.complexity) for row in rows)
        shares = [comparison.share_of_games(row) for row in rows]
        caught_up = ", ".join(map(_shown, shares)) if any(shares) else ""
        lines.append([_shown(bound), method, _shown(median_cost(rows)), costs, caught_up])
    header = ["μ at most", "method", "median", "each seed", "share of the control's games"]
    unit = "counted operations" if comparison.model == "operations" else "those of the model"
    notes = [
        f"Costs are {unit}, after {comparison.minutes:g} min from {comparison.start}. "
        "A dash is a goal that was not reached.",
        f"Files are in {comparison.folder}: {', '.join(FILES)}.",
    ]
    if any(line[-1] for line in lines):
        notes.insert(1, "The share is that after which a run was as cheap as no-learning ended.")
    else:
        header, *lines = (line[:-1] for line in (header, *lines))
    return "\n".join([table(header, lines), "", *notes])


@click.command(cls=numbers.WithLists, lists=("--max-scaling", "--seeds"))
@common.ell_option
@common.profile_option
@click.option(
    "--max-scaling", metavar="MU...", multiple=True, help="Bounds on the scaling exponent."
)
@common.min_exponent_option
@click.option(
    "--model",
    type=click.Choice(["paper", "sections", "operations"]),
    help="The cost to lower.  [default: operations under a bound, and else paper]",
)
@click.option(
    "--methods",
    metavar="LIST",
    multiple=True,
    help="Of agent, no-learning, search and transfer.  [default: all that can run]",
)
@click.option("--seeds", metavar="LIST", multiple=True, help="[default: 0,1,2]")
@click.option("--minutes", type=REAL, default=1.0, help="For each run, without compiling.")
@click.option("--start", metavar="KERNEL", help="For every method.  [default: Arıkan's kernel]")
@click.option("--weights", metavar="RUN", help="The run whose network the method transfer plays.")
@common.set_option
@click.option("--out", metavar="DIR", required=True, help="An earlier comparison in it resumes.")
@common.json_option
@common.reports_errors
def compare(
    as_json: bool,
    max_scaling: tuple[str, ...],
    methods: tuple[str, ...],
    seeds: tuple[str, ...],
    assignments: tuple[str, ...],
    **options: Any,
) -> None:
    """Compare the agent, its control and annealing: from one start, on one clock."""
    use_all_cores()
    comparison = pz_jax.compare(
        max_scaling=_bounds(max_scaling),
        methods=_methods(methods),
        seeds=_seeds(seeds),
        settings=common.settings_from(assignments),
        progress=True,
        **options,
    )
    common.emit(as_json, comparison.to_json(), _summary(comparison))
