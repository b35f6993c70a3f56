"""Special nodes: blocks of u that are decided at once, from the LLRs [m, L, B] of their codeword.

Under max-log each gives exactly the paths that its phases would, unless there are ties.
"""

from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from pz_jax.codec.checks import Checks
from pz_jax.codec.layers import Layers, inverse, transform
from pz_jax.codec.paths import Paths, fork, unmoved
from pz_jax.codec.schedule import PARITY, RATE_ONE, REPETITION, SIGNS, Depth
from pz_jax.codec.work import Forks, fork_prices
from pz_jax.kernel.batching import varying_like
from pz_jax.kernel.xla import entry, follow, stored

Decoded = tuple[Array, Array, Paths]  # codewords uint32[m, L, B], each path's origin [L, B], paths
_Prices = tuple[Array, ...]  # one node's `Forks`, or nothing under successive cancellation


class Nodes(NamedTuple):
    """Nodes of one depth that the same code decides, as tables to index with a traced number."""

    kind: int  # FROZEN stands for SIGNS as well
    by_signs: np.ndarray  # bool[count]
    feeds: np.ndarray  # uint32[count, m, words]: the sums that each bit of the codeword enters
    reads: np.ndarray  # uint32[count, m, words]: the sums that the dynamic frozen bits add to it
    forks: Forks | None


def nodes_of(
    layers: Layers, checks: Checks, depth: Depth, chosen: np.ndarray, kind: int, list_size: int
) -> Nodes:
    """The tables of the `chosen` blocks. They hold for codewords what `checks` holds for u."""
    blocks, shape = depth.blocks[chosen], (len(checks.open) // depth.length, depth.length)

    def transformed(kernels: Layers, table: np.ndarray) -> np.ndarray:
        own = table.reshape(*shape, table.shape[1])[blocks]
        return transform(kernels, own.swapaxes(0, 1)).swapaxes(0, 1)

    forking = list_size > 1 and kind in (REPETITION, PARITY, RATE_ONE)
    return Nodes(
        kind,
        depth.kinds[chosen] == SIGNS,
        transformed([inverse(kernel).T for kernel in layers], checks.feeds),
        transformed(layers, checks.reads),
        fork_prices(kind, depth.length, depth.paths[chosen], list_size) if forking else None,
    )


def _xor(words: Array, axis: int) -> Array:
    return lax.reduce(words, np.uint32(0), lax.bitwise_xor, (axis,))


def _signs(llrs: Array) -> Array:
    return (llrs < 0).astype(jnp.uint32)


def _against(words: Array, llrs: Array) -> Array:
    """The penalty [L, B] of `words`."""
    return jnp.maximum(jnp.where(words, llrs, -llrs), 0).sum(axis=0)


def _places(like: Array) -> Array:
    return lax.broadcasted_iota(jnp.uint32, like.shape, 0)


@stored
def _weakest(sizes: Array, count: int) -> tuple[Array, Array]:
    """The `count` least of `sizes` [m, L, B] in rising order, and their places."""

    def take(rest: Array, _: None) -> tuple[Array, tuple[Array, Array]]:
        least = rest.min(axis=0)
        place = jnp.where(rest == least, _places(rest), len(rest)).min(axis=0)
        return jnp.where(_places(rest) == place, jnp.inf, rest), (least, place)

    return lax.scan(take, sizes, length=count)[1]


class _Forking(NamedTuple):
    penalty: Array
    origin: Array  # the path that each was when the node began
    relief: Array  # what the next flip adds to the size of its LLR, by flipping the weakest too
    going: Array  # uint32[B]: 1 while a scalar decoder would still fork
    work: Array


def _forked(
    paths: Paths, rises: Array, relief: Array | None, prices: _Prices
) -> tuple[Array, Array, Paths]:
    """Forks on `rises` [t, L, B] in turn. Returns where each survivor was the child, and whence."""

    def turn(state: _Forking, given: tuple[Array, ...]) -> tuple[_Forking, tuple[Array, Array]]:
        rise, entry_price, exchange_price = given
        rise = follow(rise, state.origin) if len(rises) > 1 else rise
        penalty, parent, is_child = fork(state.penalty, rise + state.relief)
        exchanges = is_child.sum(axis=0, dtype=jnp.uint32)
        own = state.relief if relief is None else follow(state.relief, parent)
        return _Forking(
            penalty,
            follow(state.origin, parent) if len(rises) > 1 else parent,
            own if relief is None else jnp.where(is_child, -own, own),
            jnp.minimum(exchanges, 1),
            state.work + state.going * entry_price + exchanges * exchange_price,
        ), (parent, is_child)

    def back(later: Array, taken: tuple[Array, Array]) -> tuple[Array, Array]:
        return follow(taken[0], later), follow(taken[1], later)

    at_first = jnp.zeros_like(paths.penalty) if relief is None else relief
    start = _Forking(paths.penalty, unmoved(paths), at_first, jnp.ones_like(paths.work), paths.work)
    end, taken = lax.scan(turn, varying_like(start, rises), (rises, *prices))
    flips = taken[1]
    if len(rises) > 1:
        flips = lax.scan(back, varying_like(unmoved(paths), rises), taken, reverse=True)[1]
    return flips, end.origin, Paths(end.penalty, follow(paths.sums, end.origin), end.work)


def _flipped(words: Array, places: Array, flips: Array) -> Array:
    """`words` [m, L, B] with `flips` [t, L, B] added at `places`."""

    def add(words: Array, own: tuple[Array, Array]) -> tuple[Array, None]:
        return words ^ jnp.where(_places(words) == own[0], own[1], 0), None

    return lax.scan(add, words, (places, flips))[0]


def _repetition(llrs: Array, offset: Array, paths: Paths, prices: _Prices) -> Decoded:
    zero, one = _against(offset, llrs), _against(offset ^ 1, llrs)
    words = offset ^ (one < zero).astype(jnp.uint32)
    if not prices:
        return words, unmoved(paths), paths
    paths = paths._replace(penalty=paths.penalty + jnp.minimum(zero, one))
    flips, origin, paths = _forked(paths, jnp.abs(one - zero)[None], None, prices)
    return follow(words, origin) ^ flips, origin, paths


def _rate_one(llrs: Array, _: Array, paths: Paths, prices: _Prices) -> Decoded:
    if len(llrs) == 1:
        flips, origin, paths = _forked(paths, jnp.abs(llrs), None, prices)
        return follow(_signs(llrs), origin) ^ flips, origin, paths
    sizes, places = _weakest(jnp.abs(llrs), len(prices[0]))
    flips, origin, paths = _forked(paths, sizes, None, prices)
    return _flipped(follow(_signs(llrs), origin), follow(places, origin), flips), origin, paths


def _parity(llrs: Array, offset: Array, paths: Paths, prices: _Prices) -> Decoded:
    """The weakest bit mends the parity, and so flips again with every other bit that does."""
    odd = _xor(_signs(llrs) ^ offset, 0)
    sizes, places = _weakest(jnp.abs(llrs), 1 + (len(prices[0]) if prices else 0))
    if not prices:
        return _flipped(_signs(llrs), places, odd[None]), unmoved(paths), paths
    paths = paths._replace(penalty=paths.penalty + jnp.where(odd, sizes[0], 0))
    flips, origin, paths = _forked(paths, sizes[1:], jnp.where(odd, -sizes[0], sizes[0]), prices)
    flips = jnp.concatenate([(follow(odd, origin) ^ _xor(flips, 0))[None], flips])
    return _flipped(follow(_signs(llrs), origin), follow(places, origin), flips), origin, paths


def _direct(by_signs: Array, llrs: Array, offset: Array, paths: Paths, _: object) -> Decoded:
    words = jnp.where(by_signs, _signs(llrs), offset)
    if len(paths.penalty) > 1:
        paths = paths._replace(penalty=paths.penalty + _against(words, llrs))
    return words, unmoved(paths), paths


def decide(nodes: Nodes, number: Array, llrs: Array, paths: Paths) -> Decoded:
    """Decides the node of that `number` in the tables."""

    def own(table: np.ndarray) -> Array:
        return entry(jnp.asarray(table, jnp.uint32), number)

    offset = jnp.zeros(llrs.shape, jnp.uint32)  # the codeword of the frozen bits alone
    if nodes.reads.any():
        taken = _xor(paths.sums & own(nodes.reads)[..., None, None], 1)
        offset = lax.population_count(taken) & 1
    rules = {REPETITION: _repetition, PARITY: _parity, RATE_ONE: _rate_one}
    rule = rules.get(nodes.kind) or partial(_direct, own(nodes.by_signs) != 0)
    words, origin, paths = rule(llrs, offset, paths, tuple(map(own, nodes.forks or ())))
    if nodes.feeds.any():
        fed = _xor(words[:, None] * own(nodes.feeds)[..., None, None], 0)
        paths = paths._replace(sums=paths.sums ^ fed)
    return words, origin, paths
