"""What a channel does to the bit 0, as a distribution over the steps −127 to 127."""

import numpy as np
from scipy import optimize

from pz_jax.codec.c.quantizer import MOST_STEPS, Quantizer
from pz_jax.codec.channels.media import Medium

_CELLS, _ESCAPE = 1 << 14, -128  # as in noise.h
_VALUES = np.arange(-MOST_STEPS, MOST_STEPS + 1)
_LOG_RANGE = 50  # what arrives has a size between e to the minus this and e to this


def quantized_edges(medium: Medium, noise: float, quantizer: Quantizer) -> np.ndarray:
    """float[127]: the size of what arrives at which each step of NAME_quantize begins.

    The reference is that of a typical frame.
    """

    def share_weaker(log_size: float) -> float:
        below, above = medium.share_below(np.exp(log_size) * np.array([-1, 1]), noise)
        return float(above - below)

    erased = share_weaker(-_LOG_RANGE)
    wanted = erased + (1 - erased) * quantizer.rank / (quantizer.samples + 1)
    log_reference = optimize.bisect(lambda x: share_weaker(x) - wanted, -_LOG_RANGE, _LOG_RANGE)
    return np.exp(log_reference) * quantizer.edges()


def probabilities(medium: Medium, noise: float, edges: np.ndarray) -> np.ndarray:
    """float[255]: that of each step, where those from 1 on begin at the sizes `edges` [127]."""
    both_signs = np.concatenate([-edges[::-1], edges])
    return np.diff(medium.share_below(both_signs, noise), prepend=0, append=1)


def noise_table(medium: Medium, noise: float, edges: np.ndarray) -> np.ndarray:
    """The bytes of a `Noise` of noise.h."""
    shares = probabilities(medium, noise, edges) * _CELLS
    whole = np.repeat(_VALUES, shares.astype(int))
    cells = np.pad(whole, (0, _CELLS - len(whole)), constant_values=_ESCAPE).astype(np.int8)
    rest = np.cumsum(shares % 1)
    bounds = np.minimum(rest[:-1] / (rest[-1] or 1) * 2.0**64, np.nextafter(2.0**64, 0))
    return np.concatenate([cells.view(np.uint8), bounds.astype(np.uint64).view(np.uint8)])
