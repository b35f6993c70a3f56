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


def _draw_window(axes: Axes, kernel: np.ndarray, rows: range, title: str) -> None:
    axes.imshow(kernel, cmap="Greys", vmin=0, vmax=1.3)
    axes.axhspan(rows.start - 0.5, rows.stop - 0.5, color="C0", alpha=0.25, lw=0)
    axes.set(xlabel="column", ylabel="row", title=title)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 4, 8]))


def _sum_of_rows(turn: Turn) -> str:
    """The lowest open row is the turn's own, and rows count from the top."""
    return " + ".join(
        str(turn.row - bit) for bit in range(turn.move.bit_length()) if turn.move >> bit & 1
    )


def _draw_choices(axes: Axes, turns: Sequence[Turn]) -> None:
    for n, turn in enumerate(turns, 1):
        legal = np.flatnonzero(turn.policy)
        label = "the network's other moves" if n == 1 else None
        axes.plot(np.full(len(legal), n), turn.policy[legal], "_", color="0.6", ms=14, label=label)
        chosen = turn.policy[turn.move]
        axes.plot(n, chosen, "o", color="C3", label="the search's move" if n == 1 else None)
        text = "keep" if turn.move == 1 else _sum_of_rows(turn)
        axes.annotate(text, (n, chosen), (0, 6), textcoords="offset points", ha="center", size=8)
    axes.set(ylabel="probability", ylim=(-0.05, 1.15), xlim=(0.5, len(turns) + 0.5))
    axes.set_title("The rows that each move adds up")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))


def window_plot(parent: np.ndarray, cost: int, child: np.ndarray, turns: Sequence[Turn]) -> Figure:
    """The kernels [ℓ, ℓ] before and after a window game. `cost` is the parent's."""
    figure = new_figure(14, 5.2)
    axes = figure.subplot_mosaic("ABP;ABV", height_ratios=(2, 1))
    axes["V"].sharex(axes["P"])
    window = range(turns[-1].row - 1, turns[0].row + 1)
    _draw_window(axes["A"], parent, window, f"The parent costs {cost}")
    _draw_window(axes["B"], child, window, f"The child costs {turns[-1].cost}")
    _draw_choices(axes["P"], turns)
    _draw_values(axes["V"], turns)
    earned = sum(turn.reward for turn in turns)
    figure.suptitle(
        f"Rows {window[0]} to {window[-1]} are rewritten, for a reward of {earned:+.3f}"
    )
    return figure
