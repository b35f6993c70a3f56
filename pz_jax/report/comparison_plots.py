"""Plots of `pz compare`. A line is the median over the seeds, and a band is their range."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatter

from pz_jax.report.figures import labelled, legend_below, new_figure

_TIMES = 400  # at which the seeds' costs are compared
_PANELS_IN_A_ROW = 3
_NO_KERNEL = 1e30  # stands for the cost of a run that has none yet, as the dearest


def _colours(comparison: Any) -> dict[str, str]:
    methods = dict.fromkeys(row.method for row in comparison.rows)
    return {method: f"C{n}" for n, method in enumerate(methods)}


def _cost_label(model: str, counted_by: str) -> str:
    if model == "operations":
        return f"operations, counted by {counted_by}"
    return f"complexity ({model} model)"


def _with_plain_logarithms(axis: Any) -> None:
    axis.set_major_formatter(LogFormatter(minor_thresholds=(2, 1)))
    axis.set_minor_formatter(LogFormatter(minor_thresholds=(2, 1)))


def _best_so_far(row: Any, times: np.ndarray) -> np.ndarray:
    costs = np.array([_NO_KERNEL, *(step.cost for step in row.history)])
    return costs[np.searchsorted([step.seconds for step in row.history], times, side="right")]


def _draw_history(axes: Axes, rows: Sequence[Any], seconds: float, colour: str) -> None:
    last = max([seconds, *(step.seconds for row in rows for step in row.history)])
    times = np.linspace(0, last, _TIMES)
    costs = np.array([_best_so_far(row, times) for row in rows])
    low, middle, high = (
        np.where(line < _NO_KERNEL / 4, line, np.nan)
        for line in np.percentile(costs, [0, 50, 100], axis=0)
    )
    missed = sum(row.complexity is None for row in rows)
    label = rows[0].method + (f": {missed} of {len(rows)} missed the goal" if missed else "")
    axes.step(times, middle, where="post", color=colour, label=label)
    axes.fill_between(times, low, high, step="post", color=colour, alpha=0.2, lw=0)


def cost_plot(comparison: Any) -> Figure:
    """The best cost against time, in a panel for each bound."""
    groups = comparison.groups()
    bounds = list(dict.fromkeys(bound for bound, _ in groups))
    across = min(len(bounds), _PANELS_IN_A_ROW)
    down = -(-len(bounds) // across)
    figure = new_figure(4.8 * across, 4.8 * down)
    panels = {bound: figure.add_subplot(down, across, n) for n, bound in enumerate(bounds, 1)}
    for (bound, method), rows in groups.items():
        _draw_history(panels[bound], rows, 60 * comparison.minutes, _colours(comparison)[method])
    for bound, axes in panels.items():
        labelled(axes, "seconds, without compiling", _cost_label(comparison.model, "a draft"))
        axes.set_title(f"μ ≤ {bound:g}" if bound else "")
        if axes.dataLim.y0 > 0 and np.isfinite(axes.dataLim.y0):
            axes.set_yscale("log")
            _with_plain_logarithms(axes.yaxis)
        legend_below(axes)
    return figure


def fronts_plot(comparison: Any) -> Figure:
    """Each run's kernel as a point, and each method's front through those that no other beats."""
    axes = (figure := new_figure(6.4, 4.8)).subplots()
    labelled(axes, _cost_label(comparison.model, "a full plan"), "scaling exponent μ")
    for method, colour in _colours(comparison).items():
        rows = [row for row in comparison.rows if row.method == method and row.scaling_exponent]
        if not rows:
            continue
        costs, exponents = np.array(sorted((r.complexity, r.scaling_exponent) for r in rows)).T
        axes.plot(costs, exponents, "o", color=colour, ms=4, label=method)
        axes.step(costs, np.minimum.accumulate(exponents), where="post", color=colour, lw=1)
    for bound in {row.max_scaling for row in comparison.rows} - {None}:
        axes.axhline(bound, ls=":", lw=1, color="0.4")
    if axes.dataLim.x0 > 0 and np.isfinite(axes.dataLim.x0):
        axes.set_xscale("log")
        _with_plain_logarithms(axes.xaxis)
    legend_below(axes)
    return figure
