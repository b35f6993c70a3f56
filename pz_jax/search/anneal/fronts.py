"""Searches that trade cost against an exponent: the error exponent, or the scaling exponent."""

import itertools
import math

import numpy as np

from pz_jax.catalog.profiles import default_profile
from pz_jax.kernel.host import to_matrix
from pz_jax.kernel.profiles import Profile
from pz_jax.kernel.scaling import scaling_exponent
from pz_jax.runtime.budget import Budget
from pz_jax.search.anneal.annealer import Annealer, cycle_length
from pz_jax.search.anneal.by_profile import anneal
from pz_jax.search.anneal.chains import Chains
from pz_jax.search.anneal.rules import KEEP_EXPONENT, KEEP_ORDER, KEEP_VALUES, Rule
from pz_jax.search.result import Found, OnImprove, Start
from pz_jax.search.starts.climbing import climb
from pz_jax.search.starts.constructions import distances_of, nested_bch
from pz_jax.search.starts.finding import constructed, find_starts


class Front:
    """The kernels that no other beats in both cost and merit, where higher merit is better."""

    def __init__(self) -> None:
        self.points: list[tuple[float, Found]] = []  # by rising cost

    def offer(self, merit: float, found: Found) -> None:
        if any(m >= merit - 1e-9 and f.cost <= found.cost for m, f in self.points):
            return
        kept = [(m, f) for m, f in self.points if m > merit + 1e-9 or f.cost < found.cost]
        self.points = sorted([*kept, (merit, found)])


def _current(chains: Chains, origins: list[str], n: int) -> Found:
    return Found(int(chains.costs[:, n].sum()), tuple(chains.basis.rows[:, n].tolist()), origins[n])


def _cheap_half(model: str, budget: Budget, seed: int) -> Start | None:
    """The BCH kernel of size 16, annealed: products with it are cheap from the start."""
    rows = nested_bch(4)
    profile = tuple(distances_of([rows])[0, ::-1].tolist())
    found = anneal(profile, model, budget, seed, free_order=True, given=[Start(rows, "")], cycles=8)
    return found and Start(found.rows, "annealed BCH codes of length 16")


def _with_high_exponents(
    families: list[list[Start]], exponent: float, rng: np.random.Generator, budget: Budget
) -> list[list[Start]]:
    """Adds a kernel of the default profile, and one climbed to if no start has the exponent."""
    ell = len(families[0][0].rows)
    share = budget.part(budget.remaining / 8)
    families = [*families, *filter(None, [find_starts(default_profile(ell), rng, share, 1)])]
    leaders = [family[0] for family in families]
    exponents = np.log(distances_of([s.rows for s in leaders])).sum(axis=1) / (ell * math.log(ell))
    if exponents.max() >= exponent - 1e-6:
        return families
    promising = [leaders[n] for n in np.argsort(-exponents, kind="stable")[:2]]
    share = Budget(max(budget.remaining * 0.8, 1e-9), budget, budget.steps_left * 0.8)
    return [*filter(None, [climb(promising, exponent, rng, share)]), *families]


def exponent_front(
    ell: int,
    exponent: float,
    model: str,
    budget: Budget,
    seed: int,
    given: Start | None = None,
    on_improve: OnImprove | None = None,
    target: int = 0,
) -> Front:
    """Anneals over profiles as well, penalizing a kernel for the error exponent that it lacks."""
    rng, front, scale = np.random.default_rng(seed), Front(), ell * math.log(ell)
    annealer = Annealer(ell, model, Rule(KEEP_EXPONENT, exponent * scale - 1e-4), rng, on_improve)

    def watch(chains: Chains, origins: list[str]) -> None:
        for n, total in enumerate(np.log(chains.distances).sum(axis=0)):
            front.offer(float(total / scale), _current(chains, origins, n))

    annealer.watch, annealer.target = watch, target
    families = [[given]] if given else []
    if not given:
        half = _cheap_half(model, budget, seed) if ell > 16 else None
        # Without one family there would be nothing to report, so the first ignores the deadline.
        families = [next(constructed(ell, rng, Budget(), half))]
        families += filter(None, itertools.islice(constructed(ell, rng, budget, half), 1, None))
        if ell > 16:
            families = _with_high_exponents(families, exponent, rng, budget)
    for cycle in itertools.count():
        turn = cycle % (len(families) + 2)
        if turn < len(families):
            starts = families[turn]
        else:
            nearest = sorted(front.points, key=lambda point: abs(point[0] - exponent))[:4]
            founds = [annealer.best] if annealer.best and cycle % 2 else [f for _, f in nearest]
            starts = [Start(found.rows, found.origin) for found in founds]
        # A mild penalty lets chains cross to other profiles; a harsh one holds them to the goal.
        annealer.rule = annealer.rule._replace(penalty=float(rng.choice([0.4, 0.8, 2.0])))
        rounds = cycle_length(ell, cycle // (len(families) + 2))
        annealer.cycle(starts, rounds, budget, rng.choice([0.02, 0.04, 0.08]))
        if annealer.best:
            distances = distances_of([annealer.best.rows])
            front.offer(float(np.log(distances).sum() / scale), annealer.best)
        if budget.spent() or annealer.satisfied:
            break
    return front


def scaling_front(
    profile: Profile,
    model: str,
    budget: Budget,
    seed: int,
    free_order: bool,
    given: Start | None = None,
    on_improve: OnImprove | None = None,
) -> Front:
    """Samples annealing chains by scaling exponent, and restarts them from the front.

    The merit is minus the scaling exponent.
    """
    ell, rng, front = len(profile), np.random.default_rng(seed), Front()
    annealer = Annealer(
        ell, model, Rule(KEEP_VALUES if free_order else KEEP_ORDER), rng, on_improve
    )

    def offer(found: Found) -> None:
        front.offer(-round(scaling_exponent(to_matrix(found.rows)), 4), found)

    def watch(chains: Chains, origins: list[str]) -> None:
        cheapest = int(chains.costs.sum(axis=0).argmin())
        for n in (cheapest, int(rng.integers(len(origins)))):
            offer(_current(chains, origins, n))

    # Reordering columns keeps the scaling exponent, so it moves a point straight toward the front.
    reorderer = Annealer(ell, model, Rule(KEEP_ORDER), rng, columns_only=True)
    annealer.watch = watch
    for cycle in itertools.count():
        if front.points and cycle % 2:
            found = front.points[rng.integers(len(front.points))][1]
            starts = [Start(found.rows, found.origin)]
            reorderer.best = None
            reorderer.cycle(starts, 8, budget, 0.03)
            offer(reorderer.best or found)
        else:
            share = budget if front.points else budget.with_grace()
            starts = [given] if given else find_starts(profile, rng, share, 8 if ell <= 16 else 1)
        if starts:
            annealer.cycle(starts, 12, budget, rng.choice([0.01, 0.03, 0.1]))
        if annealer.best:
            offer(annealer.best)
        if budget.spent():
            break
    return front
