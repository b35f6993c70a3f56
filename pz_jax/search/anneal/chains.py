"""A round of annealing, on many chains at once: pure JAX, chains on the last axis."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from pz_jax.kernel.cost import SINGULAR
from pz_jax.kernel.distances import row_distances
from pz_jax.kernel.words import Basis, basis_of
from pz_jax.kernel.xla import stored
from pz_jax.runtime.devices import own_bits
from pz_jax.search.anneal.holes import price
from pz_jax.search.anneal.moves import Exchange, choose, column_move, random_exchange
from pz_jax.search.anneal.rules import Rule
from pz_jax.search.anneal.scaling import Tracked, exchanged_sample, new_sample, rough_scaling


class Setup(NamedTuple):
    """What is fixed when compiling."""

    model: str
    steps: int  # in a round
    swaps: int  # moves of columns in a step
    moves_rows: bool = True  # whether a step ends with a move of rows
    by_distances: bool = True  # whether the rule judges that move
    by_scaling: bool = False  # whether μ does too


class Chains(NamedTuple):
    """B Markov chains. Rows count from the bottom."""

    basis: Basis  # uint32[width, B]: any holes and then the rows, with the columns as costed
    plain: Basis | None  # uint32[ℓ, B]: the rows alone, whose columns never move
    costs: Array  # int32[ℓ, B], per row
    distances: Array  # int32[ℓ, B]
    best_rows: Array  # uint32[width, B]: the cheapest kernel seen that meets the rule on distances
    best_cost: Array  # int32[B]


class Figures(NamedTuple):
    """float32[B], as a round begins: then no move has been chosen by its sample of orders."""

    shortfall: Array
    scaling: Array


@stored
def _is_record(total: Array, chains: Chains, rule: Rule) -> Array:
    return (total < chains.best_cost) & (rule.shortfall(chains.distances) <= 0)


def _record(chains: Chains, rule: Rule) -> Chains:
    total = chains.costs.sum(axis=0)
    better = _is_record(total, chains, rule)
    return chains._replace(
        best_rows=jnp.where(better, chains.basis.rows, chains.best_rows),
        best_cost=jnp.where(better, total, chains.best_cost),
    )


_Walk = tuple[Chains, Tracked | None]


def _row_move(
    walk: _Walk, exchange: Exchange, temperature: Array, rule: Rule, offset: Array, setup: Setup
) -> _Walk:
    """`offset` [B] is what the rough μ lacks of the true one."""
    (chains, tracked), ell = walk, len(walk[0].costs)

    def above_holes(new: Basis) -> Basis:
        pairs = zip(chains.basis, new, strict=True)
        return Basis(*(jnp.concatenate([old[:-ell], rows]) for old, rows in pairs))

    real = Basis(*(words[-ell:] for words in chains.basis))
    moved, plain = exchange.applied(real), chains.plain and exchange.applied(chains.plain)
    costs, distances = price(setup.model, ell, above_holes(moved)), chains.distances
    energy = jnp.log1p(exchange.both(costs - chains.costs) / chains.costs.sum(axis=0))
    allowed: Array | bool = True
    if setup.by_distances:
        distances = row_distances(plain or moved)
        allowed, penalty = rule.judge(exchange, chains.distances, distances)
        energy += penalty
    if tracked and chains.plain:
        trial = Tracked.of(exchanged_sample(exchange, tracked.sample, chains.plain.duals))
        before = tracked.shares.sum(axis=0)
        after = before + exchange.both(trial.shares - tracked.shares)
        old, new = (rule.scaling_energy(rough_scaling(ell, x) + offset) for x in (before, after))
        energy += new - old
    accept = exchange.accepts(energy, temperature, allowed)
    return chains._replace(
        basis=above_holes(choose(accept, moved, real)),
        plain=plain and chains.plain and choose(accept, plain, chains.plain),
        costs=jnp.where(accept, costs, chains.costs),
        distances=jnp.where(accept, distances, chains.distances),
    ), tracked and tracked.replaced(accept, trial)


@partial(jax.jit, static_argnames="setup")
def begin(rows: Array, plain_rows: Array | None, setup: Setup) -> Chains:
    """Chains that start from `rows`. Those with holes, or judged by μ, need `plain_rows` too."""
    basis, plain = basis_of(rows), None if plain_rows is None else basis_of(plain_rows)
    costs = price(setup.model, len((plain or basis).rows), basis)
    distances = row_distances(plain or basis) if setup.by_distances else jnp.ones_like(costs)
    return Chains(basis, plain, costs, distances, rows, jnp.full_like(costs[0], SINGULAR))


def advance(
    chains: Chains, seed: Array, temperature: Array, rule: Rule, setup: Setup
) -> tuple[Figures, Chains]:
    """One round. `seed` is uint32[2]. The energy is log cost, so a temperature suits every size."""
    (ell, count), swaps = chains.costs.shape, setup.swaps
    key = jax.random.wrap_key_data(seed, impl="threefry2x32")
    tracked, scaling, offset = None, jnp.zeros(count), jnp.zeros(count)
    if setup.by_scaling and chains.plain:
        order_key, key = jax.random.split(key)
        sample, scaling = new_sample(chains.plain.rows, order_key)
        tracked = Tracked.of(sample)
        offset = scaling - rough_scaling(ell, tracked.shares.sum(axis=0))

    def swap(chains: Chains, bits: Array) -> tuple[Chains, None]:
        priced = partial(price, setup.model, ell)
        basis, costs = column_move(chains.basis, chains.costs, bits, temperature, priced)
        return chains._replace(basis=basis, costs=costs), None

    def step(walk: _Walk, inputs: tuple[Array, Array]) -> tuple[_Walk, None]:
        (chains, tracked), (n, bits) = walk, inputs
        chains = lax.scan(swap, chains, bits[: 2 * swaps].reshape(swaps, 2, count))[0]
        if setup.moves_rows:
            move = random_exchange(bits[2 * swaps :], n % 2)
            chains, tracked = _row_move((chains, tracked), move, temperature, rule, offset, setup)
        return (_record(chains, rule), tracked), None

    bits = own_bits(key, (setup.steps, 2 * swaps + ell * setup.moves_rows, count))
    after, _ = lax.scan(step, (_record(chains, rule), tracked), (jnp.arange(setup.steps), bits))[0]
    return Figures(rule.shortfall(chains.distances), scaling), after
