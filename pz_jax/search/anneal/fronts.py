"""Searches that trade cost against an exponent: the error exponent, or the scaling exponent."""

import itertools
import math

import numpy as np

from pz_jax.catalog.profiles import default_profile
from pz_jax.kernel.host import to_matrix
from pz_jax.kernel.objectives import Objective
from pz_jax.kernel.profiles import Profile
from pz_jax.kernel.scaling import scaling_exponent
from pz_jax.runtime.budget import Budget
from pz_jax.search.anneal.annealer import Cycle, Round, Schedule, cycle_length, run_cycles
from pz_jax.search.anneal.by_profile import Cheapest, anneal, reordered
from pz_jax.search.anneal.rules import KEEP_EXPONENT, KEEP_ORDER, KEEP_VALUES, PENALTIES, Rule
from pz_jax.search.result import Found, OnImprove, Start
from pz_jax.search.starts.climbing import climb
from pz_jax.search.starts.constructions import distances_of, nested_bch, profile_of
from pz_jax.search.starts.finding import constructed, find_starts

_EXPONENT_HEATS = 0.02, 0.04, 0.08
_SCALING_HEATS = 0.01, 0.03, 0.1
_SCALING_ROUNDS = 12  # few, so that the chains are sampled near many points of the front
_NEIGHBOURS = 4  # points of the front from which a cycle starts


class Front:
    """The kernels that no other beats in both cost and quality, where higher quality is better."""

    def __init__(self) -> None:
        self.points: list[tuple[float, Found]] = []  # by rising cost

    def offer(self, quality: float, found: Found) -> None:
        if any(m >= quality - 1e-9 and f.cost <= found.cost for m, f in self.points):
            return
        kept = [(m, f) for m, f in self.points if m > quality + 1e-9 or f.cost < found.cost]
        self.points = sorted([*kept, (quality, found)])


def _current(latest: Round, n: int) -> Found:
    rows = tuple(latest.after.basis.rows[:, n].tolist())
    return Found(int(latest.after.cost[n]), rows, latest.origins[n])


def _cheap_half(objective: Objective, budget: Budget, seed: int) -> Start | None:
    """The BCH kernel of size 16, annealed: products with it are cheap from the start."""
    rows = nested_bch(4)
    profile = profile_of(rows)
    found = anneal(
        profile, objective, budget, seed, free_order=True, given=[Start(rows, "")], cycles=8
    )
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
    objective: Objective,
    budget: Budget,
    seed: int,
    given: Start | None = None,
    on_improve: OnImprove | None = None,
    target: int = 0,
) -> Front:
    """Anneals over profiles as well, penalizing a kernel for the error exponent that it lacks."""
    rng = np.random.default_rng(seed)
    front = Front()
    scale = ell * math.log(ell)

    class ByExponent(Cheapest):
        def harvest(self, latest: Round) -> np.ndarray:
            for n, total in enumerate(np.log(latest.after.distances).sum(axis=0)):
                front.offer(float(total / scale), _current(latest, n))
            return super().harvest(latest)

        def end_cycle(self) -> None:
            if self.best:
                front.offer(float(np.log(distances_of([self.best.rows])).sum() / scale), self.best)

    rule = Rule(KEEP_EXPONENT, exponent * scale - 1e-4)
    search = ByExponent(ell, objective, rule, on_improve, target)
    families = [[given]] if given else []
    if not given:
        half = _cheap_half(objective, budget, seed) if ell > 16 else None
        # Without one family there would be nothing to report, so the first ignores the deadline.
        families = [next(constructed(ell, rng, Budget(), half))]
        families += filter(None, itertools.islice(constructed(ell, rng, budget, half), 1, None))
        if ell > 16:
            families = _with_high_exponents(families, exponent, rng, budget)

    lap = len(families) + 2  # each family has a turn, and the kernels found so far have two

    def starts_of(cycle: int) -> list[Start]:
        search.rule = rule._replace(penalty=float(rng.choice(PENALTIES)))
        if cycle % lap < len(families):
            return families[cycle % lap]
        if search.best and cycle % 2:
            return [search.best.start]
        nearest = sorted(front.points, key=lambda point: abs(point[0] - exponent))
        return [found.start for _, found in nearest[:_NEIGHBOURS]]

    schedule = Schedule(starts_of, lambda cycle: cycle_length(ell, cycle // lap), _EXPONENT_HEATS)
    run_cycles(search, schedule.cycles(rng), rng, budget)
    return front


def scaling_front(
    profile: Profile,
    objective: Objective,
    budget: Budget,
    seed: int,
    free_order: bool,
    given: Start | None = None,
    on_improve: OnImprove | None = None,
) -> Front:
    """Samples annealing chains by scaling exponent, and restarts them from the front.

    The quality is minus the scaling exponent.
    """
    ell = len(profile)
    rng = np.random.default_rng(seed)
    front = Front()

    def offer(found: Found) -> None:
        front.offer(-round(scaling_exponent(to_matrix(found.rows)), 4), found)

    class ByScaling(Cheapest):
        def harvest(self, latest: Round) -> np.ndarray:
            cheapest = int(latest.after.cost.argmin())
            for n in (cheapest, int(rng.integers(len(latest.origins)))):
                offer(_current(latest, n))
            return super().harvest(latest)

        def end_cycle(self) -> None:
            if self.best:
                offer(self.best)

    def starts_of(cycle: int) -> list[Start]:
        if front.points and cycle % 2:
            starts = [front.points[rng.integers(len(front.points))][1].start]
            # Reordering columns keeps μ, so it moves a point straight toward the front.
            offer(reordered([Cycle(starts, rounds=8, hot=0.03)], objective, rng, budget))
            return starts
        if given:
            return [given]
        share = budget if front.points else budget.with_grace()
        return find_starts(profile, rng, share, 8 if ell <= 16 else 1)

    schedule = Schedule(starts_of, lambda _: _SCALING_ROUNDS, _SCALING_HEATS)
    rule = Rule(KEEP_VALUES if free_order else KEEP_ORDER)
    run_cycles(ByScaling(ell, objective, rule, on_improve), schedule.cycles(rng), rng, budget)
    return front
