"""Annealing chains that weigh cost against the scaling exponent: pure JAX, chains on the last axis.

For the estimate of operations, a kernel is padded to a power of two with *holes*: columns that a
unit row below all others frees. Moving them about gives the sections a tree of any shape.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from pz_jax.kernel import sampling
from pz_jax.kernel.cost import basis_ranks, phase_table
from pz_jax.kernel.distances import row_distances
from pz_jax.kernel.sampling import Sample
from pz_jax.kernel.scaling import traced_exponent_of
from pz_jax.kernel.sections import split_sections
from pz_jax.kernel.words import Basis, basis_of, weight
from pz_jax.kernel.xla import fold, stored
from pz_jax.runtime.devices import own_bits
from pz_jax.search.anneal.moves import Exchange, choose, column_move, random_exchange
from pz_jax.search.anneal.rules import Rule

STEPS = 32  # per call of `advance`
_ORDERS = 1024  # of the columns, new at each call
_SOFTNESS = 0.008  # the fine on μ sets in over about this range, as its estimate is noisy


class Setup(NamedTuple):
    """What is fixed when compiling."""

    model: str
    by_distances: bool  # whether there is a `Rule`
    by_scaling: bool


class Aim(NamedTuple):
    rule: Rule
    scaling: Array | float  # the μ to reach
    penalty: Array | float  # energy per unit of μ above it


class Chains(NamedTuple):
    """B kernels, bottom row first, and their figures."""

    plain: Array  # uint32[ℓ, B], whose columns never move
    padded: Array  # uint32[width, B]: the same rows above the holes, with the columns as costed
    cost: Array  # int32[B]
    shortfall: Array  # float32[B], by the rule
    scaling: Array  # float32[B], from orders that no move was chosen by


class _Walk(NamedTuple):
    padded: Basis
    plain: Basis
    costs: Array  # int32[ℓ, B]
    distances: Array  # int32[ℓ, B]
    sample: Sample  # uint32[ℓ, B, N]
    eigenvalue_shares: Array  # float32[ℓ, B]


@stored
def _joining(hole_rows: Array, width: int) -> Array:
    """bool[width − 1, B]: the sections with a real column in each half."""
    real = ~fold(lax.bitwise_or, hole_rows)
    halves = [[half.mask for half in section.halves] for section in split_sections(width)]
    left, right = np.array(halves, np.uint32).T
    return (real & left[:, None] != 0) & (real & right[:, None] != 0)


def _price(model: str, ell: int, padded: Basis) -> Array:
    """The costs [ℓ, B] of the real rows. A section with a half of holes has nothing to join."""
    holes = len(padded.rows) - ell
    table = phase_table(basis_ranks(padded), model, holes)
    if holes:
        table *= _joining(padded.rows[:holes], len(padded.rows))
    return table.sum(axis=1)


@partial(jax.jit, static_argnums=(1, 2))
def cost_of(padded: Array, model: str, ell: int) -> Array:
    return _price(model, ell, basis_of(padded)).sum(axis=0)


def _sample(plain: Array, key: Array) -> tuple[Sample, Array]:
    """A new sample of every chain, and the μ [B] that it gives."""
    orders = sampling.random_orders(key, len(plain), _ORDERS)

    def one(rows: Array) -> tuple[Sample, Array]:
        sample = sampling.sample_of(rows, orders)
        return sample, traced_exponent_of(sampling.erased_shares(sample))

    samples, exponents = lax.map(one, plain.T)
    return Sample(*(jnp.swapaxes(x, 0, 1) for x in samples)), exponents


@stored
def _exchanged_sample(exchange: Exchange, sample: Sample, duals: Array) -> Sample:
    """A pair keeps its two pivots, so no other row needs reducing again."""
    lower, upper = exchange.lower[..., None], exchange.upper[..., None]
    others = [exchange.partner(x) for x in sample]
    a = Sample(*(jnp.where(lower, x, y) for x, y in zip(sample, others, strict=True)))
    b = Sample(*(jnp.where(lower, y, x) for x, y in zip(sample, others, strict=True)))
    # In some orders, reducing has added a to b already.
    dual_of_a = jnp.where(exchange.lower, duals, exchange.partner(duals))[..., None]
    adds = (weight(b.words & dual_of_a) & 1 != 0) != exchange.adds[..., None]
    first = Sample(*(jnp.where(adds, x ^ y, y) for x, y in zip(a, b, strict=True)))
    clears = a.ordered ^ first.ordered < a.ordered
    return Sample(
        *(
            jnp.where(lower, new, jnp.where(upper, jnp.where(clears, x ^ new, x), old))
            for x, new, old in zip(a, first, sample, strict=True)
        )
    )


def _rough_scaling(ell: int, eigenvalue: Array) -> Array:
    return -np.log(ell) / jnp.log(jnp.minimum(eigenvalue, 0.99))


def scaling_fine(aim: Aim, scaling: Array) -> Array:
    return aim.penalty * _SOFTNESS * jax.nn.softplus((scaling - aim.scaling) / _SOFTNESS)


def _row_move(
    walk: _Walk, exchange: Exchange, temperature: Array, aim: Aim, offset: Array, setup: Setup
) -> _Walk:
    ell, holes = len(walk.costs), len(walk.padded.rows) - len(walk.costs)

    def with_holes(new: Basis) -> Basis:
        return Basis(
            *(jnp.concatenate([a[:holes], b]) for a, b in zip(walk.padded, new, strict=True))
        )

    real = Basis(*(words[holes:] for words in walk.padded))
    moved = exchange.applied(real)
    trial = walk._replace(
        plain=exchange.applied(walk.plain), costs=_price(setup.model, ell, with_holes(moved))
    )
    energy = jnp.log1p(exchange.both(trial.costs - walk.costs) / walk.costs.sum(axis=0))
    if setup.by_distances:
        trial = trial._replace(distances=row_distances(trial.plain))
        allowed, fine = aim.rule.judge(exchange, walk.distances, trial.distances)
        energy = jnp.where(allowed, energy + fine, jnp.inf)
    if setup.by_scaling:
        sample = _exchanged_sample(exchange, walk.sample, walk.plain.duals)
        trial = trial._replace(sample=sample, eigenvalue_shares=sampling.eigenvalue_shares(sample))
        before = walk.eigenvalue_shares.sum(axis=0)
        after = before + exchange.both(trial.eigenvalue_shares - walk.eigenvalue_shares)
        old, new = (scaling_fine(aim, _rough_scaling(ell, x) + offset) for x in (before, after))
        energy += new - old
    accept = exchange.accepts(energy, temperature)
    return _Walk(
        with_holes(choose(accept, moved, real)),
        choose(accept, trial.plain, walk.plain),
        jnp.where(accept, trial.costs, walk.costs),
        jnp.where(accept, trial.distances, walk.distances),
        jax.tree.map(partial(jnp.where, accept[..., None]), trial.sample, walk.sample),
        jnp.where(accept, trial.eigenvalue_shares, walk.eigenvalue_shares),
    )


@partial(jax.jit, static_argnames="setup")
def advance(
    rows: tuple[Array, Array], seed: Array, temperature: Array, aim: Aim, setup: Setup
) -> tuple[Chains, Array, Array]:
    """The figures of the kernels with these (plain, padded) rows, and the rows `STEPS` steps later.

    A step is two moves of columns and one of rows. `seed` is uint32[2].
    """
    plain, padded = rows
    ell, count = plain.shape
    order_key, move_key = jax.random.split(jax.random.wrap_key_data(seed, impl="threefry2x32"))
    price, bases = partial(_price, setup.model, ell), (basis_of(padded), basis_of(plain))
    distances = row_distances(bases[1]) if setup.by_distances else jnp.ones_like(plain, jnp.int32)
    sample, scaling = Sample(plain[..., None], plain[..., None]), jnp.zeros(count)
    if setup.by_scaling:
        sample, scaling = _sample(plain, order_key)
    walk = _Walk(*bases, price(bases[0]), distances, sample, sampling.eigenvalue_shares(sample))
    offset = scaling - _rough_scaling(ell, walk.eigenvalue_shares.sum(axis=0))
    figures = Chains(plain, padded, walk.costs.sum(axis=0), aim.rule.shortfall(distances), scaling)

    def swap(state: tuple[Basis, Array], bits: Array) -> tuple[tuple[Basis, Array], None]:
        return column_move(*state, bits, temperature, price), None

    def step(walk: _Walk, inputs: tuple[Array, Array]) -> tuple[_Walk, None]:
        n, bits = inputs
        basis, costs = lax.scan(swap, (walk.padded, walk.costs), bits[:4].reshape(2, 2, count))[0]
        walk, exchange = walk._replace(padded=basis, costs=costs), random_exchange(bits[4:], n % 2)
        return _row_move(walk, exchange, temperature, aim, offset, setup), None

    walk = lax.scan(step, walk, (jnp.arange(STEPS), own_bits(move_key, (STEPS, 4 + ell, count))))[0]
    return figures, walk.plain.rows, walk.padded.rows
