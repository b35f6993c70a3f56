"""What a channel does to the bit 0, as a distribution over the LLRs −127 to 127."""

import numpy as np
from scipy import special, stats

from pz_jax.codec.c.fixed_point import MEAN_SIZE
from pz_jax.codec.channels.channel import Channel

_CELLS, _ESCAPE = 1 << 14, -128  # as in simulator.c
_VALUES = np.arange(-127, 128)


def probabilities(channel: Channel, rate: float) -> np.ndarray:
    """float[255], for what `channel.received` gives, scaled to the header's best and rounded."""
    noise, edges = float(channel.noise(rate)), (_VALUES[:-1] + 0.5) / MEAN_SIZE
    if channel.kind == "awgn":
        below = special.ndtr((edges * stats.foldnorm.mean(1 / noise, scale=noise) - 1) / noise)
    elif channel.kind == "rayleigh":
        # g² + σgn falls off exponentially on both sides, by these means, whose difference is 1.
        right = (np.sqrt(1 + 2 * noise**2) + 1) / 2
        left = noise**2 / 2 / right
        sizes = np.abs(edges) * (left**2 + right**2) / (left + right)
        tails = [mean / (left + right) * np.exp(-sizes / mean) for mean in (left, right)]
        below = np.where(edges < 0, tails[0], 1 - tails[1])
    else:
        disturbed = 0 if channel.kind == "bec" else -1
        below = np.select([edges > 1, edges > disturbed], [1, channel.level])
    return np.diff(below, prepend=0, append=1)


def noise_table(channel: Channel, rate: float) -> np.ndarray:
    """The bytes of a `Noise` of simulator.c."""
    shares = probabilities(channel, rate) * _CELLS
    whole = np.repeat(_VALUES, shares.astype(int))
    cells = np.pad(whole, (0, _CELLS - len(whole)), constant_values=_ESCAPE).astype(np.int8)
    rest = np.cumsum(shares % 1)
    bounds = np.minimum(rest[:-1] / (rest[-1] or 1) * 2.0**64, np.nextafter(2.0**64, 0))
    return np.concatenate([cells.view(np.uint8), bounds.astype(np.uint64).view(np.uint8)])
