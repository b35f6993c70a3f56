import json
import signal
from pathlib import Path

import numpy as np
import pytest
import twins
from helpers import (
    DATA,
    assert_genuine,
    finish,
    launch,
    matrix,
    pz,
    pz_json,
    random_kernel,
    refusal,
    wait_for,
)

import pz_jax
from pz_jax.kernel import host
from pz_jax.kernel.host import to_matrix, to_rows
from pz_jax.kernel.leaders import as_leaders, table_around, table_inside
from pz_jax.kernel.profiles import impossibility
from pz_jax.runtime.budget import Budget
from pz_jax.search.starts import constructions
from pz_jax.search.starts.finding import find_starts

RECORDS = json.loads((DATA / "records.json").read_text())
INFEASIBLE = "1,2,2,3,3,4"  # passes the simple bounds


@pytest.mark.parametrize("order", ["sorted", "free"])
@pytest.mark.parametrize(("ell", "model"), [(8, "paper"), (12, "sections"), (16, "paper")])
def test_annealing_reaches_the_records(ell, model, order):
    record = RECORDS[str(ell)][f"{model}/{order}"]
    fields = pz_json(
        "search",
        "--ell",
        ell,
        "--model",
        model,
        "--order",
        order,
        "--target",
        record,
        "--seconds",
        200,
    )
    assert (fields["complexity"], fields["proven_optimal"], fields["start"]) == (
        record,
        False,
        "scratch",
    )
    own = fields["partial_distances"]
    assert (sorted(own) if order == "free" else own) == RECORDS[str(ell)]["profile"]
    assert_genuine(fields["kernel"], record, own, model)


def test_a_given_kernel_is_improved_and_named():
    result = pz_jax.search_kernel(start="A16", target=1397, seconds=200)
    assert result.complexity < 1398 and "A16" in result.start
    assert_genuine(result.kernel, result.complexity, pz_jax.default_profile(16))


def test_reordering_recovers_the_cheap_order_of_k16():
    kernel = pz_jax.load_kernel("K16")[:, np.random.default_rng(0).permutation(16)]
    reordered, order = pz_jax.reorder_columns(kernel)
    assert sorted(order) == list(range(16)) and np.array_equal(reordered, kernel[:, order])
    assert sum(twins.phase_costs(reordered, "sections")) == 348


def test_random_agent_covers_the_whole_range():
    fields = pz_json(
        "search",
        "--ell",
        5,
        "--method",
        "random",
        "--kernels",
        5000,
        "--seconds",
        200,
        "--out",
        "r",
    )
    assert (fields["minimum"], fields["maximum"]) == (50, 86)
    assert sum(bar["kernels"] for bar in fields["histogram"]) == 5000
    assert_genuine(fields["kernel"], 50, (1, 2, 2, 2, 4))
    assert Path("r/histogram.png").exists()
    assert "earlier result" in refusal("search", "--ell", 5, "--out", "r")


def test_brute_force_finds_refutes_or_gives_up():
    fields = pz_json("search", "--ell", 12, "--method", "brute-force")
    assert_genuine(fields["kernel"], fields["complexity"], pz_jax.default_profile(12))
    assert twins.least_cost(pz_jax.load_profile(INFEASIBLE), "paper") is None
    for steps, none_exists in ((10**6, True), (20, False)):
        with pytest.raises(pz_jax.NoKernelFound) as caught:
            pz_jax.search_kernel(profile=INFEASIBLE, method="brute-force", steps=steps)
        assert caught.value.none_exists == none_exists


@pytest.mark.parametrize("method", ["anneal", "random", "scaling-front"])
def test_an_infeasible_profile_ends_in_a_message(method):
    result = pz("search", "--profile", INFEASIBLE, "--method", method, "--seconds", 0.3)
    assert result.exit_code == 1 and "no kernel" in result.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--ell 33", "from 2 to 32"),
        ("--ell 65 --min-exponent 0.5", "from 2 to 64"),
        ("", "--ell"),
        ("--profile 1,2,x", "'x'"),
        ("--profile 1,2,,4", "empty"),
        ("--profile 1,2,5,4", "not from 1 to 4"),
        ("--profile 1,2,4,4", "impossible"),
        ("--profile 2,1", "row 1"),
        ("--ell 5 --profile 1,2", "size is 5"),
        ("--ell 8 --seconds nan", "seconds"),
        ("--ell 8 --min-exponent 1.5", "between 0 and 1"),
        ("--ell 8 --start A16", "size 16"),
        ("--ell 8 --kernels 5", "does not apply"),
    ],
)
def test_bad_requests(arguments, message):
    assert message in refusal("search", *arguments.split())


def test_the_bounds_refuse_no_real_profile():
    rng = np.random.default_rng(0)
    for ell in [*range(2, 10)] * 40:
        assert impossibility(twins.partial_distances(random_kernel(rng, ell))) is None


def test_ctrl_c_keeps_the_best_kernel():
    process = launch("search", "--ell", 8, "--seconds", 300, "--out", "s", "--json")
    wait_for(Path("s/best_kernel.txt").exists, process)
    process.send_signal(signal.SIGINT)
    fields = finish(process)
    assert fields["interrupted"]
    assert np.array_equal(pz_jax.load_kernel("s"), matrix(fields["kernel"]))


def test_scaling_front():
    result = pz_jax.search_kernel(8, method="scaling-front", order="free", seconds=3, out="f")
    costs, exponents, kernels = zip(*result.front, strict=True)
    assert list(costs) == sorted(set(costs)) and list(exponents) == sorted(set(exponents))[::-1]
    assert [pz_jax.scaling_exponent(k) for k in kernels] == pytest.approx(exponents, abs=1e-4)
    assert [sum(twins.phase_costs(k, "paper")) for k in kernels] == list(costs)
    assert Path("f/front.png").exists()


@pytest.mark.slow
def test_minimum_exponent_met_and_out_of_reach():
    fields = pz_json("search", "--ell", 8, "--min-exponent", 0.45, "--seconds", 2)
    assert fields["error_exponent"] >= 0.45 and fields["complexity"] <= 144
    assert_genuine(fields["kernel"], fields["complexity"], fields["partial_distances"])
    result = pz("search", "--ell", 12, "--min-exponent", 0.495, "--steps", 50, "--out", "far")
    assert result.exit_code == 1 and "not reached" in result.stderr
    assert 0.47 < pz_jax.error_exponent(pz_jax.load_kernel("far")) < 0.495


def test_coset_tables_equal_twin():
    rows = twins.words(random_kernel(np.random.default_rng(1), 9))
    around = table_around(rows[:3], 9)
    inside = table_inside(rows[:6]).merge(0b101).merge(0b11)
    merged = [rows[0] ^ rows[2], rows[0] ^ rows[1]]
    for table, code in ((around, rows[:3]), (inside, merged)):
        assert table.weights.tolist() == [
            twins.distance(table.word(i), code) for i in range(len(table.weights))
        ]


def test_constructions():
    assert tuple(
        twins.partial_distances(to_matrix(constructions.nested_bch(4)))
    ) == pz_jax.default_profile(16)
    kernel = random_kernel(np.random.default_rng(2), 8)
    before, rows = twins.partial_distances(kernel), to_rows(kernel)
    for column in range(8):
        lost = np.flatnonzero(kernel[:, column])[-1]
        after = twins.partial_distances(to_matrix(constructions.shorten(rows, column)))
        assert (after >= np.delete(before, lost)).all()
        assert 0 not in twins.partial_distances(to_matrix(constructions.lengthen(rows, column)))


@pytest.mark.parametrize("ell", [18, 20, 24, 28])
@pytest.mark.slow
def test_starts_for_large_default_profiles(ell):
    profile = pz_jax.default_profile(ell)
    (start,) = find_starts(profile, np.random.default_rng(0), Budget(300), 1)
    assert tuple(pz_jax.partial_distances(to_matrix(start.rows)).tolist()) == profile


@pytest.mark.parametrize("ell", [2, 5, 9, 14, 32])
def test_rows_become_coset_leaders_of_the_same_chain(ell):
    kernel = random_kernel(np.random.default_rng(ell), ell)
    rows = host.to_rows(kernel)
    leaders = as_leaders(rows)
    assert [row.bit_count() for row in leaders[::-1]] == list(
        twins.partial_distances(kernel) if ell < 32 else pz_jax.partial_distances(kernel)
    )
    assert all(twins.rank([*rows[:k], *leaders[:k]]) == k for k in range(1, ell + 1))
    assert twins.rank(list(leaders)) == ell
