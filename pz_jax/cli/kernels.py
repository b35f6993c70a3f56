"""`pz eval`, `pz export`, `pz reorder` and `pz kernels`."""

import dataclasses

import click

import pz_jax
from pz_jax.cli.common import effort_option, emit, guarded, json_option, seed_option


@click.command("eval")
@click.argument("kernel")
@click.option("--breakdown", "detailed", is_flag=True, help="Add each section's (w,v) by phase.")
@effort_option
@json_option
@guarded
def evaluate(kernel: str, detailed: bool, effort: float, as_json: bool) -> None:
    """Measure KERNEL: a file, a run folder or a built-in name."""
    from pz_jax.report.text import spell, table

    matrix = pz_jax.load_kernel(kernel)
    found = pz_jax.evaluate(matrix, effort=effort, progress=True)
    distances, costs = found["partial_distances"], found["phase_costs"]
    count = found["operations"]
    costs = {"operations": count["phases"], **costs}
    rows = zip(range(len(matrix)), found["kernel"], distances, *costs.values(), strict=True)
    lines = [
        table(["phase", "row", "distance", *costs], rows),
        "",
        f"partial distances  {spell(distances)}",
        f"error exponent     {found['error_exponent']:.4f}",
        f"scaling exponent   {found['scaling_exponent'] or 'not computed'}",
        f"operations         {count['total']} to decode: {count['additions']} additions and "
        f"{count['comparisons']} comparisons",
        "cost models        " + ", ".join(f"{c} ({m})" for m, c in found["complexity"].items()),
    ]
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
@click.option("--name", required=True, help="A C identifier, to begin the header's names.")
@click.option("--out", metavar="FILE.h", help="Where to write it.  [default: NAME.h]")
@effort_option
@json_option
@guarded
def export(kernel: str, name: str, out: str | None, effort: float, as_json: bool) -> None:
    """Write the processor of KERNEL as a C header."""
    out = f"{name}.h" if out is None else out
    pz_jax.export_processor(kernel, name, out, effort=effort, progress=True)
    count = pz_jax.operations(kernel, effort=effort)
    emit(
        as_json,
        {"file": out, "name": name, "operations": count._asdict()},
        f"{out} holds {name}_start and {name}_next, which take {count.total} operations.",
    )


@click.command()
@click.argument("kernel")
@click.option(
    "--model", type=click.Choice(["paper", "sections"]), default="sections", help="Cost model."
)
@click.option("--cycles", type=int, default=6, help="Cycles of annealing.")
@click.option("--out", metavar="FILE", help="Save the reordered kernel.")
@seed_option
@json_option
@guarded
def reorder(
    kernel: str, model: str, cycles: int, out: str | None, seed: int, as_json: bool
) -> None:
    """Find a cheap column order for KERNEL."""
    from pz_jax.kernel.host import to_strings
    from pz_jax.report.text import spell

    matrix = pz_jax.load_kernel(kernel)
    reordered, order = pz_jax.reorder_columns(matrix, model, cycles=cycles, seed=seed)
    before, after = (int(pz_jax.complexity(m, model)) for m in (matrix, reordered))
    rows = to_strings(reordered)
    fields = {
        "complexity": after,
        "complexity_before": before,
        "kernel": rows,
        "order": order.tolist(),
    }
    emit(
        as_json,
        fields,
        "\n".join([*rows, f"# columns {spell(order)}", f"# {model} cost {after}, was {before}"]),
    )
    if out:
        pz_jax.save_kernel(out, reordered)


@click.command("kernels")
@json_option
@guarded
def listing(as_json: bool) -> None:
    """List the built-in kernels."""
    from pz_jax.report.text import table

    entries = pz_jax.catalogue()
    rows = [
        [
            e.name,
            e.ell,
            f"{e.error_exponent:.4f}",
            *e.complexity.values(),
            "yes" if e.proven_optimal else "",
            e.command or e.source,
        ]
        for e in entries
    ]
    emit(
        as_json,
        {"kernels": [{"ell": entry.ell, **dataclasses.asdict(entry)} for entry in entries]},
        table(["name", "size", "exponent", "paper", "sections", "proven", "found by"], rows),
    )
