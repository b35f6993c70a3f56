"""Kernels padded to a power of two with *holes*: columns that a unit row below all others frees.

Moving the holes about gives the sections a tree of any shape, as the planner's has.
"""

from collections.abc import Sequence

from jax import Array

from pz_jax.kernel import host
from pz_jax.kernel.cost import basis_ranks, phase_table, whole_cost
from pz_jax.kernel.objectives import Objective
from pz_jax.kernel.sections import split_sections
from pz_jax.kernel.trees import best_tree, layout
from pz_jax.kernel.wide import Words, from_integers
from pz_jax.kernel.words import Basis, union
from pz_jax.kernel.xla import fold, materialized


def width_for(objective: Objective, ell: int) -> int:
    """Only an estimate of operations may have holes, since only the planner chooses its tree."""
    return 1 << (ell - 1).bit_length() if objective.planned else ell


def _at_places(rows: host.Rows, places: Sequence[int], width: int) -> list[int]:
    holes = [1 << place for place in range(width) if place not in places]
    return holes + [sum((row >> j & 1) << place for j, place in enumerate(places)) for row in rows]


def with_holes(rows: host.Rows, width: int) -> list[int]:
    """The rows above their holes, with the columns placed along a good tree."""
    return _at_places(rows, layout(best_tree(rows), width), width)


def _packed(places: list[int]) -> dict[int, int]:
    """A new place for each of these rising ones: the same tree, in as small a block as it fits."""
    if len(places) == 1:
        return {places[0]: 0}
    half = 1 << (places[0] ^ places[-1]).bit_length() - 1
    left = _packed([place for place in places if not place & half])
    right = _packed([place for place in places if place & half])
    offset = 1 << max(*left.values(), *right.values()).bit_length()
    return left | {place: offset + new for place, new in right.items()}


def _with_holes_together(rows: host.Rows, width: int) -> list[int]:
    """`with_holes`, but these lie in large blocks, to which a swap can move a whole section."""
    places = layout(best_tree(rows), width)
    packed = _packed(sorted(places))
    return _at_places(rows, [packed[place] for place in places], width)


def as_priced(objective: Objective, rows: host.Rows) -> list[int]:
    """The kernel as a walk under the `objective` begins: along a good tree, above any holes."""
    if objective.planned:
        return _with_holes_together(rows, width_for(objective, len(rows)))
    return with_holes(rows, len(rows))


def without_holes(padded: Sequence[int], ell: int) -> host.Rows:
    holes = sum(padded[:-ell])
    places = [place for place in range(len(padded)) if not holes >> place & 1]
    return tuple(sum((row >> p & 1) << j for j, p in enumerate(places)) for row in padded[-ell:])


@materialized
def joining_sections(hole_rows: Words, width: int) -> Array:
    """bool[width − 1, B]: the sections with a real column in each half."""
    real = ~union(hole_rows)
    halves = [[half.mask for half in section.halves] for section in split_sections(width)]
    left, right = from_integers(halves, width).T
    return (real & left[:, None] != 0) & (real & right[:, None] != 0)


def row_prices(objective: Objective, ell: int, padded: Basis) -> Array:
    """The costs [ℓ, B] of the real rows. A section with a half of holes has nothing to join."""
    holes = len(padded.rows) - ell
    table = phase_table(basis_ranks(padded), objective, holes)
    if holes:
        table *= joining_sections(padded.rows[:holes], len(padded.rows))
    return fold(objective.operator(len(padded.rows)), table.swapaxes(0, 1))


def padded_cost(objective: Objective, ell: int, padded: Basis) -> Array:
    """int32[B]: the cost of whole kernels of size ℓ, with holes or without."""
    if len(padded.rows) == ell:
        return whole_cost(objective, padded)
    return fold(objective.operator(ell), row_prices(objective, ell, padded))
