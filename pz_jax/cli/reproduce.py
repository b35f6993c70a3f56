"""`pz reproduce`."""

from typing import Any

import click

from pz_jax.cli import common
from pz_jax.cli.numbers import WHOLE


def _tables(kernels: int, largest: int, seed: int) -> tuple[dict[str, Any], str]:
    from pz_jax.api.reproduction import table_one, table_two
    from pz_jax.report.text import spell, table

    one, two = table_one(), table_two(kernels or None, largest, seed)
    exponents = [
        [
            r["ell"],
            spell(r["profile"]),
            "yes" if r["profile_met"] else "NO",
            f"{r['paper_exponent']:.4f}",
            f"{r['exponent']:.4f}",
            f"{r['exponent'] - r['paper_exponent']:+.4f}",
            f"{r['paper_lp_bound']:.4f}",
            f"{r['lp_bound']:.4f}",
        ]
        for r in one
    ]
    costs = [
        [
            r["ell"],
            *(
                cell
                for end in ("minimum", "maximum")
                for cell in (r[f"paper_{end}"], r[end], f"{r[end] - r[f'paper_{end}']:+d}")
            ),
            r["paper_kernels"],
            r["kernels"],
        ]
        for r in two
    ]
    lines = [
        "Table I: profiles and error exponents",
        table(
            ["size", "profile", "met", "paper", "ours", "gap", "paper LP bound", "ours"], exponents
        ),
        "",
        "Table II: complexity of the random agent's kernels",
        table(
            [
                "size",
                "paper min",
                "ours",
                "gap",
                "paper max",
                "ours",
                "gap",
                "paper kernels",
                "ours",
            ],
            costs,
        ),
        "The authors' cost function is unpublished; ours is the paper's equations as printed.",
    ]
    return {"table_1": one, "table_2": two}, "\n".join(lines)


def _figure(frames: int, seed: int, out: str) -> tuple[dict[str, Any], str]:
    from pz_jax.api.reproduction import bler_figure
    from pz_jax.report.text import table

    points = bler_figure(frames, seed, out)
    rows = [
        [
            p["name"],
            p["ebn0"],
            f"{p['bler']:.4g}",
            *("" if p[k] is None else p[k] for k in ("paper_bler", "z")),
        ]
        for p in points
    ]
    text = table(["kernel", "Eb/N0", "ours", "paper", "gap in standard errors"], rows)
    return {"points": points}, f"{text}\nThe paper's curve G16 is K16. The plot is {out}/bler.png."


@click.command()
@click.argument("what", type=click.Choice(["tables", "bler"]), default="tables")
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
@click.option("--out", metavar="DIR", default="runs/paper-bler", help="bler: folder to write in.")
@common.seed_option
@common.json_option
@common.guarded
def reproduce(
    what: str, kernels: int, largest: int, frames: int, out: str, seed: int, as_json: bool
) -> None:
    """Show the paper's tables, or its BLER figure, beside our values."""
    common.emit(
        as_json,
        *(_tables(kernels, largest, seed) if what == "tables" else _figure(frames, seed, out)),
    )
