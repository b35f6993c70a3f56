"""What a plan comes down to when a decoder does not need the LLR of every phase."""

from functools import lru_cache
from itertools import groupby
from typing import NamedTuple

from pz_jax.processor.nodes import Graph, Node
from pz_jax.processor.plan import Plan, graph_of
from pz_jax.processor.traceback import Step, decisive_steps, trace

# What a decoder needs of a phase. SIGN promises that it will decide the bit by the sign.
NOTHING, LLR, SIGN = range(3)
Needs = tuple[int, ...]


class PrunedPlan(NamedTuple):
    """By phase."""

    results: tuple[Node | None, ...]  # the LLR, if it is computed
    traces: tuple[tuple[Step, ...], ...]  # the steps that then decide the following bits
    traced: tuple[bool, ...]  # whether an earlier phase has decided the bit


_graph_of = lru_cache(maxsize=16)(graph_of)
_decisive_steps = lru_cache(maxsize=256)(decisive_steps)


def _runs(graph: Graph, results: list[Node], first: int, stop: int) -> dict[int, list[Step]]:
    """The phases that have to be computed in a run of open bits, each with its trace."""
    heads = {}
    while first < stop - 1:
        steps, reach = trace(_decisive_steps(graph, results[first], first), first, stop)
        heads[first] = steps if reach > first + 1 else []
        first = reach
    return heads | {phase: [] for phase in range(first, stop)}


@lru_cache(maxsize=4096)
def pruned_plan(plan: Plan, needs: Needs) -> PrunedPlan:
    graph, results = _graph_of(plan)
    computed: dict[int, list[Step]] = {}
    for need, group in groupby(range(len(needs)), needs.__getitem__):
        phases = list(group)
        if need == SIGN:
            computed |= _runs(graph, results, phases[0], phases[-1] + 1)
        elif need == LLR:
            computed |= {phase: [] for phase in phases}
    return PrunedPlan(
        tuple(node if phase in computed else None for phase, node in enumerate(results)),
        tuple(tuple(computed.get(phase, ())) for phase in range(len(needs))),
        tuple(need == SIGN and phase not in computed for phase, need in enumerate(needs)),
    )
