"""What a channel does to the bit 0, as a distribution over the LLRs −127 to 127.

A simulation knows the noise, so it takes a fixed scale where NAME_quantize must find each frame's.
"""

import numpy as np

from pz_jax.codec.channels.media import Medium

_CELLS, _ESCAPE = 1 << 14, -128  # as in noise.h
_VALUES = np.arange(-127, 128)
_MEAN_STEPS = 16  # of the LLRs' sizes: fine steps, and room for sums
_FEWEST_MEAN_STEPS = 3  # for a very weak signal, whatever the scale
# Steps for an LLR of 1. With fewer, the weak LLRs that decide a strong signal's errors would round
# to 0. With more, the sums of a weak signal's many LLRs would pass the decoder's limits.
_LEAST_SCALE, _MOST_SCALE = 4, 32


def steps_of(medium: Medium, noise: float) -> float:
    """How many steps an LLR of 1 gets."""
    mean = max(medium.llr_unit(noise) * medium.mean_magnitude(noise), 1e-30)
    return max(min(_MEAN_STEPS / mean, _MOST_SCALE), _LEAST_SCALE, _FEWEST_MEAN_STEPS / mean)


def probabilities(medium: Medium, noise: float) -> np.ndarray:
    """float[255], for the medium's LLRs, rounded to steps."""
    steps = medium.llr_unit(noise) * steps_of(medium, noise)  # for a received 1.0
    edges = (_VALUES[:-1] + 0.5) / max(steps, 1e-30)
    return np.diff(medium.share_below(edges, noise), prepend=0, append=1)


def noise_table(medium: Medium, noise: float) -> np.ndarray:
    """The bytes of a `Noise` of noise.h."""
    shares = probabilities(medium, noise) * _CELLS
    whole = np.repeat(_VALUES, shares.astype(int))
    cells = np.pad(whole, (0, _CELLS - len(whole)), constant_values=_ESCAPE).astype(np.int8)
    rest = np.cumsum(shares % 1)
    bounds = np.minimum(rest[:-1] / (rest[-1] or 1) * 2.0**64, np.nextafter(2.0**64, 0))
    return np.concatenate([cells.view(np.uint8), bounds.astype(np.uint64).view(np.uint8)])
