"""Makes the section network's weights, and measures them on profiles that it never saw."""

import json
import time
from pathlib import Path

import click
import jax
import numpy as np

import pz_jax
from pz_jax.agent.pretrained import fitting, play, teacher, weights
from pz_jax.kernel.host import to_matrix
from pz_jax.storage import write_atomically

DATA = Path(weights.__file__).parent / "data"
# Size: profiles. Size 18 is left out altogether.
TAUGHT = {6: 15, 7: 20, 8: 40, 9: 50, 10: 80, 11: 100, 12: 120, 13: 140, 14: 160, 15: 160}
TAUGHT |= {16: 180, 17: 80, 19: 70, 20: 70, 21: 30, 22: 30, 23: 12}
# The largest size, the steps and the learning rate. Each stage draws new rivals with the network.
STAGES = [(12, 1500, 3e-3), (22, 6000, 3e-3), (22, 12000, 2e-3)]
# The profile of each of these kernels is held out, in every order.
HELD_OUT = [(f"pz{ell}", "paper") for ell in (10, 12, 14, 16, 18, 20)]
HELD_OUT += [(f"pz{ell}", "sections") for ell in (11, 13, 15)]
HELD_OUT += [(f"pz{ell}-free", "paper") for ell in (12, 14, 16)]
HELD_OUT += [(f"pz{ell}-cheap", "sections") for ell in (17, 18, 20)]


def profile_of(name):
    return tuple(pz_jax.partial_distances(pz_jax.load_kernel(name)).tolist())


def solved(ell, folder):
    path = folder / f"{ell}.json"
    if not path.exists():
        held_out = [profile_of(name) for name, _ in HELD_OUT]
        write_atomically(
            path, json.dumps(list(teacher.solved_profiles(ell, TAUGHT[ell], held_out, 0)))
        )
    stored = json.loads(path.read_text())
    return [teacher.Solved(tuple(p), model, cost, tuple(rows)) for p, model, cost, rows in stored]


@click.group(help=__doc__)
def main():
    pz_jax.use_compilation_cache()


@main.command()
@click.option("--solved", "folder", type=Path, default="runs/teacher", help="Keeps the annealing.")
@click.option("--out", type=Path, default=DATA)
def train(folder, out):
    """Anneal the teacher's kernels, and fit the network to them."""
    folder.mkdir(parents=True, exist_ok=True)
    examples = {ell: solved(ell, folder) for ell in TAUGHT}
    profiles = list(dict.fromkeys(one.profile for some in examples.values() for one in some))
    params, rng = play.untrained(), np.random.default_rng(0)
    for largest, steps, rate in STAGES:
        sizes = [ell for ell in TAUGHT if ell <= largest]
        lessons = [fitting.lessons_from(params, examples[ell], rng) for ell in sizes]
        params = fitting.fit(params, lessons, steps, rate, rng)
        weights.save(out, params, profiles)
        judging, proposing = fitting.losses(params, jax.tree.map(lambda x: x[:512], lessons[-1]))
        click.echo(f"{time.process_time():.0f} s of CPU: losses {judging:.3f}, {proposing:.3f}")


def best_of(params, profile, model, games, seed):
    kernels = play.play(params, profile, model, games, np.random.default_rng(seed))
    costs = [int(pz_jax.complexity(to_matrix(rows), model)) for rows in kernels]
    return min(costs, default=None), len(costs)


def best_known(name, model, seconds):
    """The catalogue's cost, or what annealing for the same profile and model makes of it."""
    return pz_jax.search_kernel(start=name, model=model, steps=seconds).complexity


@main.command()
@click.option("--games", default=256)
@click.option("--seed", default=0)
def held_out(games, seed):
    """The best of GAMES games on each held-out profile, trained and untrained."""
    seen, gaps = {tuple(sorted(profile)) for profile in weights.taught_profiles()}, []
    for name, model in HELD_OUT:
        profile, known = profile_of(name), best_known(name, model, 500)
        assert tuple(sorted(profile)) not in seen
        trained = best_of(weights.shipped_params(), profile, model, games, seed)
        control = best_of(play.untrained(), profile, model, games, seed)
        gaps.append((trained[0] or np.inf) / known - 1)
        click.echo(
            f"{name}, {model}: known {known}; (best, completed) {trained}, untrained {control}"
        )
    click.echo(f"mean gap {np.mean(gaps):.1%}")


if __name__ == "__main__":
    main()
