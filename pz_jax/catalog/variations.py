"""Makes up profiles near those that people ask for, and knows which ones no network may see."""

import json
import math
from collections.abc import Sequence
from functools import cache
from importlib import resources

import numpy as np

from pz_jax.catalog.profiles import default_profile
from pz_jax.kernel.host import Rows, to_matrix, to_rows
from pz_jax.kernel.profiles import Profile, impossibility

SLACK = 0.8  # the typical `slack` of a profile


def _mutated(distances: list[int], rng: np.random.Generator) -> list[int]:
    """A sorted profile with one distance changed: mostly to its neighbour's, or by two."""
    row = int(rng.integers(1, len(distances)))
    here = distances[row]
    above = distances[row - 1]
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


def _ordered_like(model: Sequence[int], distances: list[int]) -> Profile:
    """The sorted `distances` in the order of the `model`'s."""
    return tuple(distances[rank] for rank in np.argsort(np.argsort(model, kind="stable")))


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
        distances = list(_ordered_like(product, distances))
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


def neighbour(profile: Profile, rng: np.random.Generator) -> Profile:
    """With one distance changed, or two nearby ones exchanged. It may be impossible."""
    distances = list(profile)
    if rng.random() < 0.3:
        row = int(rng.integers(len(distances) - 1))
        distances.insert(row + int(rng.integers(1, 4)), distances.pop(row))
        return tuple(distances)
    return _ordered_like(profile, _mutated(sorted(distances), rng))


def disguised(rows: Rows, profile: Profile, rng: np.random.Generator) -> Rows:
    """A kernel with another basis for each run of one large distance, and perhaps swapped columns.

    The codes between runs stay the same. Rarely, a row within a run gets a greater distance.
    """
    kernel = to_matrix(rows)
    ell = len(rows)
    for pair in rng.integers(ell, size=(rng.choice([0, rng.geometric(0.3), 2 * ell]), 2)):
        kernel[:, pair] = kernel[:, pair[::-1]]
    for row, other in rng.permuted(
        [[n, n + 1] for n in rng.integers(ell - 1, size=12 * ell)], axis=1
    ):
        if profile[row] == profile[other] > 4:
            kernel[row] ^= kernel[other]
    return to_rows(kernel)


@cache
def held_out() -> dict[str, list[tuple[Profile, str]]]:
    """The "test", "tuning" and "small" tasks, which no run trains on."""
    sets = json.loads((resources.files(__package__) / "data" / "held_out.json").read_bytes())
    return {name: [(tuple(p), model) for p, model in tasks] for name, tasks in sets.items()}


def is_held_out(profile: Profile) -> bool:
    """Small sizes have too few profiles to spare the neighbours as well."""
    others = [other for tasks in held_out().values() for other, _ in tasks]
    return any(entries_apart(profile, p) < (3 if len(p) > 17 else 1) for p in others)
