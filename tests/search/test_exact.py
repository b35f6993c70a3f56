import itertools
import json

import numpy as np
import pytest
import twins
from helpers import DATA, assert_genuine, pz, pz_json

from pz_jax import default_profile
from pz_jax.kernel.host import to_matrix
from pz_jax.kernel.objectives import PAPER, Objective
from pz_jax.runtime.budget import Budget
from pz_jax.search.exact.anchors import anchors, column_orders
from pz_jax.search.exact.proof import exact_search
from pz_jax.search.result import Found

RECORDS = json.loads((DATA / "records.json").read_text())
UNUSUAL = [
    (1, 2, 1, 2, 4),
    (1, 1, 2, 2, 3, 3),
    (1, 1, 1, 2, 3, 5),
    (1, 2, 2, 4, 2, 4),
    (1, 1, 2, 3, 4, 4, 4),
    (1, 2, 2, 3, 3, 4),
]


def check(profile, model, free_order, expected):
    proof = exact_search(profile, Objective.of(model), Budget(), free_order=free_order)
    assert proof.finished
    assert (proof.best and proof.best.cost) == expected
    if proof.best:
        kernel = to_matrix(proof.best.rows)
        own = twins.partial_distances(kernel)
        assert sorted(own) == sorted(profile)
        assert_genuine(kernel, expected, own if free_order else profile, model)


@pytest.mark.parametrize("model", ["paper", "sections"])
@pytest.mark.parametrize("profile", [*map(default_profile, range(2, 8)), *UNUSUAL], ids=str)
def test_equals_plain_enumeration(profile, model):
    check(profile, model, False, twins.least_cost(profile, model))


@pytest.mark.parametrize("ell", [4, 5, 6])
def test_free_order_equals_plain_enumeration(ell):
    profile = default_profile(ell)
    check(profile, "sections", True, twins.least_cost(profile, "sections", True))


@pytest.mark.parametrize("ell", [9, 10])
def test_finds_the_record_with_no_cost_to_beat(ell):
    check(default_profile(ell), "paper", False, RECORDS[str(ell)]["paper/sorted"])


def test_anchors_and_orders_cover_every_code():
    """Closing the cases under the tree's symmetries must give each [7,3,≥3] code there is."""
    halves = [(0, 2, 1, 3, 4, 5, 6), (0, 1, 2, 4, 3, 5, 6), (0, 1, 2, 5, 6, 3, 4)]

    def moved(code, order):
        return frozenset(sum((word >> c & 1) << j for j, c in enumerate(order)) for word in code)

    waiting = [
        moved(twins.span(anchor.rows), order)
        for anchor in anchors((1, 1, 1, 1, 3, 3, 3), 4, lambda: None)
        for order in column_orders(anchor.automorphisms, lambda: None)
    ]
    cases, reached = len(waiting), set()
    while waiting:
        if (code := waiting.pop()) not in reached:
            reached.add(code)
            waiting += [moved(code, order) for order in halves]
    heavy = [word for word in range(128) if word.bit_count() >= 3]
    spans = {frozenset(twins.span(rows)) for rows in itertools.combinations(heavy, 3)}
    assert reached == {code for code in spans if len(code.intersection(heavy)) == 7}
    assert cases < len(reached) / 4


def test_every_stop_leaves_a_valid_bound():
    class Countdown(Budget):
        def spent(self):
            self.left -= 1
            return self.left < 0

    profile, bounds, poor = default_profile(8), set(), Found(300, (), "")
    for ticks in np.geomspace(1, 20_000, 60):
        budget = Countdown()
        budget.left = ticks
        proof = exact_search(profile, PAPER, budget, best=poor)
        assert proof.lower_bound <= 144 <= proof.best.cost
        assert proof.finished == (proof.lower_bound == 144)
        bounds.add(proof.lower_bound)
    assert {7, 144} <= bounds


def test_command():
    fields = pz_json("search", "--ell", 8, "--method", "exact")
    assert (fields["complexity"], fields["proven_optimal"], fields["lower_bound"]) == (
        144,
        True,
        144,
    )
    result = pz("search", "--profile", "1,2,2,3,3,4", "--method", "exact", "--seconds", 3, "--json")
    assert result.exit_code == 1
    assert json.loads(result.stdout)["none_exists"]
