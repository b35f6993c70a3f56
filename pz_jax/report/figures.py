"""Matplotlib figures that need no display."""

import io

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pz_jax.base.storage import PathLike, write_atomically


class _Figure(Figure):
    """Shows itself in a notebook without pyplot."""

    def _repr_png_(self) -> bytes:
        return png_of(self)


def png_of(figure: Figure) -> bytes:
    figure.savefig(buffer := io.BytesIO(), format="png", dpi=120)
    return buffer.getvalue()


def save_plot(path: PathLike, figure: Figure) -> None:
    write_atomically(path, png_of(figure))


def new_figure(width: float = 6.4, height: float = 4.2) -> Figure:
    return _Figure(figsize=(width, height), layout="constrained")


def labelled(axes: Axes, x: str, y: str) -> Axes:
    axes.set_xlabel(x, parse_math=False)
    axes.set_ylabel(y, parse_math=False)  # it may hold the name of a user's objective
    axes.grid(alpha=0.3, which="both")
    return axes


def legend_below(axes: Axes) -> None:
    """Where it can hide no data."""
    if axes.get_legend_handles_labels()[0]:
        legend = axes.legend(
            loc="upper center", bbox_to_anchor=(0.5, 0), borderaxespad=4.5, ncols=2, fontsize=8
        )
        legend.set_frame_on(False)
