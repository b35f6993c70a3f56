from collections import Counter
from types import SimpleNamespace

import numpy as np
import pytest
import twins

import pz_jax
from pz_jax.agent.pretrained.advice import Adviser
from pz_jax.agent.pretrained.trellis_orders import reordered_bottoms
from pz_jax.kernel.goal import Goal
from pz_jax.kernel.host import shuffled, to_matrix, to_rows
from pz_jax.kernel.objectives import PAPER
from pz_jax.runtime.budget import Budget
from pz_jax.search.anneal import annealer, by_profile
from pz_jax.search.result import Found, Start

PROFILE = pz_jax.default_profile(12)
SORTED, FREE = (to_rows(pz_jax.load_kernel(name)) for name in ("pz12", "pz12-free"))


def weights(rows):
    return Counter(map(int.bit_count, twins.span(rows)))


def entries(rows, x=0, y=12):
    """Of all tables in the phase of the last of `rows`."""
    if y - x == 1:
        return 0
    z = (x + y) // 2
    halves = twins.shortened(rows[:-1], x, z) + twins.shortened(rows[:-1], z, y)
    return 2 ** (twins.punctured(rows, x, y) - halves) + entries(rows, x, z) + entries(rows, z, y)


def adviser_with(*ends):
    """Its player notes what it is asked, and always gives the same `ends`."""
    asked = []

    def play(profile, openings):
        asked.append((profile, openings))
        return list(ends)

    return Adviser(play, "the player", PROFILE, np.random.default_rng(0)), asked


def test_bottom_rows_get_varied_orders_with_small_tables():
    rng = np.random.default_rng(0)
    bottoms = reordered_bottoms(SORTED, 5, 24, rng)
    assert len(set(bottoms)) == 24
    assert all(weights(bottom) == weights(SORTED[:5]) for bottom in bottoms)
    at_random = [entries(shuffled(SORTED, rng)[:5]) for _ in range(200)]
    assert np.median([entries(bottom) for bottom in bottoms]) <= np.quantile(at_random, 0.05)


def test_new_upper_rows_keep_the_bottom_rows_and_the_order_of_the_profile():
    adviser, asked = adviser_with(Found(600, FREE, ""))
    starts = adviser.new_upper_rows(Found(592, FREE, "scratch"))
    assert starts == [Start(FREE, "scratch, with upper rows by the player")]
    ((profile, openings),) = asked
    assert list(profile) == twins.partial_distances(to_matrix(FREE)) != list(PROFILE)
    assert set(openings) == {FREE[:k] for k in range(2, 6)}
    assert adviser.new_upper_rows(Found(592, *starts[0])) == starts


def test_a_code_gets_its_turn_though_its_kernel_is_dear():
    adviser, asked = adviser_with(Found(9999, SORTED, ""))
    adviser.new_kernels()
    for _ in range(2):
        adviser.new_orders(Found(592, FREE, "scratch"))
    first, second = (openings[0] for _, openings in asked[1:])
    assert weights(first) == weights(FREE[:3]) != weights(SORTED[:3]) == weights(second)


def test_a_search_from_a_given_kernel_gets_no_fresh_ones():
    adviser, asked = adviser_with()
    for cycle in range(12):
        adviser.starts(cycle, Found(662, SORTED, "a file"), fresh=False)
    assert asked and all(all(openings) for _, openings in asked)


def annealed(budget, **options):
    goal = Goal(len(PROFILE), PAPER, PROFILE)
    return annealer.anneal(by_profile.ForProfile, goal, budget, 0, **options).best


def test_an_advised_search_still_anneals_starts_of_its_own(monkeypatch):
    cycles = []
    monkeypatch.setattr(annealer, "run_cycles", lambda _, planned, *__: cycles.extend(planned))
    advice = SimpleNamespace(starts=lambda cycle, *_, **__: [Start(SORTED, "advice")] * (cycle % 2))
    annealed(Budget(), cycles=4, adviser=advice)
    assert [cycle.starts[0].origin for cycle in cycles] == ["scratch", "advice"] * 2


@pytest.mark.slow
def test_an_advised_search_tries_starts_of_its_own_within_its_time(monkeypatch):
    budgets, budget = [], Budget(3600)
    monkeypatch.setattr(by_profile, "find_starts", lambda *args: budgets.append(args[2]) or [])
    adviser, _ = adviser_with(Found(662, SORTED, ""))
    found = annealed(budget, cycles=12, adviser=adviser)
    assert found.origin == "the player" and budgets == [budget]
