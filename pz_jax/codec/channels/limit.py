"""How well any code of a finite length can do."""

from typing import Any

import numpy as np
from scipy import special

from pz_jax.base import arguments
from pz_jax.base.errors import BadInput
from pz_jax.codec.channels.channel import Channel

_NOISE = np.linspace(-12, 12, 2401)  # in standard deviations
_WINDOW, _CELLS = 16, 1 << 21  # standard deviations on each side, and the cells that span them
_ROUNDING = 1e-10  # more than the Fourier transform and the tails beyond the window can add


def _bits_lost(n: int, k: int, ebn0: float) -> tuple[np.ndarray, np.ndarray]:
    """1 less the information density of a bit, at each value of the noise, and its probability."""
    deviation = float(Channel("awgn", ebn0).noise(k / n))
    llrs = 2 * (1 + deviation * _NOISE) / deviation**2
    return np.logaddexp(0, -llrs) / np.log(2), special.softmax(-(_NOISE**2) / 2)


def _bler(n: int, k: int, ebn0: float) -> float:
    lost, weights = _bits_lost(n, k, ebn0)
    mean = weights @ lost
    spread = np.sqrt(n * (weights @ (lost - mean) ** 2))
    return float(special.ndtr((k - n * (1 - mean) - np.log2(n) / 2) / max(spread, 1e-150)))


def normal_approximation(n: int, k: int, ebn0: Any) -> Any:
    """About the BLER of the best (n, k) code on BPSK with Gaussian noise, at one Eb/N0 or many.

    It is Polyanskiy, Poor and Verdú's Q((nC − k + log₂(n)/2) / √(nV)), with the channel's capacity
    C and dispersion V. It is no bound: short codes of low rate can pass it.

    Args:
      n: The bits sent.
      k: The bits of the message.
      ebn0: Eb/N0 in dB: a number, or an array of any shape, which the result then has.

    Raises:
      ValueError: Unless k is from 1 to n.
    """
    n = arguments.whole("n", n, 1)
    k = arguments.whole("k", k, 1)
    if k > n:
        raise BadInput(f"k must be from 1 to {n}, not {k}")
    if np.ndim(ebn0) == 0:
        return _bler(n, k, ebn0)
    return np.reshape([_bler(n, k, level) for level in np.ravel(ebn0)], np.shape(ebn0))


def least_bler(n: int, k: int, ebn0: float) -> float:
    """A BLER that no (n, k) code beats on BPSK with Gaussian noise: Verdú and Han's bound.

    With i the information density of a whole frame in bits, the BLER is at least
    P(i ≤ k − γ) − 2^−γ for every γ. Rounding i upward keeps that true.
    """
    lost, weights = _bits_lost(n, k, ebn0)
    mean = weights @ lost
    spread = np.sqrt(n * (weights @ (lost - mean) ** 2))
    # The window holds the sum but for its far tails, and the largest loss of one bit.
    half_width = _WINDOW * spread + lost.max() + 1
    step = 2 * half_width / _CELLS
    shares = np.bincount((lost // step).astype(int), weights, _CELLS)[:_CELLS]
    # The sum of n losses, by a convolution that wraps round the window.
    sums = np.fft.irfft(np.fft.rfft(shares) ** n, _CELLS)
    cells = max(int((n * mean - half_width) // step), 0) + np.arange(_CELLS)
    at_least = np.cumsum(sums[cells % _CELLS][::-1])[::-1]
    slack = k - (n - cells * step)  # γ
    bounds = at_least - np.exp2(-slack.clip(0, None))
    return max(float(bounds.max()) - _ROUNDING, 0.0)
