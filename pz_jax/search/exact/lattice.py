"""Every chain of codes with a given profile that passes through one code, as a layered graph."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pz_jax.kernel import host
from pz_jax.kernel.leaders import CosetTable, table_around, table_inside
from pz_jax.kernel.profiles import Profile

EDGE_LIMIT = 15_000_000  # keeps the graph within a few GiB

# A code in reduced echelon form, and the partial distances still to come, bottom first.
_Node = tuple[host.Rows, Profile]


class Level(NamedTuple):
    """The edges that add row k, grouped by their upper code."""

    first: np.ndarray  # int[upper codes + 1]: the edges of upper code n are first[n]:first[n + 1]
    lower: np.ndarray  # int[edges]
    rows: np.ndarray  # uint32[edges, ℓ]: the lower code, the new row, then the rest of a basis


class TooLarge(Exception):
    """The search does not fit in memory."""


def _grow(
    level: dict[_Node, CosetTable], free_order: bool, tick: Callable[[], None], max_edges: int
) -> tuple[dict[_Node, CosetTable], np.ndarray]:
    """The next level, and its edges as (upper, lower, word)."""
    tables: dict[_Node, CosetTable] = {}
    numbers: dict[_Node, int] = {}
    edges = [np.empty((0, 3), np.uint32)]
    count = 0
    for lower, ((code, rest), table) in enumerate(level.items()):
        tick()
        words = host.all_sums(table.generators)
        outgoing = []
        for distance in set(rest) if free_order else rest[:1]:
            position = rest.index(distance)
            later = rest[:position] + rest[position + 1 :]
            options = np.flatnonzero(table.weights == distance)
            for index, word in zip(options.tolist(), words[options].tolist(), strict=True):
                node = host.reduced([word], code), later
                if node not in numbers:
                    numbers[node], tables[node] = len(numbers), table.merge(index)
                    # A node and its table take as much memory as this many edges.
                    count += 4 + len(table.weights) // 256
                    if count > max_edges:
                        raise TooLarge
                outgoing.append((numbers[node], lower, word))
        edges.append(np.array(outgoing, np.uint32).reshape(-1, 3))
        count += len(outgoing)
    return tables, np.concatenate(edges)


def chain_lattice(
    profile: Profile, anchor: host.Rows, free_order: bool, tick: Callable[[], None]
) -> list[Level] | None:
    """The layers, bottom row first, without codes that lead nowhere; None if all do."""
    ell = len(profile)
    level: dict[_Node, CosetTable] = {((), profile[::-1]): table_inside(anchor)}
    codes = [[code for code, _ in level]]
    edges = list[np.ndarray]()
    for k in range(ell):
        if k == len(anchor):
            level = dict.fromkeys(level, table_around(anchor, ell))
        level, new = _grow(level, free_order, tick, EDGE_LIMIT - sum(map(len, edges)))
        if not level:
            return None
        codes.append([code for code, _ in level])
        edges.append(new)

    layers = []
    alive = np.array([0])
    for k in reversed(range(ell)):
        tick()
        kept = edges[k][np.isin(edges[k][:, 0], alive)]
        upper, lower, words = kept[np.argsort(kept[:, 0], kind="stable")].T
        upper = np.searchsorted(alive, upper)
        # Unit vectors away from a code's leading bits complete its basis.
        leads = [{row.bit_length() - 1 for row in codes[k + 1][n]} for n in alive]
        above = np.array(
            [[1 << j for j in range(ell) if j not in lead] for lead in leads], np.uint32
        )
        first = np.searchsorted(upper, np.arange(len(alive) + 1))
        alive, lower = np.unique(lower, return_inverse=True)
        below = np.array([codes[k][n] for n in alive], np.uint32)
        layers.append(Level(first, lower, np.hstack([below[lower], words[:, None], above[upper]])))
    return layers[::-1]
