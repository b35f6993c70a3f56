"""Plain-text tables and comparisons."""

from collections.abc import Iterable, Sequence

from pz_jax.catalog.named import CatalogueEntry, catalogue


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    cells = [list(header), *([str(cell) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


def spell(numbers: Iterable[int]) -> str:
    return ",".join(map(str, numbers))


def _cost(entry: CatalogueEntry, model: str) -> int:
    return entry.operations if model == "operations" else entry.complexity[model]


def published_costs(profile: Sequence[int], model: str) -> dict[str, int]:
    """The costs of the published kernels that have exactly this profile."""
    return {
        entry.name: _cost(entry, model)
        for entry in catalogue()
        if entry.command is None and entry.partial_distances == tuple(profile)
    }


def comparison(cost: int, profile: Sequence[int], model: str) -> str:
    """How a cost stands against the published kernels and our catalogue, for the same profile."""
    others = published_costs(profile, model)
    ours = [e for e in catalogue() if e.command and e.partial_distances == tuple(profile)]
    remarks = [] if others else ["no published kernel has this profile"]
    if ours:
        entry = min(ours, key=lambda e: _cost(e, model))
        others[f"the catalogue's {entry.name}"] = _cost(entry, model)
    for name, other in others.items():
        gap = f"{abs(cost / other - 1):.1%} {'below' if cost < other else 'above'}"
        remarks.append(f"{'equal to' if cost == other else gap} {name} ({other})")
    return "; ".join(remarks)
