"""Measures a section network against annealing, on profiles that it never saw, and ships it."""

import json
import statistics
import subprocess
import sys
import time
from collections import defaultdict
from functools import partial
from pathlib import Path

import click
import jax
import numpy as np
from scipy.stats import mannwhitneyu, ttest_ind

import pz_jax
from pz_jax.agent.pretrained import weights
from pz_jax.agent.pretrained.curriculum import Board
from pz_jax.agent.pretrained.iteration import Settings, play_games
from pz_jax.agent.pretrained.pretrainer import games_of
from pz_jax.agent.pretrained.records import load_records, save_records
from pz_jax.base.storage import write_atomically
from pz_jax.catalog.variations import held_out
from pz_jax.kernel.prices import SINGULAR

DATA = Path(weights.__file__).parent / "data"
ANNEALED = Path(__file__).with_name("annealed.json")
EXPANDED = 16
sets = click.argument("names", nargs=-1, required=True, type=click.Choice(list(held_out())))


def label(profile, model):
    return f"{model} {','.join(map(str, profile))}"


@click.group(help=__doc__)
def main():
    pz_jax.use_all_cores()
    pz_jax.use_compilation_cache()


@main.command()
@sets
def anneal(names):
    """Stores what annealing reaches after compiling, with seed 0: in 60 s, or 10 s if small."""
    for profile, model in (task for name in names for task in held_out()[name]):
        pz_jax.search_kernel(profile=profile, model=model, steps=1)
        seconds = 60 if len(profile) > 17 else 10
        cost = pz_jax.search_kernel(profile=profile, model=model, seconds=seconds).complexity
        stored = json.loads(ANNEALED.read_text()) if ANNEALED.exists() else {}
        write_atomically(ANNEALED, json.dumps(stored | {label(profile, model): cost}, indent=1))
        click.echo(f"{label(profile, model)}: {cost}")


def against_annealing(name, play):
    """Prints the best cost on each task of a set. `play(profile, model)` gives (complete, best)."""
    annealed = json.loads(ANNEALED.read_text()) if ANNEALED.exists() else {}
    if any(label(*task) not in annealed for task in held_out()[name]):
        raise click.UsageError(f"first run: anneal {name}")
    ratios = []
    for task in held_out()[name]:
        (completed, best), known = play(*task), annealed[label(*task)]
        ratios += [best / known] if completed else []
        click.echo(f"{label(*task)}: {completed} complete, best {best}, annealing {known}")
    lost = len(held_out()[name]) - len(ratios)
    click.echo(f"{name}: mean ratio {statistics.mean(ratios):.3f}; {lost} without a kernel")


@main.command("held-out")
@sets
@click.option("--weights", "folder", help="A run of pz pretrain.  [default: the shipped network]")
@click.option("--games", default=64)
@click.option("--seed", default=0)
def play(names, folder, games, seed):
    """The best of GAMES games on each task, over the stored cost of annealing."""

    def sampled(profile, model):
        task = {"profile": profile, "model": model}
        found = pz_jax.sample(None, games, seed=seed, pretrained=True, weights=folder, **task)
        return found.completed, found.complexity

    for name in names:
        against_annealing(name, sampled)


@main.command()
@click.argument("beams", nargs=-1, required=True, type=click.IntRange(1, EXPANDED))
@click.option("--games", default=32)
@click.option("--seed", default=0)
def gumbel(beams, games, seed):
    """Unguided self-play on the tuning tasks, in which Gumbel search keeps BEAMS of 16 positions.

    All expand the same number for each row. To keep all 16 is the plain beam.
    """
    params, played = weights.load_weights(), jax.jit(play_games, static_argnums=0)
    seeds = np.random.default_rng(seed).integers(2**32, size=games, dtype=np.uint32)

    def searched(settings, profile, model):
        boards = games_of([Board(profile, model, ())] * games, False)
        (costs, *_), _ = played(settings, params, boards, seeds)
        return int((costs < SINGULAR).sum()), int(costs.min())

    for beam in beams:
        click.echo(f"keeping {beam}")
        against_annealing("tuning", partial(searched, Settings(beam=beam, simulations=EXPANDED)))


@main.command()
@click.argument("sizes", nargs=-1, type=int)
@click.option("--games", default=64)
def speed(sizes, games):
    """Games a second on default profiles, after compiling."""
    for ell in sizes:
        pz_jax.sample(pretrained=True, ell=ell, games=2)
        began = time.perf_counter()
        found = pz_jax.sample(pretrained=True, ell=ell, games=games)
        rate = games / (time.perf_counter() - began)
        click.echo(f"size {ell}: {rate:.1f} a second, {found.completed} complete, {found[2]}")


@main.command()
@click.option("--ell", default=24)
@click.option("--seconds", default=60.0)
@click.option("--seeds", default=10)
@click.option("--first-seed", default=20)
def assisted(ell, seconds, seeds, first_seed):
    """`pz search` with and without the network. Each run pays for all its compiling."""
    uncached = "env", "JAX_ENABLE_COMPILATION_CACHE=false", sys.executable, "-m", "pz_jax"
    command = *uncached, "search", "--json", f"--ell={ell}", f"--seconds={seconds}"
    costs, took = {(): [], ("--pretrained",): []}, defaultdict(list)
    for seed in range(first_seed, first_seed + seeds):
        for flags, own in costs.items():
            began = time.perf_counter()
            run = subprocess.run(
                [*command, f"--seed={seed}", *flags], capture_output=True, check=True
            )
            own.append(json.loads(run.stdout)["complexity"])
            took[flags].append(time.perf_counter() - began)
    for flags, own in costs.items():
        middle = f"median {statistics.median(own)}, mean {statistics.mean(own)}"
        middle += f", in {min(took[flags]):.1f} to {max(took[flags]):.1f} s"
        click.echo(f"{' '.join(flags) or 'alone'}: {own}, {middle}")
    by_rank, by_mean = mannwhitneyu(*costs.values()), ttest_ind(*costs.values(), equal_var=False)
    click.echo(f"two-sided p: {by_rank.pvalue:.2g} (Mann-Whitney), {by_mean.pvalue:.2g} (Welch)")


@main.command()
@click.argument("folder", type=Path)
def ship(folder):
    """Puts a run's weights into the package, and its tasks in place of those of the same sizes."""
    params, records = weights.load_weights(folder), load_records(folder)
    sizes = {len(record.profile) for record in records}
    kept = [record for record in load_records(DATA) if len(record.profile) not in sizes]
    save_records(DATA, kept + records)
    weights.save_weights(DATA, params)


if __name__ == "__main__":
    main()
