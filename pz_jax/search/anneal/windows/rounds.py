"""A round of window moves, on many chains at once: pure JAX, chains on the last axis."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from pz_jax.kernel import wide
from pz_jax.kernel.excess import (
    DISTANCES,
    FAR_FROM_THE_BOUND,
    SCALING,
    distance_terms,
    has_bounds,
    measured_excess,
    scaling_slope,
    usual_multipliers,
)
from pz_jax.kernel.goal import Goal
from pz_jax.kernel.holes import joining_sections, padded_cost
from pz_jax.kernel.orders import MANY_ORDERS, fixed_steps, with_columns_shuffled
from pz_jax.kernel.prices import SATURATED
from pz_jax.kernel.sampling import Reduced, by_blocks, reduced, reordered
from pz_jax.kernel.swaps import with_best_swap
from pz_jax.kernel.wide import Words
from pz_jax.kernel.windows import probes
from pz_jax.kernel.words import basis_of, image
from pz_jax.kernel.xla import short_map
from pz_jax.runtime.devices import own_bits
from pz_jax.search.anneal.windows import edges
from pz_jax.search.anneal.windows.lattice import POINTS, ROWS, drawn_path, lattice

STEPS = 5  # in a round
_SWAPS = 16  # of columns, which a step tries
_SMALL = 16  # up to this size, `MANY_ORDERS` give μ exactly, and a step needs fewer
_JUDGING_ORDERS = 4096
_NOMINAL_SCALING = 3.3
_SPREAD = 1.5  # of the first multipliers about the usual one, either way
_FORBIDDEN = 1e9  # an energy
_STEERING = 0.08  # the most by which a multiplier's logarithm moves in a round
_MARGINS = np.array([[0.002], [0]], np.float32)  # by which a chain aims to stay within its bounds
_RANGE = 16  # of a multiplier about the usual one, either way
_DEAREST = 50_000  # multipliers stop growing with the cost here, or no kernel could be planned


class Chains(NamedTuple):
    """B Markov chains. Rows count from the bottom."""

    padded: Words  # [width, B]: any holes and then the rows, with the columns as priced
    plain: Words  # [ℓ, B]: the rows alone, whose columns never move
    cost: Array  # int32[B]
    excess: Array  # float32[2, B]
    multipliers: Array  # float32[2, B]: the cost that a unit of excess is worth


def nominal(goal: Goal) -> Goal:
    """What to compile for. One program serves all bounds on μ."""
    return replace(goal, max_scaling=goal.max_scaling and _NOMINAL_SCALING)


def _key(seed: Array) -> Array:
    return jax.random.wrap_key_data(seed, impl="threefry2x32")


def _orders(ell: int) -> int:
    """Of the columns, behind a step. Their noise acts as heat."""
    return 1024 if ell <= _SMALL else 2048


def _window_count(ell: int) -> int:
    """Enough for all rows but the top one, wherever the windows begin. One row has no choice."""
    return -(-(ell + ROWS - 2) // ROWS)


def _shifted(rows: Words, blanks: Array) -> Words:
    """[ℓ + 2 ROWS]: the `rows`, with so many `blanks` of 0 below them, and more on top."""
    room = wide.each(lambda part: jnp.pad(part, (ROWS, 2 * ROWS)), rows)
    return wide.sliced(room, ROWS - blanks, len(rows) + 2 * ROWS)


def _rewritten(rows: Words, blanks: Array, paths: Array) -> Words:
    shifted = _shifted(rows, blanks)
    windows = jax.vmap(image)(shifted[: paths.size].reshape(paths.shape), paths)
    whole = wide.concatenated([windows.reshape(-1), shifted[paths.size :]])
    return wide.sliced(whole, blanks, len(rows))


def _with_windows_drawn(goal: Goal, chain: Chains, key: Array, temperature: Array) -> Chains:
    """Cuts one chain's rows into windows, and draws them all. None affects another."""
    ell = goal.ell
    graph = lattice()
    width = len(chain.padded)
    holes = chain.padded[: width - ell]
    real = chain.padded[width - ell :]
    count = _window_count(ell)
    cut_key, order_key, noise_key = jax.random.split(key, 3)
    blanks = jax.random.randint(cut_key, (), 0, ROWS, jnp.int32)

    joins = jnp.ones(width - 1, bool)
    if len(holes):
        joins = joining_sections(holes[:, None], width)[:, 0]
    probed = _shifted(real, blanks)[: count * ROWS, None] & probes(width)
    sections = edges.sections_of(reduced(probed, ROWS))

    shuffled = with_columns_shuffled(chain.plain, jax.random.bits(order_key, (), jnp.uint32))
    shuffled = _shifted(shuffled, blanks)[: count * ROWS]
    orders = fixed_steps(ell, _orders(ell))
    samples = by_blocks(lambda orders: reduced(reordered(shuffled, orders), ROWS), orders)

    def path_of(window: tuple[Array, edges.Sections, Reduced, Array]) -> Array:
        base, sections, sample, gumbel = window
        energies = edges.edge_prices(goal.objective, sections, joins, base, blanks, ell)
        row = base - blanks + graph.dimension[graph.lower]
        if has_bounds(goal)[SCALING]:
            shares = edges.edge_shares(sample, ell)
            energies += chain.multipliers[SCALING] * scaling_slope(goal) * shares
        if has_bounds(goal)[DISTANCES]:
            distances = jnp.maximum(edges.edge_distances(sample), 1)
            terms = distance_terms(goal, distances, jnp.clip(row, 0, ell - 1))
            energies += chain.multipliers[DISTANCES] * terms
        stays = graph.standing[graph.lower] & graph.standing[graph.upper]
        of_blanks = jnp.where(stays, 0, _FORBIDDEN)
        is_real = (row >= 0) & (row < ell)
        heat = temperature * jnp.maximum(chain.cost, 1)
        return drawn_path(jnp.where(is_real, energies / heat, of_blanks), gumbel)

    bases = ROWS * jnp.arange(count, dtype=jnp.int32)
    gumbel = jax.random.gumbel(noise_key, (count, ROWS, POINTS))
    paths = short_map(path_of, (bases, sections, samples, gumbel))
    return chain._replace(
        padded=wide.concatenated([holes, _rewritten(real, blanks, paths)]),
        plain=_rewritten(chain.plain, blanks, paths),
    )


@partial(jax.jit, static_argnums=0)
def begin(goal: Goal, padded: Words, plain: Words) -> Chains:
    cost = padded_cost(goal.objective, goal.ell, basis_of(padded))
    factors = np.geomspace(1 / _SPREAD, _SPREAD, len(cost), dtype=np.float32)
    multipliers = usual_multipliers(goal)[:, None] * factors * jnp.maximum(cost, 1)
    return Chains(padded, plain, cost, jnp.zeros_like(multipliers), multipliers)


def _steered(goal: Goal, chains: Chains) -> Chains:
    """A multiplier rises while its chain misses the bound, and falls while it does better.

    It is a cost, and not a share of one. The front is about straight in the logarithm of the cost,
    so a chain would else run along all of it for the slightest change.
    """
    excess = chains.excess + _MARGINS
    far = np.array(FAR_FROM_THE_BOUND, np.float32)[:, None]
    steps = _STEERING * jnp.clip(excess / far, -1, 1)
    dearest = _DEAREST if goal.objective.planned else SATURATED
    usual = usual_multipliers(goal)[:, None] * jnp.clip(chains.cost, 1, dearest)
    multipliers = chains.multipliers * jnp.exp(steps)
    return chains._replace(multipliers=jnp.clip(multipliers, usual / _RANGE, usual * _RANGE))


def advance(chains: Chains, seed: Array, temperature: Array, bound: Array, goal: Goal) -> Chains:
    """One round. `seed` is uint32[2], and the `bound` on μ replaces that of the `nominal` goal."""
    key, judging_key = jax.random.split(_key(seed))
    transposed = partial(jax.tree.map, jnp.transpose)

    def drawn(given: tuple[Chains, Array]) -> Chains:
        chain, seed = given
        return _with_windows_drawn(goal, chain, _key(seed), temperature)

    def step(chains: Chains, bits: Array) -> tuple[Chains, None]:
        chains = transposed(short_map(drawn, transposed((chains, bits[:2]))))
        padded, cost = with_best_swap(goal.objective, goal.ell, chains.padded, bits[2:])
        return chains._replace(padded=padded, cost=cost), None

    bits = own_bits(key, (STEPS, 2 + _SWAPS, len(chains.cost)))
    chains = lax.scan(step, chains, bits)[0]
    shuffled = with_columns_shuffled(chains.plain, jax.random.bits(judging_key, (), jnp.uint32))
    orders = MANY_ORDERS if goal.ell <= _SMALL else _JUDGING_ORDERS
    excess = measured_excess(goal, shuffled, orders)
    excess = excess.at[SCALING].add((goal.max_scaling or 0) - bound)
    return _steered(goal, chains._replace(excess=excess))
