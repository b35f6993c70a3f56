"""Where one node's entries find the entries that they read.

A node that is computed in phase i holds one entry for each value of its forms that are open then.
Bit j of an entry's number is the value of the j-th of those forms, known bits included. So a later
phase finds an entry by parities of the bits that were decided in between.
"""

from typing import NamedTuple

from pz_jax.kernel.host import reduce_word
from pz_jax.processor.nodes import Node


class Address(NamedTuple):
    """A number that is linear over GF(2) in the reader's entry number and in the known bits."""

    steps: tuple[int, ...]  # what each bit of the entry number adds
    shifts: tuple[tuple[int, int], ...]  # (mask, step): odd parity of bits & mask adds the step
    offset: int = 0

    def static(self) -> list[int]:
        """The number for every entry, if all known bits are 0."""
        numbers = [self.offset]
        for step in self.steps:
            numbers += [number ^ step for number in numbers]
        return numbers


def open_axes(forms: tuple[int, ...], phase: int) -> tuple[int, ...]:
    """The forms that number the entries in `phase`, that of bit 0 first."""
    return tuple(form for form in reversed(forms) if form >> phase)


def address(forms: tuple[int, ...], axes: tuple[int, ...], phase: int) -> Address:
    """The values of `forms` as one number, where the entry number gives the values of `axes`.

    Each form must be a sum of axes and of known bits.
    """
    size = len(axes)
    echelon: list[int] = []  # each a sum of axes, with which ones in its low bits
    for j, axis in enumerate(axes):
        echelon.append(reduce_word(axis << size | 1 << j, echelon))
    steps = [0] * size
    shifts = dict[int, int]()
    for place, form in enumerate(forms):
        rest = reduce_word(form << size, echelon)
        assert not rest >> size + phase, "the plan reads an entry that its reader does not fix"
        steps = [step | (rest >> j & 1) << place for j, step in enumerate(steps)]
        _add_shift(shifts, rest >> size, 1 << place)
    return Address(tuple(steps), tuple(sorted(shifts.items())))


def _add_shift(shifts: dict[int, int], mask: int, step: int) -> None:
    """Keeps the masks independent, since each costs the JAX executor a round of selects."""
    for known in shifts:
        if (rest := reduce_word(mask, [known])) != mask:
            mask = rest
            shifts[known] ^= step
    if mask:
        shifts[mask] = step


class Reader(NamedTuple):
    """The entries of one node in one phase, as they read other nodes."""

    axes: tuple[int, ...]
    phase: int
    side: int | None = None  # if given, the last axis has this value and numbers no entries

    def values(self, forms: tuple[int, ...]) -> Address:
        found = address(forms, self.axes, self.phase)
        if self.side is None:
            return found
        return Address(found.steps[:-1], found.shifts, found.steps[-1] * self.side)


def reader(node: Node, phase: int) -> Reader:
    return Reader(open_axes(node.forms, phase), phase)


def sides(node: Node, phase: int) -> tuple[Reader, Reader]:
    """The two readers of a diff, max or abs. A diff holds the first metric less the second."""
    signed = node.args[0] if node.op == "abs" else node.decider
    axes = (*open_axes(node.forms, phase), signed.sign)
    return Reader(axes, phase, 0), Reader(axes, phase, 1)
