"""The built-in kernels that a result can fairly be compared with."""

from collections.abc import Sequence
from typing import Any

from pz_jax.catalog.named import CatalogueEntry, best_orders, catalogue

Rivals = Sequence[CatalogueEntry]


def with_profile(profile: Sequence[int]) -> Rivals:
    return [entry for entry in catalogue() if entry.partial_distances == tuple(profile)]


def rivals_of_run(run: Any) -> Rivals:
    """Those that meet the run's own goal: its size, any profile and any bounds."""
    entries = with_profile(run.profile) if run.profile else catalogue()
    ell = len(run.profile) if run.profile else run.settings["size"]
    max_scaling = run.settings.get("max_scaling") or float("inf")
    min_exponent = run.settings.get("min_exponent") or 0
    return [
        entry
        for entry in entries
        if entry.ell == ell
        and entry.scaling_exponent <= max_scaling
        and entry.error_exponent >= min_exponent - 1e-6
    ]


def _costs(entry: CatalogueEntry) -> dict[str, int]:
    """By the name of the model. A user's own objective is not among them."""
    return entry.complexity | {"operations": entry.operations}


def published_costs(rivals: Rivals, model: str) -> dict[str, int]:
    """Each published kernel in its best column order, as a search is free to choose its own."""
    costs = {}
    for entry in rivals:
        if entry.name in best_orders() and model in _costs(entry):
            # The planner of operations chooses the order for itself.
            reordered = best_orders()[entry.name].get(model)
            costs[entry.name] = reordered["cost"] if reordered else _costs(entry)[model]
    return costs


def _gap(cost: int, other: int) -> str:
    if cost == other:
        return "equal to"
    return f"{abs(cost / other - 1):.1%} {'below' if cost < other else 'above'}"


def comparison(cost: int, rivals: Rivals, model: str) -> str:
    """How a cost stands against the published `rivals`, and the best of our own among them."""
    remarks = [
        f"{_gap(cost, other)} {name} in its best column order ({other})"
        for name, other in published_costs(rivals, model).items()
    ]
    if not remarks:
        remarks.append("no published kernel meets this goal")
    if ours := [(_costs(entry)[model], entry.name) for entry in rivals if entry.command]:
        other, name = min(ours, key=lambda pair: pair[0])
        remarks.append(f"{_gap(cost, other)} the catalogue's {name} ({other})")
    return "; ".join(remarks)
