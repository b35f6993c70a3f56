"""The moves of annealing, on many kernels at once: pure JAX, chains on the last axis."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from pz_jax.kernel.cost import SINGULAR, basis_ranks, row_costs
from pz_jax.kernel.distances import row_distances
from pz_jax.kernel.words import Basis, basis_of, random_column_swap, swap_columns
from pz_jax.kernel.xla import materialize

KEEP_ORDER, KEEP_VALUES, KEEP_EXPONENT = range(3)
STEPS = 16  # per call of `advance`


class Chains(NamedTuple):
    """B Markov chains. Rows count from the bottom."""

    basis: Basis  # uint32[ℓ, B]
    costs: Array  # int32[ℓ, B], per row
    distances: Array  # int32[ℓ, B]
    best_rows: Array  # uint32[ℓ, B]: the cheapest kernel seen that meets the rule
    best_cost: Array  # int32[B]


class Rule(NamedTuple):
    """What a change of rows must preserve."""

    keep: Array | int  # KEEP_ORDER, KEEP_VALUES or KEEP_EXPONENT
    least: Array | float = 0.0  # the sum of log distances that a kernel needs
    penalty: Array | float = 0.0  # energy per unit by which that sum falls short


def _log_sum(distances: Array) -> Array:
    return jnp.log(distances.astype(jnp.float32)).sum(axis=0)


def _record(chains: Chains, rule: Rule) -> Chains:
    total = chains.costs.sum(axis=0)
    better = materialize((total < chains.best_cost) & (_log_sum(chains.distances) >= rule.least))
    return chains._replace(
        best_rows=jnp.where(better, chains.basis.rows, chains.best_rows),
        best_cost=jnp.where(better, total, chains.best_cost),
    )


def _choose(accept: Array, new: Basis, old: Basis) -> Basis:
    return Basis(jnp.where(accept, new.rows, old.rows), jnp.where(accept, new.duals, old.duals))


def _uniform(bits: Array) -> Array:
    """A float in (0, 1) from the low 16 bits."""
    return ((bits & 0xFFFF).astype(jnp.float32) + 0.5) / 65536


def _swap_move(chains: Chains, bits: Array, temperature: Array, model: str) -> Chains:
    """Reorders columns, which changes the cost and nothing else. `bits` is uint32[2, B]."""
    mask, shift = materialize(random_column_swap(bits[0], len(chains.costs)))
    trial = materialize(Basis(*(swap_columns(words, mask, shift) for words in chains.basis)))
    costs = row_costs(basis_ranks(trial), model)
    limit = chains.costs.sum(axis=0) * _uniform(bits[1]) ** -temperature
    accept = materialize(costs.sum(axis=0) <= limit)
    return chains._replace(
        basis=_choose(accept, trial, chains.basis), costs=jnp.where(accept, costs, chains.costs)
    )


def _exchange_move(
    chains: Chains, bits: Array, parity: Array, temperature: Array, rule: Rule, model: str
) -> Chains:
    """Replaces every second code of the chain. `bits` is uint32[ℓ, B].

    Between the codes below rows (a, b) and above them lie three codes, which add a, b or a + b.
    Choosing another changes those two phases alone, so all pairs are tried in one evaluation.
    """
    ell = len(chains.costs)
    index = jnp.arange(ell)
    partner = jnp.clip(index + 1 - 2 * ((index + parity) % 2), 0, ell - 1)
    lower, upper = (partner > index)[:, None], (partner < index)[:, None]
    bits = bits[jnp.minimum(index, partner)]
    add = (bits >> 31) != 0
    rows, duals = chains.basis
    # (a, b) becomes (b, a) or (a + b, a); the duals take the inverse transpose of that.
    trial = Basis(
        jnp.where(add & lower, rows[partner] ^ rows, rows[partner]),
        jnp.where(add & upper, duals[partner] ^ duals, duals[partner]),
    )
    trial = materialize(trial)
    costs, distances = row_costs(basis_ranks(trial), model), materialize(row_distances(trial))

    old = chains.distances
    same = (distances == old) & (distances[partner] == old[partner])
    swapped = (distances == old[partner]) & (distances[partner] == old)
    allowed = same | (swapped & (rule.keep == KEEP_VALUES)) | (rule.keep == KEEP_EXPONENT)
    gain = jnp.log((distances * distances[partner]) / (old * old[partner]))
    shortfall = materialize(rule.least - _log_sum(old))
    fine = rule.penalty * (jnp.maximum(shortfall - gain, 0) - jnp.maximum(shortfall, 0))
    rise = costs - chains.costs
    energy = jnp.log1p((rise + rise[partner]) / chains.costs.sum(axis=0)) + fine
    accept = materialize(allowed & (energy <= -temperature * jnp.log(_uniform(bits))))
    return chains._replace(
        basis=_choose(accept, trial, chains.basis),
        costs=jnp.where(accept, costs, chains.costs),
        distances=jnp.where(accept, distances, old),
    )


@partial(jax.jit, static_argnames=("model", "exchange"))
def begin(rows: Array, model: str, exchange: bool = True) -> Chains:
    """Chains that start from `rows` [ℓ, B]. Only a move of rows needs their distances."""
    basis = basis_of(rows)
    costs = row_costs(basis_ranks(basis), model)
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

    `seed` is uint32[2]. The energy is log cost, so `temperature` [B] suits every size.
    """
    ell, count = chains.costs.shape
    key = jax.random.wrap_key_data(seed, impl="threefry2x32")
    bits = jax.random.bits(key, (STEPS, 2 * swaps + (ell if exchange else 0), count))

    def swap(chains: Chains, bits: Array) -> tuple[Chains, None]:
        return _swap_move(chains, bits, temperature, model), None

    def step(chains: Chains, inputs: tuple[Array, Array]) -> tuple[Chains, None]:
        n, bits = inputs
        chains = lax.scan(swap, chains, bits[: 2 * swaps].reshape(swaps, 2, count))[0]
        if exchange:
            chains = _exchange_move(chains, bits[2 * swaps :], n % 2, temperature, rule, model)
        return _record(chains, rule), None

    return lax.scan(step, _record(chains, rule), (jnp.arange(STEPS), bits))[0]
