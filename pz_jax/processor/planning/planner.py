"""Finds a cheap plan for any kernel: greedy drafts on several trees, then annealing of the best.

Effort is counted in steps and not in seconds, so that it gives the same plan on every machine.
"""

import gc
import random
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from pz_jax.base import arguments
from pz_jax.base.errors import BadInput, TooDense
from pz_jax.kernel import host
from pz_jax.kernel.trees import Sections, Tree, candidate_trees, tree_of_runs
from pz_jax.processor.nodes import Graph
from pz_jax.processor.plan import Plan, plan_of
from pz_jax.processor.planning.drafts import Draft, Drafter, Styles
from pz_jax.processor.planning.moves import Rewriter
from pz_jax.processor.planning.styles import STARTING_STYLES, local_change, random_change

VERSION = 1  # raise it with any change that alters plans, so that cached ones are replaced
MAX_EFFORT = 1000
_SMALL = 32  # the largest size that gets drafts in every style
_WORK = 85  # times ℓ³, at effort 1
_MOST_WORK = 4_500_000  # at effort 1, which size 38 reaches
_ROUNDS = (4, 2, 1)  # how many drafts of a small kernel go on to each round of annealing
# Estimated operations. Nobody decodes with much more, so such kernels get less work.
_PRACTICAL, _PRACTICAL_IF_LARGE = 5000, 60_000
_DENSEST = 5e6  # estimated operations of a large kernel
_LEAST_WORK = 100_000  # on the drafts of a large kernel, even at effort 0
_NEARLY = 1.1  # times the least estimate


class _Entrant(NamedTuple):
    drafter: Drafter
    draft: Draft


class _Annealing(NamedTuple):
    change: Callable[[Tree, Draft, random.Random], Styles]
    heat: float  # the share by which the count may rise at first


_BROAD = _Annealing(random_change, 0.005)
_LOCAL = _Annealing(local_change, 0.001)


def checked_effort(effort: float) -> float:
    if not 0 <= arguments.real("the effort", effort) <= MAX_EFFORT:
        raise BadInput(f"the effort must be from 0 to {MAX_EFFORT}, not {effort}")
    return float(effort)


@contextmanager
def _without_collection() -> Iterator[None]:
    """Planning keeps millions of small tuples, which the garbage collector would scan in vain."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


def _best(entrants: list[_Entrant], count: int) -> list[_Entrant]:
    return sorted(entrants, key=lambda entrant: entrant.draft.total)[:count]


class _Planning:
    """Of one kernel. `work` is what it may take in all, and the rewriter counts what it has."""

    def __init__(
        self, rows: host.Rows, effort: float, on_progress: Callable[[float], None] | None
    ) -> None:
        self.effort = effort
        self.on_progress = on_progress
        self.rng = random.Random(0)
        self.sections = Sections(rows)
        self.rewriter = Rewriter(Graph(self.sections.columns))
        self.work = min(_WORK * len(rows) ** 3, _MOST_WORK) * effort

    def _tick(self) -> None:
        if self.on_progress and self.work:
            self.on_progress(min(self.rewriter.work / self.work, 1))

    def _trees(self, effort: float) -> list[Tree]:
        steps = int(self.sections.ell**2 * (10 + 40 * effort))
        return candidate_trees(self.sections, steps, self.rng)

    def _anneal(self, entrant: _Entrant, annealing: _Annealing, work: float) -> _Entrant:
        drafter, draft = entrant
        best = draft
        began = self.rewriter.work
        while (done := (self.rewriter.work - began) / work) < 1:
            trial = drafter.draft(annealing.change(drafter.tree, draft, self.rng), draft)
            allowance = annealing.heat * (1 - done) * self.rng.random()
            if trial.total <= draft.total * (1 + allowance):
                draft = trial
                best = min(best, draft, key=lambda draft: draft.total)
            self._tick()
        return _Entrant(drafter, best)

    def of_small_kernel(self) -> Draft:
        """Drafts tree after tree in every style, and anneals ever fewer of the best."""
        trees = self._trees(self.effort)
        self.work *= min(_PRACTICAL / self.sections.tree_cost(trees[0]), 1)
        entrants: list[_Entrant] = []
        for tree in trees:
            drafter = Drafter(self.sections, tree, self.rewriter)
            entrants += [_Entrant(drafter, drafter.uniform(style)) for style in STARTING_STYLES]
            self._tick()
            if self.rewriter.work > self.work / 4:
                break
        left = self.work - self.rewriter.work
        for count in _ROUNDS if left > 0 else ():
            share = left / len(_ROUNDS) / count
            entrants = [self._anneal(entrant, _BROAD, share) for entrant in _best(entrants, count)]
        return _best(entrants, 1)[0].draft

    def _few_drafts(self, trees: list[Tree], work: float) -> list[_Entrant]:
        """Trees in the style that mostly wins, and then the other styles on the best of them."""
        usual, *others = STARTING_STYLES
        began = self.rewriter.work
        entrants = []
        for tree in trees:
            drafter = Drafter(self.sections, tree, self.rewriter)
            entrants.append(_Entrant(drafter, drafter.uniform(usual)))
            self._tick()
            if self.rewriter.work - began > work / 2:
                break
        drafter = _best(entrants, 1)[0].drafter
        for style in others:
            if self.rewriter.work - began < work:
                entrants.append(_Entrant(drafter, drafter.uniform(style)))
        return entrants

    def _given_order_first(self, trees: list[Tree]) -> list[Tree]:
        """A search fits its kernel to that order, more closely than the estimate shows."""
        given = tree_of_runs(self.sections)
        if self.sections.tree_cost(given) > _NEARLY * self.sections.tree_cost(trees[0]):
            return trees
        return [given, *(tree for tree in trees if tree != given)]

    def of_large_kernel(self) -> Draft:
        """Makes few drafts, as each takes long. It begins as at effort 0, so never ends worse."""
        trees = self._trees(0)
        if (estimate := self.sections.tree_cost(trees[0])) > _DENSEST:
            raise TooDense(
                "the kernel is too dense to plan a processor for, so it has no count of operations "
                f"and no decoder: its trellis takes about {estimate:.0e} steps, and above size "
                f"{_SMALL} the limit is {_DENSEST:.0e}"
            )
        self.work *= min(_PRACTICAL_IF_LARGE / estimate, 1)
        entrants = self._few_drafts(self._given_order_first(trees), _LEAST_WORK)
        if self.work / 4 > self.rewriter.work:
            entrants += self._few_drafts(self._trees(self.effort), self.work / 6)
        (best,) = _best(entrants, 1)
        left = self.work - self.rewriter.work
        return self._anneal(best, _LOCAL, left).draft if left > 0 else best.draft


def find_plan(
    rows: host.Rows, effort: float = 1, on_progress: Callable[[float], None] | None = None
) -> Plan:
    """The cheapest plan found. Time grows with `effort`; `on_progress` hears the share done.

    Above size 32 it raises `TooDense` for a kernel whose tables are far too large to be of use.
    """
    planning = _Planning(rows, checked_effort(effort), on_progress)
    with _without_collection():
        is_small = len(rows) <= _SMALL
        draft = planning.of_small_kernel() if is_small else planning.of_large_kernel()
        return plan_of(rows, draft.results)
