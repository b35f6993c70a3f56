"""Plots of kernels and searches."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from pz_jax.base.arguments import check_bits
from pz_jax.catalog.files import load_kernel
from pz_jax.catalog.named import CatalogueEntry, catalogue, front
from pz_jax.report.figures import labelled, new_figure


def _board(kernel: Any) -> np.ndarray:
    """A name, a file or an array, which may be a singular board in the middle of a game."""
    if isinstance(kernel, str | os.PathLike) or isinstance(kernel[0], str):
        return load_kernel(kernel)
    check_bits("a kernel", kernel)
    return np.asarray(kernel)


def plot_kernel(kernel: Any, title: str = "") -> Figure:
    """Draws a matrix with its ones in black.

    Args:
      kernel: A built-in name, a file, or [ℓ, ℓ] of 0 and 1 with the top row first. An array may be
        singular, as a board is in the middle of a game.
      title: Plain text above it.

    Returns:
      A Matplotlib figure.
    """
    axes = (figure := new_figure(4.4, 4.4)).subplots()
    axes.pcolormesh(_board(kernel), cmap="Greys", vmin=0, vmax=1, edgecolors="0.8", lw=0.3)
    axes.set(xlabel="column", ylabel="row", aspect="equal")
    axes.set_title(title, parse_math=False)
    axes.invert_yaxis()
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 4, 8]))
    return figure


def histogram_plot(histogram: Mapping[int, int], model: str) -> Figure:
    axes = labelled((figure := new_figure()).subplots(), f"complexity ({model} model)", "kernels")
    axes.hist(list(histogram), weights=list(histogram.values()), bins=min(len(histogram), 40))
    return figure


def history_plot(times: Sequence[float], costs: Sequence[int], end: float, model: str) -> Figure:
    drafted = ", counted by a draft" if model == "operations" else ""
    label = f"complexity ({model} model){drafted}"
    axes = labelled((figure := new_figure()).subplots(), "seconds", label)
    axes.step([*times, end], [*costs, costs[-1]], where="post")
    return figure


def front_plot(
    costs: Sequence[int], exponents: Sequence[float], exponent: str, model: str
) -> Figure:
    axes = labelled((figure := new_figure()).subplots(), f"complexity ({model} model)", exponent)
    axes.step(costs, exponents, "o-", where="post", ms=4)
    if max(costs) > 10 * min(costs):
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter(FuncFormatter(lambda x, _: f"{x:,.0f}"))
    return figure


def plot_front() -> Figure:
    """Scaling exponent against relative cost, for the built-in kernels of all sizes."""
    x = "operations / (ℓ log₂ ℓ): decoding cost against Arıkan's"
    y = "scaling exponent μ"
    axes = labelled((figure := new_figure(7.6, 5)).subplots(), x, y)

    def draw(entries: Sequence[CatalogueEntry], *args: Any, **style: Any) -> None:
        points = [(entry.relative_cost, entry.scaling_exponent) for entry in entries]
        axes.plot(*np.array(points).T, *args, **style)

    published = [e for e in catalogue() if e.published and "reversed" not in e.name]
    draw(catalogue(), ".", color="0.75", label="other built-in kernels")
    draw(front(), "o-", drawstyle="steps-post", ms=4, label="the front")
    draw(published, "s", color="C3", label="published, with our processors")
    for entry in dict.fromkeys(e.name for e in (*published, *front())):
        found = next(e for e in catalogue() if e.name == entry)
        side = {"xytext": (5, 4)} if found in published else {"xytext": (-5, -8), "ha": "right"}
        place = found.relative_cost, found.scaling_exponent
        axes.annotate(entry, place, textcoords="offset points", fontsize=7, **side)
    axes.set(xscale="log", xlim=(0.55, None), ylim=(None, 3.75))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda x, _: f"{x:g}"))
    axes.legend()
    return figure
