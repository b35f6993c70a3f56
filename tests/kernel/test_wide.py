"""Kernels above size 32."""

import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import twins
from helpers import matrix, pz, pz_json, random_kernel, refusal

import pz_jax
from pz_jax.base.modes import enable_x64
from pz_jax.kernel import host, sampling, wide, words
from pz_jax.kernel.orders import fixed_orders
from pz_jax.kernel.trellis import trellis_distances

SATURATED = 2**31 - 2
slow = pytest.mark.slow


def mixed_product(ell, seed=0):
    """A cheap kernel that is no product: Arıkan's, with neighbouring rows added and swapped."""
    rng = np.random.default_rng(seed)
    rows = list(host.arikan_product(ell))
    for k in rng.integers(ell - 1, size=2 * ell):
        rows[k : k + 2] = rows[k + 1] ^ rows[k] * int(rng.integers(2)), rows[k]
    return host.to_matrix(rows)


def test_pairs_of_words_act_as_integers():
    rng = np.random.default_rng(0)
    a, b = (rng.integers(2**64, size=65, dtype=np.uint64) >> np.uint64(n) for n in (0, 20))
    a = [int(word) >> n for n, word in enumerate(a)]
    b = b.tolist()
    x, y = (jax.tree.map(jnp.asarray, wide.from_integers(values, 64)) for values in (a, b))
    counts = np.arange(65, dtype=np.uint32)
    for found, expected in [
        (y << counts, [word << n & 2**64 - 1 for n, word in enumerate(b)]),
        (y >> counts, [word >> n for n, word in enumerate(b)]),
        (wide.ones(counts, 64), [2**n - 1 for n in range(65)]),
        (wide.top_bit(x), [1 << word.bit_length() >> 1 for word in a]),
        (wide.lowest_bit(y << counts), [(w & -w) << n & 2**64 - 1 for n, w in enumerate(b)]),
        (wide.eliminated(y, x), [min(q, p ^ q) for p, q in zip(a, b, strict=True)]),
        (wide.leading_zeros(x), [64 - word.bit_length() for word in a]),
        (wide.weight(x).astype(np.uint32), [word.bit_count() for word in a]),
        (words.pack(words.unpack(x, 64)), a),
    ]:
        assert wide.to_integers(found) == expected


@pytest.mark.parametrize("ell", [33, pytest.param(64, marks=slow)])
def test_costs_equal_the_twin_or_saturate(ell):
    rng = np.random.default_rng(ell)
    kernels = np.array([mixed_product(ell), random_kernel(rng, ell, 0.08), random_kernel(rng, ell)])
    singular = kernels[:1] * (np.arange(ell) != 3)
    phases = [twins.phase_costs(kernel, "sections") for kernel in kernels]
    priced = jax.jit(jax.vmap(lambda kernel: pz_jax.complexity(kernel, "sections")))
    costs = priced(np.concatenate([kernels, singular]))
    assert costs.tolist() == [*(min(sum(each), SATURATED) for each in phases), 2**31 - 1]
    assert (SATURATED in costs) == (ell == 64)
    dense = pz_jax.breakdown(kernels[2], "sections").phase_costs
    assert dense.tolist() == [min(cost, SATURATED) for cost in phases[2]]


@slow
def test_a_users_objective_saturates_only_where_it_must():
    def price(w, v, rebuilt, size):
        return rebuilt * 4**v + size

    objective = pz_jax.Objective("steep", lambda sections: price(*sections))
    rng = np.random.default_rng(0)
    kernels = np.array([mixed_product(40), *(random_kernel(rng, 40) for _ in range(5))])
    costs = [twins.own_cost(kernel, price, sum) for kernel in kernels]
    assert 2**30 < costs[1] < SATURATED < max(costs)
    found = jax.vmap(lambda kernel: pz_jax.complexity(kernel, objective))(kernels)
    assert found.tolist() == [min(cost, SATURATED) for cost in costs]


@pytest.mark.parametrize("ell", [2, 5, 9, 14])
def test_the_trellis_gives_the_twins_distances_even_when_singular(ell):
    for kernel in np.random.default_rng(ell).integers(0, 2, (12, ell, ell)):
        distances = trellis_distances(host.to_rows(kernel))
        assert list(distances[::-1]) == twins.partial_distances(kernel)


@pytest.mark.parametrize(("outer", "inner"), [("K16", "pz4"), ("pz3", "pz11"), ("pz7", "pz9")])
def test_a_products_distances_multiply(outer, inner):
    kernel = pz_jax.load_kernel(f"{outer}*{inner}")
    factors = [pz_jax.load_kernel(name) for name in (outer, inner)]
    assert np.array_equal(kernel, np.kron(*factors))
    expected = np.kron(*map(twins.partial_distances, factors))
    assert np.array_equal(pz_jax.partial_distances(kernel), expected)
    traced = jax.jit(jax.vmap(pz_jax.error_exponent))(kernel[None])
    assert traced[0] == pytest.approx(np.log(expected).mean() / math.log(len(kernel)))


@pytest.mark.parametrize("ell", [13, 41])
def test_each_orders_pivots_are_those_of_a_plain_elimination(ell):
    kernel = random_kernel(np.random.default_rng(ell), ell)
    places = fixed_orders(ell, 512).T.astype(np.uint32)
    steps = jax.jit(sampling.pivot_steps)(wide.from_integers(host.to_rows(kernel), ell), places)
    rows = twins.words(kernel)[::-1]
    for n in (0, 300, 511):
        for k in range(0, ell, 4):
            before, after = (
                sum(1 << j for j in range(ell) if places[j, n] < steps[k, n] + more)
                for more in (0, 1)
            )
            gains = [
                twins.rank(r & seen for r in rows[: k + 1]) - twins.rank(r & seen for r in rows[:k])
                for seen in (before, after)
            ]
            assert gains == [0, 1]


@slow
def test_a_square_scales_as_its_root_does():
    root = pz_jax.scaling_exponent(pz_jax.load_kernel("pz8"))
    square = pz_jax.load_kernel("pz8*pz8")
    exponent, error = pz_jax.scaling_with_error(square)
    assert exponent == pytest.approx(root, abs=4 * error + 2e-4)
    sampled = jax.jit(pz_jax.sample_scaling_exponent)(square, jax.random.key(0))
    assert sampled == pytest.approx(root, abs=0.02)


@slow
def test_exact_counts_of_erasure_patterns_fit():
    counts = pz_jax.polarization_behaviour(host.to_matrix(host.arikan_product(64)))
    # Each erasure hides exactly one input bit.
    assert counts.sum(axis=0, dtype=object).tolist() == [w * math.comb(64, w) for w in range(65)]
    assert counts[0].tolist() == [0, *(math.comb(64, w) for w in range(1, 65))]


@slow
def test_a_dense_kernel_gets_its_other_figures():
    kernel = random_kernel(np.random.default_rng(0), 64)
    pz_jax.save_kernel("dense.txt", kernel)
    figures = pz_json("eval", "dense.txt")
    assert figures["scaling_exponent"] == pytest.approx(
        twins.scaling_exponent(kernel, 3000), abs=0.015
    )
    assert figures["saturated"] == ["paper", "sections"]
    assert figures["operations"] is figures["partial_distances"] is None
    assert all(
        "too dense" in figures["missing"][key] for key in ("operations", "partial_distances")
    )
    assert "2147483646 or more" in pz("eval", "dense.txt").stdout
    assert set(jax.jit(pz_jax.partial_distances)(kernel).tolist()) == {-1}
    assert np.isnan(jax.jit(pz_jax.error_exponent)(kernel))
    assert "too dense" in refusal("search", "--start", "dense.txt", "--max-scaling", 3.1)


@slow
def test_reordering_brings_a_product_back_into_range():
    fields = pz_json("reorder", "K32*arikan", "--cycles", 1)
    kernel = matrix(fields["kernel"])
    assert np.array_equal(kernel, pz_jax.load_kernel("K32*arikan")[:, fields["order"]])
    assert fields["complexity"] == sum(twins.phase_costs(kernel, "sections")) < 3000
    assert fields["complexity_before"] == SATURATED


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("eval K32*K16", "not 512. In a code, commas"),
        ("eval K32*", "each side"),
        ("eval K32*arikn", "did you mean arikan"),
        ("search --ell 65 --max-scaling 3.3", "2 to 64"),
        ("search --ell 64", "under a bound"),
        ("train --ell 48 --out run", "under a bound"),
        ("search --start K16*pz3 --method exact", "under a bound"),
        ("search --start K16*pz3 --order free", "under a bound"),
        ("search --start K16*pz3 --pretrained", "under a bound"),
        ("train --start K16*pz3 --out run", "under a bound"),
        ("sample --pretrained --ell 40", "under a bound"),
    ],
)
def test_a_limit_names_what_works(command, message):
    assert message in refusal(*command.split())


def test_a_file_with_a_star_in_its_name_is_no_product():
    pz_jax.save_kernel("pz3*pz3", pz_jax.load_kernel("pz4"))
    assert len(pz_jax.load_kernel("pz3*pz3")) == 4


@slow
def test_a_large_batch_of_wide_kernels_in_either_precision():
    kernels = np.array([mixed_product(36, seed) for seed in range(3)])
    expected = [sum(twins.phase_costs(kernel, "paper")) for kernel in kernels]
    with enable_x64(True):
        costs = jax.jit(jax.vmap(pz_jax.complexity))(np.tile(kernels, (100, 1, 1)))
        sampled = pz_jax.sample_scaling_exponent(kernels[0], jax.random.key(0), 512)
    assert costs.tolist() == expected * 100 and costs.dtype == jnp.int32
    assert sampled == pytest.approx(twins.scaling_exponent(kernels[0], 2000), rel=0.03)
