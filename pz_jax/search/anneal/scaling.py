"""The scaling exponent μ of annealing chains, by a sample of column orders that follows moves."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from pz_jax.kernel import sampling
from pz_jax.kernel.sampled_scaling import traced_exponent_of
from pz_jax.kernel.wide import has_pivot, weight
from pz_jax.kernel.xla import materialized, short_map
from pz_jax.search.anneal.moves import Exchange

_ORDERS = 1024  # of the columns, new in each round


class Sample(NamedTuple):
    """A kernel's rows in N orders, each plus the lower rows that give it a pivot of its own."""

    ordered: Array  # uint32[ℓ, ..., N], with the column of step 0 as the top bit
    words: Array  # the same words, with bit j for column j

    @property
    def steps(self) -> Array:
        """As `sampling.pivot_steps` gives them."""
        return lax.clz(self.ordered).astype(jnp.int32)


def _sample_of(rows: Array, orders: Array) -> Sample:
    ordered = sampling.reordered(rows, orders)
    index = jnp.arange(len(rows))[:, None]

    def clear(k: Array, sample: Sample) -> Sample:
        clears = (index > k) & has_pivot(sample.ordered, sample.ordered[k])
        return Sample(*(jnp.where(clears, x ^ x[k], x) for x in sample))

    start = Sample(ordered, jnp.broadcast_to(rows[:, None], ordered.shape))
    return lax.fori_loop(0, len(rows) - 1, clear, start)


def new_sample(plain: Array, key: Array) -> tuple[Sample, Array]:
    """A new sample of every chain, and the μ [B] that it gives."""
    orders = sampling.random_orders(key, len(plain), _ORDERS)

    def one(rows: Array) -> tuple[Sample, Array]:
        sample = _sample_of(rows, orders)
        return sample, traced_exponent_of(sampling.erased_shares(sample.steps))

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
        return cls(sample, sampling.eigenvalue_shares(sample.steps))

    def replaced(self, accept: Array, trial: "Tracked") -> "Tracked":
        words = (
            jnp.where(accept[..., None], *x) for x in zip(trial.sample, self.sample, strict=True)
        )
        return Tracked(Sample(*words), jnp.where(accept, trial.shares, self.shares))
