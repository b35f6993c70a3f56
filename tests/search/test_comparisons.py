"""A result is compared only with the known kernels that meet its goal."""

import re

import pytest
from helpers import pz

import pz_jax
from pz_jax.kernel.goal import Goal
from pz_jax.kernel.objectives import PAPER, Objective
from pz_jax.report.rivals import comparison

OPERATIONS = Objective.of("operations")
ENTRIES = {entry.name: entry for entry in pz_jax.catalogue()}


def named_in(text):
    return [ENTRIES[word] for word in re.findall(r"[\w-]+", text) if word in ENTRIES]


def test_the_best_known_kernel_for_the_goal_is_the_measure():
    text = comparison(1106, Goal(20, OPERATIONS, max_scaling=3.58))
    (best,) = named_in(text)
    assert "above" in text and best.scaling_exponent <= 3.58 and best.operations <= 330


@pytest.mark.parametrize(
    "goal",
    [
        Goal(20, OPERATIONS, max_scaling=3.50),
        Goal(24, OPERATIONS, max_scaling=3.58),
        Goal(16, OPERATIONS, max_scaling=3.58),
        Goal(24, PAPER, min_exponent=0.45),
        Goal(24, OPERATIONS, pz_jax.default_profile(24)),
    ],
)
def test_beating_a_kernel_that_was_sought_for_another_goal_is_not_reported(goal):
    assert "below the catalogue's" not in comparison(1, goal)
    assert "above the catalogue's" in comparison(10**6, goal)


@pytest.mark.parametrize("ell", [8, 16, 20, 32])
@pytest.mark.parametrize("scaling", [3.3, 3.42, 3.6])
def test_every_kernel_that_is_named_meets_the_bounds(ell, scaling):
    text = comparison(10**6, Goal(ell, OPERATIONS, None, False, 0.49, scaling))
    meeting = pz_jax.choose_kernels(ell=ell, max_scaling=scaling, min_exponent=0.49)
    assert all(entry in meeting for entry in named_in(text))
    least = [min((e.operations for e in each), default=0) for each in (named_in(text), meeting)]
    assert least[0] == least[1]


def test_a_free_order_is_compared_with_kernels_in_any_order():
    profile = pz_jax.default_profile(16)
    assert "equal to the catalogue's pz16 (1140)" in comparison(1140, Goal(16, PAPER, profile))
    assert "above the catalogue's pz16-free" in comparison(1140, Goal(16, PAPER, profile, True))


def test_a_search_is_compared_by_its_goal_and_not_by_the_profile_that_it_found():
    text = pz("search", "--start", "pz8", "--order", "free", "--steps", 1, "--target", 999).stdout
    assert "the catalogue's pz8-free (120)" in text


def test_a_search_that_misses_its_bound_is_compared_with_nothing():
    result = pz("search", "--ell", 5, "--min-exponent", 0.43, "--max-scaling", 4.2, "--steps", 4)
    assert result.exit_code == 1 and "No kernel meets the bound yet" in result.stdout
    assert "catalogue" not in result.stdout
