import numpy as np
import pytest
import twins
from helpers import random_kernel

import pz_jax
from pz_jax.kernel import scaling


@pytest.mark.parametrize(
    ("name", "published"), [("arikan", 3.627), ("K16", 3.449), ("G16_sorted", 3.345)]
)
def test_published_scaling_exponents(name, published):
    assert pz_jax.scaling_exponent(pz_jax.load_kernel(name)) == pytest.approx(published, abs=0.005)


@pytest.mark.parametrize("block", [18, 3])
def test_behaviour_equals_twin(block, monkeypatch):
    monkeypatch.setattr(scaling, "_BLOCK", block)
    for ell in (2, 5, 8):
        kernel = random_kernel(np.random.default_rng(ell), ell)
        assert np.array_equal(pz_jax.polarization_behaviour(kernel), twins.erasure_counts(kernel))


def test_a_power_of_a_kernel_scales_alike():
    arikan = pz_jax.load_kernel("arikan")
    assert pz_jax.scaling_exponent(np.kron(arikan, np.kron(arikan, arikan))) == pytest.approx(
        3.627, abs=0.005
    )


def test_no_polarization():
    assert pz_jax.scaling_exponent(np.triu(np.ones((4, 4)))) == float("inf")
