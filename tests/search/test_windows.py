"""The window move of `pz search`, against the plain twins, and searches that make it."""

import math
from collections import Counter
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import twins
from helpers import finish, launch, matrix, pz_json, random_kernel

import pz_jax
from pz_jax.kernel import host, wide
from pz_jax.kernel.excess import scaling_slope
from pz_jax.kernel.goal import Goal
from pz_jax.kernel.objectives import OPERATIONS, Objective
from pz_jax.kernel.orders import fixed_orders
from pz_jax.kernel.sampling import reduced, reordered
from pz_jax.kernel.shares import row_shares
from pz_jax.kernel.windows import probes
from pz_jax.runtime.budget import Budget
from pz_jax.search.anneal.goals import drafted
from pz_jax.search.anneal.windows import edges
from pz_jax.search.anneal.windows.lattice import POINTS, ROWS, drawn_path, lattice
from pz_jax.search.anneal.windows.splicing import Splicer
from pz_jax.search.result import Start

SLOW = pytest.mark.slow


def random_paths(count):
    """The edges of each."""
    graph, rng = lattice(), np.random.default_rng(0)
    for _ in range(count):
        path = [rng.choice(np.flatnonzero(graph.lower == 0))]
        while len(path) < ROWS:
            path.append(rng.choice(np.flatnonzero(graph.lower == graph.upper[path[-1]])))
        yield path


def rewritten(rows, base, path):
    """As a matrix."""
    window = rows[base : base + ROWS]
    sums = [0] * ROWS
    for n, edge in enumerate(path):
        for i, row in enumerate(window):
            sums[n] ^= row * (int(lattice().point[edge]) >> i & 1)
    return host.to_matrix([*rows[:base], *sums, *rows[base + ROWS :]])


def test_the_lattice_has_every_subspace_once():
    graph = lattice()
    assert np.bincount(graph.dimension).tolist() == [1, 31, 155, 155, 31, 1]  # Gaussian binomials
    assert np.array_equal(np.bincount(graph.upper), 2**graph.dimension - 1)
    assert graph.dimension[graph.standing].tolist() == list(range(ROWS + 1))


def test_paths_are_drawn_by_their_energy():
    graph, paths = lattice(), list(random_paths(3))
    energies = np.full(len(graph.point), 50, np.float32)
    for n, path in enumerate(paths):
        energies[path] = n * math.log(2) / ROWS
    noise = jax.random.gumbel(jax.random.key(0), (7000, ROWS, POINTS))
    drawn = Counter(map(tuple, jax.jit(jax.vmap(partial(drawn_path, energies)))(noise).tolist()))
    counts = [drawn[tuple(graph.point[path].tolist())] for path in paths]
    assert counts == pytest.approx([4000, 2000, 1000], abs=150)


@pytest.mark.parametrize(
    ("ell", "blanks", "model"), [(12, 3, "paper"), pytest.param(40, 0, "sections", marks=SLOW)]
)
def test_each_edge_has_its_rows_price(ell, blanks, model):
    rows = host.to_rows(random_kernel(np.random.default_rng(0), ell))
    words = wide.from_integers([0] * blanks + list(rows), ell)

    @jax.jit
    def prices(number):
        sections = edges.sections_of(reduced(words[:, None] & probes(ell), ROWS))
        window = edges.Sections(*(each[number] for each in sections))
        joins = jnp.ones(ell - 1, bool)
        return edges.edge_prices(Objective.of(model), window, joins, ROWS * number, blanks, ell)

    for number in (1, len(words) // ROWS - 1):
        base = ROWS * number - blanks
        for path in random_paths(4):
            kernel = twins.words(rewritten(rows, base, path))
            costs = [
                twins.phase_cost(kernel[-1 - k :], ell, model) for k in range(base, base + ROWS)
            ]
            assert np.asarray(prices(number))[path].tolist() == costs


def test_each_edge_has_its_rows_distance_and_share_of_the_scaling_exponent():
    ell, base = 15, 5
    rows = host.to_rows(pz_jax.load_kernel("pz15"))
    orders = fixed_orders(ell, 32768).T.astype(np.uint32)

    @jax.jit
    def figures(words):
        sample = jax.tree.map(lambda x: x[1], reduced(reordered(words, orders), ROWS))
        return edges.edge_distances(sample), edges.edge_shares(sample, ell)

    distances, shares = jax.device_get(figures(np.array(rows, np.uint32)))
    patterns = [math.comb(ell, w) for w in range(ell + 1)]
    sums, exponents = [], []
    for path in random_paths(6):
        kernel = rewritten(rows, base, path)
        window = slice(base, base + ROWS)
        assert distances[path].tolist() == twins.partial_distances(kernel)[::-1][window]
        exact = row_shares(pz_jax.polarization_behaviour(kernel) / patterns)[::-1]
        assert shares[path] == pytest.approx(exact[window], rel=0.01)
        sums.append(shares[path].sum())
        exponents.append(pz_jax.scaling_exponent(kernel))
    slope = scaling_slope(Goal(ell, OPERATIONS, max_scaling=np.mean(exponents)))
    assert np.ptp(exponents) > 0.03
    assert slope * np.diff(sums) == pytest.approx(np.diff(exponents), rel=0.2)


def test_a_splice_joins_the_good_runs_of_two_children():
    best = host.to_rows(pz_jax.load_kernel("pz16-mu340-agent"))

    def spoiled(*places):
        rows = list(best)
        for k in places:
            rows[k : k + 3] = rows[k + 2] ^ rows[k], rows[k + 1] ^ rows[k], rows[k]
        return Start(tuple(rows), "")

    splicer = Splicer(Goal(16, OPERATIONS, max_scaling=3.4), Budget())
    splicer.breed([spoiled(4, 9)], 0)
    splicer.breed([spoiled(4), spoiled(9)], 2)
    for child in (spoiled(4), spoiled(9)):
        assert pz_jax.scaling_exponent(host.to_matrix(child.rows)) > 3.405
    assert splicer.parent.rows == best == splicer.promising()[0].rows
    assert splicer.energy == pytest.approx(math.log(drafted(best).total), abs=0.02)


@SLOW
def test_a_search_under_a_profile_and_a_bound_keeps_both():
    profile = pz_jax.default_profile(16)
    found = pz_jax.search_kernel(profile=profile, model="sections", max_scaling=3.36, steps=40)
    assert found.goal_met and twins.partial_distances(found.kernel) == list(profile)
    assert found.complexity == sum(twins.phase_costs(found.kernel, "sections"))
    assert pz_jax.scaling_exponent(found.kernel) <= 3.36


@SLOW
def test_the_kernel_does_not_depend_on_the_number_of_devices():
    command = "search", "--ell", 11, "--model", "operations", "--max-scaling", 3.75, "--steps", 60
    assert finish(launch(*command, "--json", devices=2))["kernel"] == pz_json(*command)["kernel"]


@SLOW
def test_a_search_above_size_32_improves_its_start():
    start = "pz11*pz3"
    bounds = "--max-scaling", 3.8, "--min-exponent", 0.46
    found = pz_json("search", "--start", start, "--model", "sections", *bounds, "--steps", 8)
    kernel = matrix(found["kernel"])
    assert found["goal_met"] and found["complexity"] == sum(twins.phase_costs(kernel, "sections"))
    assert twins.scaling_exponent(kernel, 2000) < 3.82 < pz_jax.evaluate(start)["scaling_exponent"]
    assert pz_jax.error_exponent(kernel) >= 0.46 > pz_jax.error_exponent(pz_jax.load_kernel(start))
