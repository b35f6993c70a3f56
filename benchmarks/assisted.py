"""Annealing alone, and with the pretrained network in three roles, at equal wall-clock time.

Each run is a process of its own with no compilation cache, so it pays for its compiling.
"""

import statistics
import subprocess
import sys
from functools import partial

import click
import numpy as np

import pz_jax
from pz_jax.agent.pretrained import designer, play
from pz_jax.agent.pretrained.features import Task
from pz_jax.agent.pretrained.weights import shipped_params
from pz_jax.budget import Budget
from pz_jax.search.anneal import anneal
from pz_jax.search.cosets import as_leaders
from pz_jax.search.result import Start


def opener(task, rng, budget, usual, best):
    """Its games from the empty board are the starts."""
    kernels = sorted(designer.kernels(*task, 8, rng, budget))
    return [Start(found.rows, found.origin) for found in kernels[:4]] or usual


def rebuilder(task, rng, budget, usual, best):
    """What `pz search --pretrained` does."""
    return designer.rebuilt_starts(task.model, rng, budget, usual, best)


def judge(task, rng, budget, usual, best):
    """It picks among the usual starts, by their bottom third."""
    params, moves = shipped_params(), []
    empty = play.empty_board(params, task, rng).position(0)
    for start in usual:
        *below, last = as_leaders(start.rows)[: len(start.rows) // 3]
        at = play.position_after(params, task, empty, below, rng)
        moves.append((at, np.array([last], np.uint32)))
    ranking = play.judged(params, task, moves, rng).ranking(0, rng)
    return [usual[n] for n in ranking[:4]]


ROLES = {"alone": None} | {role.__name__: role for role in (opener, rebuilder, judge)}


@click.group(help=__doc__)
def main():
    pass


@main.command()
@click.argument("role", type=click.Choice(list(ROLES)))
@click.argument("ell", type=int)
@click.argument("seconds", type=float)
@click.argument("seed", type=int)
def one(role, ell, seconds, seed):
    """The cost that one run reaches."""
    task, rng = Task(pz_jax.default_profile(ell), "paper"), np.random.default_rng([seed, 1])
    budget = Budget(seconds)
    adviser = ROLES[role] and partial(ROLES[role], task, rng, budget)
    click.echo(anneal(*task, budget, seed, adviser=adviser).cost)


@main.command()
@click.argument("roles", nargs=-1, type=click.Choice(list(ROLES)))
@click.option("--ell", default=20)
@click.option("--seconds", default=30.0)
@click.option("--seeds", default="0,1,2,3,4")
def table(roles, ell, seconds, seeds):
    """Every seed's cost for each role, and the median."""
    for role in roles or ROLES:
        command = [sys.executable, __file__, "one", role, str(ell), str(seconds)]
        costs = [int(subprocess.check_output([*command, seed])) for seed in seeds.split(",")]
        click.echo(f"{role}: {costs}, median {statistics.median(costs)}")


if __name__ == "__main__":
    main()
