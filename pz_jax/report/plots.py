"""Plots, as Matplotlib figures that need no display."""

import io
import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from pz_jax.arguments import check_bits
from pz_jax.catalog.files import load_kernel
from pz_jax.catalog.named import CatalogueEntry, catalogue, front
from pz_jax.report.text import published_costs
from pz_jax.search.result import FrontPoint
from pz_jax.storage import PathLike, write_atomically


class _Figure(Figure):
    """Shows itself in a notebook without pyplot."""

    def _repr_png_(self) -> bytes:
        return _png(self)


def _png(figure: Figure) -> bytes:
    figure.savefig(buffer := io.BytesIO(), format="png", dpi=120)
    return buffer.getvalue()


def save_plot(path: PathLike, figure: Figure) -> None:
    write_atomically(path, _png(figure))


def _figure(width: float = 6.4, height: float = 4.2) -> Figure:
    return _Figure(figsize=(width, height), layout="constrained")


def _label(axes: Axes, x: str, y: str) -> Axes:
    axes.set(xlabel=x, ylabel=y)
    axes.grid(alpha=0.3, which="both")
    return axes


def _series(metrics: Sequence[Mapping[str, Any]], name: str) -> np.ndarray:
    return np.array([record.get(name) for record in metrics], float)


def _draw_rewards(axes: Axes, run: Any) -> None:
    _label(axes, "iteration", "total reward of a game")
    for name in ("max", "mean", "min"):
        axes.plot(
            _series(run.metrics, "iteration"),
            _series(run.metrics, f"reward_{name}"),
            label=name,
            lw=1,
        )
    # Where games run on past an iteration, the first iterations see only the short ones end.
    early = min(-(-run.settings["move_limit"] // run.settings["moves"]) - 1, len(run.metrics))
    if early:
        axes.axvspan(0.5, early + 0.5, color="0.9", label="short games only")
    axes.legend()


def _draw_costs(axes: Axes, run: Any) -> None:
    _label(axes, "seconds", f"complexity ({run.model} model)")
    seconds = _series(run.metrics, "seconds")
    axes.plot(
        seconds, _series(run.metrics, "complexity_mean"), color="0.7", lw=1, label="mean game"
    )
    axes.step(seconds, _series(run.metrics, "agent_complexity"), where="post", label="agent's best")
    if run.best:
        axes.plot(
            run.seconds, run.best.complexity, "*", ms=12, label=f"polished: {run.best.complexity}"
        )
    for n, (name, cost) in enumerate(published_costs(run.profile, run.model).items()):
        axes.axhline(cost, ls="--", lw=1, color=f"C{n + 2}", label=f"{name}: {cost}")
    axes.legend()


def reward_plot(run: Any) -> Figure:
    _draw_rewards((figure := _figure()).subplots(), run)
    return figure


def cost_plot(run: Any) -> Figure:
    _draw_costs((figure := _figure()).subplots(), run)
    return figure


def plot_training(run: Any) -> Figure:
    """Reward per iteration and cost against time, of what `train` or `load_run` returns."""
    left, right = (figure := _figure(11, 3.8)).subplots(1, 2)
    _draw_rewards(left, run)
    _draw_costs(right, run)
    return figure


def _board(kernel: Any) -> np.ndarray:
    """A name, a file or an array, which may be a singular board in the middle of a game."""
    if isinstance(kernel, str | os.PathLike) or isinstance(kernel[0], str):
        return load_kernel(kernel)
    check_bits("a kernel", kernel)
    return np.asarray(kernel)


def plot_kernel(kernel: Any, title: str = "") -> Figure:
    """The matrix with its ones in black."""
    axes = (figure := _figure(4.4, 4.4)).subplots()
    axes.pcolormesh(_board(kernel), cmap="Greys", vmin=0, vmax=1, edgecolors="0.8", lw=0.3)
    axes.set(xlabel="column", ylabel="row", aspect="equal")
    axes.set_title(title, parse_math=False)
    axes.invert_yaxis()
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 4, 8]))
    return figure


def histogram_plot(histogram: Mapping[int, int], model: str) -> Figure:
    axes = _label((figure := _figure()).subplots(), f"complexity ({model} model)", "kernels")
    axes.hist(list(histogram), weights=list(histogram.values()), bins=min(len(histogram), 40))
    return figure


def front_plot(front: Sequence[FrontPoint], exponent: str, model: str) -> Figure:
    axes = _label((figure := _figure()).subplots(), f"complexity ({model} model)", exponent)
    costs = [point.complexity for point in front]
    axes.step(costs, [point.exponent for point in front], "o-", where="post", ms=4)
    if max(costs) > 10 * min(costs):
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter(FuncFormatter(lambda x, _: f"{x:,.0f}"))
    return figure


def plot_front() -> Figure:
    """Scaling exponent against relative cost, for the built-in kernels of all sizes."""
    x, y = "operations / (ℓ log₂ ℓ): decoding cost against Arıkan's", "scaling exponent μ"
    axes = _label((figure := _figure(7.6, 5)).subplots(), x, y)

    def draw(entries: Sequence[CatalogueEntry], *args: Any, **style: Any) -> None:
        points = [(entry.relative_cost, entry.scaling_exponent) for entry in entries]
        axes.plot(*np.array(points).T, *args, **style)

    published = [e for e in catalogue() if not e.command and "reversed" not in e.name]
    draw(catalogue(), ".", color="0.75", label="other built-in kernels")
    draw(front(), "o-", drawstyle="steps-post", ms=4, label="the front")
    draw(published, "s", color="C3", label="published, with our processors")
    for entry in dict.fromkeys(e.name for e in (*published, *front())):
        found = next(e for e in catalogue() if e.name == entry)
        side = {"xytext": (5, 4)} if found in published else {"xytext": (-5, -8), "ha": "right"}
        place = found.relative_cost, found.scaling_exponent
        axes.annotate(entry, place, textcoords="offset points", fontsize=7, **side)
    axes.set(xscale="log", xlim=(0.7, None), ylim=(None, 3.75))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda x, _: f"{x:g}"))
    axes.legend()
    return figure


def _listed(curves: Any) -> Sequence[Any]:
    return [curves] if hasattr(curves, "points") else list(curves)


def _label_errors(axes: Axes, x: str) -> None:
    _label(axes, x, "block error rate").set_yscale("log")


def _draw_errors(axes: Axes, placed: Sequence[tuple[float, Any]], color: str) -> Any:
    """Draws (x, point) pairs with their intervals. A point with no error shows its bound."""
    table = sorted((x, point.bler, point.low, point.high) for x, point in placed)
    x, y, low, high = np.array(table).reshape(-1, 4).T
    seen = y > 0
    axes.plot(x[~seen], high[~seen], "v", color=color, fillstyle="none")
    spread = np.array([y - low, high - y])[:, seen]
    return axes.errorbar(x[seen], y[seen], spread, fmt="o-", ms=3, capsize=2, color=color)


def _legend(axes: Axes, handles: list[Any], labels: list[str]) -> None:
    for text in axes.legend(handles, labels, loc="best", fontsize=8).get_texts():
        text.set_parse_math(False)  # names are users' text


def plot_bler(curves: Sequence[Any], published: Mapping[str, Any] | None = None) -> Figure:
    """The curves that `bler` returns, with 95% intervals. A point with no error shows its bound.

    `published` maps a curve's name to (Eb/N0 values, block error rates) to mark beside it.
    """
    curves, handles, labels = _listed(curves), list[Any](), []
    by_snr = all(point.ebn0 is not None for curve in curves for point in curve.points)
    figure = _figure(6.4, 4.8)
    axes = figure.subplots()
    _label_errors(axes, "Eb/N0 (dB)" if by_snr else "probability of an erasure or a flip")
    for n, curve in enumerate(curves):
        color = f"C{n % 10}"
        placed = [(p.ebn0 if by_snr else p.probability, p) for p in curve.points]
        handles.append(_draw_errors(axes, placed, color))
        labels.append(
            f"{curve.name} ({curve.n},{curve.k})"
            + f", list {curve.list_size}" * (curve.list_size > 1)
        )
        if published and curve.name in published:
            handles += axes.plot(*published[curve.name], "x", color=color)
            labels.append(f"{curve.name}, as published")
    _legend(axes, handles, labels)
    return figure


def draw_operations(axes: Axes, curves: Sequence[Any]) -> None:
    _label_errors(axes, "operations per frame")
    lines: dict[str, list[tuple[int, Any]]] = {}
    for curve in _listed(curves):
        for point in curve.points:
            if point.operations:
                noise = f"{point.level:g}" + " dB" * (point.probability is None)
                label = f"{curve.name} ({curve.n},{curve.k}) at {noise}"
                lines.setdefault(label, []).append((point.operations, point))
                place = point.operations, point.bler or point.high
                axes.annotate(
                    str(curve.list_size), place, (4, 3), textcoords="offset points", size=7
                )
    handles = [_draw_errors(axes, line, f"C{n % 10}") for n, line in enumerate(lines.values())]
    axes.set_xscale("log")
    axes.set_title("Numbers are list sizes", size=9)
    _legend(axes, handles, list(lines))


def plot_operations(curves: Sequence[Any]) -> Figure:
    """BLER against operations per frame: a line over the list sizes, for each code and noise."""
    figure = _figure(6.4, 4.8)
    draw_operations(figure.subplots(), curves)
    return figure
