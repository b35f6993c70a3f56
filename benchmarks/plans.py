"""Plans every built-in kernel that has no stored plan, and stores the plans."""

import json
from pathlib import Path

import click

import pz_jax
from pz_jax.catalog.plans import stored_plans
from pz_jax.kernel.host import from_strings, to_rows
from pz_jax.processor.counting import count_operations
from pz_jax.processor.planner import find_plan
from pz_jax.storage import write_atomically

PLANS = Path(__file__).parent.parent / "pz_jax" / "catalog" / "data" / "plans.json"


@click.command(help=__doc__)
@click.option("--anew", is_flag=True, help="Plan them all again, as a changed planner needs.")
def main(anew):
    known, plans = {} if anew else stored_plans(), {}
    for entry in pz_jax.catalogue():
        if (rows := to_rows(from_strings(entry.kernel))) not in plans:
            plans[rows] = known.get(rows) or find_plan(rows)
        click.echo(f"{entry.name}: {count_operations(plans[rows]).total}")
    lines = [json.dumps(plan, separators=(",", ":")) for plan in plans.values()]
    write_atomically(PLANS, "[\n" + ",\n".join(lines) + "\n]\n")


if __name__ == "__main__":
    main()
