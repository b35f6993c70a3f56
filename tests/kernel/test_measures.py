import json
import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import twins
from helpers import DATA, by_size, matrix, random_kernel

import pz_jax
from pz_jax.kernel.host import to_rows
from pz_jax.kernel.host_cost import phase_costs

VECTORS = [json.loads(line) for line in (DATA / "vectors.jsonl").read_text().splitlines()]
MODELS = ("paper", "sections")


@pytest.mark.parametrize(
    "vector", [by_size(v, len(v["kernel"]), v["name"], (2, 3, 4, 7, 12, 16)) for v in VECTORS]
)
def test_reference_vectors(vector):
    kernel = matrix(vector["kernel"])
    assert pz_jax.partial_distances(kernel).tolist() == vector["partial_distances"]
    assert pz_jax.error_exponent(kernel) == pytest.approx(vector["error_exponent"], abs=2e-6)
    for model in MODELS:
        assert pz_jax.complexity(kernel, model) == vector["complexity"][model]
        assert pz_jax.breakdown(kernel, model).phase_costs.tolist() == vector["phase_costs"][model]


@pytest.mark.parametrize("ell", [3, 7, 12, 23, pytest.param(31, marks=pytest.mark.slow)])
def test_complexity_equals_twin(ell):
    rng = np.random.default_rng(ell)
    kernels = np.array([random_kernel(rng, ell, density) for density in (0.5, 0.25) * 4])
    for model in MODELS:
        costs = jax.jit(jax.vmap(lambda k, model=model: pz_jax.complexity(k, model)))(kernels)
        assert costs.tolist() == [sum(twins.phase_costs(kernel, model)) for kernel in kernels]


@pytest.mark.parametrize("ell", [4, 9, 14])
def test_distances_equal_twin_even_when_singular(ell):
    kernels = np.random.default_rng(ell).integers(0, 2, (40, ell, ell))
    expected = [twins.partial_distances(kernel) for kernel in kernels]
    assert jax.vmap(pz_jax.partial_distances)(kernels).tolist() == expected
    singular = np.array([0 in distances for distances in expected])
    assert 0 < singular.sum() < len(kernels)
    assert np.array_equal(jax.vmap(pz_jax.complexity)(kernels) == 2**31 - 1, singular)


def test_distances_of_a_product_multiply():
    rng = np.random.default_rng(0)
    a, b = random_kernel(rng, 5), random_kernel(rng, 6)
    expected = np.kron(twins.partial_distances(a), twins.partial_distances(b))
    assert np.array_equal(pz_jax.partial_distances(np.kron(a, b)), expected)


def test_nested_vmap_across_chunks():
    kernels = np.random.default_rng(0).integers(0, 2, (3, 201, 5, 5))
    costs = jax.vmap(jax.vmap(pz_jax.complexity), in_axes=1, out_axes=1)(kernels)
    assert costs.tolist() == [[int(pz_jax.complexity(k)) for k in row] for row in kernels]


@pytest.mark.parametrize("convert", [list, np.array, jnp.float32, lambda k: np.array(k, bool)])
def test_input_kinds_and_result_types(convert):
    kernel = convert([[1, 0], [1, 1]])
    cost, exponent = jax.jit(pz_jax.complexity)(kernel), pz_jax.error_exponent(kernel)
    assert (cost, cost.dtype, exponent, exponent.dtype) == (6, jnp.int32, 0.5, jnp.float32)
    assert pz_jax.partial_distances(kernel).dtype == jnp.int32


@pytest.mark.parametrize(
    ("arguments", "message"),
    [((np.eye(65),), "2 to 64"), ((np.ones((2, 3)),), "square"), ((np.eye(2), "x"), "cost model")],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ValueError, match=message):
        pz_jax.complexity(*arguments)


def test_importing_starts_no_backend_and_changes_no_setting():
    script = """
import sys, pz_jax.cli.main
assert "jax" not in sys.modules and "numpy" not in sys.modules
import jax
before = dict(jax.config.values)
from pz_jax import *
assert pz_jax.codec.encode and pz_jax.game.step
from jax._src import xla_bridge
assert not xla_bridge.backends_are_initialized()
assert all(jax.config.values[name] == value for name, value in before.items())
"""
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize("count", [257, 600])
def test_a_large_batch_costs_what_its_kernels_do_even_as_a_constant(count):
    kernels = np.random.default_rng(0).integers(0, 2, (count, 5, 5))
    alone = [int(pz_jax.complexity(kernel)) for kernel in kernels]
    batched = jax.vmap(pz_jax.complexity)
    assert batched(kernels).tolist() == jax.jit(lambda: batched(kernels))().tolist() == alone
    assert jax.jit(lambda: batched(jnp.zeros((count, 5, 5))))().min() == 2**31 - 1


@pytest.mark.parametrize("ell", [2, 3, 7, 16, 25, 33, pytest.param(64, marks=pytest.mark.slow)])
def test_the_costs_on_the_host_equal_the_twin_or_saturate(ell):
    rng = np.random.default_rng(ell)
    banded = np.triu(np.tril(rng.integers(2, size=(ell, ell)), -1), -4) + np.eye(ell, dtype=int)
    for kernel in random_kernel(rng, ell), banded:
        for model, costs in phase_costs(to_rows(kernel)).items():
            assert costs == [min(cost, 2**31 - 2) for cost in twins.phase_costs(kernel, model)]
