"""Runs the searches behind the catalogue. A name keeps its matrix, so only new ones are stored."""

import json
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

import click
import filelock

import pz_jax
from pz_jax.base.storage import write_atomically
from pz_jax.catalog.plans import plan_for
from pz_jax.cli.main import main as pz
from pz_jax.kernel.bounds import lp_profile
from pz_jax.kernel.host import from_strings, to_rows
from pz_jax.processor.counting import count_operations
from pz_jax.processor.planning.planner import find_plan

DATA = Path(__file__).parent.parent / "pz_jax" / "catalog" / "data"
LOCK = filelock.FileLock(Path(tempfile.gettempdir()) / "pz_jax-catalogue.lock")
METHODS = {"anneal": "annealing", "exact": "exact search", "train": "the agent"}
MEASURED = ("kernel", "partial_distances", "error_exponent", "complexity", "scaling_exponent")


def read(name):
    return json.loads((DATA / name).read_bytes())


def write(name, items, **style):
    lines = [json.dumps(item, ensure_ascii=False, **style) for item in items]
    write_atomically(DATA / name, "[\n" + ",\n".join(lines) + "\n]\n")


def write_plans(plans):
    write("plans.json", {tuple(plan[0]): plan for plan in plans}.values(), separators=(",", ":"))


def run(command):
    with tempfile.TemporaryDirectory() as folder:
        arguments = [sys.executable, "-m", "pz_jax", *shlex.split(command)[1:], "--json"]
        finished = subprocess.run(arguments, cwd=folder, capture_output=True, text=True)
    if finished.returncode:
        raise click.ClickException(finished.stderr.splitlines()[-1])
    return json.loads(finished.stdout)


def provenance(command):
    """The fields of an entry that say how COMMAND sought it. Only one without a clock repeats."""
    _, name, *flags = shlex.split(command)
    asked = pz.commands[name].make_context(name, flags).params
    counted = asked.get("steps") or asked.get("iterations")
    timed = asked.get("seconds") or asked.get("minutes")
    goal = {key: asked[key] for key in ("model", "min_exponent", "max_scaling") if asked[key]}
    if asked.get("order") == "free":
        goal["order"] = "free"
    return {
        "command": command if counted and not timed else "",
        "method": METHODS[asked.get("method", name)],
        "sought_for": goal,
    }


@click.group(help=__doc__)
def main():
    pass


@main.command()
@click.argument("name")
@click.argument("command")
def add(name, command):
    """Store as NAME the kernel that COMMAND, a `pz search` or `pz train`, finds.

    Only --steps or --iterations makes it repeat. Of a training, it takes the agent's own kernel.
    """
    if any(entry.name == name for entry in pz_jax.catalogue()):
        raise click.ClickException(f"{name} is taken")
    found = run(command)
    figures = pz_jax.evaluate(found.get("agent", found)["kernel"])
    entry = {"name": name, **{key: figures[key] for key in MEASURED}}
    entry |= {"operations": figures["operations"]["total"], "source": found["start"]}
    entry |= provenance(command)
    with LOCK:
        write("found.json", [*read("found.json"), entry])
        write_plans([*read("plans.json"), plan_for(from_strings(entry["kernel"]))])
    click.echo(f"{found['seconds']:.0f} s: {entry | {'kernel': '...'}}")


@main.command()
@click.argument("names", nargs=-1)
def check(names):
    """Repeat the commands of NAMES, or of all repeatable entries, and compare the kernels."""
    differing = []
    for entry in pz_jax.catalogue():
        if entry.repeatable and (entry.name in names or not names):
            found = run(entry.command)
            same = tuple(found.get("agent", found)["kernel"]) == entry.kernel
            differing += [entry.name] * (not same)
            click.echo(f"{entry.name}: {'the same' if same else 'another'} kernel")
    sys.exit(bool(differing))


@main.command()
def replan():
    """Plan and measure every kernel again, as a changed planner needs."""
    plans = {}
    for name in ("published.json", "found.json"):
        entries = read(name)
        for entry in entries:
            kernel = from_strings(entry["kernel"])
            if (rows := to_rows(kernel)) not in plans:
                plans[rows] = find_plan(rows)
            entry["operations"] = count_operations(plans[rows]).total
            entry["scaling_exponent"] = round(pz_jax.scaling_exponent(kernel), 4)
            click.echo(f"{entry['name']}: {entry['operations']}")
        write(name, entries)
    write_plans(plans.values())


@main.command()
@click.option("--cycles", default=12)
def orders(cycles):
    """Anneal and store the best column orders of the published kernels, for fair comparisons."""
    lines = []
    for entry in pz_jax.catalogue():
        if entry.published and not entry.name.endswith("_bit_reversed"):
            found = {}
            for model in entry.complexity:
                kernel, order = pz_jax.reorder_columns(entry.name, model, cycles=cycles)
                found[model] = {
                    "cost": int(pz_jax.complexity(kernel, model)),
                    "order": order.tolist(),
                }
            lines.append(f'"{entry.name}": {json.dumps(found)}')
    write_atomically(DATA / "orders.json", "{\n" + ",\n".join(lines) + "\n}\n")


@main.command()
@click.option("--largest", default=16)
def bounds(largest):
    """Compute and store the linear-programming bounds."""
    write("lp_profiles.json", [lp_profile(ell) for ell in range(2, largest + 1)])


if __name__ == "__main__":
    main()
