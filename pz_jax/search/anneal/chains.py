"""A round of annealing, on many chains at once: pure JAX, chains on the last axis."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from pz_jax.kernel.cost import whole_cost
from pz_jax.kernel.distances import row_distances
from pz_jax.kernel.objectives import Objective
from pz_jax.kernel.prices import SINGULAR
from pz_jax.kernel.words import Basis, basis_of
from pz_jax.kernel.xla import materialized
from pz_jax.runtime.devices import own_bits
from pz_jax.search.anneal.energies import cost_terms
from pz_jax.search.anneal.moves import (
    Exchange,
    choose,
    column_move,
    metropolis,
    random_exchange,
    single_exchange,
    with_row_added,
)
from pz_jax.search.anneal.rules import Rule
from pz_jax.search.anneal.scaling import Tracked, exchanged_sample, new_sample, rough_scaling


class Setup(NamedTuple):
    """What is fixed when compiling."""

    objective: Objective
    steps: int  # in a round
    swaps: int  # moves of columns in a step
    moves_rows: bool = True  # whether a step ends with a move of rows
    by_distances: bool = True  # whether the rule judges that move
    by_scaling: bool = False  # whether μ does too


class Chains(NamedTuple):
    """B Markov chains. Rows count from the bottom."""

    basis: Basis  # uint32[width, B]: any holes and then the rows, with the columns as costed
    plain: Basis | None  # uint32[ℓ, B]: the rows alone, whose columns never move
    cost_terms: Array  # [n, B]: terms whose sum the moves try to lower
    cost: Array  # int32[B], as of the end of a step
    distances: Array  # int32[ℓ, B]
    best_rows: Array  # uint32[width, B]: the cheapest kernel seen that meets the rule on distances
    best_cost: Array  # int32[B]

    @property
    def energy(self) -> np.ndarray:
        """[B], on the host. It is a logarithm, so that one temperature suits every size."""
        return np.log(np.maximum(self.cost_terms.sum(axis=0), 1e-9))


class Figures(NamedTuple):
    """float32[B], as a round begins: then no move has been chosen by its sample of orders."""

    shortfall: Array
    scaling: Array


@materialized
def _is_record(total: Array, chains: Chains, rule: Rule) -> Array:
    return (total < chains.best_cost) & (rule.shortfall(chains.distances) <= 0)


def _cost(objective: Objective, basis: Basis, terms: Array) -> Array:
    return terms.sum(axis=0) if objective.additive else whole_cost(objective, basis)


def _record(chains: Chains, rule: Rule, objective: Objective) -> Chains:
    cost = _cost(objective, chains.basis, chains.cost_terms)
    better = _is_record(cost, chains, rule)
    return chains._replace(
        cost=cost,
        best_rows=jnp.where(better, chains.basis.rows, chains.best_rows),
        best_cost=jnp.where(better, cost, chains.best_cost),
    )


_Walk = tuple[Chains, Tracked | None]


def _with_rows(padded: Basis, new: Basis) -> Basis:
    """The `new` rows above the holes of `padded`."""
    holes = len(padded.rows) - len(new.rows)
    pairs = zip(padded, new, strict=True)
    return Basis(*(jnp.concatenate([old[:holes], words]) for old, words in pairs))


def _scaling_change(
    exchange: Exchange, old: Tracked, new: Tracked, rule: Rule, offset: Array
) -> Array:
    """What each pair adds to the penalty on μ. The rough μ lacks `offset` [B] of the true one."""

    def penalty(eigenvalue: Array) -> Array:
        return rule.scaling_energy(rough_scaling(len(old.shares), eigenvalue) + offset)

    before = old.shares.sum(axis=0)
    after = before + exchange.both(new.shares - old.shares)
    return penalty(after) - penalty(before)


def _row_move(
    walk: _Walk, exchange: Exchange, temperature: Array, rule: Rule, offset: Array, setup: Setup
) -> _Walk:
    """Tries a new code between the rows of each pair, and keeps it by the Metropolis rule."""
    chains, tracked = walk
    ell = len(chains.distances)
    additive = setup.objective.additive
    real = Basis(*(words[-ell:] for words in chains.basis))
    moved = exchange.applied(real)
    plain = exchange.applied(chains.plain) if chains.plain else None

    terms = cost_terms(setup.objective, ell, _with_rows(chains.basis, moved))
    change = terms - chains.cost_terms
    if additive:
        change = exchange.both(change)
    energy = jnp.log1p(change / chains.cost_terms.sum(axis=0))
    allowed: Array | bool = True
    distances = chains.distances
    if setup.by_distances:
        distances = row_distances(plain or moved)
        allowed, penalty = rule.judge(exchange, chains.distances, distances)
        energy += penalty
    if tracked and chains.plain:
        trial = Tracked.of(exchanged_sample(exchange, tracked.sample, chains.plain.duals))
        energy += _scaling_change(exchange, tracked, trial, rule, offset)

    accept = exchange.accepts(energy, temperature, allowed)
    if tracked:
        tracked = tracked.replaced(accept, trial)
    if plain and chains.plain:
        plain = choose(accept, plain, chains.plain)
    repriced = accept if additive else (accept & exchange.lower).any(axis=0)
    chains = chains._replace(
        basis=_with_rows(chains.basis, choose(accept, moved, real)),
        plain=plain,
        cost_terms=jnp.where(repriced, terms, chains.cost_terms),
        distances=jnp.where(accept, distances, chains.distances),
    )
    return chains, tracked


def _word_move(chains: Chains, bits: Array, temperature: Array, objective: Objective) -> Chains:
    """Tries another word of a row's coset, which only an extra term can tell from the first."""
    trial = with_row_added(chains.basis, bits[0])
    terms = cost_terms(objective, len(trial.rows), trial)
    accept = metropolis(terms, chains.cost_terms, bits[1], temperature)
    plain = chains.plain
    if plain:
        plain = choose(accept, with_row_added(plain, bits[0]), plain)
    return chains._replace(
        basis=choose(accept, trial, chains.basis),
        plain=plain,
        cost_terms=jnp.where(accept, terms, chains.cost_terms),
    )


@partial(jax.jit, static_argnames="setup")
def begin(rows: Array, plain_rows: Array | None, setup: Setup) -> Chains:
    """Chains that start from `rows`. Those with holes, or judged by μ, need `plain_rows` too."""
    basis = basis_of(rows)
    plain = None if plain_rows is None else basis_of(plain_rows)
    real = plain or basis
    terms = cost_terms(setup.objective, len(real.rows), basis)
    cost = _cost(setup.objective, basis, terms)
    distances = row_distances(real) if setup.by_distances else jnp.ones_like(real.rows, jnp.int32)
    return Chains(basis, plain, terms, cost, distances, rows, jnp.full_like(cost, SINGULAR))


def advance(
    chains: Chains, seed: Array, temperature: Array, rule: Rule, setup: Setup
) -> tuple[Figures, Chains]:
    """One round. `seed` is uint32[2]."""
    ell, count = chains.distances.shape
    objective = setup.objective
    key = jax.random.wrap_key_data(seed, impl="threefry2x32")
    tracked = None
    scaling = jnp.zeros(count)
    offset = jnp.zeros(count)
    if setup.by_scaling and chains.plain:
        order_key, key = jax.random.split(key)
        sample, scaling = new_sample(chains.plain.rows, order_key)
        tracked = Tracked.of(sample)
        offset = scaling - rough_scaling(ell, tracked.shares.sum(axis=0))

    # How many random words a step takes for its moves of columns, of rows, and within cosets.
    for_columns = 2 * setup.swaps
    for_rows = ell if setup.moves_rows else 0
    for_words = 2 if setup.moves_rows and objective.extra else 0

    def swap(chains: Chains, bits: Array) -> tuple[Chains, None]:
        priced = partial(cost_terms, objective, ell)
        basis, terms = column_move(chains.basis, chains.cost_terms, bits, temperature, priced)
        return chains._replace(basis=basis, cost_terms=terms), None

    def step(walk: _Walk, inputs: tuple[Array, Array]) -> tuple[_Walk, None]:
        chains, tracked = walk
        n, bits = inputs
        chains = lax.scan(swap, chains, bits[:for_columns].reshape(setup.swaps, 2, count))[0]
        if for_rows:
            row_bits = bits[for_columns : for_columns + for_rows]
            if objective.additive:
                move = random_exchange(row_bits, n % 2)
            else:
                move = single_exchange(row_bits, n % (ell - 1))
            chains, tracked = _row_move((chains, tracked), move, temperature, rule, offset, setup)
        if for_words:
            chains = _word_move(chains, bits[-for_words:], temperature, objective)
        return (_record(chains, rule, objective), tracked), None

    bits = own_bits(key, (setup.steps, for_columns + for_rows + for_words, count))
    first = _record(chains, rule, objective), tracked
    after, _ = lax.scan(step, first, (jnp.arange(setup.steps), bits))[0]
    return Figures(rule.shortfall(chains.distances), scaling), after
