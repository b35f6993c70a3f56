"""One game, move by move."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from pz_jax.report.figures import labelled, legend_below, new_figure


class Turn(NamedTuple):
    row: int  # that was in progress, counted from the top
    move: int
    policy: np.ndarray  # [moves]: the network's probabilities
    value: float  # the reward that it expected from here on
    reward: float
    cost: int  # after the move


def _draw_board(axes: Axes, kernel: np.ndarray, turns: Sequence[Turn]) -> None:
    ell = len(kernel)
    axes.imshow(kernel, cmap="Greys", vmin=0, vmax=1.3)
    latest = {(turn.row, turn.move): n for n, turn in enumerate(turns, 1) if turn.move < ell}
    for (row, column), n in latest.items():
        if kernel[row, column]:
            size = min(10, 100 / ell)
            axes.text(column, row, str(n), ha="center", va="center", color="white", fontsize=size)
    axes.set(xlabel="column", ylabel="row", title="The move that set each bit")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 4, 8]))


def _draw_policies(figure: Figure, axes: Axes, ell: int, turns: Sequence[Turn]) -> None:
    policies = np.array([turn.policy for turn in turns]).T
    extent = 0.5, len(turns) + 0.5, len(policies) - 0.5, -0.5
    image = axes.imshow(policies, cmap="Blues", vmin=0, vmax=1, aspect="auto", extent=extent)
    figure.colorbar(image, ax=axes, label="probability")
    axes.plot(range(1, len(turns) + 1), [turn.move for turn in turns], ".", color="C3", ms=4)
    label = f"column ({ell} ends the row)" if len(policies) > ell else "column"
    axes.set(ylabel=label, title="The network's policy, and the search's move in red")
    axes.yaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 4, 8]))


def _draw_values(axes: Axes, turns: Sequence[Turn]) -> None:
    numbers = range(1, len(turns) + 1)
    to_come = np.cumsum([turn.reward for turn in turns][::-1])[::-1]
    labelled(axes, "move", "reward to come")
    axes.plot(numbers, [turn.value for turn in turns], label="as the network expected")
    axes.step(numbers, to_come, where="mid", label="as it turned out")
    legend_below(axes)


def game_plot(kernel: np.ndarray, turns: Sequence[Turn], won: bool) -> Figure:
    """`kernel` [ℓ, ℓ] is the final board."""
    figure = new_figure(12.5, 5.6)
    axes = figure.subplot_mosaic("BP;BV", width_ratios=(2, 3), height_ratios=(2, 1))
    axes["V"].sharex(axes["P"])
    _draw_board(axes["B"], kernel, turns)
    _draw_policies(figure, axes["P"], len(kernel), turns)
    _draw_values(axes["V"], turns)
    ending = f"a kernel that costs {turns[-1].cost}" if won else "the game was lost"
    figure.suptitle(f"{len(turns)} moves: {ending}")
    return figure
