"""How long a decoder of the C engine takes on this machine, alone and on one core."""

import numpy as np

from pz_jax.codec.channels.channel import Channel
from pz_jax.codec.channels.links import MEASURING, link_of
from pz_jax.codec.engines.decoder import Decoder
from pz_jax.codec.engines.in_c import CEngine

_REPEATS = 3  # of each call, of which the quickest counts
_SECONDS_FOR_A_MEAN = 0.5  # enough for the rare frames that need the longest list
_MOST_BATCHES = 64
_NOISE_FRAMES = 32
_ROUNDS = 7  # over those frames
_DIGITS = 2


def _engine(decoder: Decoder) -> CEngine:
    assert isinstance(decoder._engine, CEngine)
    return decoder._engine


def mean_microseconds(decoder: Decoder, channel: Channel) -> float:
    """For a frame from this channel, in a batch."""
    engine = _engine(decoder)
    link = link_of(channel, decoder.code.k / decoder.code.n)
    seconds = 0.0
    frames = 0
    for number in range(_MOST_BATCHES):
        llrs = engine.received(link, link.key(0, MEASURING), number)
        seconds += min(engine.codec.seconds_for(llrs) for _ in range(_REPEATS))
        frames += len(llrs)
        if seconds >= _SECONDS_FOR_A_MEAN:
            break
    return round(1e6 * seconds / frames, _DIGITS)


def worst_microseconds(decoder: Decoder) -> float:
    """For the slowest of some frames of pure noise, which go through every list and fork the most.

    A frame's time is its median over several rounds, which an interrupt does not move.
    """
    codec = _engine(decoder).codec
    noise = np.random.default_rng(0).standard_normal((_NOISE_FRAMES, decoder.code.n))
    llrs = codec.quantize(noise)
    rounds = [[codec.seconds_for(frame) for frame in llrs] for _ in range(_ROUNDS)]
    return round(1e6 * float(np.median(rounds, axis=0).max()), _DIGITS)
