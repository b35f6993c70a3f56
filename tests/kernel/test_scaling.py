import jax
import numpy as np
import pytest
import twins
from helpers import pz, pz_json, random_kernel

import pz_jax
from pz_jax.catalog.limits import lp_bound, lp_profiles
from pz_jax.catalog.paper import TABLE_I
from pz_jax.kernel import behaviour, bounds
from pz_jax.kernel.host import to_rows
from pz_jax.kernel.sampled_scaling import sampled_scaling


@pytest.mark.parametrize(
    ("name", "known", "tolerance"),
    [
        ("arikan", 3.627, 0.005),  # these three are published
        ("K16", 3.449, 0.005),
        ("G16_sorted", 3.345, 0.005),
        ("K32", 3.4171, 1e-4),  # and these come from a separate program
        ("pz32-cheap", 3.4269, 1e-4),
        ("pz27-cheap", 3.502, 1e-3),
        ("pz31-cheap", 3.683, 1e-3),
    ],
)
def test_exact_scaling_exponents(name, known, tolerance):
    assert pz_jax.scaling_with_error(pz_jax.load_kernel(name)) == pytest.approx(
        (known, 0), abs=tolerance
    )


@pytest.mark.parametrize("block", [18, 3])
def test_both_exact_ways_equal_the_twin(block, monkeypatch):
    monkeypatch.setattr(behaviour, "_BLOCK", block)
    for ell in (2, 5, 8, 9):
        kernel = random_kernel(np.random.default_rng(ell), ell)
        counts = twins.erasure_counts(kernel)
        assert np.array_equal(behaviour._by_enumeration(to_rows(kernel)), counts)
        assert np.array_equal(behaviour._by_sections(to_rows(kernel), 10**6), counts)
        assert np.array_equal(pz_jax.polarization_behaviour(kernel), counts)


@pytest.mark.parametrize("ell", [27, 32])
def test_sampling_agrees_with_an_independent_estimate(ell):
    kernel = random_kernel(np.random.default_rng(ell), ell)
    exponent, error = pz_jax.scaling_with_error(kernel)
    assert 0 < error < 0.001
    assert exponent == pytest.approx(twins.scaling_exponent(kernel, 20_000), rel=0.002)
    with pytest.raises(ValueError, match="cheap"):
        pz_jax.polarization_behaviour(kernel)


def test_the_standard_error_is_honest():
    rng = np.random.default_rng(0)
    kernels = [random_kernel(rng, 12) for _ in range(12)]
    sampled = np.array([sampled_scaling(to_rows(kernel), 8) for kernel in kernels])
    gaps = (sampled[:, 0] - [pz_jax.scaling_exponent(kernel) for kernel in kernels]) / sampled[:, 1]
    assert 0.4 < np.sqrt(np.mean(gaps**2)) < 2.2


def test_the_sampler_works_under_jit_and_vmap():
    kernels = np.array([pz_jax.load_kernel(name) for name in ("K16", "A16", "G16_sorted")])
    sample = jax.vmap(
        lambda kernel: pz_jax.sample_scaling_exponent(kernel, jax.random.key(0), 32768)
    )
    assert jax.jit(sample)(kernels).tolist() == pytest.approx([3.450, 3.363, 3.346], abs=0.008)


def test_a_power_of_a_kernel_scales_alike():
    arikan = pz_jax.load_kernel("arikan")
    assert pz_jax.scaling_exponent(np.kron(arikan, np.kron(arikan, arikan))) == pytest.approx(
        3.627, abs=0.005
    )


def test_no_polarization():
    assert pz_jax.scaling_exponent(np.triu(np.ones((4, 4)))[:, [2, 0, 3, 1]]) == float("inf")


def test_eval_says_when_a_kernel_is_no_better_than_arikans():
    assert "no better than Arıkan's" in pz("eval", "pz18-cheap").stdout
    assert "no better" not in pz("eval", "K16").stdout
    fields = pz_json("eval", "K16")
    assert (fields["scaling_exponent_error"], fields["beats_arikan"]) == (0, True)
    assert fields["lp_bound"] == pytest.approx(0.5274, abs=1e-4)


@pytest.mark.parametrize(
    "ell", [*range(2, 12), 16, *(pytest.param(n, marks=pytest.mark.slow) for n in range(12, 16))]
)
def test_the_linear_programming_bound_is_the_papers(ell):
    assert bounds.lp_profile(ell) == lp_profiles()[ell]
    if ell in TABLE_I:
        assert lp_bound(ell) == pytest.approx(TABLE_I[ell][2], abs=1e-4)
