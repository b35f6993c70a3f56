"""`pz compare`, and what a search records for it."""

import csv
import json
from pathlib import Path

import pytest
from helpers import assert_genuine, matrix, pz, pz_json, refusal

import pz_jax
from pz_jax.comparison.contests import Step
from pz_jax.comparison.results import Comparison, Row, median_cost, save

COMPARE = "compare", "--ell", 8, "--set=boards=8", "--set=window=4", "--out", "c", "--max-scaling"


@pytest.mark.slow
def test_every_method_runs_from_one_start_and_a_comparison_resumes():
    """Arıkan's kernel meets this bound, so no result depends on the clock."""
    first = pz_json(*COMPARE, 3.65, "--seeds", 0, "--minutes", 0.02)["rows"]
    assert [row["method"] for row in first] == ["agent", "no-learning", "search"]
    for row in first:
        kernel = matrix(row["kernel"])
        assert row["complexity"] == pz_jax.operations(kernel).total
        assert row["scaling_exponent"] == round(pz_jax.scaling_exponent(kernel), 4) <= 3.65
        assert row["history"] and (row["seed"], row["max_scaling"]) == (0, 3.65)
    (searched,) = (json.loads(path.read_text()) for path in Path("c").rglob("search.json"))
    trained = json.loads(Path("c/runs/agent-seed0-mu3.65/config.json").read_text())
    assert searched["given_start"] == trained["start"]["kernel"]
    assert searched["goal"]["max_scaling"] == 3.65 and searched["versions"] == trained["versions"]

    more = "--seeds", "0,1", "--minutes", 0.02, "--methods", "search"
    rows = pz_json(*COMPARE, 3.65, 3.3, *more)["rows"]
    assert rows[0] == first[2] and [row["complexity"] for row in rows[2:]] == [None, None]
    with open("c/compare.csv") as table:
        assert len(list(csv.DictReader(table))) == 3 + 3
    assert "3.3 " in pz(*COMPARE, "3.65,3.3", *more).stdout
    assert all(Path("c", name).read_bytes()[1:4] == b"PNG" for name in ("front.png", "cost.png"))
    assert "another time" in refusal(*COMPARE, 3.65, "--minutes", 0.01)
    assert "another model" in refusal(*COMPARE, 3.65, "--model", "paper")
    stored = json.loads(Path("c/compare.json").read_text())
    Path("c/compare.json").write_text(json.dumps(stored | {"rows": [{"seed": 0}]}))
    assert "damaged" in refusal(*COMPARE, 3.65, *more)


@pytest.mark.slow
def test_a_profile_takes_the_place_of_bounds():
    profile = pz_jax.default_profile(6)
    found = pz_jax.compare(profile=profile, out="c", methods="search", seeds=3, minutes=0.02)
    (row,) = found.rows
    assert row.max_scaling is None and found.model == "paper"
    assert_genuine(row.kernel, row.complexity, profile)


def test_the_summary_figures():
    def row(method, seed, costs, games):
        history = tuple(Step(float(n), 100 * n, cost) for n, cost in enumerate(costs, 1))
        best = min(costs, default=None)
        return Row(method, seed, 3.5, best, best and 3.49, None, games, history)

    agents = [
        row("agent", 0, [90, 70, 50], 800),
        row("agent", 1, [], 800),
        row("agent", 2, [60], 800),
    ]
    controls = [row("no-learning", 0, [99, 75], 1000), row("no-learning", 2, [55], 1000)]
    comparison = Comparison(Path(), "operations", 1, "Arıkan", (*agents, *controls))
    assert [comparison.share_of_games(each) for each in comparison.rows] == [0.2, *[None] * 4]
    assert (median_cost(agents), median_cost(agents[:2])) == (60, None)
    save(comparison)
    assert Path("history.csv").read_text().splitlines()[:2] == [
        "method,seed,max_scaling,seconds,games,cost",
        "agent,0,3.5,1.0,100,90",
    ]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("3.6 --methods agent,luck", "unknown method 'luck'"),
        ("3.6 --methods transfer", "give both or neither"),
        ("3.6 2.1", "coding bounds"),
        ("3,6", "unclear"),
        ("3.6 --seeds -1", "0 or more"),
        ("3.6 --minutes 0", "above 0"),
        ("3.6 --set luck=1", "unknown setting"),
    ],
)
def test_bad_comparisons_create_nothing(options, message):
    assert message in refusal(*COMPARE, *options.split())
    assert not Path("c").exists()


def test_a_folder_of_the_users_is_left_alone():
    Path("c/runs").mkdir(parents=True)
    assert "holds runs but no comparison" in refusal(*COMPARE, 3.6)


@pytest.mark.slow
def test_the_front_of_operations():
    options = "--ell", 12, "--method", "scaling-front", "--model", "operations", "--seconds", 12
    front = pz_json("search", *options, "--out", "s")["front"]
    assert len(front) > 1
    for point in front:
        kernel = matrix(point["kernel"])
        assert point["complexity"] == pz_jax.operations(kernel).total
        assert point["scaling_exponent"] == round(pz_jax.scaling_exponent(kernel), 4)
    costs, exponents = zip(*((p["complexity"], p["scaling_exponent"]) for p in front), strict=True)
    assert list(costs) == sorted(set(costs)) and list(exponents) == sorted(set(exponents))[::-1]
