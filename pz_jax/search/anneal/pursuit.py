"""Annealing toward a `Goal`: the starts, the schedule and the population around `goal_chains`."""

import itertools
from collections.abc import Sequence

import jax
import numpy as np

from pz_jax.kernel import host
from pz_jax.kernel.trees import best_tree, layout
from pz_jax.runtime import devices
from pz_jax.runtime.budget import Budget
from pz_jax.search.anneal import goal_chains
from pz_jax.search.anneal.annealer import Cooling, culled
from pz_jax.search.anneal.goal_chains import Aim, Chains, Setup
from pz_jax.search.anneal.goals import Candidate, Goal, Judge, chain_of
from pz_jax.search.result import Found, OnImprove, Start
from pz_jax.search.starts.finding import constructed, find_starts, trimmed

_LENIENCE = 0.008  # a chain's μ is about this uncertain


def _padded(rows: host.Rows, width: int) -> list[int]:
    """The rows above their holes, with the columns placed along a good tree."""
    places = layout(best_tree(rows), width)
    holes = [1 << place for place in range(width) if place not in places]
    return holes + [sum((row >> j & 1) << place for j, place in enumerate(places)) for row in rows]


def estimated_operations(rows: host.Rows) -> int:
    """The figure that annealing lowers, for a kernel on the best tree found for it."""
    padded = np.array(_padded(rows, 1 << (len(rows) - 1).bit_length()), np.uint32)
    return int(goal_chains.cost_of(padded[:, None], "operations", len(rows))[0])


def _without_holes(padded: Sequence[int], ell: int) -> host.Rows:
    holes = sum(padded[:-ell])
    places = [place for place in range(len(padded)) if not holes >> place & 1]
    return tuple(sum((row >> p & 1) << j for j, p in enumerate(places)) for row in padded[-ell:])


class Pursuit:
    """Runs cooling cycles, and hands what they find to a `Judge`."""

    def __init__(self, goal: Goal, rng: np.random.Generator, on_improve: OnImprove | None) -> None:
        self.goal, self._rng, self.judge = goal, rng, Judge(goal, on_improve)
        self.nearest: tuple[float, Found] | None = None  # by how far it misses the goal
        by_distances = bool(goal.profile or goal.min_exponent)
        setup = Setup(goal.model, by_distances, goal.max_scaling is not None)
        mesh, self._count = devices.chain_mesh(16 if goal.max_scaling else 64, 512)
        self._advance = devices.split_chains(goal_chains.advance, mesh, setup=setup)
        self._width = 1 << (goal.ell - 1).bit_length() if goal.model == "operations" else goal.ell

    def _random_aim(self) -> Aim:
        # A mild fine lets chains cross to other kinds of kernel, and a harsh one holds them.
        rule = self.goal.rule._replace(penalty=float(self._rng.choice([0.4, 0.8, 2.0])))
        return Aim(rule, self.goal.max_scaling or 0.0, float(self._rng.choice([6, 12, 24])))

    def _harvest(
        self, chains: Chains, origins: list[str], seen: dict[host.Rows, Candidate]
    ) -> None:
        excess = chains.scaling - (self.goal.max_scaling or 0)
        misses = np.maximum(excess, 0) + np.maximum(chains.shortfall, 0) / self.goal.ell

        def rows_of(n: int) -> host.Rows:
            return _without_holes(chains.padded[:, n].tolist(), self.goal.ell)

        n = int(np.nanargmin(misses))
        if not self.nearest or misses[n] < self.nearest[0]:
            self.nearest = float(misses[n]), Found(int(chains.cost[n]), rows_of(n), origins[n])
        for n in np.flatnonzero((excess <= _LENIENCE) & (chains.shortfall <= 0)).tolist():
            key, cost = chain_of(tuple(chains.plain[:, n].tolist())), int(chains.cost[n])
            if key not in seen or cost < seen[key].estimate:
                seen[key] = Candidate(cost, float(excess[n]), rows_of(n), origins[n])

    def _submit(self, seen: dict[host.Rows, Candidate]) -> None:
        """Cheap ones first, but those that only just seem to reach μ mostly do not."""
        ranked = sorted(seen.values(), key=lambda c: np.log(c.estimate) + 8 * max(c.excess, -0.02))
        self.judge.consider(ranked)
        seen.clear()

    def cycle(self, starts: Sequence[Start], rounds: int, budget: Budget, hot: float) -> None:
        picks = np.arange(self._count) % len(starts)
        plain = np.array([start.rows for start in starts], np.uint32)[picks].T
        padded = np.array([_padded(start.rows, self._width) for start in starts], np.uint32)[
            picks
        ].T
        origins, aim = [starts[n].origin for n in picks.tolist()], self._random_aim()
        seen: dict[host.Rows, Candidate] = {}
        cooling = Cooling(rounds, hot, budget)
        for temperature in cooling:
            seed = self._rng.integers(2**32, size=2, dtype=np.uint32)
            chains, plain, padded = jax.device_get(
                self._advance((plain, padded), seed, temperature, aim)
            )
            self._harvest(chains, origins, seen)
            if seen and not self.judge.finalists:
                self._submit(seen)  # so that there is soon something to save
            # The fine is soft, so move it until the chains stand astride the goal.
            excess = np.median(chains.scaling) - (self.goal.max_scaling or 0)
            moved = aim.scaling - 0.1 * np.clip(excess + 0.002, -0.02, 0.02)
            aim = aim._replace(
                scaling=float(moved), penalty=aim.penalty * (1.03 if excess > 0.03 else 1)
            )
            if cooling.selects:
                fines = aim.rule.penalty * np.maximum(chains.shortfall, 0)
                fines += aim.penalty * np.maximum(chains.scaling - aim.scaling, 0)
                sources = culled(np.log(chains.cost) + fines)
                plain, padded = plain[:, sources], padded[:, sources]
                origins = [origins[source] for source in sources]
        self._submit(seen)


def _factor(goal: Goal, budget: Budget, seed: int) -> Start | None:
    """A kernel of size 16 with about the goal's μ. Products with it are cheap from the start."""
    assert goal.max_scaling
    # Its product with Arıkan's kernel scales worse than it does, but rows can then be mixed.
    small = Goal(16, goal.model, max_scaling=max(goal.max_scaling, 3.36))
    share = Budget(max(budget.remaining / 8, 1e-9), budget, max(min(budget.steps_left / 4, 600), 1))
    for found in pursue(small, share, seed).judge.finalists[:1]:
        return Start(found.rows, "an annealed kernel of size 16")
    return None


def _families(goal: Goal, rng: np.random.Generator, budget: Budget) -> list[list[Start]]:
    if goal.profile:
        starts = find_starts(goal.profile, rng, budget.with_grace(), 8 if goal.ell <= 16 else 1)
        return [starts] if starts else []
    half = None
    if goal.ell > 16 and goal.max_scaling:
        half = _factor(goal, budget, int(rng.integers(2**31)))
    # Without one family there would be nothing to report, so these ignore the deadline.
    families = [family[:4] for family in constructed(goal.ell, rng, Budget(), half) if family]
    return [trimmed(goal.ell, rng, half), *families[::-1]]


def pursue(
    goal: Goal,
    budget: Budget,
    seed: int,
    given: Start | None = None,
    on_improve: OnImprove | None = None,
    target: int = 0,
) -> Pursuit:
    """Anneals until the budget ends, or a kernel that meets the goal costs at most `target`."""
    rng = np.random.default_rng(seed)
    pursuit = Pursuit(goal, rng, on_improve)
    families = [[given]] if given else _families(goal, rng, budget)
    judge = pursuit.judge
    for cycle in itertools.count() if families else ():
        # The first family is the likeliest, and the others have one turn in four.
        if cycle % 2:
            assert pursuit.nearest
            founds = judge.finalists or [pursuit.nearest[1]]
            starts = [Start(found.rows, found.origin) for found in founds]
        else:
            starts = families[0 if cycle % 4 == 0 else (1 + cycle // 4) % len(families)]
        lap, hot = 1 + cycle // 4, rng.choice([0.01, 0.015, 0.02, 0.03])
        pursuit.cycle(starts, 4 * goal.ell * (lap & -lap), budget, hot)
        if budget.spent() or any(found.cost <= target for found in judge.finalists):
            break
    return pursuit
