"""How well `sections` and the annealer's estimate each rank kernels by their operations."""

import click
import numpy as np
from scipy.stats import spearmanr

import pz_jax
from pz_jax.kernel.host import to_matrix
from pz_jax.kernel.words import basis_of
from pz_jax.runtime.budget import Budget
from pz_jax.search.anneal.annealer import Cycle, run_cycles
from pz_jax.search.anneal.by_goal import TowardGoal
from pz_jax.search.anneal.goals import Goal
from pz_jax.search.anneal.holes import price, with_holes
from pz_jax.search.starts.finding import trimmed


def kernels(ell, rng):
    """Short anneals toward a range of μ, under each of the two, so that neither is favoured."""
    for model in ("sections", "operations"):
        for scaling in np.linspace(3.5, 3.75, 8):
            objective = TowardGoal(Goal(ell, model, max_scaling=scaling), rng, None)
            run_cycles(objective, [Cycle(trimmed(ell, rng), 24, 0.02)], rng, Budget())
            yield (objective.judge.finalists or [objective.nearest[1]])[0].rows


def padded(rows):
    """On the best tree found for them."""
    return basis_of(
        np.array(with_holes(rows, 1 << (len(rows) - 1).bit_length()), np.uint32)[:, None]
    )


def estimated_operations(rows):
    return int(price("operations", len(rows), padded(rows)).sum())


@click.command(help=__doc__)
@click.argument("sizes", nargs=-1, type=int, required=True)
def main(sizes):
    for ell in sizes:
        figures = []
        for rows in set(kernels(ell, np.random.default_rng(0))):
            reordered = pz_jax.reorder_columns(to_matrix(rows))[0]
            sections = int(pz_jax.complexity(reordered, "sections"))
            total = pz_jax.operations(to_matrix(rows), effort=0.1).total
            figures.append((total, sections, estimated_operations(rows)))
        true, *guesses = np.array(figures).T
        for name, guess in zip(("sections", "estimate"), guesses, strict=True):
            ratios = guess / true
            click.echo(
                f"size {ell}, {len(true)} kernels, {name}: rank correlation "
                f"{spearmanr(guess, true).statistic:.3f}; {ratios.min():.2f} to {ratios.max():.2f} "
                "times the count"
            )


if __name__ == "__main__":
    main()
