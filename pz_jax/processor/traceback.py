"""Reads the likeliest later bits out of one phase's maximization, by testing signs alone.

Under max-log successive cancellation, a run of open bits is decided as the best input that the
run's first phase maximized over. That phase rewrote the score as a sum of factors, and dropped
each penalty that some direction could set to zero by itself. Undoing the drops finds the input.
"""

from collections.abc import Iterable
from functools import reduce
from operator import or_
from typing import NamedTuple

from pz_jax.kernel import host
from pz_jax.processor.forms import changes, fixing
from pz_jax.processor.nodes import Graph, Node


class Step(NamedTuple):
    """Where `factor` is negative at u, add `direction` to u."""

    factor: Node
    direction: int


def _ancestors(result: Node) -> set[Node]:
    found = {result}
    waiting = [result]
    while waiting:
        new = set(waiting.pop().args) - found
        found |= new
        waiting += new
    return found


def _factors(graph: Graph, result: Node) -> list[Node]:
    """What the score is the sum of, after the moves that lead to `result` and before any drop."""
    factors = dict.fromkeys(graph.channels)
    linear_of = {
        node.args[0].value: node.args[0] for node in _ancestors(result) if node.op == "abs"
    }

    def make(node: Node) -> None:
        if node.op == "abs" or node in linear_of:
            linear = linear_of.get(node, node.args[0])
            old = [linear]
            new = [graph.absolute(linear), linear.value]
        elif node.op in ("box", "sum"):
            old = list(node.args)
            new = [graph.join(op, *node.args) for op in ("box", "sum")]
        elif node.op in ("diff", "max"):
            top = graph.maximum(node.args[0], node.direction)
            old = list(node.args)
            new = [top, top.decider]
        else:
            old = list(node.args)
            new = [node]
        for factor in old:
            if factor not in factors:
                make(factor)
            del factors[factor]
        factors.update(dict.fromkeys(new))

    if result not in factors:
        make(result)
    return list(factors)


def _drops(factors: list[Node], phase: int, ell: int) -> list[Step]:
    """Each direction flips its factor's sign, and changes no factor that is dropped later."""
    live = [factor for factor in factors if factor.read_bits >> phase + 1]
    later = host.units(ell)[phase + 1 :]
    drops = list[Step]()

    def own_direction(factor: Node) -> int:
        others = tuple(form for other in live if other is not factor for form in other.reads)
        private = fixing(later, others + factor.forms)
        return next((d for d in private if changes(d, (factor.sign,))), 0)

    while True:
        before = len(live)
        for factor in [factor for factor in live if factor.is_penalty]:
            if direction := own_direction(factor):
                drops.append(Step(factor, direction))
                live.remove(factor)
        if len(live) == before:
            return drops


def decisive_steps(graph: Graph, result: Node, phase: int) -> list[Step]:
    """In order, the steps whose outcome this phase's work settles. Each fixes its factor's sign."""
    steps = [Step(result, 1 << phase)]
    settled = host.reduced(host.units(phase + 1))
    for step in reversed(_drops(_factors(graph, result), phase, len(graph.channels))):
        if not any(host.reduce_word(form, settled) for form in step.factor.forms):
            steps.append(step)
            settled = host.reduced([step.factor.sign], settled)
    return steps


def trace(steps: list[Step], phase: int, stop: int) -> tuple[list[Step], int]:
    """Those `steps` that decide the bits from `phase` up to `stop`, and how far they do reach.

    A part of the score that the phase's LLR does not depend on was never maximized. The first bit
    that depends on such a part needs an LLR of its own.
    """
    signs = [*host.units(phase), *(step.factor.sign for step in steps)]
    settled = host.reduced(signs)
    reach = next((i for i in range(phase, stop) if host.reduce_word(1 << i, settled)), stop)

    def involved(forms: Iterable[int]) -> int:
        """The steps whose signs sum to any of these forms, as a mask."""
        return reduce(or_, host.coordinates(forms, signs), 0) >> phase

    needed = involved(host.units(reach)[phase:])
    for n in reversed(range(len(steps))):
        if needed >> n & 1:
            needed |= involved(steps[n].factor.forms)
    return [step for n, step in enumerate(steps) if needed >> n & 1], reach
