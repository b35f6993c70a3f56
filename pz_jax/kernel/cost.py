"""RMLD complexity under the two cost models of docs/mathematics.md."""

from collections.abc import Iterator
from functools import reduce
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from pz_jax.kernel.sections import all_sections, split_sections
from pz_jax.kernel.words import ONE, Basis, eliminated, mirrored, top_bit, transpose, weight
from pz_jax.kernel.xla import (
    entry,
    fold,
    joined,
    picked,
    short_loop,
    short_map,
    stored,
    stored_everywhere,
)

MODELS = ("paper", "sections")
SINGULAR = 2**31 - 1


class Ranks(NamedTuple):
    """The rows at which each split section's codes gain a dimension: uint32[ℓ − 1, ...].

    A row is a bit, so the dimension in any phase is a population count.
    """

    punctured: Array  # the top row is bit 0
    shortened: Array  # the bottom row is bit 0
    left: Array  # `shortened` of the left half
    right: Array


def check_model(model: str) -> None:
    if model not in MODELS:
        raise ValueError(f"unknown cost model {model!r}: choose 'paper' or 'sections'")


def _pivots(words: Array) -> Array:
    """The leading bits of the span of `words` [m, ...], as one mask."""

    def step(i: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        rest, pivots = state
        word = entry(rest, i)
        return eliminated(rest, word), pivots | top_bit(word)

    if len(words) == 2:
        return top_bit(words[0]) | top_bit(eliminated(words[1], words[0]))
    return short_loop(len(words), step, (words, jnp.zeros_like(words[0])))[1]


@stored
def _side_by_side(a: Array, b: Array) -> Array:
    return jnp.stack([a, b], axis=1)


@stored_everywhere
def _section_ranks(words: Array) -> Ranks:
    """Ranks from uint32[ℓ, 2, ...]: the kernel's columns, and the rows of its inverse.

    The columns in a section span the dual of what puncturing keeps. The inverse's rows there span
    the messages whose codewords lie inside it. So the leading bits of each span are the ranks.
    """
    ell = len(words)
    sections = all_sections(ell)
    found = {0: jnp.full_like(words[:1], np.uint32((1 << ell) - 1))}
    for depth in range(1, sections[-1].depth + 1):
        level = [s for s in sections if s.depth == depth]
        # A short section repeats its last column, which changes no span.
        size = max(s.size for s in level)
        members = np.array([[min(s.start + j, s.stop - 1) for s in level] for j in range(size)])
        columns = picked(words, members)
        found[depth] = top_bit(columns[0]) if size == 1 else _pivots(columns)
    pivots = joined(list(found.values()))
    split = np.array([sections.index(s) for s in split_sections(ell)])
    own = picked(pivots, split)
    # Breadth first, the halves of the n-th split section are sections 2n + 1 and 2n + 2.
    left, right = (lax.slice_in_dim(pivots[:, 1], first, None, 2) for first in (1, 2))
    return Ranks(own[:, 0], own[:, 1], left, right)


def basis_ranks(basis: Basis) -> Ranks:
    return _section_ranks(transpose(_side_by_side(basis.rows[::-1], basis.duals)))


def column_ranks(columns: Basis) -> Ranks:
    """Ranks from the kernel's columns, with the bottom row as bit 0, and their duals."""
    return _section_ranks(_side_by_side(mirrored(columns.rows), columns.duals))


def dimensions(ranks: Ranks, row: Array) -> tuple[Array, Array, Array]:
    """(w, v, rebuilt) of each section in the phase of `row` (uint32, counted from the bottom)."""
    top = np.uint32(len(ranks.left))
    below = (ONE << row) - ONE
    inner = weight(ranks.shortened & below)
    rebuilt = ((((ranks.left | ranks.right) >> row) & ONE) != 0) | (row == top)
    w = inner - weight(ranks.left & below) - weight(ranks.right & below)
    return w, weight(ranks.punctured >> (top - row)) - inner, rebuilt


def _estimated_operations(w: Array, v: Array) -> Array:
    """Roughly what a planned processor spends on a rebuilt section: a least-squares fit.

    Beside `sections`, it prices small tables much lower, as butterflies stand in for them.
    """
    entries = 1 << (w + v)
    return jnp.where(w > 0, jnp.maximum(entries + (entries >> 1) - 4, 1), entries - 1)


def priced(w: Array, v: Array, rebuilt: Array, model: str) -> Array:
    """What sections [n, ...] with these dimensions pay. The first is the whole kernel."""
    if model == "paper":
        return jnp.where(rebuilt[0], (1 << (w + v)) + (2 << w) - 2, 0)
    if model == "sections":
        return jnp.where(rebuilt, (2 << (w + v)) - (1 << v), 0)
    return jnp.where(rebuilt, _estimated_operations(w, v), 0)


def section_costs(ranks: Ranks, row: Array, model: str) -> Array:
    """What each section pays in the phase of `row`: int32[ℓ − 1, ...].

    Besides the `MODELS`, "operations" gives the estimate that searches anneal.
    """
    return priced(*dimensions(ranks, row), model)


def row_cost(ranks: Ranks, row: Array, model: str) -> Array:
    """The cost of the phase of `row`, which depends on that row and those below it alone."""
    return fold(lax.add, section_costs(ranks, row, model))


def phase_table(ranks: Ranks, model: str, first: int = 0) -> Array:
    """`section_costs` of the rows from `first` up: int32[ℓ − first, ℓ − 1, ...]."""
    rows = jnp.arange(first, len(ranks.left) + 1, dtype=jnp.uint32)
    return short_map(lambda row: section_costs(ranks, row, model), rows)


def row_costs(ranks: Ranks, model: str) -> Array:
    """The cost of every phase, bottom row first: int32[ℓ, ...]."""
    return phase_table(ranks, model).sum(axis=1)


def _all_dimensions(ranks: Ranks) -> Iterator[tuple[Array, Array, Array]]:
    """`dimensions` of each row from the bottom, by running sums: not every CPU counts bits fast."""
    top = len(ranks.left)
    punctured, shortened, left, right = (mask.astype(jnp.int32) for mask in ranks)
    w = v = jnp.zeros_like(left)
    for row in range(top + 1):
        inner, halves = shortened >> row & 1, (left >> row & 1) + (right >> row & 1)
        v += punctured >> (top - row) & 1
        yield w, v, (halves != 0) | (row == top)
        w, v = w + inner - halves, v - inner


@stored
def _section_totals(ranks: Ranks, model: str, rows: Array | int) -> Array:
    costs = [priced(*phase, model) for phase in _all_dimensions(ranks)]
    return reduce(jnp.add, [jnp.where(row < rows, cost, 0) for row, cost in enumerate(costs)])


def total_cost(ranks: Ranks, model: str, rows: Array | int = 32) -> Array:
    """The cost of all phases together, or of so many bottom `rows` [...]: int32[...]."""
    return fold(lax.add, _section_totals(ranks, model, rows))
