"""How well any code of a finite length can do."""

from typing import Any

import numpy as np
from scipy import special

from pz_jax.base import arguments
from pz_jax.codec.channels.channel import Channel

_NOISE = np.linspace(-12, 12, 2401)  # in standard deviations


def _bler(n: int, k: int, ebn0: float) -> float:
    deviation = float(Channel("awgn", ebn0).noise(k / n))
    weights = special.softmax(-(_NOISE**2) / 2)
    llrs = 2 * (1 + deviation * _NOISE) / deviation**2
    lost = np.logaddexp(0, -llrs) / np.log(2)  # 1 less the information density, in bits
    mean = weights @ lost
    spread = np.sqrt(n * (weights @ (lost - mean) ** 2))
    return float(special.ndtr((k - n * (1 - mean) - np.log2(n) / 2) / max(spread, 1e-150)))


def normal_approximation(n: int, k: int, ebn0: Any) -> Any:
    """About the BLER of the best (n, k) code on BPSK with Gaussian noise, at one Eb/N0 or many.

    It is Polyanskiy, Poor and Verdú's Q((nC − k + log₂(n)/2) / √(nV)), with the channel's capacity
    C and dispersion V. It is no bound: short codes of low rate can pass it.
    """
    n, k = arguments.whole("n", n, 1), arguments.whole("k", k, 1)
    if k > n:
        raise ValueError(f"k must be from 1 to {n}, not {k}")
    if np.ndim(ebn0) == 0:
        return _bler(n, k, ebn0)
    return np.reshape([_bler(n, k, level) for level in np.ravel(ebn0)], np.shape(ebn0))
