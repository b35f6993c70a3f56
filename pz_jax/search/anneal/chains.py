"""Annealing chains for a cost model and a rule on distances: pure JAX, chains on the last axis."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from pz_jax.kernel.cost import SINGULAR, basis_ranks, row_costs
from pz_jax.kernel.distances import row_distances
from pz_jax.kernel.words import Basis, basis_of
from pz_jax.kernel.xla import stored
from pz_jax.runtime.devices import own_bits
from pz_jax.search.anneal.moves import choose, column_move, random_exchange
from pz_jax.search.anneal.rules import Rule

STEPS = 16  # per call of `advance`


class Chains(NamedTuple):
    """B Markov chains. Rows count from the bottom."""

    basis: Basis  # uint32[ℓ, B]
    costs: Array  # int32[ℓ, B], per row
    distances: Array  # int32[ℓ, B]
    best_rows: Array  # uint32[ℓ, B]: the cheapest kernel seen that meets the rule
    best_cost: Array  # int32[B]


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


def _price(model: str, basis: Basis) -> Array:
    return row_costs(basis_ranks(basis), model)


def _exchange_move(
    chains: Chains, bits: Array, parity: Array, temperature: Array, rule: Rule, model: str
) -> Chains:
    exchange = random_exchange(bits, parity)
    trial = exchange.applied(chains.basis)
    costs, distances = _price(model, trial), row_distances(trial)
    allowed, fine = rule.judge(exchange, chains.distances, distances)
    rise = exchange.both(costs - chains.costs) / chains.costs.sum(axis=0)
    accept = exchange.accepts(jnp.log1p(rise) + fine, temperature, allowed)
    return chains._replace(
        basis=choose(accept, trial, chains.basis),
        costs=jnp.where(accept, costs, chains.costs),
        distances=jnp.where(accept, distances, chains.distances),
    )


@partial(jax.jit, static_argnames=("model", "exchange"))
def begin(rows: Array, model: str, exchange: bool = True) -> Chains:
    """Chains that start from `rows` [ℓ, B]. Only a move of rows needs their distances."""
    basis = basis_of(rows)
    costs = _price(model, basis)
    distances = row_distances(basis) if exchange else jnp.ones_like(costs)
    return Chains(basis, costs, distances, rows, jnp.full_like(costs[0], SINGULAR))


@partial(jax.jit, static_argnames=("model", "swaps", "exchange"))
def advance(
    chains: Chains,
    seed: Array,
    temperature: Array,
    rule: Rule,
    *,
    model: str,
    swaps: int,
    exchange: bool = True,
) -> Chains:
    """Takes `STEPS` steps, each of `swaps` column moves and, if `exchange`, one move of rows.

    `seed` is uint32[2]. The energy is log cost, so one `temperature` suits every size.
    """
    ell, count = chains.costs.shape
    key = jax.random.wrap_key_data(seed, impl="threefry2x32")
    bits = own_bits(key, (STEPS, 2 * swaps + (ell if exchange else 0), count))

    def swap(chains: Chains, bits: Array) -> tuple[Chains, None]:
        price = partial(_price, model)
        basis, costs = column_move(chains.basis, chains.costs, bits, temperature, price)
        return chains._replace(basis=basis, costs=costs), None

    def step(chains: Chains, inputs: tuple[Array, Array]) -> tuple[Chains, None]:
        n, bits = inputs
        chains = lax.scan(swap, chains, bits[: 2 * swaps].reshape(swaps, 2, count))[0]
        if exchange:
            chains = _exchange_move(chains, bits[2 * swaps :], n % 2, temperature, rule, model)
        return _record(chains, rule), None

    return lax.scan(step, _record(chains, rule), (jnp.arange(STEPS), bits))[0]
