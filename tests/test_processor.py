import jax
import numpy as np
import pytest
import twins
from helpers import random_kernel

import pz_jax
from pz_jax.codec import kernel_llrs
from pz_jax.codec.processor import all_phases, trellis_for

PUBLISHED = ["A16", "G16_sorted", "K16"]


def kernel_for(case):
    if isinstance(case, str):
        return pz_jax.load_kernel(case)
    return random_kernel(np.random.default_rng(case), case, 0.3 if case % 3 == 0 else 0.5)


@pytest.mark.parametrize("case", [*range(2, 13), *PUBLISHED])
def test_llrs_equal_brute_force(case):
    kernel, rng = kernel_for(case), np.random.default_rng(0)
    llrs, bits = rng.normal(0, 3, (6, len(kernel))), rng.integers(0, 2, (6, len(kernel)))
    expected = [twins.max_log_llrs(kernel, *frame) for frame in zip(llrs, bits, strict=True)]
    found = kernel_llrs(kernel, llrs, bits, reorder=case in (5, 8, "K16"))
    np.testing.assert_allclose(found, expected, atol=1e-4)


def operations(jaxpr):
    """How many floats the additions and maxima of a traced program compute."""
    own = sum(
        equation.outvars[0].aval.size
        for equation in jaxpr.eqns
        if equation.primitive.name in ("add", "max") and equation.outvars[0].aval.dtype == "float32"
    )
    inner = (value for equation in jaxpr.eqns for value in jax.tree.leaves(equation.params))
    return own + sum(operations(value) for value in inner if hasattr(value, "eqns"))


@pytest.mark.parametrize("case", [*range(2, 13), *PUBLISHED, "K32"])
def test_operations_performed_equal_the_sections_cost(case):
    kernel = kernel_for(case)
    trellis, ones = trellis_for(kernel, reorder=case in ("K16", "K32")), np.ones((len(kernel), 3))
    program = jax.make_jaxpr(lambda llrs, bits: all_phases(trellis, llrs, bits))(ones, ones)
    cost = sum(twins.phase_costs(kernel[:, trellis.order], "sections"))
    assert operations(program.jaxpr) == 3 * cost
    assert cost == {"K16": 348, "K32": 932}.get(case, cost)
