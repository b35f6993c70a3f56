"""The dimensions of a kernel's sections in each phase, and their cost under an objective."""

from collections.abc import Iterator
from functools import partial, reduce
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from pz_jax.kernel import wide
from pz_jax.kernel.host import LARGEST_SIZE
from pz_jax.kernel.objectives import Objective
from pz_jax.kernel.prices import SATURATED, SectionsInPhase
from pz_jax.kernel.probes import overflowing
from pz_jax.kernel.sections import all_sections, split_sections
from pz_jax.kernel.wide import ONE, Words, eliminated, is_wide, top_bit, weight
from pz_jax.kernel.words import Basis, index_like, leading, mirrored, transpose
from pz_jax.kernel.xla import (
    entry,
    fold,
    joined,
    materialized,
    materialized_everywhere,
    picked,
    short_loop,
    short_map,
)

_FITTING_DIMENSION = 30  # of w + v: above it, each built-in price is too high for an int32


class Ranks(NamedTuple):
    """The rows at which each split section's codes gain a dimension: [ℓ − 1, ...].

    A row is a bit, so the dimension in any phase is a population count.
    """

    punctured: Words  # the top row is bit 0
    shortened: Words  # the bottom row is bit 0
    left: Words  # `shortened` of the left half
    right: Words


def _pivots(words: Words) -> Words:
    """The leading bits of the span of `words` [m, ...], as one mask."""

    def step(i: Array, state: tuple[Words, Words]) -> tuple[Words, Words]:
        rest, pivots = state
        word = entry(rest, i)
        return eliminated(rest, word), pivots | top_bit(word)

    if len(words) == 2:
        return top_bit(words[0]) | top_bit(eliminated(words[1], words[0]))
    return short_loop(len(words), step, (words, wide.each(jnp.zeros_like, words[0])))[1]


@materialized
def _side_by_side(a: Words, b: Words) -> Words:
    return wide.stacked([a, b], axis=1)


@materialized_everywhere
def _section_ranks(words: Words) -> Ranks:
    """Ranks from [ℓ, 2, ...]: the kernel's columns, and the rows of its inverse.

    The columns in a section span the dual of what puncturing keeps. The inverse's rows there span
    the messages whose codewords lie inside it. So the leading bits of each span are the ranks.
    """
    ell = len(words)
    sections = all_sections(ell)
    found = {0: wide.each(jnp.full_like, words[:1], wide.from_integers((1 << ell) - 1, ell))}
    for depth in range(1, sections[-1].depth + 1):
        level = [s for s in sections if s.depth == depth]
        # A short section repeats its last column, which changes no span.
        size = max(s.size for s in level)
        members = np.array([[min(s.start + j, s.stop - 1) for s in level] for j in range(size)])
        columns = picked(words, members)
        found[depth] = top_bit(columns[0]) if size == 1 else _pivots(columns)
    pivots = joined(list(found.values()))
    split = np.array([sections.index(s) for s in split_sections(ell)])
    whole = picked(pivots, split)
    halves = pivots[:, 1]
    # Breadth first, the halves of the n-th split section are sections 2n + 1 and 2n + 2.
    left, right = (
        wide.each(partial(lax.slice_in_dim, start_index=first, limit_index=None, stride=2), halves)
        for first in (1, 2)
    )
    return Ranks(whole[:, 0], whole[:, 1], left, right)


def basis_ranks(basis: Basis) -> Ranks:
    return _section_ranks(transpose(_side_by_side(basis.rows[::-1], basis.duals)))


def column_ranks(columns: Basis) -> Ranks:
    """Ranks from the kernel's columns, with the bottom row as bit 0, and their duals."""
    return _section_ranks(_side_by_side(mirrored(columns.rows), columns.duals))


def _shortened(ranks: Words, count: Array) -> Array:
    """The dimension of the code of the bottom `count` rows, shortened to each section."""
    return weight(ranks & wide.ones(count, len(ranks) + 1))


def _punctured(ranks: Words, count: Array) -> Array:
    """That of the same code, punctured to each section."""
    return weight(ranks >> (np.uint32(len(ranks) + 1) - count))


def code_dimensions(ranks: Ranks, count: Array) -> Array:
    """int32[2(ℓ − 1), ...]: those of the bottom `count` rows, shortened and then punctured."""
    count = count.astype(jnp.uint32)
    return jnp.concatenate([_shortened(ranks.shortened, count), _punctured(ranks.punctured, count)])


def _dimensions(ranks: Ranks, shortened: Array, punctured: Array) -> tuple[Array, Array]:
    """(w, v) between the codes of so many bottom rows."""
    inner = _shortened(ranks.shortened, shortened)
    w = inner - _shortened(ranks.left, shortened) - _shortened(ranks.right, shortened)
    return w, _punctured(ranks.punctured, punctured) - inner


def dimensions_below(ranks: Ranks, row: Array) -> tuple[Array, Array]:
    """(w, v) of each section, if `row` (uint32) added nothing to the code of the rows below it."""
    return _dimensions(ranks, row, row)


def dimensions(ranks: Ranks, row: Array) -> tuple[Array, Array, Array]:
    """(w, v, rebuilt) of each section in the phase of `row` (uint32, counted from the bottom)."""
    top = np.uint32(len(ranks.left))
    rebuilt = (wide.bit_at(ranks.left | ranks.right, row) != 0) | (row == top)
    return *_dimensions(ranks, row, row + ONE), rebuilt


def _overflows(objective: Objective, w: Array, v: Array, rebuilt: Array) -> Array:
    if objective.built_in:
        return w + v > _FITTING_DIMENSION
    table = jnp.asarray(overflowing(objective, len(w) + 1))
    return table[index_like(w), rebuilt.astype(jnp.int32), w, v]


def priced(objective: Objective, w: Array, v: Array, rebuilt: Array) -> Array:
    """What sections of these dimensions [ℓ − 1, ...] pay."""
    ell = len(w) + 1
    sizes = np.array([section.size for section in split_sections(ell)], np.int32)
    size = jnp.broadcast_to(leading(sizes, w), w.shape)
    if not is_wide(ell):
        return objective.prices(SectionsInPhase(w, v, rebuilt, size))
    # Small dimensions stand in for those that overflow, to show whether the section pays at all.
    overflows = _overflows(objective, w, v, rebuilt)
    w, v = (jnp.where(overflows, 1, dimension) for dimension in (w, v))
    prices = objective.prices(SectionsInPhase(w, v, rebuilt, size))
    return jnp.where(overflows & (rebuilt | (prices > 0)), SATURATED, prices)


def combined(objective: Objective, prices: Array) -> Array:
    """Of the sections' `prices` [ℓ − 1, ...]."""
    return fold(objective.operator(len(prices) + 1), prices)


def section_costs(ranks: Ranks, row: Array, objective: Objective) -> Array:
    """What each section pays in the phase of `row`: int32[ℓ − 1, ...]."""
    return priced(objective, *dimensions(ranks, row))


def row_cost(ranks: Ranks, row: Array, objective: Objective) -> Array:
    """The cost of the phase of `row`, which depends on that row and those below it alone."""
    return combined(objective, section_costs(ranks, row, objective))


def phase_table(ranks: Ranks, objective: Objective, first: int = 0) -> Array:
    """`section_costs` of the rows from `first` up: int32[ℓ − first, ℓ − 1, ...]."""
    rows = jnp.arange(first, len(ranks.left) + 1, dtype=jnp.uint32)
    return short_map(lambda row: section_costs(ranks, row, objective), rows)


def _all_dimensions(ranks: Ranks) -> Iterator[tuple[Array, Array, Array]]:
    """`dimensions` of each row from the bottom, by running sums: not every CPU counts bits fast."""
    top = len(ranks.left)
    punctured, shortened, left, right = wide.each(lambda mask: mask.astype(jnp.int32), ranks)
    w = v = jnp.zeros_like(wide.bit_at(left, 0))
    for row in range(top + 1):
        inner = wide.bit_at(shortened, row)
        halves = wide.bit_at(left, row) + wide.bit_at(right, row)
        v += wide.bit_at(punctured, top - row)
        yield w, v, (halves != 0) | (row == top)
        w = w + inner - halves
        v = v - inner


@materialized
def _section_totals(ranks: Ranks, objective: Objective, rows: Array | int) -> Array:
    costs = [priced(objective, *phase) for phase in _all_dimensions(ranks)]
    counted = [jnp.where(row < rows, cost, 0) for row, cost in enumerate(costs)]
    return reduce(objective.operator(len(costs)), counted)


def total_cost(ranks: Ranks, objective: Objective, rows: Array | int = LARGEST_SIZE) -> Array:
    """int32[...]: the prices of all phases, or of so many bottom `rows` [...], combined."""
    return combined(objective, _section_totals(ranks, objective, rows))


def finished_cost(objective: Objective, prices: Array, rows: Words) -> Array:
    """The cost of whole kernels `rows` [ℓ, ...], from their combined `prices` [...]."""
    if objective.extra is None:
        return prices
    return objective.with_extra(prices, wide.bit_at(rows[::-1, None], index_like(rows)))


def whole_cost(objective: Objective, basis: Basis) -> Array:
    """int32[B]: the cost of whole kernels, whose `basis` is [ℓ, B]."""
    return finished_cost(objective, total_cost(basis_ranks(basis), objective), basis.rows)
