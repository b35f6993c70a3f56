"""When an adaptive list may stop before its last stage (docs/decoding.md#adaptive-lists).

A wrong word passes c checks about once in 2^c tries, so few checks are not evidence enough. The
stage must then also have dropped no path that was nearly as likely as its best. The *gap* is the
least lead that the best path ever had over a dropped one. It is measured in *corrections*, the
LLRs that the decoded word contradicts, so that the rule needs neither their scale nor the channel.
Forks at the tested bits of a subcode do not count: those bits are poor, and their tests decide.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from pz_jax.codec.codes.code import PolarCode
from pz_jax.codec.decoding.checks import Checks

STOPPING_RULE = "adaptive, with a gap"  # in the keys of stored points: change it with the rule
GAP_STEPS = 8  # to a correction of the mean size, so that C can compare in integers
# The needed gap in those steps, for at least so many checks. See `benchmarks/losses.py`.
_NEEDED = {24: 0, 16: 16, 11: 28, 0: 32}


class GapRule(NamedTuple):
    """How wide a gap a stage needs.

    A dynamic frozen bit checks only the bits before it, so the last bits of a subcode have few
    checks, and `needed` is for them. The earlier bits have all the checks, and need less: when
    decoding reaches the position `late`, the gap so far is multiplied by `credit`.
    """

    needed: int = 0  # in `GAP_STEPS`; with 0, the gap is not tracked
    credit: int = 1
    late: int = 0  # the position of u from which fewer tests follow


def _needed(checks: int) -> int:
    return next(gap for least, gap in _NEEDED.items() if checks >= least)


def gap_rule(code: PolarCode, checks: Checks) -> GapRule:
    """For a stage with these `checks`."""
    needed = _needed(code.crc)
    tested = np.flatnonzero(checks.tested).tolist()
    if not needed or not tested:
        return GapRule(needed)
    # A whole copy of the innermost kernel, so that every engine has a border there.
    late = tested[0] - tested[0] % len(code.kernels[-1])
    return GapRule(needed, needed // _needed(code.crc + len(tested)), late)


def is_clear(gap: Array, needed: int, codewords: Array, llrs: Array) -> Array:
    """bool[B]: whether each frame's `gap` [B] is wide enough for its codeword and LLRs [n, B].

    It never has to exceed all corrections together: no dropped path can then be likelier.
    """
    corrections = jnp.maximum(jnp.where(codewords, llrs, -llrs), 0)
    steps = GAP_STEPS * jnp.count_nonzero(corrections, axis=0)
    return gap >= corrections.sum(axis=0) * (needed / jnp.maximum(steps, needed))
