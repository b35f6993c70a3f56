"""Runs the PPO of docs/ppo.md at any size, and prints one JSON line for each seed."""

import contextlib
import json
import re
import sys
import time
from pathlib import Path

import click

GUIDE = Path(__file__).parent.parent / "docs" / "ppo.md"


@click.command(help=__doc__)
@click.option("--ell", type=int, default=16)
@click.option("--rounds", type=int, default=300)
@click.option("--seeds", default="0,1,2")
def main(ell, rounds, seeds):
    program = GUIDE.read_text().split("```python\n")[1].split("```")[0]
    for seed in map(int, seeds.split(",")):
        choices = f"ELL, ROUNDS, SEED = {ell}, {rounds}, {seed}"
        names, began = {"__name__": "__main__"}, time.monotonic()
        with contextlib.redirect_stdout(sys.stderr):
            exec(re.sub(r"ELL, ROUNDS, SEED = .*", choices, program), names)
        figures = {"mean": round(float(names["mean"]), 1), "best": float(names["best"])}
        seconds = round(time.monotonic() - began)
        click.echo(
            json.dumps({"ell": ell, "rounds": rounds, "seed": seed, **figures, "seconds": seconds})
        )


if __name__ == "__main__":
    main()
