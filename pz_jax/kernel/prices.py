"""The built-in prices of sections, for arrays of NumPy or of JAX, and the range of a cost."""

from typing import Any, NamedTuple

SINGULAR = 2**31 - 1  # the cost of a matrix that has none, so that no search prefers it
SATURATED = SINGULAR - 1  # stands for this cost and every higher one, which takes a size above 32


def spell_cost(cost: int) -> str:
    return f"{cost} or more" if cost == SATURATED else str(cost)


class SectionsInPhase(NamedTuple):
    """What a price sees: the ℓ − 1 sections that have halves, breadth first from the whole kernel.

    docs/mathematics.md defines the fields. All have the same shape.
    """

    w: Any  # int32: dimensions that the section maximizes over
    v: Any  # int32: dimensions of the section's table
    rebuilt: Any  # bool: whether this phase computes the table anew
    size: Any  # int32: columns


def _paid_if(rebuilt: Any, prices: Any) -> Any:
    return prices.__array_namespace__().where(rebuilt, prices, 0)


def as_printed(s: SectionsInPhase) -> Any:
    """The paper reuses all sections or none, as the whole kernel does."""
    return _paid_if(s.rebuilt[0], (1 << (s.w + s.v)) + (2 << s.w) - 2)


def recursive_trellis(s: SectionsInPhase) -> Any:
    """2^(w+v) additions, and 2^v (2^w − 1) comparisons."""
    return _paid_if(s.rebuilt, (2 << (s.w + s.v)) - (1 << s.v))


def estimated_operations(s: SectionsInPhase) -> Any:
    """Roughly what a planned processor spends on a section: a least-squares fit.

    Beside `sections`, it prices small tables much lower, as butterflies stand in for them.
    """
    xp = s.w.__array_namespace__()
    entries = 1 << (s.w + s.v)
    estimate = xp.where(s.w > 0, xp.maximum(entries + (entries >> 1) - 4, 1), entries - 1)
    return _paid_if(s.rebuilt, estimate)
