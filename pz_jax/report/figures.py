"""Matplotlib figures that need no display."""

import io

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pz_jax.base.storage import PathLike, write_atomically


class _Figure(Figure):
    """Shows itself in a notebook without pyplot."""

    def _repr_png_(self) -> bytes:
        return _png(self)


def _png(figure: Figure) -> bytes:
    figure.savefig(buffer := io.BytesIO(), format="png", dpi=120)
    return buffer.getvalue()


def save_plot(path: PathLike, figure: Figure) -> None:
    write_atomically(path, _png(figure))


def new_figure(width: float = 6.4, height: float = 4.2) -> Figure:
    return _Figure(figsize=(width, height), layout="constrained")


def labelled(axes: Axes, x: str, y: str) -> Axes:
    axes.set(xlabel=x, ylabel=y)
    axes.grid(alpha=0.3, which="both")
    return axes
