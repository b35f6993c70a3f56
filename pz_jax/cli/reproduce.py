"""`pz reproduce`."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import click

from pz_jax.cli import common
from pz_jax.cli.numbers import REAL, WHOLE
from pz_jax.report import text
from pz_jax.runtime.cores import use_all_cores

Fields = dict[str, Any]


class _Table(NamedTuple):
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[object]]
    note: str = ""


def _as_text(table: _Table) -> str:
    return "\n".join([table.title, text.table(table.header, table.rows), table.note]).rstrip()


def _as_csv(table: _Table) -> str:
    return text.csv_table(table.header, table.rows)


def _as_latex(table: _Table) -> str:
    return f"% {table.title}\n{text.latex_table(table.header, table.rows)}"


_FORMATS = {"text": _as_text, "csv": _as_csv, "latex": _as_latex}


def _exponents(row: Fields) -> list[object]:
    return [
        row["ell"],
        text.spell(row["profile"]),
        "yes" if row["profile_met"] else "NO",
        f"{row['paper_exponent']:.4f}",
        f"{row['exponent']:.4f}",
        f"{row['exponent'] - row['paper_exponent']:+.4f}",
        f"{row['paper_lp_bound']:.4f}",
        f"{row['lp_bound']:.4f}",
    ]


def _costs(row: Fields) -> list[object]:
    cells = [row["ell"]]
    for end in ("minimum", "maximum"):
        printed = row[f"paper_{end}"]
        ours = row[end]
        cells += [printed, ours, f"{ours - printed:+d}"]
    return [*cells, row["paper_kernels"], row["kernels"]]


def _tables(kernels: int, largest: int, seed: int, **_: Any) -> tuple[Fields, list[_Table]]:
    from pz_jax.reproduction import table_one, table_two

    one = table_one()
    two = table_two(kernels or None, largest, seed)
    first = _Table(
        "Table I: profiles and error exponents",
        ["size", "profile", "met", "paper", "ours", "gap", "paper LP bound", "our LP bound"],
        [_exponents(row) for row in one],
    )
    ends = [name for end in ("min", "max") for name in (f"paper {end}", f"our {end}", f"{end} gap")]
    second = _Table(
        "Table II: complexity of the random agent's kernels",
        ["size", *ends, "paper kernels", "our kernels"],
        [_costs(row) for row in two],
        "The authors' cost function is unpublished; ours is the paper's equations as printed.",
    )
    return {"table_1": one, "table_2": two}, [first, second]


def _items(listed: str | None, kind: click.ParamType) -> list[Any] | None:
    return None if listed is None else [kind(item.strip()) for item in listed.split(",")]


def _cell(value: Any) -> object:
    if value is None:
        return ""
    return f"{value:.4g}" if isinstance(value, float) else value


def _bler(
    frames: int, seed: int, out: str | None, curves: str | None, ebn0: str | None, **_: Any
) -> tuple[Fields, list[_Table]]:
    from pz_jax.reproduction import bler_figure

    out = "runs/paper-bler" if out is None else out
    points = bler_figure(frames, seed, out, _items(curves, click.STRING), _items(ebn0, REAL))
    table = _Table(
        "Block error rates of (256,128) codes",
        ["kernel", "Eb/N0", "ours", "paper", "gap in standard errors"],
        [[_cell(p[key]) for key in ("name", "ebn0", "bler", "paper_bler", "z")] for p in points],
        f"The paper's curve G16 is K16. The plot is {out}/bler.png.",
    )
    return {"points": points}, [table]


def _training(
    sizes: str | None, seed: int, out: str | None, minutes: Any, iterations: Any, **_: Any
) -> tuple[Fields, list[_Table]]:
    from pz_jax.reproduction import training_figures

    out = "runs/paper-training" if out is None else out
    use_all_cores()
    runs = training_figures(_items(sizes, WHOLE), seed, out, minutes=minutes, iterations=iterations)
    table = _Table(
        "Training with the paper's game and rewards",
        [key.replace("_", " ") for key in runs[0]],
        [[_cell(value) for value in run.values()] for run in runs],
        "A CPU plays fewer games an iteration than the paper, with a smaller network.",
    )
    return {"runs": runs}, [table]


_RESULTS: dict[str, Callable[..., tuple[Fields, list[_Table]]]] = {
    "tables": _tables,
    "bler": _bler,
    "training": _training,
}


@click.command()
@click.argument("what", type=click.Choice(list(_RESULTS)), default="tables")
@click.option(
    "--kernels",
    type=WHOLE,
    default=10_000,
    help="tables: random kernels of each size; 0 for the paper's counts.",
)
@click.option(
    "--largest", type=click.IntRange(4, 16), default=16, help="tables: last size of Table II."
)
@click.option("--frames", type=WHOLE, default=100_000, help="bler: frames for each point.")
@click.option("--curves", metavar="LIST", help="bler: some of arikan,K16,A16,pz16.  [default: all]")
@click.option("--ebn0", metavar="LIST", help="bler: some of the points 0,0.5,...,4.5, in dB.")
@click.option("--sizes", metavar="LIST", help="training: 12, 16 or both.  [default: 12,16]")
@click.option("--minutes", type=REAL, help="training: total time of each run.")
@click.option(
    "--iterations", type=WHOLE, help="training: of each run.  [default: the paper's, 100 and 250]"
)
@click.option(
    "--out",
    metavar="DIR",
    help="bler, training: folder to write and resume in.  [default: runs/paper-WHAT]",
)
@click.option(
    "--format",
    "form",
    type=click.Choice(list(_FORMATS)),
    default="text",
    help="How to print tables. An empty line parts two.",
)
@common.seed_option
@common.json_option
@common.reports_errors
def reproduce(what: str, form: str, as_json: bool, **options: Any) -> None:
    """Show the paper's tables, its BLER figure or its reward figures, with our values."""
    fields, tables = _RESULTS[what](**options)
    common.emit(as_json, fields, "\n\n".join(map(_FORMATS[form], tables)))
