"""The tree of sections that recursive trellis processing splits the columns into."""

from functools import cache
from typing import NamedTuple


class Section(NamedTuple):
    """Columns [start, stop), `depth` splits below the whole kernel."""

    start: int
    stop: int
    depth: int

    @property
    def size(self) -> int:
        return self.stop - self.start

    @property
    def mask(self) -> int:
        return (1 << self.stop) - (1 << self.start)

    @property
    def halves(self) -> tuple["Section", "Section"]:
        middle = (self.start + self.stop) // 2
        return Section(self.start, middle, self.depth + 1), Section(
            middle, self.stop, self.depth + 1
        )


@cache
def all_sections(ell: int) -> tuple[Section, ...]:
    """Every section, single columns included, breadth first from [0, ℓ)."""
    sections = [Section(0, ell, 0)]
    for section in sections:
        if section.size > 1:
            sections.extend(section.halves)
    return tuple(sections)


@cache
def split_sections(ell: int) -> tuple[Section, ...]:
    """The ℓ − 1 sections that have halves, and so a cost, breadth first."""
    return tuple(section for section in all_sections(ell) if section.size > 1)


@cache
def padded_sections(ell: int) -> tuple[Section, ...]:
    """63 sections for any ℓ, breadth first: a single column splits into nothing and itself."""
    sections = [Section(0, ell, 0)]
    for n in range(31):
        sections.extend(sections[n].halves)
    return tuple(sections)
