"""Runs methods for the same time on several seeds, and prints one JSON line for each run."""

import json
import os
import subprocess
import sys
import tempfile

import click

METHODS = ["agent", "no-learning", "anneal", "exact", "random", "brute-force"]


def pz(*arguments):
    """The command's JSON, and its peak memory in MiB."""
    command = [sys.executable, "-m", "pz_jax", *map(str, arguments), "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        fields = json.loads(process.stdout.read())
        return fields, os.wait4(process.pid, 0)[2].ru_maxrss // 1024


def trained(common, seconds, flags):
    with tempfile.TemporaryDirectory() as folder:
        run, peak = pz("train", *common, "--out", folder, "--minutes", seconds / 60, *flags)
        played = pz("sample", folder, "--games", 256)[0]
        with open(f"{folder}/metrics.jsonl") as lines:
            metrics = [json.loads(line) for line in lines]
    costs = {name: (run.get(name) or {}).get("complexity") for name in ("agent", "best")}
    return costs | {
        "agent_at_60_s": [r for r in metrics if r["training_seconds"] <= 60][-1][
            "agent_complexity"
        ],
        "reached_at": next(
            r["training_seconds"] for r in metrics if r["agent_complexity"] == costs["agent"]
        ),
        "games": metrics[-1]["total_games"],
        "sample": [played["completed"], played["complexity"]],
        "start": run.get("start"),
        "seconds": run.get("seconds"),
        "peak_mib": peak,
    }


@click.command(help=__doc__)
@click.argument("methods", nargs=-1, type=click.Choice(METHODS), required=True)
@click.option("--ell", type=int, default=16)
@click.option("--seconds", type=float, default=60)
@click.option("--seeds", default="0,1,2")
@click.option("--set", "settings", multiple=True, help="NAME=VALUE for `pz train`.")
def main(methods, ell, seconds, seeds, settings):
    for method in methods:
        for seed in seeds.split(","):
            common = "--ell", ell, "--seed", seed
            if method in METHODS[:2]:
                flags = [f"--set={setting}" for setting in settings]
                figures = trained(common, seconds, flags + ["--no-learning"] * (method != "agent"))
            else:
                found, peak = pz("search", *common, "--method", method, "--seconds", seconds)
                names = "complexity", "proven_optimal", "start", "seconds"
                figures = {name: found.get(name) for name in names} | {"peak_mib": peak}
            click.echo(json.dumps({"ell": ell, "method": method, "seed": int(seed), **figures}))


if __name__ == "__main__":
    main()
