"""The subspaces of a window's sums, and paths through them."""

from functools import cache
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pz_jax.kernel.xla import materialized

ROWS = 5  # of a window. With 6, a move takes over ten times as long.
POINTS = 2**ROWS  # the sums. Bit i of one selects the window's i-th row from the bottom.


class Lattice(NamedTuple):
    """*Nodes* are subspaces, by rising dimension. An *edge* adds a point to one.

    Edges are in the order of their upper nodes. One of dimension d has 2^d − 1 of them.
    """

    dimension: np.ndarray  # [nodes]
    standing: np.ndarray  # bool[nodes]: whether the bottom rows span it, as they are
    joined: np.ndarray  # [nodes, POINTS]: the node that has this point as well
    shared: np.ndarray  # [nodes, nodes]: the dimension of their intersection
    lower: np.ndarray  # [edges]
    upper: np.ndarray
    point: np.ndarray  # [edges]: the least that it adds
    adds: np.ndarray  # bool[edges, POINTS]: all that it adds

    def level(self, dimension: int) -> slice:
        """The edges into the nodes of this dimension."""
        first, stop = np.searchsorted(self.dimension[self.upper], [dimension, dimension + 1])
        return slice(int(first), int(stop))


@cache
def lattice() -> Lattice:
    spaces = [frozenset({0})]
    numbers = {spaces[0]: 0}
    joined = []
    for space in spaces:
        larger = [space | {point ^ other for other in space} for point in range(POINTS)]
        for each in larger:
            if each not in numbers:
                numbers[each] = len(spaces)
                spaces.append(each)
        joined.append([numbers[each] for each in larger])
    has = np.array([[point in space for point in range(POINTS)] for space in spaces])
    edges = {(upper, lower) for lower, row in enumerate(joined) for upper in row if upper != lower}
    upper, lower = np.array(sorted(edges), np.int32).T
    adds = has[upper] & ~has[lower]
    return Lattice(
        dimension=np.log2(has.sum(axis=1)).astype(np.int32),
        standing=np.array([max(space) < len(space) for space in spaces]),
        joined=np.array(joined, np.int32),
        shared=np.log2(has.astype(int) @ has.T).astype(np.int32),
        lower=lower,
        upper=upper,
        point=adds.argmax(axis=1).astype(np.uint32),
        adds=adds,
    )


def drawn_path(energies: Array, gumbel: Array) -> Array:
    """uint32[ROWS]: the points of a path, whose chance is proportional to exp(−its `energies`).

    `energies` is float32[edges], and `gumbel` [ROWS, POINTS] is the noise.
    """
    graph = lattice()
    reach = jnp.zeros(1, jnp.float32)  # of each node of a level: the log of its paths' weight
    levels = []
    for dimension in range(1, ROWS + 1):
        edges = graph.level(dimension)
        lower = graph.lower[edges] - graph.lower[edges].min()
        logits = materialized(jnp.subtract)(reach[lower], energies[edges])
        logits = logits.reshape(-1, 2**dimension - 1)
        reach = materialized(jax.nn.logsumexp)(logits, axis=1)
        levels.append((logits, jnp.asarray(lower), jnp.asarray(graph.point[edges])))

    node = jnp.int32(0)
    points = []
    for (logits, lower, point), noise in zip(levels[::-1], gumbel, strict=True):
        count = logits.shape[1]
        edge = node * count + jnp.argmax(logits[node] + noise[:count]).astype(jnp.int32)
        points.append(point[edge])
        node = lower[edge]
    return jnp.stack(points[::-1])
