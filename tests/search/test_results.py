"""Results are plain records."""

from dataclasses import replace

from helpers import DATA

import pz_jax


def test_equality_sees_every_field_of_a_search():
    first, second = (pz_jax.search_kernel(4, method="brute-force") for _ in range(2))
    assert replace(first, seconds=0) == replace(second, seconds=0)
    assert replace(first, kernel=first.kernel[:, ::-1]) != first
    assert replace(first, details={}) != first


def test_equality_sees_the_kernels_of_a_run():
    run = pz_jax.load_run(DATA / "run_v1")
    assert run == pz_jax.load_run(DATA / "run_v1")
    mirrored = run.best._replace(kernel=run.best.kernel[:, ::-1])
    assert mirrored != run.best and replace(run, best=mirrored) != run
