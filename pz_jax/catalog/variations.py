"""Makes up profiles near those that people ask for."""

import math

import numpy as np

from pz_jax.catalog.profiles import default_profile
from pz_jax.kernel.profiles import Profile, impossibility

SLACK = 0.8  # the typical `slack` of a profile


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


def _variation(ell: int, rng: np.random.Generator) -> Profile:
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


def random_profile(ell: int, rng: np.random.Generator) -> Profile:
    """One that passes the bounds, with a leaning to little slack. It may still be infeasible."""
    while True:
        profile = _variation(ell, rng)
        if rng.random() < 0.05 + math.exp(-slack(profile) / SLACK) and not impossibility(profile):
            return profile


def entries_apart(a: Profile, b: Profile) -> int:
    """In how many entries two profiles differ, as they are or sorted, whichever is fewer."""
    if len(a) != len(b):
        return max(len(a), len(b))
    return int(min(np.not_equal(a, b).sum(), np.not_equal(sorted(a), sorted(b)).sum()))
