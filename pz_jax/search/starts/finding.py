"""Finds some kernel with a given profile, which is itself hard above size 16."""

import itertools
from collections.abc import Iterator, Sequence
from functools import reduce

import numpy as np

from pz_jax.kernel.host import Rows, check_narrow
from pz_jax.kernel.leaders import table_around, table_inside
from pz_jax.kernel.profiles import Profile
from pz_jax.kernel.trees import best_tree, layout
from pz_jax.kernel.wide import is_wide
from pz_jax.runtime.budget import Budget
from pz_jax.search.result import FROM_NOTHING, Start
from pz_jax.search.starts import cosets
from pz_jax.search.starts.constructions import (
    ARIKAN,
    distances_of,
    kronecker,
    lengthen,
    nested_bch,
    shorten,
    shortenings,
)


def constructed(
    ell: int, rng: np.random.Generator, budget: Budget, half: Start | None = None
) -> Iterator[list[Start]]:
    """Families of algebraic kernels of size ℓ, each best first.

    `half`, of size 16, replaces the BCH kernel as the factor of products and the base to lengthen.
    """
    m = max((ell - 1).bit_length(), 2)
    parents = [
        Start(nested_bch(m), f"nested BCH codes of length {2**m}"),
        Start(kronecker(*[ARIKAN] * m), f"nested Reed–Muller codes of length {2**m}"),
    ]
    if m == 5:
        half = half or Start(nested_bch(4), "nested BCH codes of length 16")
        parents[1:1] = [
            Start(kronecker(ARIKAN, half.rows), f"Arıkan's kernel ⊗ {half.origin}"),
            Start(kronecker(half.rows, ARIKAN), f"{half.origin} ⊗ Arıkan's kernel"),
        ]
    for rows, origin in parents:
        suffix = ", shortened" if ell < len(rows) else ""
        yield [Start(short, origin + suffix) for short in shortenings(rows, ell, rng, budget)]
    if half and ell <= 18:
        longer = [half.rows]
        for size in range(16, ell):
            longer = [lengthen(rows, k) for rows in longer for k in range(size + 1)]
        order = np.argsort(-np.log(distances_of(longer)).sum(axis=1))
        yield [Start(longer[n], f"{half.origin}, lengthened") for n in order[:12]]


def _trimmed(parents: list[Start], ell: int, rng: np.random.Generator) -> list[Start]:
    """Products that lose whole sections to shortening, and so stay cheap to decode."""
    starts = []
    for rows, origin in parents:
        width = len(rows)
        # A mirror of the tree chooses which sections go. If none must, all mirrors are alike.
        mirrors = [width - 1, *rng.integers(width, size=3).tolist()]
        if width == ell:
            starts.append(Start(rows, origin))
            continue
        places = np.array(layout(best_tree(rows), width))
        for mirror in mirrors:
            gone = np.flatnonzero(places ^ mirror >= ell)[::-1].tolist()
            starts.append(Start(reduce(shorten, gone, rows), f"{origin}, shortened"))
    return starts


def trimmed(ell: int, rng: np.random.Generator, halves: Sequence[Start] = ()) -> list[Start]:
    """From products of Arıkan's kernel with `halves` of half the width, or else with itself."""
    m = (ell - 1).bit_length()
    parents = [Start(kronecker(rows, ARIKAN), f"{name} ⊗ Arıkan's kernel") for rows, name in halves]
    if not is_wide(ell):  # at size 64, these end twice as dear as the others
        parents += [
            Start(kronecker(ARIKAN, rows), f"Arıkan's kernel ⊗ {name}") for rows, name in halves[:1]
        ]
    if not (is_wide(ell) and halves):
        parents.append(Start(kronecker(*[ARIKAN] * m), f"Arıkan's kernel of size {2**m}"))
    return _trimmed(parents, ell, rng)


def families(ell: int, rng: np.random.Generator, halves: Sequence[Start]) -> list[list[Start]]:
    """Starts for a search with no profile, the likeliest first. `halves` are as for `trimmed`."""
    if is_wide(ell):
        return [trimmed(ell, rng, halves)]
    # Without one family there would be nothing to report, so these ignore the deadline.
    algebraic = [family[:4] for family in constructed(ell, rng, Budget(), *halves[:1]) if family]
    return [trimmed(ell, rng, halves), *algebraic[::-1]]


def rebuild_around(
    rows: Rows, k: int, profile: Profile, rng: np.random.Generator, budget: Budget
) -> Rows | None:
    """Keeps the code of the k bottom `rows`, and searches for the chain below and above it."""
    wanted = profile[::-1]
    top = cosets.extend(table_around(rows[:k], len(rows)), wanted[k:], rng, budget.spent, 60)
    if top is None:
        return None
    bottom = cosets.extend(table_inside(rows[:k]), wanted[:k], rng, budget.spent)
    return None if bottom is None else (*bottom, *top)


def _adapted(
    family: list[Start], profile: Profile, rng: np.random.Generator, budget: Budget
) -> Iterator[Start]:
    ell = len(profile)
    wanted = np.array(profile[::-1])
    distances = distances_of([start.rows for start in family])
    for (rows, origin), reached in zip(family, distances, strict=True):
        if (reached == wanted).all():
            yield Start(rows, origin)
            continue
        # A code can be kept if it has the minimum distance that the profile asks of it.
        fits = np.minimum.accumulate(reached) == np.minimum.accumulate(wanted)
        sizes = range(max(ell - cosets.TABLE_BITS, ell // 3), min(ell - 1, cosets.TABLE_BITS) + 1)
        options = [k for k in sizes if fits[k - 1]]
        boundaries = [k for k in options if wanted[k] < wanted[k - 1]] or options
        if boundaries and not budget.spent():
            k = int(rng.choice(boundaries))
            if found := rebuild_around(rows, k, profile, rng, budget):
                yield Start(found, f"{origin}, rebuilt around their [{ell},{k}] code")


def _attempts(profile: Profile, rng: np.random.Generator, budget: Budget) -> Iterator[Start]:
    for turn in itertools.count(1):
        if budget.spent():
            return
        # Constructions soon show what they can do, so backtracking gets ever more of the time.
        for _ in range(min(8 * turn * turn, 200)):
            if rows := cosets.random_kernel(profile, rng, budget.spent):
                yield Start(rows, FROM_NOTHING)
        if len(profile) > 16:
            for family in filter(None, constructed(len(profile), rng, budget)):
                yield from _adapted(family, profile, rng, budget)


def find_starts(
    profile: Profile, rng: np.random.Generator, budget: Budget, count: int
) -> list[Start]:
    """`count` kernels with this profile, or fewer if the budget ends.

    Up to size 16 all come from backtracking alone. Above it, constructions take turns with that.
    """
    check_narrow(len(profile), "finding a first kernel for a profile")
    attempts = _attempts(profile, rng, budget)
    return [start for _, start in zip(range(count), attempts, strict=False)]
