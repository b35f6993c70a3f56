"""Plots, as Matplotlib figures that need no display."""

import io
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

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


def plot_kernel(kernel: Any, title: str = "") -> Figure:
    """The matrix with its ones in black."""
    axes = (figure := _figure(4.4, 4.4)).subplots()
    axes.pcolormesh(np.asarray(kernel), cmap="Greys", vmin=0, vmax=1, edgecolors="0.8", lw=0.3)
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


def plot_bler(curves: Sequence[Any], published: Mapping[str, Any] | None = None) -> Figure:
    """The curves that `bler` returns, with 95% intervals. A point with no error shows its bound.

    `published` maps a curve's name to (Eb/N0 values, block error rates) to mark beside it.
    """
    axes = _label((figure := _figure(6.4, 4.8)).subplots(), "Eb/N0 (dB)", "block error rate")
    axes.set_yscale("log")
    handles, labels = list[Any](), []
    for n, curve in enumerate(curves):
        points = sorted(curve.points, key=lambda point: point.ebn0)
        x, y, low, high = (
            np.array([(p.ebn0, p.bler, p.low, p.high) for p in points]).reshape(-1, 4).T
        )
        seen, color = y > 0, f"C{n % 10}"
        spread = np.array([y - low, high - y])[:, seen]
        handles.append(
            axes.errorbar(x[seen], y[seen], spread, fmt="o-", ms=3, capsize=2, color=color)
        )
        labels.append(
            f"{curve.name} ({curve.n},{curve.k})"
            + f", list {curve.list_size}" * (curve.list_size > 1)
        )
        axes.plot(x[~seen], high[~seen], "v", color=color, fillstyle="none")
        if published and curve.name in published:
            handles += axes.plot(*published[curve.name], "x", color=color)
            labels.append(f"{curve.name}, as published")
    for text in axes.legend(handles, labels, loc="lower left").get_texts():
        text.set_parse_math(False)
    return figure
