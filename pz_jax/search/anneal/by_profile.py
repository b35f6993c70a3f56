"""Annealing for a profile, from scratch or from given kernels, and over column orders alone."""

from collections.abc import Sequence
from functools import lru_cache, partial
from typing import Any, Protocol

import numpy as np

from pz_jax.base import arguments
from pz_jax.base.modes import usual_settings
from pz_jax.catalog.files import load_kernel
from pz_jax.kernel import host
from pz_jax.kernel.leaders import as_leaders
from pz_jax.kernel.objectives import SINGULAR, Model, Objective
from pz_jax.kernel.probes import checked_objective
from pz_jax.kernel.profiles import Profile
from pz_jax.runtime.budget import Budget
from pz_jax.search.anneal.annealer import Cycle, Round, Schedule, Search, cycle_length, run_cycles
from pz_jax.search.anneal.chains import Setup
from pz_jax.search.anneal.rules import KEEP_ORDER, KEEP_VALUES, Rule
from pz_jax.search.result import Found, OnImprove, Start
from pz_jax.search.starts.finding import find_starts

_LEAST_SECONDS = 1.0  # worth spending on new starts
_SHARE_FOR_STARTS = 0.25  # of the time spent on annealing, as large ones can be slow to find


class Advice(Protocol):
    def starts(self, cycle: int, best: Found | None, *, fresh: bool) -> list[Start]:
        """Empty where annealing is to choose. Unless `fresh`, all descend from `best`."""


class Cheapest(Search):
    """The cheapest kernel that meets a rule. A cost of `target` is good enough."""

    def __init__(
        self,
        ell: int,
        objective: Objective,
        rule: Rule,
        on_improve: OnImprove | None = None,
        target: int = 0,
    ) -> None:
        # A move of rows enumerates 2^(ℓ/2) words, so larger kernels make it more rarely.
        self.setup = Setup(objective, steps=16, swaps=2 if ell <= 20 else 4 if ell <= 26 else 8)
        self.rule = rule
        self.population = (64, 4096 if ell <= 20 else 512)
        self._on_improve = on_improve
        self._target = target
        self.best: Found | None = None

    @property
    def satisfied(self) -> bool:
        return self.best is not None and self.best.cost <= self._target

    def harvest(self, latest: Round) -> np.ndarray:
        chains = latest.after
        n = int(latest.after.best_cost.argmin())
        if (cost := int(chains.best_cost[n])) < (self.best.cost if self.best else SINGULAR):
            self.best = Found(cost, tuple(chains.best_rows[:, n].tolist()), latest.origins[n])
            if self._on_improve:
                self._on_improve(self.best)
        shortfall = np.maximum(self.rule.least - np.log(chains.distances).sum(axis=0), 0)
        return chains.energy + self.rule.penalty * shortfall


def reordered(
    cycles: list[Cycle], objective: Objective, rng: np.random.Generator, budget: Budget
) -> Found:
    """The cheapest kernel that moves of columns alone reach."""
    search = Cheapest(len(cycles[0].starts[0].rows), objective, Rule(KEEP_ORDER))
    search.setup = search.setup._replace(swaps=4, moves_rows=False, by_distances=False)
    run_cycles(search, cycles, rng, budget)
    assert search.best
    return search.best


class _Starts:
    """Where each cycle starts. Every third goes on from the best kernel so far."""

    def __init__(
        self, profile: Profile, given: Sequence[Start], rng: np.random.Generator, budget: Budget
    ) -> None:
        self._profile = profile
        self._rng = rng
        self._budget = budget
        self._given = list(given)
        self._pool = list[Start]()
        self.credit = 0.0  # seconds that finding a large start may take

    def _add(self, count: int, budget: Budget) -> None:
        self._pool = (find_starts(self._profile, self._rng, budget, count) + self._pool)[:8]

    def for_cycle(self, cycle: int, best: Found | None) -> list[Start]:
        if best and cycle % 3 == 1:
            return [best.start]
        if self._given:
            return self._given
        small = len(self._profile) <= 16
        if small or not self._pool:
            self._add(8 if small else 1, self._budget if best else self._budget.with_grace())
            return self._pool
        if self.credit > _LEAST_SECONDS:
            self._add(4, self._budget.part(self.credit))
            self.credit = 0.0
        if cycle % 3 == 0:
            return self._pool
        return [Start(host.shuffled(rows, self._rng), origin) for rows, origin in self._pool * 8]


def anneal(
    profile: Profile,
    objective: Objective,
    budget: Budget,
    seed: int,
    *,
    free_order: bool = False,
    given: Sequence[Start] = (),
    cycles: int | None = None,
    target: int = 0,
    on_improve: OnImprove | None = None,
    adviser: Advice | None = None,
) -> Found | None:
    """Anneals until the budget or the `cycles` run out, or the cost is at most `target`.

    With `given` kernels, every cycle starts from those or from the best so far. An `adviser`
    gives the starts of most cycles.
    """
    ell = len(profile)
    rng = np.random.default_rng(seed)
    rule = Rule(KEEP_VALUES if free_order else KEEP_ORDER)
    search = Cheapest(ell, objective, rule, on_improve, target)
    source = _Starts(profile, given, rng, budget)
    if given:  # the chains must first get away from kernels that are already good
        heats = [0.02, 0.04, 0.08]
    elif ell > 16:
        heats = [0.015, 0.025, 0.04, 0.07]
    else:
        heats = [0.015, 0.025, 0.04]

    cooling_since: float | None = None

    def starts_of(cycle: int) -> list[Start]:
        nonlocal cooling_since
        if budget.timed and cooling_since is not None:
            source.credit += _SHARE_FOR_STARTS * (budget.elapsed - cooling_since)
        starts = adviser.starts(cycle, search.best, fresh=not given) if adviser else []
        starts = starts or source.for_cycle(cycle, search.best)
        if objective.extra:  # it may well prefer the lightest rows, which few moves would find
            starts = [*starts, *(Start(as_leaders(rows), origin) for rows, origin in starts)]
        cooling_since = budget.elapsed
        return starts

    schedule = Schedule(starts_of, partial(cycle_length, ell), heats, draws_heat_first=True)
    run_cycles(search, schedule.cycles(rng, cycles), rng, budget)
    return search.best


@lru_cache(maxsize=64)
def _column_order(rows: host.Rows, objective: Objective, cycles: int, seed: int) -> tuple[int, ...]:
    ell = len(rows)
    matrix = host.to_matrix(rows)
    digits = (ell - 1).bit_length()
    bit_reversed = sorted(range(ell), key=lambda j: f"{j:0{digits}b}"[::-1])
    starts = [Start(rows, ""), Start(host.to_rows(matrix[:, bit_reversed]), "")]
    schedule = [Cycle(starts, (ell * ell // 16 + 1) * (1 + n % 2), 0.05) for n in range(cycles)]
    best = reordered(schedule, objective, np.random.default_rng(seed), Budget())
    columns = matrix.T.tolist()  # distinct, as the kernel is not singular
    return tuple(columns.index(column) for column in host.to_matrix(best.rows).T.tolist())


@usual_settings()
def reorder_columns(
    kernel: Any, model: Model = "sections", *, cycles: int = 2, seed: int = 0
) -> tuple[np.ndarray, np.ndarray]:
    """Finds a cheap order of a kernel's columns, which changes its cost and nothing else.

    Args:
      kernel: A built-in name, a file, or [ℓ, ℓ] of 0 and 1.
      model: The cost to lower, as for `complexity`.
      cycles: Of annealing. More of them look further.
      seed: Of the annealing's random numbers.

    Returns:
      The kernel with its columns reordered, and their order. It never costs more than before.

    Raises:
      ValueError: If the kernel cannot be read or is singular, or the model cannot price it.
    """
    cycles = arguments.whole("cycles", cycles, 1)
    seed = arguments.checked_seed(seed)
    matrix = load_kernel(kernel)
    objective = checked_objective(model, len(matrix))
    order = np.array(_column_order(host.to_rows(matrix), objective, cycles, seed))
    return matrix[:, order], order
