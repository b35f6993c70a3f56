"""Makes up feasible profiles, and anneals a kernel for each: examples to learn from."""

from collections.abc import Iterator

import numpy as np

from pz_jax.agent.pretrained.records import Record
from pz_jax.catalog.profiles import default_profile
from pz_jax.catalog.variations import SLACK, is_held_out, random_profile
from pz_jax.kernel.goal import Goal
from pz_jax.kernel.objectives import COST_MODELS, Objective
from pz_jax.kernel.profiles import Profile
from pz_jax.runtime.budget import Budget
from pz_jax.search.anneal.annealer import Cycle, anneal, cycle_length, run_cycles
from pz_jax.search.anneal.by_profile import Cheapest, ForProfile
from pz_jax.search.anneal.rules import KEEP_EXPONENT, Rule
from pz_jax.search.result import FROM_NOTHING, Start
from pz_jax.search.starts.constructions import distances_of, profile_of
from pz_jax.search.starts.cosets import random_kernel
from pz_jax.search.starts.finding import constructed, find_starts, trimmed

_REPEATS = 3  # of one profile and model: there are few tight ones, and they teach the most
_CYCLES, _CYCLES_FOR_DEFAULTS = 3, 7


def _backtracked(profile: Profile, rng: np.random.Generator) -> list[Start]:
    """A few kernels; none if the first attempts fail, which suggests that there is none."""
    starts: list[Start] = []
    for attempt in range(12 if len(profile) <= 20 else 4):
        if rows := random_kernel(profile, rng, lambda: False):
            starts.append(Start(rows, FROM_NOTHING))
        if len(starts) == 8 or (attempt == 2 and not starts):
            break
    return starts


def _wandered(starts: list[Start], objective: Objective, rng: np.random.Generator) -> list[Start]:
    """Anneals over profiles as well, which ends at the unsorted ones that searches ask for."""
    ell = len(starts[0].rows)
    least = np.log(distances_of([start.rows for start in starts])).sum(axis=1).max()
    rule = Rule(KEEP_EXPONENT, float(least) - rng.exponential(SLACK / 2), 2.0)
    search = Cheapest(ell, objective, rule)
    run_cycles(search, [Cycle(starts, cycle_length(ell, 1), 0.04)], rng, Budget())
    return [search.best.start] if search.best else []


def _proposals(
    ell: int, rng: np.random.Generator, budget: Budget
) -> Iterator[tuple[list[Start], Objective]]:
    """Kernels of one profile each, or none, and a cost model. The default profile comes first."""
    for objective in COST_MODELS:
        yield find_starts(default_profile(ell), rng, budget, 1), objective
    algebraic = [*filter(None, constructed(ell, rng, Budget())), trimmed(ell, rng)]
    while True:
        objective = COST_MODELS[rng.integers(len(COST_MODELS))]
        kind = rng.random()
        if kind < 0.08:
            starts = algebraic[rng.integers(len(algebraic))]
        else:
            starts = _backtracked(random_profile(ell, rng), rng)
        yield (_wandered(starts, objective, rng) if starts and kind < 0.3 else starts), objective


def annealed_records(ell: int, tasks: int, seed: int, budget: Budget) -> list[Record]:
    """Up to so many `tasks` at size 16. Smaller sizes have fewer profiles, and larger are slow.

    An interrupt leaves none, so that a resumed run does not take some for all.
    """
    wanted = max(int(tasks * (0.8 ** (14 - ell) if ell < 14 else 0.87 ** max(ell - 16, 0))), 2)
    rng = np.random.default_rng([seed, ell])
    records = list[Record]()
    for _, (starts, objective) in zip(
        range(20 * wanted), _proposals(ell, rng, budget), strict=False
    ):
        if budget.spent() or len(records) == wanted:
            break
        profile = profile_of(starts[0].rows) if starts else ()
        repeats = sum(record[:2] == (profile, objective.name) for record in records)
        if profile and not is_held_out(profile) and repeats < _REPEATS:
            cycles = _CYCLES_FOR_DEFAULTS if profile == default_profile(ell) else _CYCLES
            task_seed = int(rng.integers(2**31))
            goal = Goal(ell, objective, profile)
            found = anneal(ForProfile, goal, budget, task_seed, given=starts, cycles=cycles).best
            assert found
            records.append(Record(profile, objective.name, found.cost, found.rows))
    return [] if budget.interrupted else records
