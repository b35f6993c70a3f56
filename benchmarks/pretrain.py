"""Makes the section network's weights, and measures them on profiles that it never saw."""

import json
import time
from pathlib import Path

import click
import numpy as np

import pz_jax
from pz_jax.agent.pretrained import fitting, play, teacher, weights
from pz_jax.agent.pretrained.features import Task
from pz_jax.base.storage import write_atomically
from pz_jax.kernel.host import to_matrix

DATA = Path(weights.__file__).parent / "data"
# Size: profiles. Size 18 is left out altogether.
TAUGHT = {6: 15, 7: 20, 8: 40, 9: 50, 10: 80, 11: 100, 12: 120, 13: 140, 14: 160, 15: 160}
TAUGHT |= {16: 180, 17: 80, 19: 70, 20: 70, 21: 30, 22: 30, 23: 12}
ROUNDS, KERNELS, STEPS, RATE = 50, 56, 240, 2.5e-3  # kernels and steps are per round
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
    rng = np.random.default_rng(0)
    student = fitting.Student(play.untrained(), rng)
    for turn in range(ROUNDS):
        sizes = [ell for ell in TAUGHT if ell <= 12 + turn // 2]  # the small ones come first
        examples = [example for ell in sizes for example in solved(ell, folder)]
        profiles = [example.profile for example in examples]
        # Tight profiles teach the most.
        odds = 0.2 + np.exp([-max(teacher.slack(profile), 0) for profile in profiles])
        for n in rng.choice(len(examples), KERNELS, replace=False, p=odds / odds.sum()):
            student.watch(examples[n])
        for step in range(turn * STEPS, (turn + 1) * STEPS):
            student.step(RATE * min((step + 1) / 100, 1) * (1 - step / (ROUNDS * STEPS)))
        weights.save(out, student.params, list(dict.fromkeys(profiles)))
        losses = np.mean(
            [fitting.losses(student.params, student.batch()) for _ in range(4)], axis=0
        )
        click.echo(f"round {turn}, {time.process_time():.0f} s of CPU: losses {losses.round(2)}")


def best_of(params, task, games, seed):
    rng = np.random.default_rng(seed)
    ends = filter(None, (play.play(params, task, rng) for _ in range(games)))
    costs = [int(pz_jax.complexity(to_matrix(rows), task.model)) for _, rows in ends]
    return min(costs, default=None), len(costs)


def best_known(name, model):
    """The catalogue's cost, or what annealing for the same profile and model makes of it."""
    return pz_jax.search_kernel(start=name, model=model, steps=500).complexity


@main.command()
@click.option("--games", default=256)
@click.option("--seed", default=0)
def held_out(games, seed):
    """The best of GAMES games on each held-out profile, trained and untrained."""
    seen, gaps = {tuple(sorted(profile)) for profile in weights.taught_profiles()}, []
    for name, model in HELD_OUT:
        task, known = Task(profile_of(name), model), best_known(name, model)
        assert tuple(sorted(task.profile)) not in seen
        trained = best_of(weights.shipped_params(), task, games, seed)
        control = best_of(play.untrained(), task, games, seed)
        gaps.append((trained[0] or np.inf) / known - 1)
        click.echo(
            f"{name}, {model}: known {known}; (best, completed) {trained}, untrained {control}"
        )
    click.echo(f"mean gap {np.mean(gaps):.1%}")


if __name__ == "__main__":
    main()
