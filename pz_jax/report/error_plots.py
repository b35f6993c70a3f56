"""Plots of block error rates."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pz_jax.report.figures import labelled, new_figure

_LIMIT: dict[str, Any] = {"color": "0.3", "ls": ":", "lw": 1.2}
Limit = Callable[[Any, float], float | None]  # the least BLER for a curve at an Eb/N0, if known


class Line(NamedTuple):
    label: str
    levels: np.ndarray
    blers: np.ndarray


def listed(curves: Any) -> Sequence[Any]:
    return [curves] if hasattr(curves, "points") else list(curves)


def _label_errors(axes: Axes, x: str) -> None:
    labelled(axes, x, "block error rate").set_yscale("log")


def _draw_errors(axes: Axes, placed: Sequence[tuple[float, Any]], color: str) -> Any:
    """Draws (x, point) pairs with their intervals. A point with no error shows its bound."""
    table = sorted((x, point.bler, point.low, point.high) for x, point in placed)
    x, y, low, high = np.array(table).reshape(-1, 4).T
    seen = y > 0
    axes.plot(x[~seen], high[~seen], "v", color=color, fillstyle="none")
    spread = np.array([y - low, high - y])[:, seen]
    return axes.errorbar(x[seen], y[seen], spread, fmt="o-", ms=3, capsize=2, color=color)


def _legend(axes: Axes, handles: list[Any], labels: list[str]) -> None:
    # Names are users' text, which is no formula, and may begin with an underscore.
    legend = axes.legend(handles, ["-"] * len(handles), loc="best", fontsize=8)
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=label if len(label) < 70 else f"{label[:67]}...", parse_math=False)


def bler_plot(
    curves: Sequence[Any],
    by_snr: bool,
    published: Mapping[str, Any],
    references: Sequence[Line],
    limits: Sequence[Line],
) -> Figure:
    axes = (figure := new_figure(6.4, 4.8)).subplots()
    handles = list[Any]()
    labels = []
    _label_errors(axes, "Eb/N0 (dB)" if by_snr else "probability of an erasure or a flip")
    for n, curve in enumerate(curves):
        color = f"C{n % 10}"
        placed = [(p.ebn0 if by_snr else p.probability, p) for p in curve.points]
        handles.append(_draw_errors(axes, placed, color))
        kind = "adaptive list" if getattr(curve, "adaptive", False) else "list"
        size = f", {kind} {curve.list_size}" if curve.list_size > 1 else ""
        labels.append(f"{curve.name} ({curve.n},{curve.k}){size}")
        if curve.name in published:
            handles += axes.plot(*published[curve.name], "x", color=color)
            labels.append(f"{curve.name}, as published")
    for n, (label, levels, blers) in enumerate(references, len(curves)):
        handles += axes.plot(levels[blers > 0], blers[blers > 0], "s--", ms=3, color=f"C{n % 10}")
        labels.append(label)
    lowest, highest = axes.get_ylim()  # the limit falls far below what can be measured
    for label, levels, blers in limits:
        handles += axes.plot(levels[blers > 0], blers[blers > 0], **_LIMIT)
        labels.append(label)
    if limits:
        axes.set_ylim(lowest / 3, min(highest * 3, 1.2))
    _legend(axes, handles, labels)
    return figure


def draw_operations(axes: Axes, curves: Sequence[Any], limit: Limit) -> None:
    _label_errors(axes, "mean operations per frame")
    lines: dict[str, list[tuple[float, Any]]] = {}
    limits: dict[str, float] = {}
    for curve in curves:
        for point in curve.points:
            if not (work := point.mean_operations or point.operations):
                continue
            noise = f"{point.level:g} dB" if point.probability is None else f"{point.level:g}"
            setting = f"({curve.n},{curve.k}) at {noise}"
            name = f"{curve.name}, adaptive" if curve.adaptive else curve.name
            lines.setdefault(f"{name} {setting}", []).append((work, point))
            place = work, point.bler or point.high
            axes.annotate(str(curve.list_size), place, (4, 3), textcoords="offset points", size=7)
            if (least := limit(curve, point.ebn0)) is not None:
                limits[f"limit for {setting}"] = least
    handles = [_draw_errors(axes, line, f"C{n % 10}") for n, line in enumerate(lines.values())]
    near = {label: bler for label, bler in limits.items() if bler > axes.get_ylim()[0] / 30}
    handles += [axes.axhline(bler, **_LIMIT) for bler in near.values()]
    axes.set_xscale("log")
    axes.set_title("Numbers are list sizes", size=9)
    _legend(axes, handles, [*lines, *near])


def operations_plot(curves: Sequence[Any], limit: Limit) -> Figure:
    draw_operations((figure := new_figure(6.4, 4.8)).subplots(), curves, limit)
    return figure
