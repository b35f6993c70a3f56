"""A user's objective in the measures, the game and the searches, against plain twins."""

from dataclasses import replace
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import twins
from helpers import play, random_kernel
from own_parts import CASES

import pz_jax
from pz_jax import Objective, game
from pz_jax.kernel.calibration import nearest_cost_model

PROFILE = pz_jax.default_profile(6)
LARGEST = 2**31 - 1
each_case = pytest.mark.parametrize("case", CASES.values(), ids=CASES)


@each_case
@pytest.mark.parametrize("ell", [6, pytest.param(13, marks=pytest.mark.slow)])
def test_complexity_equals_twin(case, ell):
    rng = np.random.default_rng(ell)
    kernels = np.array([random_kernel(rng, ell) for _ in range(12)] + [np.ones((ell, ell), int)])
    costs = jax.jit(jax.vmap(partial(pz_jax.complexity, model=case.objective)))(kernels)
    assert costs.tolist() == [*map(case.cost, kernels[:-1]), LARGEST]


def test_a_breakdown_combines_as_the_objective_does():
    case, kernel = CASES["max"], pz_jax.load_kernel("pz6")
    parts = pz_jax.breakdown(kernel, case.objective)
    assert (parts.phase_costs == parts.section_costs.max(axis=1)).all()
    assert parts.phase_costs.max() == case.cost(kernel)


def test_a_price_sees_one_axis_of_sections():
    """Under vmap too, a vector of ℓ − 1 weights must meet the sections and not the batch."""
    whole_kernel = Objective("root", lambda s: jnp.array([1, 0, 0, 0, 0]) * s.size)
    kernels = np.tile(np.eye(6, dtype=int), (5, 1, 1))
    assert jax.vmap(partial(pz_jax.complexity, model=whole_kernel))(kernels).tolist() == [36] * 5


def test_the_estimate_of_operations_is_a_model_too():
    def price(w, v, rebuilt, _):
        return rebuilt * (max(int(1.5 * 2 ** (w + v)) - 4, 1) if w else 2**v - 1)

    kernel = pz_jax.load_kernel("pz6")
    assert pz_jax.complexity(kernel, "operations") == twins.own_cost(kernel, price, sum)


BAD_PRICES = {
    "negative": lambda s: s.v - 2,
    "not a whole": lambda s: s.v / 2,
    r"shape \(\), not \(5,\)": lambda s: s.v.sum(),
    "can be .* beyond the range of int32": lambda s: 2 ** (s.v + 30),
    "could cost .* beyond the range of int32": lambda s: s.size * 10**8,
    "takes steps beyond": lambda s: (s.size * 10**9) // 10**9,
    "fails on JAX's arrays": lambda s: 1 if s.w else 0,
}


@pytest.mark.parametrize(("message", "price"), BAD_PRICES.items())
def test_a_bad_price_is_refused_by_name_wherever_it_is_used(message, price, tmp_path):
    bad, kernel = Objective("mine", price), pz_jax.load_kernel("pz6")
    for use in (
        lambda: jax.jit(partial(pz_jax.complexity, model=bad))(kernel),
        lambda: game.Game(PROFILE, game.PaperRewards(), bad),
        lambda: pz_jax.search_kernel(6, model=bad),
        lambda: pz_jax.train(6, model=bad, out="run"),
    ):
        with pytest.raises(ValueError, match=f"'mine'.*{message}"):
            use()
    assert not list(tmp_path.iterdir())


def test_a_changed_copy_of_a_built_in_model_is_checked_like_any_other():
    changed = replace(Objective.of("sections"), price=lambda s: -s.size)
    with pytest.raises(ValueError, match="negative"):
        pz_jax.complexity(np.eye(4), changed)


def test_an_extra_term_that_is_rarely_bad_never_wraps_round():
    def extra(kernel):
        return jnp.where(kernel.sum() == 6, -1, 0)

    rare, identity = Objective("rare", lambda s: s.v, extra=extra), np.eye(6, dtype=int)
    with pytest.raises(ValueError, match=r"'rare'.*negative"):
        pz_jax.complexity(identity, rare)
    assert jax.jit(partial(pz_jax.complexity, model=rare))(identity) == LARGEST
    huge = replace(rare, extra=lambda kernel: jnp.where(kernel.sum() == 6, LARGEST - 2, 0))
    assert jax.jit(partial(pz_jax.complexity, model=huge))(identity) == LARGEST


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        (("", abs), "name"),
        (("a", 3), "function"),
        (("a", abs, "mean"), "'sum' or 'max'"),
        (("a", abs, "sum", 1), "function"),
    ],
)
def test_bad_fields(fields, message):
    with pytest.raises(ValueError, match=message):
        Objective(*fields)


def test_an_unknown_name_is_priced_as_nothing():
    for use in (partial(pz_jax.complexity, [[1, 0], [1, 1]]), partial(pz_jax.designer, PROFILE)):
        with pytest.raises(ValueError, match="unknown cost model 'section'"):
            use("section")


def test_exact_search_says_what_it_cannot_serve():
    by_place = Objective("left", lambda s: s.v * jnp.arange(len(s.v)))
    for objective, reason in ((CASES["extra"].objective, "extra term"), (by_place, "place")):
        with pytest.raises(ValueError, match=f"cannot serve.*{objective.name}.*{reason}"):
            pz_jax.search_kernel(6, model=objective, method="exact")


def test_rewards_and_the_nearest_model_do_not_depend_on_the_unit():
    def scaled(factor):
        return Objective("x", lambda s: factor * Objective.of("sections").price(s))

    small, large = (game.DenseRewards.for_size(6, scaled(factor)) for factor in (1, 1000))
    assert (large.offset, large.ceiling) == (1000 * small.offset, 1000 * small.ceiling)
    assert nearest_cost_model(scaled(1000), 6).name == "sections"


@pytest.mark.slow
@each_case
def test_a_game_earns_its_exact_cost(case):
    rewards = game.DenseRewards.for_size(6, case.objective)
    rules = game.Game(PROFILE, rewards, case.objective, masked=True)
    history = list(play(rules, 16))
    final, earned = history[-1][2], sum(turn[3] for turn in history)
    won = final.k == 6
    kernels = np.asarray(jax.vmap(partial(game.kernel_of, rules))(final))[won]
    assert won.any() and final.cost[won].tolist() == list(map(case.cost, kernels))
    assert earned[won] == pytest.approx(-np.log1p(final.cost[won] / rewards.offset), rel=1e-4)


@pytest.mark.slow
@each_case
def test_searches_reach_the_optimum_of_enumeration(case):
    optimum = case.optimum(PROFILE)
    methods = [{"steps": 400}, {"method": "random", "kernels": 20}]
    if not case.weighted:
        methods.append({"method": "exact"})
    for options in methods:
        found = pz_jax.search_kernel(6, model=case.objective, **options)
        assert (found.model, found.complexity) == (case.objective.name, case.cost(found.kernel))
        assert twins.partial_distances(found.kernel) == list(PROFILE)
        assert found.complexity == optimum or "kernels" in options
    assert found.proven_optimal == (not case.weighted)
    assert max(pz_jax.search_kernel(6, model=case.objective, **methods[1]).histogram) > optimum


@pytest.mark.slow
def test_annealing_under_a_bound_reports_an_objectives_own_cost():
    case = CASES["extra"]
    found = pz_jax.search_kernel(6, model=case.objective, max_scaling=4.2, steps=40)
    assert found.goal_met and found.complexity == case.cost(found.kernel)
    assert pz_jax.scaling_exponent(found.kernel) <= 4.2


@pytest.mark.slow
def test_the_pretrained_network_plays_for_the_nearest_model_and_says_so():
    case = CASES["extra"]
    with pytest.warns(UserWarning, match="'wired': it plays for the nearest model, sections"):
        found = pz_jax.sample(pretrained=True, ell=6, model=case.objective, games=8)
    assert found.complexity == case.cost(found.kernel)
