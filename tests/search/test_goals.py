"""Searches for operations and for a scaling exponent."""

import signal
from pathlib import Path

import jax
import numpy as np
import pytest
import twins
from helpers import finish, launch, matrix, pz, pz_json, random_kernel, refusal, wait_for

import pz_jax
from pz_jax.kernel import host
from pz_jax.kernel.profiles import profile_exponent
from pz_jax.kernel.words import basis_of
from pz_jax.runtime.budget import Budget
from pz_jax.search.anneal.moves import random_exchange
from pz_jax.search.anneal.scaling import exchanged_sample, new_sample
from pz_jax.search.starts.climbing import climb
from pz_jax.search.starts.finding import trimmed
from pz_jax.search.starts.subspaces import subspaces

SEARCH = "search", "--ell", 11, "--model", "operations", "--max-scaling"


@pytest.mark.slow
def test_a_search_by_steps_meets_its_bound_and_repeats():
    first, second = (pz_json(*SEARCH, 3.75, "--steps", 60) for _ in range(2))
    figures = pz_jax.evaluate(first["kernel"])
    assert first["kernel"] == second["kernel"] and first["goal_met"]
    assert first["complexity"] == figures["operations"]["total"]
    rival = pz_jax.evaluate("pz11-sections")
    assert first["complexity"] < rival["operations"]["total"] and rival["scaling_exponent"] > 3.75
    assert first["scaling_exponent"] == figures["scaling_exponent"] <= 3.75


@pytest.mark.slow
def test_a_bound_that_is_missed_saves_the_nearest_kernel():
    result = pz(*SEARCH, 3.3, "--steps", 40, "--out", "near")
    assert result.exit_code == 1 and "not reached" in result.stderr
    known = min(entry.scaling_exponent for entry in pz_jax.choose_kernels(ell=11))
    assert 3.3 < pz_jax.scaling_exponent(pz_jax.load_kernel("near")) < known


@pytest.mark.slow
def test_ctrl_c_keeps_the_best_kernel():
    process = launch(*SEARCH, 3.75, "--seconds", 300, "--out", "s", "--json")
    wait_for(Path("s/best_kernel.txt").exists, process)
    process.send_signal(signal.SIGINT)
    fields = finish(process)
    assert fields["interrupted"] and fields["scaling_exponent"] <= 3.75
    assert np.array_equal(pz_jax.load_kernel("s"), matrix(fields["kernel"]))


@pytest.mark.slow
def test_both_bounds_with_a_cost_model():
    found = pz_jax.search_kernel(8, model="sections", max_scaling=3.6, min_exponent=0.5, steps=40)
    assert found.complexity == sum(twins.phase_costs(found.kernel, "sections")) == 92
    assert found.scaling_exponent <= 3.6 and sorted(twins.partial_distances(found.kernel))[-1] == 8


def test_operations_for_a_profile():
    found = pz_jax.search_kernel(6, model="operations", order="free", steps=20)
    assert sorted(twins.partial_distances(found.kernel)) == list(pz_jax.default_profile(6))
    assert found.complexity == pz_jax.operations(found.kernel).total <= 14


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--ell 16 --max-scaling 2.2", "coding bounds"),
        ("--ell 2 --max-scaling 3", "coding bounds"),
        ("--ell 16 --max-scaling nan", "finite"),
        ("--ell 16 --max-scaling 3,4", "decimal point"),
        ("--ell 16 --min-exponent 0.53", "0.527"),
        ("--ell 32 --min-exponent 0.7 --model operations", "coding bounds"),
        ("--ell 8 --model operations --method exact", "annealing"),
        ("--profile 1,1,1 --max-scaling 4", "does not polarize"),
    ],
)
def test_bad_bounds_are_refused_at_once(arguments, message):
    assert message in refusal("search", *arguments.split())
    assert not list(Path().iterdir())


def test_a_sample_follows_an_exchange_of_rows():
    rng = np.random.default_rng(0)
    basis = basis_of(np.array([host.to_rows(random_kernel(rng, 9)) for _ in range(3)], np.uint32).T)
    sample = new_sample(basis.rows, jax.random.key(0))[0]
    for parity in (0, 1, 0):
        exchange = random_exchange(rng.integers(2**32, size=(9, 3), dtype=np.uint32), parity)
        sample = exchanged_sample(exchange, sample, basis.duals)
        basis = exchange.applied(basis)
    fresh = new_sample(basis.rows, jax.random.key(0))[0]
    assert np.array_equal(sample.steps, fresh.steps)


def test_subspaces_lie_inside_their_set():
    rng = np.random.default_rng(0)
    members = (rng.random(4096) < 0.3) & (np.arange(4096) > 0)
    bases = list(subspaces(members, 4, rng, lambda: False, 500))
    assert bases and all(members[host.all_sums(basis)[1:]].all() for basis in bases)


def test_climbing_raises_the_exponent():
    (start,) = trimmed(14, np.random.default_rng(0))[:1]
    assert pz_jax.error_exponent(host.to_matrix(start.rows)) < 0.48
    (top,) = climb([start], 0.49, np.random.default_rng(0), Budget(steps=3000))
    assert profile_exponent(twins.partial_distances(host.to_matrix(top.rows))) >= 0.49
