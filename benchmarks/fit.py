"""Fits the constants of the estimate of operations, and the planner's starting styles."""

import random

import click
import numpy as np
from scipy.stats import spearmanr

import pz_jax
from pz_jax.kernel.cost import basis_ranks, dimensions
from pz_jax.kernel.goal import Goal
from pz_jax.kernel.holes import joining_sections, row_prices, with_holes
from pz_jax.kernel.host import to_matrix, to_rows
from pz_jax.kernel.objectives import OPERATIONS, SECTIONS
from pz_jax.kernel.trees import Sections, candidate_trees
from pz_jax.kernel.words import basis_of
from pz_jax.processor.nodes import Graph
from pz_jax.processor.planning.drafts import Drafter
from pz_jax.processor.planning.moves import Rewriter
from pz_jax.processor.planning.styles import STARTING_STYLES
from pz_jax.runtime.budget import Budget
from pz_jax.search.anneal.annealer import Cycle, Job, run_cycles
from pz_jax.search.anneal.by_exchanges import ByExchanges
from pz_jax.search.starts.finding import trimmed

SIZES = click.argument("sizes", nargs=-1, type=int, required=True)
STYLE_KERNELS = "pz11 pz12 pz13-free pz14 pz15-sections A16 G16_sorted pz18-cheap pz24-cheap"


@click.group(help=__doc__)
def main():
    pz_jax.use_all_cores()
    pz_jax.use_compilation_cache()


def annealed(ell):
    """Short anneals toward a range of μ, under both models so that neither is favoured.

    Gives the operations of each kernel.
    """
    rng, found = np.random.default_rng(0), set()
    for model in (SECTIONS, OPERATIONS):
        for scaling in np.linspace(3.5, 3.75, 8):
            search = ByExchanges(Job(Goal(ell, model, max_scaling=scaling), Budget(), rng))
            run_cycles(search, [Cycle(trimmed(ell, rng), 24, 0.02)], rng, Budget())
            found.add((search.judge.best or [search.nearest])[0].rows)
    return {rows: pz_jax.operations(to_matrix(rows), effort=0.1).total for rows in found}


def padded(rows):
    width = 1 << (len(rows) - 1).bit_length()
    return basis_of(np.array(with_holes(rows, width), np.uint32)[:, None])


def terms(rows):
    """The entries and the count of rebuilt sections with w > 0, and the price of the others."""
    basis = padded(rows)
    width, ranks = len(basis.rows), basis_ranks(basis)
    holes = width - len(rows)
    phases = [dimensions(ranks, np.uint32(row)) for row in range(holes, width)]
    w, v, rebuilt = np.array(phases).swapaxes(0, 1)
    paid = (rebuilt > 0) & (
        np.asarray(joining_sections(basis.rows[:holes], width)) if holes else True
    )
    entries = 2 ** (w + v)
    return (
        entries[paid & (w > 0)].sum(),
        (paid & (w > 0)).sum(),
        (entries - 1)[paid & (w == 0)].sum(),
    )


@main.command()
@SIZES
def estimate(sizes):
    """Least squares on the relative error, for `_estimated_operations` of kernel/cost.py."""
    counts = {rows: total for ell in sizes for rows, total in annealed(ell).items()}
    shares = np.array([np.divide(terms(rows), total) for rows, total in counts.items()])
    entry, section, other = np.linalg.lstsq(shares, np.ones(len(shares)))[0]
    # Annealing lowers a logarithm, so only the ratios matter.
    click.echo(f"w > 0: {entry / other:.2f} entries {section / other:+.2f}; w = 0: entries - 1")


@main.command()
@SIZES
def ranks(sizes):
    """How well `sections` and the estimate each rank kernels by their operations."""
    for ell in sizes:
        counts = annealed(ell)
        reordered = [pz_jax.reorder_columns(to_matrix(rows))[0] for rows in counts]
        guesses = {
            "sections": [int(pz_jax.complexity(kernel, "sections")) for kernel in reordered],
            "estimate": [int(row_prices(OPERATIONS, ell, padded(rows)).sum()) for rows in counts],
        }
        for name, guess in guesses.items():
            correlation = spearmanr(guess, list(counts.values())).statistic
            click.echo(f"size {ell}, {len(counts)} kernels, {name}: {correlation:.3f}")


def first_drafts(style, trees):
    """The logarithm of each kernel's operations, with this style throughout."""
    drafters = [Drafter(own, tree, Rewriter(Graph(own.columns))) for own, tree in trees]
    return np.log([drafter.uniform(style).total for drafter in drafters])


@main.command()
@click.option("--steps", default=2000)
@click.option("--from-zero", is_flag=True, help="Start with no weights, not with the shipped ones.")
def styles(steps, from_zero):
    """A (1 + 1) evolution strategy for `STARTING_STYLES`. The best style counts for each kernel."""
    every = [Sections(to_rows(pz_jax.load_kernel(name))) for name in STYLE_KERNELS.split()]
    trees = [(own, candidate_trees(own, 50 * own.ell**2, random.Random(0))[0]) for own in every]
    rng = np.random.default_rng(0)

    def changed(style, kept, spread):
        def moved(values):
            noise = rng.normal(0, spread, len(values)) * (rng.random(len(values)) < 0.3)
            return tuple(np.round(kept * np.array(values) + noise, 1).tolist())

        return style._replace(kinds=moved(style.kinds), weights=moved(style.weights))

    chosen = [changed(style, not from_zero, 0) for style in STARTING_STYLES]
    scores = np.array([first_drafts(style, trees) for style in chosen])
    click.echo(f"At first, {np.exp(scores.min(axis=0).mean()):.1f} operations on geometric average")
    for step in range(steps):
        n, trial = step % len(chosen), scores.copy()
        style = changed(chosen[n], 1, 2.0)
        trial[n] = first_drafts(style, trees)
        # Its own score counts a little, so that a style that wins nowhere can still improve.
        if (trial.min(axis=0) + trial[n] / 20).mean() <= (
            scores.min(axis=0) + scores[n] / 20
        ).mean():
            chosen[n], scores = style, trial
    click.echo("\n".join([*map(repr, chosen), f"{np.exp(scores.min(axis=0).mean()):.1f} at last"]))


if __name__ == "__main__":
    main()
