"""Plots of training runs, and of a trained agent's play."""

import os
from collections.abc import Callable, Sequence
from typing import Any

import jax
import numpy as np
from jax import Array
from matplotlib.figure import Figure

from pz_jax import game
from pz_jax.agent.bits.player import Agent
from pz_jax.agent.results import Run, load_run
from pz_jax.agent.windows.player import WindowAgent
from pz_jax.base import arguments
from pz_jax.base.errors import BadInput
from pz_jax.base.modes import usual_tracing
from pz_jax.base.storage import PathLike
from pz_jax.report.game_plots import Turn, game_plot, window_plot
from pz_jax.report.training_plots import overview


def _as_run(run: Run | PathLike) -> Run:
    if isinstance(run, str | os.PathLike):
        return load_run(run)
    if not isinstance(run, Run):
        raise BadInput(f"a run is a folder, or what train or load_run returns, not {run!r}")
    return run


def _sought(run: Run) -> list[object]:
    return [run.settings.get(name) for name in ("profile", "size", "max_scaling", "min_exponent")]


def plot_training(run: Run | PathLike | Sequence[Run | PathLike]) -> Figure:
    """Draws the rewards, the costs and the losses of training, with each restart marked.

    Args:
      run: What `train` or `load_run` returns, or a run folder. For a list of them, such as the
        seeds of one experiment, it draws their mean and shades their range, as far as all go.

    Returns:
      A Matplotlib figure. The *greedy game* is the network's own from the empty board: it takes
      the likeliest move each time, with no search and no parent. Under a bound there is none, but
      the games that miss the bound are marked, and a further panel shows μ.

    Raises:
      ValueError: If there is no run, or if several have different goals or no iteration yet.
    """
    runs = [_as_run(each) for each in arguments.listed(run)]
    if not runs:
        raise BadInput("there is no run to plot")
    if len(models := sorted({each.model for each in runs})) > 1:
        raise BadInput(f"runs under different models have no mean: {', '.join(models)}")
    if any(_sought(each) != _sought(runs[0]) for each in runs):
        raise BadInput("runs with different sizes, profiles or bounds have no mean")
    for each in runs:
        if len(runs) > 1 and not each.metrics:
            raise BadInput(f"the run in {each.folder} has no iteration yet")
    return overview(runs)


def _played(
    agent: Any, board: Any, key: Array, row_of: Callable[[Any], Array]
) -> tuple[list[Turn], Any]:
    """The turns, and the final board. `row_of` gives a board's open row, from the bottom."""
    rules = agent.game
    turns = list[Turn]()
    while not jax.device_get(board.done):
        policy, value = jax.device_get(agent.evaluate(board))
        move = agent.search(board, jax.random.fold_in(key, len(turns))).action
        after, reward = game.step(rules, board, move)
        row, move, reward, cost = jax.device_get((row_of(board), move, reward, after.cost))
        turns.append(Turn(rules.ell - 1 - int(row), int(move), policy, value, reward, int(cost)))
        board = after
    return turns, board


@usual_tracing()
def plot_game(agent: Agent | WindowAgent, key: Array, board: Any = None) -> Figure:
    """Draws the game of `agent.play(key)`, move by move.

    Args:
      agent: From `load_agent`.
      key: A random key.
      board: The board to begin on, in place of the usual one: from `game.board_of` or
        `game.window_of`.

    Returns:
      A Matplotlib figure: the final board, the policy at each move, and the network's value beside
      the reward that really came. For a window game it has the parent too.

    Raises:
      ValueError: If the board is not one of the agent's game, or its game is over.
    """
    rules = agent.game
    if board is not None and jax.device_get(getattr(board, "done", False)):
        raise BadInput("the game on this board is over")

    def matrix(board: Any) -> np.ndarray:
        return np.asarray(jax.device_get(game.kernel_of(rules, board)))

    if isinstance(agent, WindowAgent):
        first = agent.opening(key) if board is None else board
        turns, last = _played(agent, first, key, lambda board: board.opening.row + board.moves)
        return window_plot(matrix(first), int(jax.device_get(first.cost)), matrix(last), turns)
    first = game.init(rules) if board is None else board
    turns, last = _played(agent, first, key, lambda board: board.k)
    return game_plot(matrix(last), turns, won=jax.device_get(last.k) == rules.ell)
