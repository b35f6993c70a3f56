"""The moves of annealing, on many kernels at once: pure JAX, chains on the last axis."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from pz_jax.kernel.words import Basis, index_like, random_column_swap, with_columns_swapped
from pz_jax.kernel.xla import materialized


def uniform(bits: Array) -> Array:
    """A float in (0, 1) from the low 16 bits."""
    return ((bits & 0xFFFF).astype(jnp.float32) + 0.5) / 65536


def choose(accept: Array, new: Basis, old: Basis) -> Basis:
    return Basis(jnp.where(accept, new.rows, old.rows), jnp.where(accept, new.duals, old.duals))


_random_swap = materialized(random_column_swap)


@materialized
def metropolis(new: Array, old: Array, bits: Array, temperature: Array) -> Array:
    """The Metropolis rule on the logarithm of the total cost."""
    return new.sum(axis=0) <= old.sum(axis=0) * uniform(bits) ** -temperature


def column_move(
    basis: Basis, costs: Array, bits: Array, temperature: Array, price: Callable[[Basis], Array]
) -> tuple[Basis, Array]:
    """Reorders columns, which changes the costs [n, B] and nothing else. `bits` is uint32[2, B]."""
    trial = with_columns_swapped(basis, *_random_swap(bits[0], len(basis.rows)))
    trial_costs = price(trial)
    accept = metropolis(trial_costs, costs, bits[1], temperature)
    return choose(accept, trial, basis), jnp.where(accept, trial_costs, costs)


class Exchange(NamedTuple):
    """A new code at every second level of the chain.

    Between the codes below rows (a, b) and above them lie three codes, which add a, b or a + b.
    Choosing another changes those two phases alone, so all pairs are tried in one evaluation.
    """

    lower: Array  # bool[ℓ, 1]: the rows that are the a of a pair
    upper: Array
    bits: Array  # uint32[ℓ, B]: random, and the same for both rows of a pair

    def partner(self, values: Array) -> Array:
        """`values` [ℓ, ...] with the rows of each pair swapped."""
        shape = (-1,) + (1,) * (values.ndim - 1)
        above = jnp.roll(values, -1, axis=0)
        below = jnp.roll(values, 1, axis=0)
        others = jnp.where(self.upper.reshape(shape), below, values)
        return jnp.where(self.lower.reshape(shape), above, others)

    def both(self, values: Array) -> Array:
        return values + self.partner(values)

    @property
    def adds(self) -> Array:
        """Where (a, b) becomes (a + b, a), and not (b, a)."""
        return (self.bits >> 31) != 0

    @materialized
    def applied(self, basis: Basis) -> Basis:
        # The duals take the inverse transpose of what the rows do.
        rows, duals = (self.partner(words) for words in basis)
        rows = jnp.where(self.adds & self.lower, rows ^ basis.rows, rows)
        duals = jnp.where(self.adds & self.upper, duals ^ basis.duals, duals)
        return Basis(rows, duals)

    @materialized
    def accepts(self, energy: Array, temperature: Array, allowed: Array | bool = True) -> Array:
        return allowed & (energy <= -temperature * jnp.log(uniform(self.bits)))


@materialized
def _shared(bits: Array, upper: Array) -> Array:
    return jnp.where(upper, jnp.roll(bits, 1, axis=0), bits)


def random_exchange(bits: Array, parity: Array) -> Exchange:
    """Pairs the rows from row `parity` up. `bits` is uint32[ℓ, B]."""
    index = jnp.arange(len(bits))[:, None]
    even = (index + parity) % 2 == 0
    lower = even & (index < len(bits) - 1)
    upper = ~even & (index > 0)
    return Exchange(lower, upper, _shared(bits, upper))


def single_exchange(bits: Array, row: Array) -> Exchange:
    """Pairs only this `row` and the one above it."""
    index = jnp.arange(len(bits))[:, None]
    return Exchange(index == row, index == row + 1, _shared(bits, index == row + 1))


def with_row_added(basis: Basis, bits: Array) -> Basis:
    """Adds a random row to a higher one, which changes no code of the chain. `bits` is [B]."""
    index = index_like(basis.rows)
    upper = 1 + (bits >> 16) % (len(index) - 1)
    lower = (bits & 0xFFFF) % upper

    def added(words: Array, source: Array, target: Array) -> Array:
        word = jnp.take_along_axis(words, source[None], axis=0)
        return jnp.where(index == target, words ^ word, words)

    return Basis(added(basis.rows, lower, upper), added(basis.duals, upper, lower))
