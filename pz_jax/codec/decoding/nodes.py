"""Special nodes: blocks of u that are decided at once, from the LLRs [m, L, B] of their codeword.

Under max-log each gives exactly the paths that its phases would, unless there are ties.
"""

from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from pz_jax.codec.codes.layers import Layers, inverse, transform
from pz_jax.codec.decoding.paths import Paths, fork, lead_over_dropped, unmoved
from pz_jax.codec.decoding.schedule import (
    MOST_FORKS,
    PARITY,
    REPETITION,
    SIGNS,
    Schedule,
    fork_count,
)
from pz_jax.codec.decoding.work import Forks, fork_prices
from pz_jax.kernel.batching import varying_like
from pz_jax.kernel.xla import entry, follow, materialized

Decoded = tuple[Array, Array, Paths]  # codewords uint32[m, L, B], each path's origin [L, B], paths

# Each bit of a node's codeword has a *turn*: the fork at which a child flips it.
_MENDS = np.uint32(MOST_FORKS)  # the weakest bit of a parity node, which flips at every fork
_NEVER = _MENDS + 1


class Nodes(NamedTuple):
    """Nodes of one depth, as tables to index with a traced number."""

    kinds: np.ndarray  # int[count]
    feeds: np.ndarray  # uint32[count, m, words]: the sums that each bit of the codeword enters
    reads: np.ndarray  # uint32[count, m, words]: the sums that the dynamic frozen bits add to it
    fork_counts: np.ndarray  # int[count]
    forks: Forks
    counts_for_gap: np.ndarray  # bool[count]
    credits: np.ndarray  # int[count]


def nodes_of(layers: Layers, schedule: Schedule, depth: int, chosen: np.ndarray) -> Nodes:
    """The tables of the `chosen` blocks. They hold for codewords what the checks hold for u."""
    length, blocks, kinds, paths, _ = schedule.depths[depth]

    def transformed(kernels: Layers, table: np.ndarray) -> np.ndarray:
        by_block = table.reshape(len(table) // length, length, table.shape[1])[blocks[chosen]]
        return transform(kernels, by_block.swapaxes(0, 1)).swapaxes(0, 1)

    return Nodes(
        kinds[chosen],
        transformed([inverse(kernel).T for kernel in layers], schedule.checks.feeds),
        transformed(layers, schedule.checks.reads),
        fork_count(kinds[chosen], length, schedule.ranked_paths),
        fork_prices(kinds[chosen], length, paths[chosen], schedule),
        schedule.counts_for_gap(depth)[chosen],
        schedule.credits(depth)[chosen],
    )


def _of_node(table: np.ndarray, number: Array) -> Array:
    return entry(jnp.asarray(table, jnp.uint32), number)


def _xor(words: Array, axis: int) -> Array:
    return lax.reduce(words, np.uint32(0), lax.bitwise_xor, (axis,))


def _against(words: Array, llrs: Array) -> Array:
    """The penalty [L, B] of `words`."""
    return jnp.maximum(jnp.where(words, llrs, -llrs), 0).sum(axis=0)


def _weakest(llrs: Array, turns: Array, turn: Array) -> tuple[Array, Array]:
    """The least size [L, B] among the bits that have no turn yet, and `turns` with that bit's."""
    if len(llrs) == 1:
        return jnp.abs(llrs[0]), jnp.full_like(turns, turn)
    sizes = jnp.where(turns == _NEVER, jnp.abs(llrs), jnp.inf)
    least = sizes.min(axis=0)
    places = lax.broadcasted_iota(jnp.uint32, llrs.shape, 0)
    place = jnp.where(sizes == least, places, len(llrs)).min(axis=0)
    return least, jnp.where(places == place, turn, turns)


class _Start(NamedTuple):
    """The best codeword of each path, and what its children need."""

    words: Array  # uint32[m, L, B], but for the bit that mends the parity
    turns: Array  # uint32[m, L, B]
    flips: Array  # uint32[L, B]: bit t says whether the bits of turn t are flipped
    penalty: Array  # float32[L, B]
    size: Array  # float32[L, B]: of the bit that mends, or of a repetition's LLR


def _start(nodes: Nodes, kind: Array, llrs: Array, offset: Array) -> _Start:
    """`offset` is the codeword of the frozen bits alone."""
    signs = (llrs < 0).astype(jnp.uint32)
    never = jnp.full(llrs.shape, _NEVER)
    nothing = jnp.zeros_like(llrs[0])
    none = jnp.zeros_like(signs[0])

    def given() -> _Start:
        words = jnp.where(kind == SIGNS, signs, offset)
        return _Start(words, never, none, _against(words, llrs), nothing)

    def rate_one() -> _Start:
        return _Start(signs, never, none, nothing, nothing)

    def repetition() -> _Start:
        zero = _against(offset, llrs)
        one = _against(offset ^ 1, llrs)
        words = offset ^ (one < zero).astype(jnp.uint32)
        return _Start(words, never * 0, none, jnp.minimum(zero, one), jnp.abs(one - zero))

    def parity() -> _Start:
        odd = _xor(signs ^ offset, 0)
        size, turns = _weakest(llrs, never, jnp.asarray(_MENDS))
        return _Start(signs, turns, odd << _MENDS, jnp.where(odd, size, 0), size)

    rules = {REPETITION: repetition, PARITY: parity}
    usual = rate_one if nodes.fork_counts.any() else given
    by_kind = [rules.get(k, usual) for k in range(nodes.kinds.max() + 1)]
    present = list(dict.fromkeys(by_kind[k] for k in nodes.kinds))
    ways = np.array([present.index(rule) if rule in present else 0 for rule in by_kind], np.int32)
    branches = [lambda rule=rule: varying_like(rule(), llrs) for rule in present]
    return lax.switch(entry(jnp.asarray(ways), kind), branches)


class _Forking(NamedTuple):
    turn: Array
    turns: Array  # of the paths as the node began
    penalty: Array
    origin: Array
    flips: Array
    going: Array  # uint32[B]: 1 while a scalar decoder would still fork
    work: Array
    gap: Array


def _fork_once(nodes: Nodes, number: Array, llrs: Array, size: Array, state: _Forking) -> _Forking:
    """Each path offers the child that flips its next weakest bit, or all bits of a repetition."""
    several = nodes.fork_counts.max() > 1
    turn = state.turn
    rise, turns = _weakest(llrs, state.turns, turn)
    repeats = _of_node(nodes.kinds, number) == REPETITION
    is_due = turn < _of_node(nodes.fork_counts, number)
    rise = jnp.where(repeats, 0, rise)
    turns = jnp.where(is_due & ~repeats, turns, state.turns)
    if several:
        rise, size = follow(jnp.stack([rise, size]), state.origin)
    mended = (state.flips >> _MENDS != 0) & ~repeats  # then flipping again gives its size back
    rise += jnp.where(mended, -size, size)
    rise = jnp.where(is_due, rise, jnp.inf)
    penalty, parent, is_child = fork(state.penalty, rise)
    gap = state.gap
    if nodes.counts_for_gap.any():
        lead = lead_over_dropped(state.penalty, rise, penalty)
        gap = jnp.where(_of_node(nodes.counts_for_gap, number) != 0, jnp.minimum(gap, lead), gap)
    origin = parent
    flips = state.flips
    if several or PARITY in nodes.kinds:
        origin, flips = follow(jnp.stack([state.origin, state.flips]), parent)
    exchanges = is_child.sum(axis=0, dtype=jnp.uint32)
    price, each = (entry(_of_node(table, number), turn) for table in nodes.forks)
    return _Forking(
        turn + 1,
        turns,
        penalty,
        origin,
        flips ^ is_child << turn ^ is_child << _MENDS,
        jnp.minimum(exchanges, 1),
        state.work + state.going * price + exchanges * each,
        gap,
    )


def _forked(
    nodes: Nodes, number: Array, llrs: Array, start: _Start, paths: Paths, wide: bool
) -> _Forking:
    going = jnp.ones_like(paths.work)
    state = _Forking(
        jnp.uint32(0),
        start.turns,
        paths.penalty,
        unmoved(paths),
        start.flips,
        going,
        paths.work,
        paths.gap,
    )
    state = state._replace(**varying_like({"origin": state.origin, "going": going}, llrs))
    once = partial(_fork_once, nodes, number, llrs, start.size)
    most = int(nodes.fork_counts.max())
    if most == 1:
        return once(state)
    if wide:
        return lax.fori_loop(0, most, lambda _, state: once(state), state)
    count = _of_node(nodes.fork_counts, number)
    return lax.while_loop(lambda state: (state.turn < count) & state.going.any(), once, state)


def decide(nodes: Nodes, wide: bool, number: Array, llrs: Array, paths: Paths) -> Decoded:
    """Decides the node of that `number` in the tables. Either all of them fork, or none."""
    if (nodes.credits > 1).any():
        paths = paths._replace(gap=paths.gap * _of_node(nodes.credits, number).astype(jnp.float32))
    offset = jnp.zeros(llrs.shape, jnp.uint32)
    if nodes.reads.any():
        taken = _xor(paths.sums & _of_node(nodes.reads, number)[..., None, None], 1)
        offset = lax.population_count(taken) & 1
    start = _start(nodes, _of_node(nodes.kinds, number), llrs, offset)
    words = start.words
    turns = start.turns
    flips = start.flips
    origin = unmoved(paths)
    if len(origin) > 1:
        paths = paths._replace(penalty=paths.penalty + start.penalty)
    if nodes.fork_counts.any():
        end = _forked(nodes, number, llrs, start, paths, wide)
        flips = end.flips
        origin = end.origin
        both = materialized(follow)(end.turns << 1 | words, origin)
        words = both & 1
        turns = both >> 1
        paths = Paths(end.penalty, follow(paths.sums, origin), end.work, end.gap)
    words ^= jnp.where(turns == _NEVER, 0, flips >> turns & 1)
    if nodes.feeds.any():
        fed = _xor(words[:, None] * _of_node(nodes.feeds, number)[..., None, None], 0)
        paths = paths._replace(sums=paths.sums ^ fed)
    return words, origin, paths
