"""Finds a cheap plan for any kernel: greedy drafts on several trees, then annealing of the best.

Effort is counted in steps and not in seconds, so that it gives the same plan on every machine.
"""

import gc
import random
from collections.abc import Callable, Iterable, Iterator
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
_SMALL = 32  # a larger kernel spends its work on fewer drafts
_WORK = 85  # times ℓ³, at effort 1
_MOST_WORK = 4_500_000  # at effort 1, which size 38 reaches
_LEAST_WORK = 100_000  # on the drafts of a large kernel, even at effort 0
_DENSEST = 5e6  # estimated operations
_NEARLY = 1.1  # times the least estimate


class _Entrant(NamedTuple):
    drafter: Drafter
    draft: Draft


class _Method(NamedTuple):
    first_drafts: Callable[[Iterable[Drafter], float, Callable[[], None]], list[_Entrant]]
    rounds: tuple[int, ...]  # how many drafts go on to each round of annealing
    practical: int  # nobody decodes with a much higher estimate, so such kernels get less work
    change: Callable[[Tree, Draft, random.Random], Styles]
    heat: float  # the share by which annealing at first lets the count rise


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


def _anneal(
    entrant: _Entrant, method: _Method, work: float, rng: random.Random, tick: Callable[[], None]
) -> _Entrant:
    drafter, draft = entrant
    best = draft
    began = drafter.rewriter.work
    while (done := (drafter.rewriter.work - began) / work) < 1:
        trial = drafter.draft(method.change(drafter.tree, draft, rng), draft)
        allowance = method.heat * (1 - done) * rng.random()
        if trial.total <= draft.total * (1 + allowance):
            draft = trial
            best = min(best, draft, key=lambda draft: draft.total)
        tick()
    return _Entrant(drafter, best)


def _best(entrants: list[_Entrant], count: int) -> list[_Entrant]:
    return sorted(entrants, key=lambda entrant: entrant.draft.total)[:count]


def _drafts_in_every_style(
    drafters: Iterable[Drafter], work: float, tick: Callable[[], None]
) -> list[_Entrant]:
    """Tree by tree, until the `work` is done."""
    entrants = list[_Entrant]()
    for drafter in drafters:
        entrants += [_Entrant(drafter, drafter.uniform(style)) for style in STARTING_STYLES]
        tick()
        if drafter.rewriter.work > work:
            break
    return entrants


def _few_drafts(
    drafters: Iterable[Drafter], work: float, tick: Callable[[], None]
) -> list[_Entrant]:
    """Where each takes long: trees in the style that mostly wins, then others on the best tree."""
    usual, *others = STARTING_STYLES
    work = max(work, _LEAST_WORK)
    entrants = list[_Entrant]()
    for drafter in drafters:
        entrants.append(_Entrant(drafter, drafter.uniform(usual)))
        tick()
        if drafter.rewriter.work > work / 2:
            break
    drafter = _best(entrants, 1)[0].drafter
    for style in others:
        if drafter.rewriter.work < work:
            entrants.append(_Entrant(drafter, drafter.uniform(style)))
    return entrants


_FOR_SMALL = _Method(_drafts_in_every_style, (4, 2, 1), 5000, random_change, 0.005)
_FOR_LARGE = _Method(_few_drafts, (1,), 60_000, local_change, 0.001)


def _check_density(estimate: float) -> None:
    if estimate > _DENSEST:
        raise TooDense(
            "the kernel is too dense to plan a processor for, so it has no count of operations "
            f"and no decoder: its trellis takes about {estimate:.0e} steps, and above size "
            f"{_SMALL} the limit is {_DENSEST:.0e}"
        )


def _given_order_first(sections: Sections, trees: list[Tree]) -> list[Tree]:
    """A search has fitted its kernel to that order, more closely than the estimate shows."""
    given = tree_of_runs(sections)
    if sections.tree_cost(given) > _NEARLY * sections.tree_cost(trees[0]):
        return trees
    return [given, *(tree for tree in trees if tree != given)]


def find_plan(
    rows: host.Rows, effort: float = 1, on_progress: Callable[[float], None] | None = None
) -> Plan:
    """The cheapest plan found. Time grows with `effort`; `on_progress` hears the share done.

    Above size 32 it raises `TooDense` for a kernel whose tables are far too large to be of use.
    """
    ell = len(rows)
    rng = random.Random(0)
    sections = Sections(rows)
    rewriter = Rewriter(Graph(sections.columns))
    method = _FOR_SMALL if ell <= _SMALL else _FOR_LARGE
    work = min(_WORK * ell**3, _MOST_WORK) * checked_effort(effort)

    def tick() -> None:
        if on_progress and work:
            on_progress(min(rewriter.work / work, 1))

    with _without_collection():
        trees = candidate_trees(sections, int(ell * ell * (10 + 40 * effort)), rng)
        estimate = sections.tree_cost(trees[0])
        if ell > _SMALL:
            _check_density(estimate)
            trees = _given_order_first(sections, trees)
        work *= min(method.practical / estimate, 1)
        drafters = (Drafter(sections, tree, rewriter) for tree in trees)
        entrants = method.first_drafts(drafters, work / 4, tick)
        left = work - rewriter.work
        for count in method.rounds if left > 0 else ():
            share = left / len(method.rounds) / count
            entrants = [_anneal(each, method, share, rng, tick) for each in _best(entrants, count)]
        return plan_of(rows, _best(entrants, 1)[0].draft.results)
