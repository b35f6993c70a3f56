"""The built-in kernels that a result can fairly be compared with."""

import math
from typing import NamedTuple

from pz_jax.catalog.named import CatalogueEntry, best_orders, catalogue
from pz_jax.kernel.goal import Goal

# Bounds that differ by no more than this count as one goal.
_SAME_BOUND = {"max_scaling": 0.02, "min_exponent": 0.002}


class Rival(NamedTuple):
    name: str
    cost: int


def _meeting(goal: Goal) -> list[CatalogueEntry]:
    """None for a user's own objective, under which the catalogue has no costs."""
    if not goal.objective.built_in:
        return []
    return [
        entry
        for entry in catalogue()
        if goal.allows_distances(entry.partial_distances)
        and entry.scaling_exponent <= (goal.max_scaling or math.inf)
    ]


def _rival(entry: CatalogueEntry, goal: Goal) -> Rival:
    """A published kernel counts in its best column order, as a search is free to choose its own."""
    model = goal.objective.name
    if model == "operations":  # the planner chooses the order for itself
        return Rival(entry.name, entry.operations)
    if entry.name in best_orders():
        return Rival(entry.name, best_orders()[entry.name][model]["cost"])
    return Rival(entry.name, entry.complexity[model])


def _cost(rival: Rival) -> int:
    return rival.cost


def _was_sought_for(entry: CatalogueEntry, goal: Goal) -> bool:
    sought = entry.sought_for
    if sought["model"] != goal.objective.name:
        return False
    if goal.profile:
        same_order = (sought.get("order") == "free") == goal.free_order
        return same_order and sought.keys().isdisjoint(_SAME_BOUND)
    return all(
        abs(sought.get(name, math.inf) - getattr(goal, name)) <= slack
        for name, slack in _SAME_BOUND.items()
        if getattr(goal, name) is not None
    )


def published_rivals(goal: Goal) -> list[Rival]:
    """Those that have the goal's profile, or else the cheapest within its bounds."""
    rivals = [_rival(entry, goal) for entry in _meeting(goal) if entry.name in best_orders()]
    return rivals if goal.profile else sorted(rivals, key=_cost)[:1]


def best_known(goal: Goal, cost: float) -> Rival | None:
    """The cheapest of our kernels that meet the goal, if it is a fair measure of this `cost`.

    It is no feat to beat kernels that were all sought for something else. Losing to one is news.
    """
    entries = [entry for entry in _meeting(goal) if not entry.published]
    best = min((_rival(entry, goal) for entry in entries), key=_cost, default=None)
    if best and (best.cost <= cost or any(_was_sought_for(entry, goal) for entry in entries)):
        return best
    return None


def gap(cost: int, other: int) -> str:
    if cost == other:
        return "equal to"
    return f"{abs(cost / other - 1):.1%} {'below' if cost < other else 'above'}"


def comparison(cost: int, goal: Goal) -> str:
    """How the `cost` of a kernel that meets the `goal` stands against the known ones that do."""
    remarks = [
        f"{gap(cost, rival.cost)} {rival.name} in its best column order ({rival.cost})"
        for rival in published_rivals(goal)
    ]
    if not remarks:
        remarks.append("no published kernel meets this goal")
    if best := best_known(goal, cost):
        remarks.append(f"{gap(cost, best.cost)} the catalogue's {best.name} ({best.cost})")
    else:
        remarks.append("the catalogue has none that was sought for this goal")
    return "; ".join(remarks)
