"""Trains the agent for few operations under bounds on μ, and prints one JSON line for each run.

Runs are kept under --out, so a larger --minutes goes on with them.
"""

import json
from pathlib import Path

import click

import pz_jax


def figures(run):
    if run.agent is None:
        return {"operations": None, "scaling_exponent": None, "reached_at": None}
    last = run.metrics[-1]["agent_complexity"]
    reached = next(
        row["training_seconds"] for row in run.metrics if row["agent_complexity"] == last
    )
    agent = run.to_json()["agent"]
    return {name: agent[name] for name in ("operations", "scaling_exponent")} | {
        "reached_at": round(reached)
    }


@click.command(help=__doc__)
@click.argument("bounds", nargs=-1, type=float, required=True)
@click.option("--ell", type=int, default=16)
@click.option("--minutes", type=float, default=2)
@click.option("--seeds", default="0,1,2")
@click.option("--no-learning", is_flag=True, help="Run the control.")
@click.option("--out", type=Path, default="runs/bounds")
def main(bounds, ell, minutes, seeds, no_learning, out):
    pz_jax.use_all_cores()
    pz_jax.use_compilation_cache()
    for bound in bounds:
        for seed in map(int, seeds.split(",")):
            case = {"max_scaling": bound, "learning": not no_learning, "seed": seed}
            folder = out / "-".join(map(str, (ell, *case.values())))
            try:
                run = pz_jax.train(
                    ell, out=folder, model="operations", minutes=minutes, polish=False, **case
                )
            except pz_jax.NoKernelFound:
                run = pz_jax.load_run(folder)
            if run.interrupted:
                return
            totals = {"minutes": minutes, "games": run.games}
            click.echo(json.dumps({"ell": ell, **case, **totals, **figures(run)}))


if __name__ == "__main__":
    main()
