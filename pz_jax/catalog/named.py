"""The built-in kernels: published ones, and the best that this project's searches found."""

import json
import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cache
from importlib import resources
from typing import Any

import numpy as np

from pz_jax.kernel.host import from_strings
from pz_jax.processor.counting import relative_cost


@dataclass(frozen=True)
class CatalogueEntry:
    name: str
    kernel: tuple[str, ...]  # one string of bits per row
    partial_distances: tuple[int, ...]
    error_exponent: float
    complexity: dict[str, int]  # by cost model
    source: str  # the publication, or what our search started from
    command: str | None = None  # one that gives it again; empty if none does, None if published
    proven_optimal: bool = False  # for the goal that it was sought for
    aliases: tuple[str, ...] = ()
    operations: int = 0  # of its processor
    scaling_exponent: float = math.inf
    method: str | None = None  # by which we found it
    # The `model` of that search, and any `order`, `min_exponent` and `max_scaling`.
    sought_for: dict[str, Any] = field(default_factory=dict)

    @property
    def published(self) -> bool:
        return self.method is None

    @property
    def repeatable(self) -> bool:
        """Whether a command gives exactly this kernel again."""
        return bool(self.command)

    @property
    def relative_cost(self) -> float:
        return relative_cost(self.operations, self.ell)

    @property
    def ell(self) -> int:
        return len(self.kernel)


def _entry(fields: dict[str, Any]) -> CatalogueEntry:
    lists: dict[str, Any] = {
        key: tuple(value) for key, value in fields.items() if isinstance(value, list)
    }
    return CatalogueEntry(**fields | lists)


@cache
def catalogue() -> tuple[CatalogueEntry, ...]:
    """Every built-in kernel, the published ones first."""
    folder = resources.files("pz_jax.catalog") / "data"
    return tuple(
        _entry(fields)
        for name in ("published.json", "found.json")
        for fields in json.loads((folder / name).read_bytes())
    )


def front_of(entries: Iterable[CatalogueEntry]) -> tuple[CatalogueEntry, ...]:
    """Those that no other matches in both scaling exponent and relative cost, cheapest first.

    It begins at Arıkan's kernel: anything cheaper polarizes too slowly to be of use.
    """
    best = [catalogue()[0]]
    for entry in sorted(entries, key=lambda e: (e.relative_cost, e.scaling_exponent)):
        if entry.scaling_exponent < best[-1].scaling_exponent - 0.002:
            best.append(entry)
    return tuple(best)


@cache
def front() -> tuple[CatalogueEntry, ...]:
    """Of the whole catalogue."""
    return front_of(catalogue())


def named_kernel(name: str) -> np.ndarray | None:
    for entry in catalogue():
        if name.lower() in (known.lower() for known in (entry.name, *entry.aliases)):
            return from_strings(entry.kernel)
    return None


@cache
def best_orders() -> dict[str, dict[str, Any]]:
    """For each published kernel and cost model, the best column `order` known, and its `cost`."""
    return json.loads((resources.files("pz_jax.catalog") / "data" / "orders.json").read_bytes())
