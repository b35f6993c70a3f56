"""Plans recursive trellis processing for one kernel: its (w,v,a,b) tables, built on the host.

A section's table has one metric for each coset of its shortened code inside its punctured code.
Rebuilding it adds an entry of each half's table for each of 2^(w+v) cosets, then halves that w
times by maxima. The w directions are taken lowest row first, so that the levels of this max-tree
are the tables of the phases to come, at indices shifted by the bits decided in between.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pz_jax.kernel import host
from pz_jax.kernel.sections import Section

TableId = tuple[Section, int, int]  # section, the phase that built it, level of its max-tree


class Leaf(NamedTuple):
    """The table of one column, straight from its LLR."""

    column: int
    size: int  # 2 entries, or 1 if the phase's code never changes the column
    free: bool  # a later row can flip this column alone, so it never costs anything


class Lookup(NamedTuple):
    """Entries of a level of a max-tree."""

    table: TableId
    entries: np.ndarray  # int32: their indices if all bits decided since are 0
    shifts: tuple[tuple[int, int], ...]  # (mask, step): odd parity of partial sum & mask adds step


class Build(NamedTuple):
    """Rebuilds one section: entry (w, v) is left[a[w, v]] + right[b[w, v]]."""

    section: Section
    left: Leaf | Lookup
    right: Leaf | Lookup
    a: np.ndarray  # int32[2^(w+v)]
    b: np.ndarray
    w: int


class Phase(NamedTuple):
    builds: tuple[Build, ...]  # halves before wholes
    result: Lookup  # the metrics of bit 0 and bit 1


class Trellis(NamedTuple):
    order: tuple[int, ...]  # position j holds the caller's column order[j]
    rows: tuple[int, ...]  # top row first, in that column order
    phases: tuple[Phase, ...]
    kept: dict[TableId, int]  # the sizes of the levels that later phases read
    entries: int  # a bound on the metrics alive at once


def _shortened(rows: tuple[int, ...], mask: int) -> list[int]:
    """A basis of the words of the span inside `mask`; a prefix serves each code of lower rows."""
    outside: list[int] = []
    inside = []
    for row in reversed(rows):
        # Sorting the outside columns first makes the elimination clear them first.
        word = host.reduce_word((row & ~mask) << 32 | row, outside)
        if word >> 32:
            outside.append(word)
        else:
            inside.append(word)
    return inside


class _Tree(NamedTuple):
    phase: int
    zero: list[int]  # the halves' shortened codes
    axes: list[int]  # index bit n adds axes[n]: the v directions, then the w ones in reverse


class _Planner:
    def __init__(self, rows: tuple[int, ...]) -> None:
        self.rows, self.kept = rows, dict[TableId, int]()
        self.duals = host.transposed(host.coordinates(host.units(len(rows)), rows))
        self.trees: dict[Section, _Tree] = {}

    def _table(
        self, section: Section, phase: int, builds: list[Build]
    ) -> tuple[Leaf | Lookup, list[int], list[int]]:
        """This phase's table of a section, its shortened code, and the words its index bits add."""
        shortened = _shortened(self.rows[phase + 1 :], section.mask)
        axes = host.complement(shortened, [row & section.mask for row in self.rows[phase:]])
        if section.size == 1:
            return Leaf(section.start, 1 << len(axes), bool(shortened)), shortened, axes
        halves = sum(len(_shortened(self.rows[phase + 1 :], half.mask)) for half in section.halves)
        if phase == 0 or halves != len(self.trees[section].zero):
            self._rebuild(section, phase, shortened, axes, builds)
        tree = self.trees[section]
        level = len(shortened) - len(tree.zero)
        size = len(tree.axes) - level

        def indices(words: list[int]) -> list[int]:
            found = host.coordinates([word & section.mask for word in words], tree.axes + tree.zero)
            return [index & (1 << size) - 1 for index in found]

        # Bit j of the message is the parity of the partial sum on duals[j].
        masks = [0] * size
        for j, index in enumerate(indices(list(self.rows[tree.phase : phase])), tree.phase):
            masks = [mask ^ self.duals[j] * (index >> n & 1) for n, mask in enumerate(masks)]
        table = section, tree.phase, level
        if tree.phase < phase:
            self.kept[table] = 1 << size
        shifts = tuple((mask, 1 << n) for n, mask in enumerate(masks) if mask)
        return Lookup(table, host.all_sums(indices(axes)).astype(np.int32), shifts), shortened, axes

    def _rebuild(
        self, section: Section, phase: int, shortened: list[int], v: list[int], builds: list[Build]
    ) -> None:
        halves = [self._table(half, phase, builds) for half in section.halves]
        zero = halves[0][1] + halves[1][1]
        w = host.complement(zero, shortened)
        tree = self.trees[section] = _Tree(phase, zero, v + w[::-1])
        a, b = (
            host.all_sums(host.coordinates([x & half.mask for x in tree.axes], axes + own)).astype(
                np.int32
            )
            & (1 << len(axes)) - 1
            for half, (_, own, axes) in zip(section.halves, halves, strict=True)
        )
        builds.append(Build(section, halves[0][0], halves[1][0], a, b, len(w)))

    def phase(self, phase: int) -> Phase:
        builds: list[Build] = []
        result = self._table(Section(0, len(self.rows), 0), phase, builds)[0]
        assert isinstance(result, Lookup)
        return Phase(tuple(builds), result)


@lru_cache(maxsize=32)
def plan_trellis(rows: host.Rows, order: tuple[int, ...]) -> Trellis:
    """The plan for the kernel `rows` with its columns taken in `order`."""
    top_down = host.to_rows(host.to_matrix(rows)[:, order])[::-1]
    planner = _Planner(top_down)
    phases = tuple(planner.phase(i) for i in range(len(rows)))
    busiest = max(sum(2 * len(build.a) for build in phase.builds) for phase in phases)
    return Trellis(order, top_down, phases, planner.kept, busiest + 2 * sum(planner.kept.values()))
