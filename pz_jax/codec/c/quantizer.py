"""How NAME_quantize turns float LLRs of any scale into steps from −127 to 127.

A frame's errors are decided by its weak LLRs, and a code can mend about as many of those as it has
parity bits. So the *reference*, the LLR whose rank among the weakest is about half that number,
gets a fixed number of steps. A mean would be ruled by the strong LLRs, which fading makes huge.

On a strong signal that fades, a frame fails only when a few LLRs are far weaker than even that
scale resolves. Such a *cluster* is lifted: stretched over several steps, with the rest moved up.
"""

import math
from itertools import count
from typing import NamedTuple

import numpy as np

# The reference's steps, by the rate. A high rate needs fine steps for its few weak LLRs, and a low
# one needs room for long sums. With more steps, too many LLRs of QAM would saturate.
_RATES = 0, 0.01, 0.1, 0.5, 1
_REFERENCE_STEPS = 4, 4, 12, 22, 42
# Where parity bits are few, a higher rank keeps a chance cluster from setting the scale.
_LEAST_EXTRA_RANK, _MOST_EXTRA_RANK = 2, 10
_SAMPLES_PER_EXTRA_RANK = 24
_LIFT = 1 / 10  # of the reference's steps; more would overrate the weak LLRs of a weaker signal
_MOST_SAMPLES = 2048
# Bytes need room for sums, so they leave the reference at most this share of its steps. The LLRs of
# NAME_quantize are then halved twice, with as wide a margin on either side.
_BYTE_SHARE = 0.36
_MOST_WEAK = 31  # steps; pzb_factor doubles it twice, within a byte
_RUN, _MOST_RUNS = 32, 32  # LLRs of a run, as in bytes.h


class Quantizer(NamedTuple):
    """For one size of code."""

    stride: int  # the reference is sought among every so many LLRs
    samples: int  # of those in a frame
    rank: int  # of the reference among them, from 1 for the weakest
    reference_steps: int
    lift: int  # the steps that a cluster gains; 0 where the weak LLRs lie too densely to have one


def quantizer_for(n: int, k: int) -> Quantizer:
    # A stride with the factor 2 or 3 would see only some of the bits of a QAM symbol.
    stride = next(x for x in count(-(-n // _MOST_SAMPLES)) if math.gcd(x, 6) == 1)
    samples = -(-n // stride)
    half = (n - k) // (2 * stride)
    extra = np.clip(samples // _SAMPLES_PER_EXTRA_RANK, _LEAST_EXTRA_RANK, _MOST_EXTRA_RANK)
    rank = min(half + int(extra), samples)
    # The LLR of a higher rank is larger: in proportion under fading, and less so without it.
    growth = math.sqrt(rank / (half + _LEAST_EXTRA_RANK))
    steps = np.interp(k / n, _RATES, _REFERENCE_STEPS) * growth
    has_room = steps >= rank * stride  # a step for each LLR below the reference
    lift = round(steps * _LIFT) if has_room else 0
    return Quantizer(stride, samples, rank, round(float(steps)), lift)


class ByteScale(NamedTuple):
    """How pzb_factor of bytes.h scales a frame for the layers in bytes."""

    runs: int  # of neighbouring LLRs, in its sample
    weak: int  # the steps that the reference may have
    needed: int  # the reference's rank in the sample


def byte_scale_for(n: int, k: int) -> ByteScale:
    runs = min(n // _RUN, _MOST_RUNS)
    weak = min(round(_BYTE_SHARE * quantizer_for(n, k).reference_steps), _MOST_WEAK)
    return ByteScale(runs, weak, runs * _RUN * (n - k) // (2 * n))
