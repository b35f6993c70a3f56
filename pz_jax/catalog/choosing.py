"""Helps to choose among the built-in kernels."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from operator import attrgetter
from typing import Any

from pz_jax.base import arguments
from pz_jax.catalog import named
from pz_jax.catalog.limits import lp_bound

_ORDERS: dict[str, Callable[[named.CatalogueEntry], float]] = {
    "size": attrgetter("ell"),
    "scaling": attrgetter("scaling_exponent"),
    "operations": attrgetter("operations"),
    "cost": attrgetter("relative_cost"),
    "exponent": lambda entry: -entry.error_exponent,
}


def _limit(name: str, value: float | None) -> float:
    return math.inf if value is None else arguments.positive(name, value)


def choose_kernels(
    *,
    ell: int | None = None,
    max_scaling: float | None = None,
    max_operations: int | None = None,
    max_cost: float | None = None,
    min_exponent: float | None = None,
    front: bool = False,
    sort: str | None = None,
) -> list[named.CatalogueEntry]:
    """The built-in kernels within these limits, as `pz kernels` lists them.

    Args:
      ell: Only this size.
      max_scaling: The highest scaling exponent μ to allow.
      max_operations: The most operations that a kernel's processor may take.
      max_cost: The highest relative cost, operations / (ℓ log₂ ℓ). Arıkan's kernel has 1.
      min_exponent: The lowest error exponent to allow.
      front: Only the kernels that no other matches in both μ and relative cost.
      sort: Puts the best first, by "size", "scaling", "operations", "cost" or "exponent".

    Returns:
      Entries as in `catalogue`.

    Raises:
      ValueError: If a limit is not a positive number, or the order is unknown.
    """
    if sort is not None:
        arguments.check_choice("order", sort, _ORDERS)
    size = arguments.optional_whole("ell", ell)
    scaling = _limit("max_scaling", max_scaling)
    cost = _limit("max_cost", max_cost)
    operations = _limit("max_operations", max_operations)
    exponent = 0 if min_exponent is None else arguments.positive("min_exponent", min_exponent)
    entries = [
        entry
        for entry in (named.front() if front else named.catalogue())
        if size in (None, entry.ell)
        and entry.scaling_exponent <= scaling
        and entry.operations <= operations
        and entry.relative_cost <= cost
        and entry.error_exponent >= exponent
    ]
    return sorted(entries, key=_ORDERS[sort]) if sort else entries


def catalogue_json(entries: Sequence[named.CatalogueEntry]) -> dict[str, Any]:
    """What `pz kernels --json` prints."""
    return {
        "kernels": [
            dataclasses.asdict(entry)
            | {
                "ell": entry.ell,
                "relative_cost": entry.relative_cost,
                "repeatable": entry.repeatable,
                "lp_bound": lp_bound(entry.ell),
                "on_front": entry in named.front(),
            }
            for entry in entries
        ]
    }
