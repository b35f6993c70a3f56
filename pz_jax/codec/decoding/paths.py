"""The paths of a list decoder, and the choice of those that survive a fork.

Arrays end in [L, B]: paths, then frames. Successive cancellation is L = 1.
"""

from functools import reduce
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from pz_jax.kernel.xla import follow, materialized

_RANKED = 32  # lists up to this size are ordered by counting, which vectorizes; longer ones sort


class Paths(NamedTuple):
    penalty: Array  # float32[L, B]: the path metric, lower being likelier
    sums: Array  # uint32[words, L, B]: running parity of each dynamic frozen bit and CRC check
    work: Array  # uint32[B]: the operations that a scalar decoder has spent on forks
    gap: (
        Array  # float32[B]: the least lead of the best path over a dropped one, where it is tracked
    )


def first_path(list_size: int, words: int, frames: int) -> Paths:
    penalty = jnp.full((list_size, frames), jnp.inf, jnp.float32).at[0].set(0)
    sums = jnp.zeros((words, list_size, frames), jnp.uint32)
    gap = jnp.full(frames, jnp.inf, jnp.float32)
    return Paths(penalty, sums, jnp.zeros(frames, jnp.uint32), gap)


def unmoved(paths: Paths) -> Array:
    """The origin [L, B] of paths that stay where they are."""
    return lax.broadcasted_iota(jnp.uint32, paths.penalty.shape, 0)


@materialized
def _ranks(candidates: Array) -> Array:
    """Each one's place in rising order, uint32[2L, B]; of equals, the earlier comes first."""
    # Non-negative floats order as their bits do, and adding 1 makes < into ≤.
    keys = lax.bitcast_convert_type(candidates, jnp.uint32)
    index = lax.broadcasted_iota(jnp.uint32, keys.shape, 0)
    below = [(key < keys + (index > n)).astype(jnp.uint32) for n, key in enumerate(keys)]
    return reduce(jnp.add, below)


@materialized
def _least(candidates: Array) -> Array:
    """The positions uint32[L, B] of the lower half of `candidates` [2L, B]."""
    size = len(candidates) // 2
    if size > _RANKED:
        return lax.top_k(-candidates.T, size)[1].T.astype(jnp.uint32)
    places = lax.broadcasted_iota(jnp.uint32, (size, candidates.shape[1]), 0)
    ranks = _ranks(candidates)
    return reduce(jnp.add, [(rank == places) * np.uint32(n) for n, rank in enumerate(ranks)])


def fork(penalty: Array, rise: Array) -> tuple[Array, Array, Array]:
    """The best L of the paths and their children, which cost `rise` more.

    Returns their penalties in rising order, their origins, and 1 for those that are children.
    """
    candidates = jnp.concatenate([penalty, penalty + rise])
    chosen = _least(candidates)
    is_child = (chosen >= len(penalty)).astype(jnp.uint32)
    return follow(candidates, chosen), chosen - len(penalty) * is_child, is_child


def lead_over_dropped(penalty: Array, rise: Array, survivors: Array) -> Array:
    """float32[B]: by how much the best of the `survivors` of a `fork` beats all that it drops."""
    candidates = jnp.concatenate([penalty, penalty + rise])
    worst = survivors[-1]
    is_tied = jnp.count_nonzero(candidates <= worst, axis=0) > len(survivors)
    dropped = jnp.where(candidates > worst, candidates, jnp.inf).min(axis=0)
    return jnp.where(is_tied, worst, dropped) - survivors[0]


def winner(paths: Paths, tests: np.ndarray) -> tuple[Array, Array]:
    """The likeliest path [B] that passes the `tests`, or of all if none does; and if one does."""
    passes = ~(paths.sums & tests[:, None, None]).any(axis=0) & (paths.penalty < jnp.inf)
    passed = passes.any(axis=0)
    return lax.argmin(jnp.where(passes | ~passed, paths.penalty, jnp.inf), 0, jnp.uint32), passed
