"""The price, the share of μ and the distance of every row that a window can have: pure JAX.

When some columns are known, the sums of a window that they cannot tell from a word of the code
below it form a *hidden* subspace. All three figures follow from such subspaces: the price from
those of the sections, and the others from those of random orders of the columns.
"""

from functools import cache
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from pz_jax.kernel import wide
from pz_jax.kernel.cost import priced
from pz_jax.kernel.objectives import Objective
from pz_jax.kernel.sampling import Reduced
from pz_jax.kernel.shares import share_grid, unpolarized
from pz_jax.kernel.wide import Words
from pz_jax.kernel.words import span
from pz_jax.kernel.xla import materialized
from pz_jax.search.anneal.windows.lattice import ROWS, lattice

_GROWTH = 3  # the bit of `_edge_table` above a dimension


def _spans(points: list[Array]) -> list[Array]:
    """The node of the first of the `points`, that of the first two, and so on."""
    joined = jnp.asarray(lattice().joined)
    nodes = [jnp.zeros_like(points[0], jnp.int32)]
    for point in points:
        node = joined.at[nodes[-1], point.astype(jnp.int32)].get(mode="promise_in_bounds")
        nodes.append(materialized(jnp.asarray)(node))
    return nodes[1:]


class Sections(NamedTuple):
    """What decides the prices of windows [...]."""

    hidden: Array  # int32[..., 4, S]: the node that each of `kernel.windows.probes` hides
    below: Array  # the dimension that it hides of all lower windows


def sections_of(probed: Reduced) -> Sections:
    """From the rows under the probes."""
    is_hidden = probed.words == 0
    hidden = _spans(list(jnp.where(is_hidden, probed.points, 0).swapaxes(0, 1)))[-1]
    counts = is_hidden.sum(axis=1, dtype=jnp.int32)
    below = jnp.cumsum(counts, axis=0) - counts
    return Sections(*(x.reshape(len(x), 4, -1) for x in (hidden, below)))


@cache
def _edge_table() -> np.ndarray:
    """int8[nodes, edges]: the dimension shared with the lower node, and any that the edge adds."""
    graph = lattice()
    lower = graph.shared[:, graph.lower]
    added = graph.shared[:, graph.upper] - lower
    return (lower | (added << _GROWTH)).astype(np.int8)


class _Hidden(NamedTuple):
    """int32[S, edges]: the dimensions that one probe of each section hides."""

    below: Array  # of the code below the edge's row
    added: Array  # 1 if that row adds to them, and else 0


@materialized
def edge_prices(
    objective: Objective, sections: Sections, joins: Array, base: Array, blanks: Array, ell: int
) -> Array:
    """float32[edges], for one window.

    It has `base` rows below it, of which the lowest `blanks` are 0 and only shift the windows.
    `joins` [S] says which sections have a real column in each half.
    """
    graph = lattice()
    table = jnp.asarray(_edge_table())

    def dimensions(hidden: Array, below: Array) -> _Hidden:
        entries, below = materialized(lambda: (table[hidden], below[:, None]))()
        entries = entries.astype(jnp.int32)
        return _Hidden(below + (entries & (2**_GROWTH - 1)), entries >> _GROWTH)

    inside, outside, left, right = map(dimensions, *sections)
    rows = materialized(jnp.add)(base, graph.dimension[graph.upper])
    w = outside.below - left.below - right.below + blanks
    v = rows - inside.below - inside.added - outside.below + blanks
    rebuilt = ((left.added | right.added) != 0) | (rows - blanks == ell)
    prices = materialized(lambda: priced(objective, w, v, rebuilt).astype(jnp.float32))()
    return jnp.matmul(joins.astype(jnp.float32), prices, precision="highest")


@materialized
def _latest_first(sample: Reduced) -> list[Array]:
    """Each pivot's step, above its point."""
    keys = list(materialized(lambda: wide.leading_zeros(sample.words) << ROWS | sample.points)())
    for stop in range(ROWS - 1, 0, -1):
        for n in range(stop):
            keys[n : n + 2] = jnp.maximum(keys[n], keys[n + 1]), jnp.minimum(keys[n], keys[n + 1])
    return keys


@materialized
def edge_shares(sample: Reduced, ell: int) -> Array:
    """float32[edges]: of the eigenvalue that gives μ, from one window's `sample` [ROWS, N]."""
    graph = lattice()
    keys = _latest_first(sample)
    steps = [jnp.minimum(key >> ROWS, ell - 1).astype(jnp.int32) for key in keys]
    hidden = _spans([key & 2**ROWS - 1 for key in keys])

    # At each pivot's step, one hidden subspace gives way to the next smaller one.
    def tally(nodes: list[Array], steps: list[Array]) -> Array:
        places = jnp.concatenate(nodes) * ell + jnp.concatenate(steps)
        counts = jnp.zeros(len(graph.dimension) * ell, jnp.int32)
        return counts.at[places].add(1, mode="promise_in_bounds").reshape(-1, ell)

    counts = materialized(jnp.subtract)(tally(hidden, steps), tally(hidden[:-1], steps[1:]))
    grid = share_grid(ell)
    chances = jnp.matmul(counts.astype(jnp.float32), grid.lost / len(keys[0]), precision="highest")
    erased_bits = jnp.matmul(graph.shared.astype(np.float32), chances, precision="highest")
    erased = materialized(lambda: erased_bits[graph.upper] - erased_bits[graph.lower])()
    return jnp.matmul(materialized(unpolarized)(erased), grid.weights, precision="highest")


@materialized
def edge_distances(sample: Reduced) -> Array:
    """int32[edges]: the least weight that one window's `sample` [ROWS, N] has in each coset."""
    # Undo the elimination inside the window, so that a sum is the same point in every order.
    rows: list[Words] = []
    for word, point in zip(sample.words, sample.points, strict=True):
        for k, row in enumerate(rows):
            word ^= row * wide.bit_at(point, k)
        rows.append(materialized(lambda x: x)(word))
    weights = materialized(lambda: wide.weight(span(wide.stacked(rows))))().min(axis=1)
    return jnp.where(lattice().adds, weights, np.iinfo(np.int32).max).min(axis=1)
