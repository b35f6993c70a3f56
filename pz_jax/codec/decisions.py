"""What a decoder does with the LLR of one bit of u: freeze it, decide it, or fork the paths on it.

Arrays end in [L, B]: paths, then frames. Successive cancellation is L = 1.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from pz_jax.codec.code import PolarCode
from pz_jax.kernel.xla import entry, fold, follow, materialize

_RANKED = 32  # lists up to this size are ordered by counting, which vectorizes; longer ones sort


class Paths(NamedTuple):
    penalty: Array  # float32[L, B]: the path metric, lower being likelier
    sums: Array  # uint32[words, L, B]: running parity of each dynamic frozen bit and CRC check


def _least(candidates: Array) -> Array:
    """The positions uint32[L, B] of the lower half of `candidates` [2L, B]."""
    size = len(candidates) // 2
    if size > _RANKED:
        return lax.top_k(-candidates.T, size)[1].T.astype(jnp.uint32)
    # Non-negative floats order as their bits do, and adding 1 breaks ties toward the earlier one.
    keys = materialize(lax.bitcast_convert_type(candidates, jnp.uint32))
    index = np.arange(2 * size, dtype=np.uint32)
    earlier = (index[:, None] < index).astype(np.uint32)[:, :, None]
    rank = fold(lax.add, (keys[:, None] < keys + earlier).astype(jnp.uint32))
    return fold(lax.add, jnp.where(rank[:, None] == index[:size, None], index[:, None, None], 0))


class Decisions:
    """The frozen pattern of a code, as tables to index with a traced position."""

    def __init__(self, code: PolarCode, list_size: int) -> None:
        self.list_size = list_size
        positions, sums = code.parities()
        check = np.arange(len(positions))
        self.feeds = np.zeros(
            (code.n, -(-len(positions) // 32)), np.uint32
        )  # the sums a bit enters
        self.reads = np.zeros_like(self.feeds)  # the sum that a dynamic frozen bit takes
        for n, position, members in zip(check, positions, sums, strict=True):
            self.feeds[code.message_positions[members], n // 32] |= np.uint32(1 << n % 32)
            owner = self.feeds if position in code.crc_positions else self.reads
            owner[position, n // 32] |= np.uint32(1 << n % 32)
        self.crc_checks = np.bitwise_or.reduce(self.feeds[code.crc_positions], axis=0)
        self.open = np.ones(code.n, bool)
        self.open[list(code.constraints)] = False
        self.zero = ~self.open & ~self.reads.any(axis=1)
        self.plain = self.open & ~self.feeds.any(axis=1)  # decided, and entering no sum

    def start(self, frames: int) -> Paths:
        penalty = jnp.full((self.list_size, frames), jnp.inf).at[0].set(0)
        return Paths(penalty, jnp.zeros((self.feeds.shape[1], *penalty.shape), jnp.uint32))

    def unmoved(self, frames: int) -> Array:
        """The origin [L, B] of paths that stay where they are."""
        return lax.broadcasted_iota(jnp.uint32, (self.list_size, frames), 0)

    def decide(self, position: Array, llr: Array, paths: Paths) -> tuple[Array, Array, Paths]:
        """The bit uint32[L, B] at `position`, each path's origin, and the paths after it."""
        is_open, size = entry(jnp.asarray(self.open), position), self.list_size
        forced, unmoved = jnp.zeros(llr.shape, jnp.uint32), self.unmoved(llr.shape[1])
        if len(paths.sums):
            reads = entry(jnp.asarray(self.reads), position)[:, None, None]
            forced = jnp.minimum(fold(lax.bitwise_or, paths.sums & reads), 1)

        def against(bit: Array | int) -> Array:
            return paths.penalty + jnp.maximum(jnp.where(bit, llr, -llr), 0)

        def fork() -> tuple[Array, Array, Paths]:
            candidates = jnp.concatenate([against(0), against(1)])
            chosen = _least(candidates)
            penalty = jnp.take_along_axis(candidates, chosen, axis=0, mode="promise_in_bounds")
            return chosen // size, chosen % size, Paths(penalty, follow(paths.sums, chosen % size))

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
