"""The linear-programming bound on the error exponent, from Delsarte's inequalities.

Sorting a profile never lowers it, so the best kernel has D_0 ≤ D_1 ≤ …, and the code of its rows
from i on has minimum distance D_i. A profile passes if weight distributions exist for that chain.
"""

import heapq
import math
from functools import cache

import numpy as np
from scipy.optimize import linprog

from pz_jax.kernel.profiles import Profile, krawtchouk


@cache
def _chain_may_exist(ell: int, distances: tuple[int, ...]) -> bool:
    """Whether bottom rows with these falling distances pass. Unknowns: each coset's weights."""
    k = len(distances)
    table = krawtchouk(ell) / np.sqrt(krawtchouk(ell)[:, :1])
    # The transform of coset i is at most that of the code below it, in size, at every weight.
    below = np.tri(k, k, -1)
    itself = np.eye(k)
    inequalities = np.vstack([np.kron(sign * itself - below, table) for sign in (1, -1)])
    limits = [
        (0, 0) if w < d else (1, None) if w == d else (0, None)
        for d in distances
        for w in range(ell + 1)
    ]
    result = linprog(
        np.zeros(k * (ell + 1)),
        A_ub=inequalities,
        b_ub=np.tile(table[:, 0], 2 * k),
        A_eq=np.kron(itself, np.ones(ell + 1)),
        b_eq=2.0 ** np.arange(k),
        bounds=limits,
    )
    return result.status != 2  # only a proof of infeasibility may rule a profile out


@cache
def lp_profile(ell: int) -> Profile:
    """The sorted profile with the highest exponent that Delsarte's inequalities allow."""
    highest = [
        max(d for d in range(1, ell + 1) if _code_passes(ell, k, d)) for k in range(1, ell + 1)
    ]

    def promise(bottom: tuple[int, ...]) -> int:
        return math.prod([*bottom, *(min(bottom[-1], most) for most in highest[len(bottom) :])])

    # Best first, so the first whole profile that passes is the best.
    waiting: list[tuple[int, Profile]] = [(-promise((d,)), (d,)) for d in range(1, ell + 1)]
    heapq.heapify(waiting)
    while True:
        bottom = heapq.heappop(waiting)[1]
        if _chain_may_exist(ell, bottom):
            if len(bottom) == ell:
                return bottom[::-1]
            for distance in range(1, min(bottom[-1], highest[len(bottom)]) + 1):
                heapq.heappush(waiting, (-promise((*bottom, distance)), (*bottom, distance)))


def _code_passes(ell: int, k: int, distance: int) -> bool:
    """Delsarte's bound for one code."""
    table = krawtchouk(ell) / krawtchouk(ell)[:, :1]
    weights = table[:, distance:]
    result = linprog(-np.ones(weights.shape[1]), A_ub=-weights, b_ub=table[:, 0])
    return 1 - result.fun >= 2**k - 1e-6
