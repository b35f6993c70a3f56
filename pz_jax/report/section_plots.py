"""The tree of a kernel's sections, with what each costs."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator

from pz_jax.base.modes import usual_settings
from pz_jax.catalog.files import load_kernel
from pz_jax.kernel.measures import breakdown, complexity
from pz_jax.kernel.objectives import Model, Objective
from pz_jax.kernel.prices import spell_cost
from pz_jax.kernel.sections import split_sections
from pz_jax.report.figures import new_figure

_COLOURS = colormaps["YlOrRd"]
_DARK = 0.6  # from this shade on, a box needs white text


def _draw_tree(axes: Axes, costs: np.ndarray) -> None:
    """Each section is a box over its own columns, above its two halves."""
    sections = split_sections(len(costs) + 1)
    shade = Normalize(0, max(costs.max(), 1))
    for section, cost in zip(sections, costs.tolist(), strict=True):
        corner = section.start, section.depth - 0.45
        colour = _COLOURS(shade(cost))
        axes.add_patch(Rectangle(corner, section.size, 0.9, fc=colour, ec="0.3"))
        ink = "white" if shade(cost) > _DARK else "black"
        middle = section.start + section.size / 2
        axes.text(middle, section.depth, cost, ha="center", va="center", color=ink, fontsize=8)
    depths = sections[-1].depth + 1
    axes.set(xlim=(0, len(costs) + 1), ylim=(depths - 0.5, -0.5), yticks=range(depths))
    axes.set(xlabel="column", ylabel="depth of the section")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 4, 8]))


@usual_settings()
def plot_sections(kernel: Any, model: Model = "sections") -> Figure:
    """Shows where a kernel's cost comes from: its tree of sections, and its phases.

    Args:
      kernel: A built-in name, a file, or [ℓ, ℓ] of 0 and 1.
      model: The cost, as for `complexity`.

    Returns:
      A Matplotlib figure. On the left, each section has its cost over all phases. On the right,
      each phase has its cost over all sections.

    Raises:
      ValueError: If the kernel cannot be read or is singular, or the model cannot price it.
    """
    matrix = load_kernel(kernel)
    objective = Objective.of(model)
    parts = breakdown(matrix, objective)
    table = np.asarray(parts.section_costs)
    figure = new_figure(max(9, 0.36 * len(matrix)), 3.8)
    tree, phases = figure.subplots(1, 2, width_ratios=(3, 1))
    _draw_tree(tree, table.max(axis=0) if objective.combine == "max" else table.sum(axis=0))
    phases.barh(range(len(matrix)), np.asarray(parts.phase_costs), color=_COLOURS(_DARK))
    phases.set(xlabel="cost", ylabel="phase (row)", ylim=(len(matrix) - 0.5, -0.5))
    phases.yaxis.set_major_locator(MaxNLocator(integer=True))
    title = f"Cost {spell_cost(int(complexity(matrix, objective)))} under {objective.name}"
    figure.suptitle(f"{title}, by section and by phase", parse_math=False)
    return figure
