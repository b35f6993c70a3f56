"""A kernel's scaling exponent μ on the binary erasure channel. Lower is better."""

import math
from typing import Any

import numpy as np

from pz_jax.base import arguments
from pz_jax.base.errors import BadInput
from pz_jax.kernel import host
from pz_jax.kernel.behaviour import exact_behaviour
from pz_jax.kernel.eigenvalue import Scaling, exponent_of, least_scaling

_ARIKAN = 3.6268


def scaling_with_error(kernel: Any) -> Scaling:
    """The scaling exponent μ: exact where that is quick, and else from 2^18 random orders.

    Args:
      kernel: [ℓ, ℓ] of 0 and 1, top row first.

    Returns:
      The named tuple `(exponent, error)`. The standard error is 0 if μ is exact.

    Raises:
      ValueError: If it is not a non-singular binary matrix.
    """
    rows = host.to_rows(host.as_kernel(kernel))
    if not host.polarizes(rows):
        return Scaling(math.inf, 0.0)
    if (counts := exact_behaviour(rows)) is None:
        from pz_jax.kernel.sampled_scaling import sampled_scaling  # only this needs JAX

        return sampled_scaling(rows)
    patterns = np.array([math.comb(len(rows), w) for w in range(len(rows) + 1)], np.int64)
    return Scaling(exponent_of(counts / patterns), 0.0)


def scaling_exponent(kernel: Any) -> float:
    """The scaling exponent μ on the erasure channel. Lower is better.

    The length that a code needs for a gap ε to capacity grows like ε^−μ.

    Args:
      kernel: [ℓ, ℓ] of 0 and 1, top row first.

    Returns:
      μ, which is infinite if the kernel does not polarize. `scaling_with_error` says how exact it
      is.

    Raises:
      ValueError: If it is not a non-singular binary matrix.

    Example:
      >>> import pz_jax
      >>> round(pz_jax.scaling_exponent([[1, 0], [1, 1]]), 3)
      3.627
    """
    return scaling_with_error(kernel).exponent


def shown_scaling(kernel: Any) -> tuple[float | None, float | None]:
    """μ and its standard error as results report them: rounded, and None if there is no μ."""
    exponent, error = scaling_with_error(kernel)
    return (None, None) if np.isinf(exponent) else (round(exponent, 4), round(error, 6))


def beats_arikan(scaling: float | None) -> bool:
    """Whether this μ is below that of Arıkan's kernel, by more than the grid's error."""
    return scaling is not None and scaling < _ARIKAN - 0.002


def checked_max_scaling(value: Any, ell: int) -> float:
    if (scaling := arguments.positive("max_scaling", value)) < (limit := least_scaling(ell)) - 1e-4:
        raise BadInput(
            f"no kernel of size {ell} has the scaling exponent {scaling}: "
            f"coding bounds allow {limit:.4f} at least, and lower is better"
        )
    return scaling
