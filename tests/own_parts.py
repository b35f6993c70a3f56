"""A user's own objectives, each with its plain twin, and a network."""

from typing import NamedTuple

import flax.linen as nn
import jax.numpy as jnp
import numpy as np
import twins

from pz_jax import Objective


class Case(NamedTuple):
    objective: Objective
    price: object
    combine: object
    weighted: bool = False  # whether the extra term is `heavy_columns`

    def cost(self, kernel):
        extra = heavy_columns if self.weighted else None
        return twins.own_cost(kernel, self.price, self.combine, extra)

    def optimum(self, profile):
        def word_price(_, word):
            return self.weighted * sum(j for j in range(len(profile)) if word >> j & 1)

        return twins.least_own_cost(profile, self.price, self.combine, word_price)


def heavy_columns(kernel):
    """A one in column j costs j. So the term depends on the words, and not only on their codes."""
    return (kernel @ np.arange(len(kernel), dtype=np.int32)).sum()


CASES = {
    "sum": Case(
        Objective("work", lambda s: s.rebuilt * (3**s.w + s.size * s.v)),
        lambda w, v, rebuilt, size: rebuilt * (3**w + size * v),
        sum,
    ),
    "max": Case(
        Objective("peak", lambda s: s.rebuilt * (s.size * 2 ** (s.w + s.v) + 5 * s.v), "max"),
        lambda w, v, rebuilt, size: rebuilt * (size * 2 ** (w + v) + 5 * v),
        max,
    ),
    "extra": Case(
        Objective("wired", lambda s: jnp.where(s.rebuilt, 2.0**s.v, 0), extra=heavy_columns),
        lambda w, v, rebuilt, size: rebuilt * 2**v,
        sum,
        weighted=True,
    ),
}


class Small(nn.Module):
    moves: int
    width: int = 16

    @nn.compact
    def __call__(self, observations):
        x = nn.tanh(nn.Dense(self.width)(observations))
        return nn.Dense(self.moves)(x), nn.Dense(1)(x)[:, 0]
