"""What a plan costs: each node is paid for once, in the first phase that needs it."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from pz_jax.processor.nodes import Node
from pz_jax.processor.plan import Plan, results_of


class Operations(NamedTuple):
    """What one kernel takes over all its phases, whatever the LLRs and the decided bits."""

    total: int
    additions: int
    comparisons: int
    phases: tuple[int, ...]  # the total by phase


def shares_gap(node: Node, phase: int) -> bool:
    """Whether a sum is needed for both relative signs, so that half of it is its gap."""
    return node.op == "sum" and bool((node.form_bits ^ node.decider.form_bits) >> phase)


def skipped_terms(node: Node, phase: int) -> tuple[Node, ...]:
    """The terms of an add node that are zero for half of its entries, independently."""
    terms = tuple(a for a in node.args if a.is_penalty and a.has_open_sign(phase))
    if len(terms) == 2:
        a, b = terms
        if node.open_forms(phase) < a.open_reads(phase) + b.open_reads(phase):
            return terms[:1]
    return terms


def price(node: Node, phase: int) -> int:
    """The additions or comparisons that `node` takes in `phase`, beside those of its inputs."""
    op = node.op
    if op == "gap" or op == "diff":
        return 1 << node.open_forms(phase)
    if op == "sum":
        return 1 << node.decider.open_forms(phase)
    if op == "add":
        return 1 << node.open_forms(phase) - len(skipped_terms(node, phase))
    return 0


def inputs(node: Node, phase: int) -> tuple[Node, ...]:
    """The nodes whose entries `node` reads when it is computed in `phase`."""
    if node.op == "linear":
        return (node.value,)
    if node.op == "box" or node.op == "max" or shares_gap(node, phase):
        return (node.decider,)  # which has the same arguments
    return node.args


def schedule(results: Sequence[Node | None]) -> list[list[Node]]:
    """For each phase, the nodes that it is the first to need, every one after its inputs.

    A phase whose result is None is skipped, which leaves its nodes to the next that needs them.
    """
    done: set[Node] = set()

    def visit(node: Node, phase: int, new: list[Node]) -> list[Node]:
        done.add(node)
        for other in inputs(node, phase):
            if other not in done:
                visit(other, phase, new)
        new.append(node)
        return new

    return [
        [] if not node or node in done else visit(node, i, []) for i, node in enumerate(results)
    ]


def phase_prices(results: Sequence[Node | None]) -> list[int]:
    return [sum([price(node, i) for node in new]) for i, new in enumerate(schedule(results))]


def mere_comparisons(results: Sequence[Node]) -> set[Node]:
    """The gaps and diffs of which only the sign is read, by their own box or max."""
    deciders = set[Node]()
    read = set(results)
    for phase, new in enumerate(schedule(results)):
        for node in new:
            if node.op in ("box", "max"):
                deciders.add(node.decider)
            else:
                read.update(inputs(node, phase))
    return deciders - read


@lru_cache(maxsize=16)
def count_operations(plan: Plan) -> Operations:
    results = results_of(plan)
    compared = mere_comparisons(results)
    phases = phase_prices(results)
    comparisons = sum(
        price(node, phase)
        for phase, new in enumerate(schedule(results))
        for node in new
        if node in compared
    )
    return Operations(sum(phases), sum(phases) - comparisons, comparisons, tuple(phases))


def relative_cost(operations: int, ell: int) -> float:
    """What a long code of this kernel takes to decode, where one of Arıkan's kernel takes 1."""
    return round(operations / (ell * math.log2(ell)), 3)
