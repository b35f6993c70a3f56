"""The scaling exponent μ of annealing chains, by a sample of column orders that follows moves."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from pz_jax.kernel import sampling
from pz_jax.kernel.sampling import Sample
from pz_jax.kernel.scaling import traced_exponent_of
from pz_jax.kernel.words import has_pivot, weight
from pz_jax.kernel.xla import materialized, short_map
from pz_jax.search.anneal.moves import Exchange

_ORDERS = 1024  # of the columns, new in each round


def new_sample(plain: Array, key: Array) -> tuple[Sample, Array]:
    """A new sample of every chain, and the μ [B] that it gives."""
    orders = sampling.random_orders(key, len(plain), _ORDERS)

    def one(rows: Array) -> tuple[Sample, Array]:
        sample = sampling.sample_of(rows, orders)
        return sample, traced_exponent_of(sampling.erased_shares(sample))

    samples, exponents = short_map(one, plain.T)
    return Sample(*(jnp.swapaxes(x, 0, 1) for x in samples)), exponents


@materialized
def exchanged_sample(exchange: Exchange, sample: Sample, duals: Array) -> Sample:
    """A pair keeps its two pivots, so no other row needs reducing again."""
    lower = exchange.lower[..., None]
    upper = exchange.upper[..., None]
    others = [exchange.partner(x) for x in sample]
    a = Sample(*(jnp.where(lower, x, y) for x, y in zip(sample, others, strict=True)))
    b = Sample(*(jnp.where(lower, y, x) for x, y in zip(sample, others, strict=True)))
    # In some orders, reducing has added a to b already.
    dual_of_a = jnp.where(exchange.lower, duals, exchange.partner(duals))[..., None]
    adds = (weight(b.words & dual_of_a) & 1 != 0) != exchange.adds[..., None]
    first = Sample(*(jnp.where(adds, x ^ y, y) for x, y in zip(a, b, strict=True)))
    clears = has_pivot(a.ordered, first.ordered)
    return Sample(
        *(
            jnp.where(lower, new, jnp.where(upper, jnp.where(clears, x ^ new, x), old))
            for x, new, old in zip(a, first, sample, strict=True)
        )
    )


def rough_scaling(ell: int, eigenvalue: Array) -> Array:
    return -np.log(ell) / jnp.log(jnp.minimum(eigenvalue, 0.99))


class Tracked(NamedTuple):
    sample: Sample  # uint32[ℓ, B, N]
    shares: Array  # float32[ℓ, B]: of each row in the eigenvalue that gives μ

    @classmethod
    def of(cls, sample: Sample) -> "Tracked":
        return cls(sample, sampling.eigenvalue_shares(sample))

    def replaced(self, accept: Array, trial: "Tracked") -> "Tracked":
        words = (
            jnp.where(accept[..., None], *x) for x in zip(trial.sample, self.sample, strict=True)
        )
        return Tracked(Sample(*words), jnp.where(accept, trial.shares, self.shares))
