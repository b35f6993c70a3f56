"""A plan in the making: a tree of sections, and the style in which each one treats each phase."""

from typing import NamedTuple

from pz_jax.kernel import host
from pz_jax.kernel.trees import Sections, Tree
from pz_jax.processor.counting import phase_prices
from pz_jax.processor.nodes import Node
from pz_jax.processor.planning.moves import Directions, Factors, Move, Rewriter, Style


class Stage(NamedTuple):
    """One section in one phase."""

    style: Style
    given: Factors  # by its halves
    earlier: tuple[Move, ...]  # its moves in the phase before
    factors: Factors  # with all that changes this section alone maximized out
    moves: tuple[Move, ...]
    choices: int  # how many of them the style chose


class Draft(NamedTuple):
    stages: dict[int, list[Stage]]  # by section, then phase
    results: list[Node]  # the LLR of each phase
    prices: list[int]

    @property
    def total(self) -> int:
        return sum(self.prices)


Styles = dict[int, dict[int, Style]]  # by section, then phase


class Drafter:
    """Turns styles into drafts on one tree, redoing only the stages that a change reaches."""

    def __init__(self, sections: Sections, tree: Tree, rewriter: Rewriter) -> None:
        self.ell = sections.ell
        self.tree = tree
        self.rewriter = rewriter
        bases = {
            section: sections.directions(section) for section in [*host.units(self.ell), *tree]
        }
        self._directions = {section: self._own_directions(bases, section) for section in bases}

    def _own_directions(self, bases: dict[int, list[int]], section: int) -> list[Directions]:
        """By phase, the directions of later bits that change both halves, and nothing else."""
        inner = [d for half in self.tree.get(section, ()) for d in bases[half]]
        top_rows = {d & -d for d in bases[section]}
        own = list[Directions]()
        for phase in range(self.ell):
            if own and 1 << phase not in top_rows:
                own.append(own[-1])
                continue
            known = (2 << phase) - 1
            later = [d for d in bases[section] if not d & known]
            own.append(tuple(host.complement((d for d in inner if not d & known), later)))
        return own

    def _timeline(
        self, section: int, stages: dict[int, list[Stage]], styles: dict[int, Style]
    ) -> list[Stage]:
        old = stages.get(section, [])
        timeline = list[Stage]()
        earlier: tuple[Move, ...] = ()
        for phase, directions in enumerate(self._directions[section]):
            if section in self.tree:
                left, right = self.tree[section]
                given = stages[left][phase].factors + stages[right][phase].factors
            else:
                given = (self.rewriter.graph.channels[section.bit_length() - 1],)
            style = styles.get(phase) or old[phase].style
            if old and old[phase][:3] == (style, given, earlier):
                stage = old[phase]
            else:
                found = self.rewriter.maximize(given, directions, phase, style, earlier)
                stage = Stage(style, given, earlier, *found)
            timeline.append(stage)
            earlier = stage.moves
        self.rewriter.work += self.ell // 8
        return timeline

    def uniform(self, style: Style) -> Draft:
        return self.draft(dict.fromkeys(self._directions, dict.fromkeys(range(self.ell), style)))

    def draft(self, styles: Styles, before: Draft | None = None) -> Draft:
        """The draft that has these styles, and elsewhere those of `before`."""
        stages = dict(before.stages) if before else {}
        changed: set[int] = set()
        for section in self._directions:
            if before and section not in styles and changed.isdisjoint(self.tree.get(section, ())):
                continue
            stages[section] = self._timeline(section, stages, styles.get(section, {}))
            if not before or any(
                new.factors != old.factors
                for new, old in zip(stages[section], before.stages[section], strict=True)
            ):
                changed.add(section)
        whole = (1 << self.ell) - 1
        if before and whole not in changed:
            return before._replace(stages=stages)
        # All that is left open is the phase's own bit, and such factors have become one LLR.
        results = [
            next(factor for factor in stage.factors if factor.read_bits >> phase)
            for phase, stage in enumerate(stages[whole])
        ]
        self.rewriter.work += 3 * self.ell
        return Draft(stages, results, phase_prices(results))
