"""The costs of one kernel's phases on the host, for which JAX would first load and compile."""

import numpy as np

from pz_jax.kernel import host
from pz_jax.kernel.prices import SATURATED, SectionsInPhase, as_printed, recursive_trellis
from pz_jax.kernel.sections import split_sections

_PRICES = {"paper": as_printed, "sections": recursive_trellis}


def _punctured(rows: host.Rows, columns: int) -> np.ndarray:
    """int[ℓ + 1]: the dimension of the code of so many bottom rows, on a mask of `columns`."""
    echelon: list[int] = []
    dimensions = [0]
    for row in rows:
        if word := host.reduce_word(row & columns, echelon):
            echelon.append(word)
        dimensions.append(len(echelon))
    return np.array(dimensions, np.int64)


def _shortened(rows: host.Rows, columns: int) -> np.ndarray:
    """Likewise, of its words that are 0 on all other columns."""
    return np.arange(len(rows) + 1) - _punctured(rows, ~columns)


def _sections(rows: host.Rows) -> SectionsInPhase:
    """Arrays [ℓ − 1, ℓ]: each section, in the phase of each row from the bottom."""
    ell = len(rows)
    figures = []
    for section in split_sections(ell):
        inner = _shortened(rows, section.mask)[:-1]
        left, right = (_shortened(rows, half.mask) for half in section.halves)
        w = inner - (left + right)[:-1]
        v = _punctured(rows, section.mask)[1:] - inner
        rebuilt = (np.diff(left + right) > 0) | (np.arange(ell) == ell - 1)
        figures.append((w, v, rebuilt, np.full(ell, section.size)))
    return SectionsInPhase(*map(np.array, zip(*figures, strict=True)))


def phase_costs(rows: host.Rows) -> dict[str, list[int]]:
    """Those of `breakdown` under each cost model, top row first."""
    sections = _sections(rows)
    return {
        model: price(sections).sum(axis=0).clip(max=SATURATED)[::-1].tolist()
        for model, price in _PRICES.items()
    }
