"""Annealing alone and with the pretrained network, at equal wall-clock time.

Each run is a process of its own with no compilation cache, so it pays for its compiling.
"""

import statistics
import subprocess
import sys
from functools import partial

import click
import numpy as np

import pz_jax
from pz_jax.agent.pretrained.designer import rebuilt_starts
from pz_jax.runtime.budget import Budget
from pz_jax.search.anneal.by_profile import anneal

METHODS = ["alone", "assisted"]


@click.group(help=__doc__)
def main():
    pass


@main.command()
@click.argument("method", type=click.Choice(METHODS))
@click.argument("ell", type=int)
@click.argument("seconds", type=float)
@click.argument("seed", type=int)
def one(method, ell, seconds, seed):
    """The cost that one run reaches."""
    budget, adviser = Budget(seconds), None
    if method == "assisted":
        adviser = partial(rebuilt_starts, "paper", np.random.default_rng([seed, 1]), budget)
    click.echo(anneal(pz_jax.default_profile(ell), "paper", budget, seed, adviser=adviser).cost)


@main.command()
@click.option("--ell", default=20)
@click.option("--seconds", default=30.0)
@click.option("--seeds", default="0,1,2,3,4")
def table(ell, seconds, seeds):
    """Every seed's cost for each method, and the median."""
    for method in METHODS:
        command = [sys.executable, __file__, "one", method, str(ell), str(seconds)]
        costs = [int(subprocess.check_output([*command, seed])) for seed in seeds.split(",")]
        click.echo(f"{method}: {costs}, median {statistics.median(costs)}")


if __name__ == "__main__":
    main()
