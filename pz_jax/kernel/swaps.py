"""Swaps of columns, which change a kernel's cost and nothing else: pure JAX, batch axes last."""

import jax.numpy as jnp
from jax import Array

from pz_jax.kernel import wide
from pz_jax.kernel.holes import padded_cost
from pz_jax.kernel.objectives import Objective
from pz_jax.kernel.wide import ZERO, Words
from pz_jax.kernel.words import basis_of, random_column_swap, with_columns_swapped


def with_best_swap(
    objective: Objective, ell: int, padded: Words, bits: Array
) -> tuple[Words, Array]:
    """The cheapest of n − 1 random swaps and none, for each of the kernels `padded` [width, B].

    `bits` [n, B] are random. It returns the kernels and their costs.
    """
    tries, count = bits.shape
    mask, shift = random_column_swap(bits, len(padded))
    is_last = jnp.arange(tries)[:, None] == tries - 1
    mask = wide.where(is_last, ZERO, mask)  # so that a swap wins a tie with none
    copies = wide.each(lambda words: jnp.tile(words, (1, tries)), basis_of(padded))
    swapped = with_columns_swapped(copies, mask.reshape(-1), shift.ravel())
    costs = padded_cost(objective, ell, swapped).reshape(tries, count)
    best = costs.argmin(axis=0) * count + jnp.arange(count)
    return swapped.rows[:, best], costs.min(axis=0)
