"""Exact search: dynamic programming over chains of codes, for every column order that differs.

A row's cost depends only on the codes below and above it, so a cheapest kernel is a shortest path.
docs/searching.md gives the argument that no kernel is missed.
"""

import itertools
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pz_jax.kernel import host
from pz_jax.kernel.batching import in_chunks
from pz_jax.kernel.cost import basis_ranks, row_cost
from pz_jax.kernel.objectives import COST_MODELS, Objective
from pz_jax.kernel.prices import SINGULAR
from pz_jax.kernel.probes import treats_halves_alike
from pz_jax.kernel.profiles import Profile
from pz_jax.kernel.wide import ONE
from pz_jax.kernel.words import basis_of
from pz_jax.kernel.xla import batch_to_last, materialized
from pz_jax.runtime.budget import Budget
from pz_jax.search.exact.anchors import anchor_redundancy, anchors, column_orders
from pz_jax.search.exact.lattice import Level, TooLarge, chain_lattice
from pz_jax.search.result import FROM_NOTHING, Found, OnImprove
from pz_jax.search.starts.cosets import TABLE_BITS

_BATCH = 4096
_ORDER_LIMIT = 20_000_000
_PAIR_LIMIT = 8_000_000  # (order, edge) pairs in memory at once


class Proof(NamedTuple):
    best: Found | None
    lower_bound: int  # no kernel costs less
    finished: bool  # `best` is optimal or, if it is None, no kernel has the profile
    orders: int  # column orders that had to be covered


class _OutOfTime(Exception):
    pass


@materialized
def _reordered(rows: Array, order: Array) -> Array:
    return jnp.asarray(sum(((rows >> column) & ONE) << j for j, column in enumerate(order)))


@partial(jax.jit, static_argnames="objective")
def _reordered_costs(pairs: Array, k: Array, objective: Objective) -> Array:
    """The cost of row k for each of `pairs` uint32[B, 2, ℓ]: rows, and a column order."""

    def chunk(pairs: Array) -> Array:
        return row_cost(basis_ranks(basis_of(_reordered(*batch_to_last(pairs)))), k, objective)

    return in_chunks(chunk, 256, pairs)


def _edge_costs(
    layer: Level,
    k: int,
    edges: np.ndarray,
    orders: np.ndarray,
    objective: Objective,
    tick: Callable[[], None],
) -> np.ndarray:
    costs = []
    for start in range(0, len(edges), _BATCH):
        tick()
        part = slice(start, start + _BATCH)
        pairs = np.zeros((_BATCH, 2, orders.shape[1]), np.uint32)
        pairs[: len(edges[part]), 0] = layer.rows[edges[part]]
        pairs[: len(edges[part]), 1] = orders[part]
        costs.append(_reordered_costs(pairs, np.uint32(k), objective))
    return np.concatenate(costs)[: len(edges)]


def _cheapest_path(
    layers: list[Level],
    orders: np.ndarray,
    limit: int,
    objective: Objective,
    tick: Callable[[], None],
) -> Found | None:
    """The cheapest kernel below `limit` under any of these orders, going from the top row down."""
    order, node, cost = np.arange(len(orders)), *np.zeros((2, len(orders)), np.int64)
    trail = []
    for k, layer in reversed(list(enumerate(layers))):
        fan = layer.first[node + 1] - layer.first[node]
        source = np.repeat(np.arange(len(node)), fan)
        edge = np.arange(len(source)) + np.repeat(layer.first[node] - (fan.cumsum() - fan), fan)
        paid = _edge_costs(layer, k, edge, orders[order[source]], objective, tick)
        cost = cost[source] + paid if objective.additive else np.maximum(cost[source], paid)
        if not len(kept := np.flatnonzero(cost < limit)):
            return None
        state = order[source[kept]] * len(layer.lower) + layer.lower[edge[kept]]
        ranking = np.lexsort((cost[kept], state))
        kept = kept[ranking[np.diff(state[ranking], prepend=-1) != 0]]
        order = order[source[kept]]
        node = layer.lower[edge[kept]]
        cost = cost[kept]
        trail.append((source[kept], layer.rows[edge[kept], k]))
    at = winner = int(cost.argmin())
    rows = []
    for sources, words in reversed(trail):
        rows.append(words[at])
        at = sources[at]
    kernel = host.to_matrix(rows)[:, orders[order[winner]]]
    return Found(int(cost[winner]), host.to_rows(kernel), FROM_NOTHING)


def _cases(
    profile: Profile, free_order: bool, tick: Callable[[], None]
) -> list[tuple[list[Level], np.ndarray]]:
    """Lattices and column orders that between them hold a copy of every kernel."""
    ell = len(profile)
    if ell > TABLE_BITS:
        raise TooLarge
    if free_order:
        # No level of the chain has a known distance, so take the whole space in its one order.
        layers = chain_lattice(profile, tuple(host.units(ell)), True, tick)
        return [(layers, np.arange(ell, dtype=np.uint8)[None])] if layers else []
    cases = []
    size = 0
    for anchor in anchors(profile, anchor_redundancy(profile), tick):
        if layers := chain_lattice(profile, anchor.rows, False, tick):
            limited = itertools.islice(column_orders(anchor.automorphisms, tick), _ORDER_LIMIT)
            orders = np.fromiter(limited, np.dtype((np.uint8, ell)))
            if (
                size := size + len(orders) + sum(len(layer.lower) for layer in layers)
            ) >= _ORDER_LIMIT:
                raise TooLarge
            cases.append((layers, orders))
    return cases


def obstacle(objective: Objective, ell: int) -> str | None:
    """Why exact search cannot serve this objective, if it cannot."""
    if objective.planned:
        return "its prices only estimate the operations"
    if objective.extra:
        return "an extra term depends on the whole matrix, and the search goes row by row"
    if not treats_halves_alike(objective, ell):
        return "its price depends on a section's place, and the search skips mirrored column orders"
    return None


def exact_search(
    profile: Profile,
    objective: Objective,
    budget: Budget,
    *,
    free_order: bool = False,
    best: Found | None = None,
    on_improve: OnImprove | None = None,
) -> Proof:
    """Proves `best` optimal or finds the optimum. Out of time or memory, it returns a bound."""

    def tick() -> None:
        if budget.spent():
            raise _OutOfTime

    # Under a cost model, the top phase pays 1 or more for each of its ℓ − 1 sections.
    bound = len(profile) - 1 if objective in COST_MODELS else 0
    count = 0
    try:
        cases = _cases(profile, free_order, tick)
        count = sum(len(orders) for _, orders in cases)
        # Low limits prune nearly everything, so they give bounds early at little extra work.
        limits = [int(best.cost * share) for share in (0.3, 0.5, 0.7, 0.85)] if best else []
        for limit in [*limits, SINGULAR]:
            for layers, orders in cases:
                step = max(1, _PAIR_LIMIT // max(len(layer.lower) for layer in layers))
                for start in range(0, len(orders), step):
                    below = min(limit, best.cost) if best else limit
                    if found := _cheapest_path(
                        layers, orders[start : start + step], below, objective, tick
                    ):
                        best = found
                        if on_improve:
                            on_improve(found)
            if best and best.cost <= limit:
                return Proof(best, best.cost, True, count)
            bound = max(bound, limit)
    except (_OutOfTime, TooLarge):
        return Proof(best, bound, False, count)
    return Proof(None, bound, True, count)
