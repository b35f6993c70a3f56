"""Makes up feasible profiles, and anneals a kernel for each, for the network to learn from."""

import math
from collections import Counter
from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from pz_jax.catalog.profiles import default_profile
from pz_jax.kernel.cost import MODELS
from pz_jax.kernel.host import Rows
from pz_jax.kernel.profiles import Profile, impossibility
from pz_jax.runtime.budget import Budget
from pz_jax.search.anneal.annealer import Cycle, cycle_length, run_cycles
from pz_jax.search.anneal.by_profile import Cheapest, anneal
from pz_jax.search.anneal.rules import KEEP_EXPONENT, Rule
from pz_jax.search.result import FROM_NOTHING, Start
from pz_jax.search.starts.constructions import distances_of
from pz_jax.search.starts.cosets import random_kernel
from pz_jax.search.starts.finding import constructed, trimmed

_ATTEMPTS = 12  # of backtracking, to show that a profile is feasible
_REPEATS = 3  # of one profile and model: there are few tight ones, and they teach the most
_SLACK = 0.8  # the typical `slack` of a profile


class Solved(NamedTuple):
    profile: Profile
    model: str
    cost: int
    rows: Rows


def _mutated(distances: list[int], rng: np.random.Generator) -> list[int]:
    """A sorted profile with one distance changed: mostly to its neighbour's, or by two."""
    row = int(rng.integers(1, len(distances)))
    here, above = distances[row], distances[row - 1]
    options = [above, here - 2, here - 4, here + 2, here - 1]
    changed = max(int(rng.choice(options, p=[0.45, 0.25, 0.1, 0.12, 0.08])), 1)
    return sorted([*distances[:row], min(changed, len(distances)), *distances[row + 1 :]])


def _unsorted(distances: list[int], rng: np.random.Generator) -> list[int]:
    """The profile with a few rows moved down past larger distances."""
    moved = list(distances)
    for _ in range(rng.integers(1, 5)):
        row = int(rng.integers(1, len(moved) - 1))
        moved.insert(row + int(rng.integers(1, 5)), moved.pop(row))
    return moved


def _product(ell: int, rng: np.random.Generator) -> list[int]:
    """The top ℓ distances of a Kronecker product of two default kernels."""
    small = int(rng.choice([2, 2, 3, 4]))
    sizes = rng.permutation([small, max(-(-ell // small) + int(rng.integers(3)), 2)])
    distances = np.kron(*(default_profile(size) for size in sizes.tolist()))
    return np.minimum(distances[:ell], ell).tolist()


def random_profile(ell: int, rng: np.random.Generator) -> Profile:
    """A variation on the default profile, or on that of a product. It may be infeasible."""
    product = _product(ell, rng) if rng.random() < 0.3 else None
    distances = sorted(product or default_profile(ell))
    for _ in range(rng.geometric(0.25) - 1):
        distances = _mutated(distances, rng)
    if product and rng.random() < 0.7:
        ranks = np.argsort(np.argsort(product, kind="stable"))
        distances = [distances[rank] for rank in ranks]
    return tuple(_unsorted(distances, rng) if rng.random() < 0.4 else distances)


def slack(profile: Profile) -> float:
    """By how much the logarithms of the distances sum to less than the default profile's."""
    return math.log(math.prod(default_profile(len(profile))) / math.prod(profile))


def _backtracked(profile: Profile, rng: np.random.Generator) -> list[Start]:
    starts: list[Start] = []
    for attempt in range(_ATTEMPTS):
        if rows := random_kernel(profile, rng, lambda: False):
            starts.append(Start(rows, FROM_NOTHING))
        if len(starts) == 8 or (attempt == 2 and not starts):
            break
    return starts


def _made_up(ell: int, rng: np.random.Generator) -> Profile:
    while True:
        profile = random_profile(ell, rng)
        if rng.random() < 0.05 + math.exp(-slack(profile) / _SLACK) and not impossibility(profile):
            return profile


def _wandered(starts: list[Start], model: str, rng: np.random.Generator) -> Start | None:
    """Anneals over profiles as well, which ends at the unsorted ones that searches ask for."""
    ell = len(starts[0].rows)
    least = np.log(distances_of([start.rows for start in starts])).sum(axis=1).max()
    rule = Rule(KEEP_EXPONENT, float(least) - rng.exponential(_SLACK / 2), 2.0)
    objective = Cheapest(ell, model, rule)
    run_cycles(objective, [Cycle(starts, cycle_length(ell, 1), 0.04)], rng, Budget())
    return objective.best and Start(objective.best.rows, FROM_NOTHING)


def solved_profiles(
    ell: int, count: int, held_out: Collection[Profile], seed: int
) -> Iterator[Solved]:
    """Up to `count` profiles of size ℓ. None is one that is `held_out`, in any order."""
    rng, barred = np.random.default_rng([seed, ell]), [sorted(profile) for profile in held_out]
    algebraic = [*filter(None, constructed(ell, rng, Budget())), trimmed(ell, rng)]
    infeasible, solved = set(), Counter[tuple[Profile, str]]()
    for _ in range(10 * count):
        profile, model, kind = _made_up(ell, rng), MODELS[rng.integers(len(MODELS))], rng.random()
        if kind < 0.15:
            starts = algebraic[rng.integers(len(algebraic))]
        elif profile in infeasible or not (starts := _backtracked(profile, rng)):
            infeasible.add(profile)
            continue
        if kind < 0.4:
            if not (end := _wandered(starts, model, rng)):
                continue
            starts, profile = [end], tuple(distances_of([end.rows])[0, ::-1].tolist())
        if sorted(profile) in barred or solved[profile, model] == _REPEATS:
            continue
        found = anneal(profile, model, Budget(), int(rng.integers(2**31)), given=starts, cycles=3)
        assert found
        yield Solved(profile, model, found.cost, found.rows)
        solved[profile, model] += 1
        if solved.total() == count:
            return
