"""Finds a cheap plan for any kernel: greedy drafts on several trees, then annealing of the best.

Effort is counted in steps and not in seconds, so that it gives the same plan on every machine.
"""

import gc
import random
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from pz_jax.base import arguments
from pz_jax.base.errors import BadInput
from pz_jax.kernel import host
from pz_jax.kernel.trees import Sections, candidate_trees
from pz_jax.processor.nodes import Graph
from pz_jax.processor.plan import Plan, plan_of
from pz_jax.processor.planning.drafts import Draft, Drafter
from pz_jax.processor.planning.moves import Rewriter
from pz_jax.processor.planning.styles import STARTING_STYLES, random_change

VERSION = 1  # raise it with any change that alters plans, so that cached ones are replaced
MAX_EFFORT = 1000
_WORK = 85  # times ℓ³, at effort 1
_ROUNDS = (4, 2, 1)  # how many drafts go on to each round of annealing
_PRACTICAL = 5000  # operations; nobody decodes with much more, so such kernels get less work


class _Entrant(NamedTuple):
    drafter: Drafter
    draft: Draft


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
    entrant: _Entrant, work: float, rng: random.Random, tick: Callable[[], None]
) -> _Entrant:
    drafter, draft = entrant
    best = draft
    began = drafter.rewriter.work
    while (done := (drafter.rewriter.work - began) / work) < 1:
        trial = drafter.draft(random_change(drafter.tree, draft, rng), draft)
        allowance = 0.005 * (1 - done) * rng.random()
        if trial.total <= draft.total * (1 + allowance):
            draft = trial
            best = min(best, draft, key=lambda draft: draft.total)
        tick()
    return _Entrant(drafter, best)


def _best(entrants: list[_Entrant], count: int) -> list[_Entrant]:
    return sorted(entrants, key=lambda entrant: entrant.draft.total)[:count]


def find_plan(
    rows: host.Rows, effort: float = 1, on_progress: Callable[[float], None] | None = None
) -> Plan:
    """The cheapest plan found. Time grows with `effort`; `on_progress` hears the share done."""
    ell = len(rows)
    rng = random.Random(0)
    sections = Sections(rows)
    rewriter = Rewriter(Graph(sections.columns))
    work = _WORK * ell**3 * checked_effort(effort)

    def tick() -> None:
        if on_progress and work:
            on_progress(min(rewriter.work / work, 1))

    with _without_collection():
        trees = candidate_trees(sections, int(ell * ell * (10 + 40 * effort)), rng)
        work *= min(_PRACTICAL / sections.tree_cost(trees[0]), 1)
        entrants: list[_Entrant] = []
        for tree in trees:
            drafter = Drafter(sections, tree, rewriter)
            entrants += [_Entrant(drafter, drafter.uniform(style)) for style in STARTING_STYLES]
            tick()
            if rewriter.work > work / 4:
                break
        left = work - rewriter.work
        for count in _ROUNDS if left > 0 else ():
            share = left / len(_ROUNDS) / count
            entrants = [_anneal(entrant, share, rng, tick) for entrant in _best(entrants, count)]
        return plan_of(rows, _best(entrants, 1)[0].draft.results)
