"""A plan as plain data, and its way to and from the graph of nodes."""

from typing import NamedTuple

from pz_jax.kernel import host
from pz_jax.processor.nodes import Graph, Node

_JOINS = ("box", "sum", "linear", "add")


class Plan(NamedTuple):
    """How to compute the max-log LLR of every phase of one kernel.

    Nodes 0 to ℓ − 1 are the columns, in the caller's order, and `nodes` continues the numbering.
    Each is (op, a, b): a is an earlier node, and b is another, or the direction of a diff or a max.
    """

    rows: host.Rows
    nodes: tuple[tuple[str, int, int], ...]
    results: tuple[int, ...]  # the node that is each phase's LLR


def plan_of(rows: host.Rows, results: list[Node]) -> Plan:
    numbers: dict[Node, int] = {}
    nodes: list[tuple[str, int, int]] = []

    def number(node: Node) -> int:
        if node.op == "channel":
            return node.number
        if node not in numbers:
            a = number(node.args[0])
            b = number(node.args[1]) if node.op in _JOINS else node.direction
            numbers[node] = len(rows) + len(nodes)
            nodes.append((node.op, a, b))
        return numbers[node]

    last = tuple(number(node) for node in results)
    return Plan(rows, tuple(nodes), last)


def graph_of(plan: Plan) -> tuple[Graph, list[Node]]:
    """The inverse of `plan_of`: the graph, and each phase's LLR as a node of it."""
    graph = Graph(host.transposed(plan.rows[::-1]))
    nodes = list(graph.channels)
    for op, a, b in plan.nodes:
        if op in _JOINS:
            nodes.append(graph.join(op, nodes[a], nodes[b]))
        elif op == "abs":
            nodes.append(graph.absolute(nodes[a]))
        else:
            top = graph.maximum(nodes[a], b)
            nodes.append(top if op == "max" else top.decider)
    return graph, [nodes[number] for number in plan.results]


def results_of(plan: Plan) -> list[Node]:
    return graph_of(plan)[1]
