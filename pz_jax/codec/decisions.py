"""What a decoder does with the LLR of one bit of u: freeze it, decide it, or fork the paths on it.

Arrays end in [L, B]: paths, then frames. Successive cancellation is L = 1.
"""

from functools import reduce
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from pz_jax import arguments
from pz_jax.codec.code import PolarCode
from pz_jax.kernel.batching import varying_like
from pz_jax.kernel.xla import entry, fold, follow, stored

MAX_LIST_SIZE = 1024
_RANKED = 32  # lists up to this size are ordered by counting, which vectorizes; longer ones sort


def checked_list_size(list_size: Any) -> int:
    if not 1 <= (size := arguments.whole("the list size", list_size)) <= MAX_LIST_SIZE:
        raise ValueError(f"the list size must be from 1 to {MAX_LIST_SIZE}, not {size}")
    return size


class Paths(NamedTuple):
    penalty: Array  # float32[L, B]: the path metric, lower being likelier
    sums: Array  # uint32[words, L, B]: running parity of each dynamic frozen bit and CRC check


@stored
def _ranks(candidates: Array) -> Array:
    """Each one's place in rising order, uint32[2L, B]; of equals, the earlier comes first."""
    # Non-negative floats order as their bits do, and adding 1 makes < into ≤.
    keys = lax.bitcast_convert_type(candidates, jnp.uint32)
    index = lax.broadcasted_iota(jnp.uint32, keys.shape, 0)
    below = [(key < keys + (index > n)).astype(jnp.uint32) for n, key in enumerate(keys)]
    return reduce(jnp.add, below)


@stored
def _least(candidates: Array) -> Array:
    """The positions uint32[L, B] of the lower half of `candidates` [2L, B]."""
    size = len(candidates) // 2
    if size > _RANKED:
        return lax.top_k(-candidates.T, size)[1].T.astype(jnp.uint32)
    places = lax.broadcasted_iota(jnp.uint32, (size, candidates.shape[1]), 0)
    ranks = _ranks(candidates)
    return reduce(jnp.add, [(rank == places) * np.uint32(n) for n, rank in enumerate(ranks)])


class Decisions:
    """The frozen pattern of a code, as tables to index with a traced position."""

    def __init__(self, code: PolarCode, list_size: int) -> None:
        self.list_size = list_size
        # The LLR of a bit that shortening fixes is huge, and gives it without a running sum.
        self.implied = np.zeros(code.full_length, bool)
        self.implied[[i for i in code.sums if i in code.constraints]] = True
        self.implied &= code.implied
        sums = {i: members for i, members in code.sums.items() if not self.implied[i]}
        shape = code.full_length, -(-len(sums) // 32)
        self.feeds = np.zeros(shape, np.uint32)  # the sums that a bit enters
        self.reads = np.zeros(shape, np.uint32)  # the sum that a dynamic frozen bit takes
        for n, (position, members) in enumerate(sums.items()):
            word, bit = n // 32, np.uint32(1 << n % 32)
            self.feeds[code.message_positions[members], word] |= bit
            owner = self.reads if position in code.constraints else self.feeds
            owner[position, word] |= bit
        self.crc_checks = np.bitwise_or.reduce(self.feeds[code.crc_positions], axis=0)
        self.open = np.ones(code.full_length, bool)
        self.open[list(code.constraints)] = False

    def shortcuts(self, length: int) -> tuple[np.ndarray, np.ndarray]:
        """Which runs of `length` bits are all 0, and which follow the signs of their LLRs."""
        zero = ~self.open & ~self.implied & ~self.reads.any(axis=1)
        plain = (self.open & (self.list_size == 1) | self.implied) & ~self.feeds.any(axis=1)
        zero_runs, plain_runs = np.all(np.reshape([zero, plain], (2, -1, length)), axis=2)
        return zero_runs, plain_runs

    def start(self, frames: int) -> Paths:
        penalty = jnp.full((self.list_size, frames), jnp.inf, jnp.float32).at[0].set(0)
        return Paths(penalty, jnp.zeros((self.feeds.shape[1], *penalty.shape), jnp.uint32))

    def unmoved(self, frames: int) -> Array:
        """The origin [L, B] of paths that stay where they are."""
        return lax.broadcasted_iota(jnp.uint32, (self.list_size, frames), 0)

    def decide(self, position: Array, llr: Array, paths: Paths) -> tuple[Array, Array, Paths]:
        """The bit uint32[L, B] at `position`, each path's origin, and the paths after it."""
        is_open, size = entry(jnp.asarray(self.open), position), self.list_size
        forced, unmoved = jnp.zeros(llr.shape, jnp.uint32), self.unmoved(llr.shape[1])
        forced, unmoved = varying_like((forced, unmoved), llr)
        if len(paths.sums):
            reads = entry(jnp.asarray(self.reads), position)[:, None, None]
            forced = jnp.minimum(fold(lax.bitwise_or, paths.sums & reads), 1)
        if self.implied.any():
            forced = jnp.where(entry(jnp.asarray(self.implied), position), llr < 0, forced)

        def against(bit: Array | int) -> Array:
            return paths.penalty + jnp.maximum(jnp.where(bit, llr, -llr), 0)

        def fork() -> tuple[Array, Array, Paths]:
            candidates = jnp.concatenate([against(0), against(1)])
            chosen = _least(candidates)
            penalty = follow(candidates, chosen)
            bit = (chosen >= size).astype(jnp.uint32)
            origin = chosen - size * bit
            return bit, origin, Paths(penalty, follow(paths.sums, origin))

        if size == 1:
            bit, origin = jnp.where(is_open, llr < 0, forced), unmoved
        else:
            bit, origin, paths = lax.cond(
                is_open, fork, lambda: (forced, unmoved, Paths(against(forced), paths.sums))
            )
        if len(paths.sums):
            feeds = entry(jnp.asarray(self.feeds), position)[:, None, None]
            paths = paths._replace(sums=paths.sums ^ bit * feeds)
        return bit, origin, paths

    def winner(self, paths: Paths) -> Array:
        """The likeliest path [B] that passes the CRC, or the likeliest of all if none does."""
        passes = ~(paths.sums & self.crc_checks[:, None, None]).any(axis=0) & (
            paths.penalty < jnp.inf
        )
        return jnp.where(passes | ~passes.any(axis=0), paths.penalty, jnp.inf).argmin(axis=0)
