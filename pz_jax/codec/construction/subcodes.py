"""Randomized polar subcodes, after Trifonov and Trofimiuk (arXiv:1705.00202).

A few more bits than the message needs are left open. The last of those that begin the lightest
words then become random sums of earlier ones, which removes most of those words. The most reliable
frozen bits become random sums too, so that a wrong path soon loses its score.
"""

from functools import reduce

import numpy as np

from pz_jax.codec.codes.layers import Layers, length_of
from pz_jax.kernel.host import to_rows
from pz_jax.kernel.trellis import trellis_distances

_DYNAMIC = 64  # bits of both kinds together


def check_bits(n: int, list_size: int) -> int:
    """How many light bits to constrain. Each opens a poorer bit, which a longer list affords."""
    return min(round(2.2 * np.log2(list_size)), n.bit_length())


def subcode_constraints(
    layers: Layers, ranked: np.ndarray, unfrozen: int, list_size: int, seed: int, guarded: bool
) -> dict[int, tuple[int, ...]]:
    """Constraints on all but `unfrozen` of the bits, which are `ranked` from the most reliable.

    Unless it is `guarded`, the frozen bits stay 0, and an adaptive list has fewer bits to test.
    """
    rng = np.random.default_rng(seed)
    extra = min(check_bits(length_of(layers), list_size), len(ranked) - unfrozen)
    opened = ranked[: unfrozen + extra]
    closed = ranked[unfrozen + extra :]
    # No word whose first nonzero input is bit i is lighter than the product of its distances.
    weights = reduce(np.kron, [np.array(trellis_distances(to_rows(k))[::-1]) for k in layers])
    light = opened[np.lexsort((-opened, weights[opened]))[:extra]]
    free = np.setdiff1d(opened, light)
    constraints: dict[int, tuple[int, ...]] = dict.fromkeys(closed.tolist(), ())
    guards = closed[closed > free[0]][: _DYNAMIC - extra] if list_size > 1 and guarded else []
    for i in sorted([*light, *guards]):
        earlier = free[free < i]
        constraints[int(i)] = tuple(earlier[rng.random(len(earlier)) < 0.5].tolist())
    return constraints
