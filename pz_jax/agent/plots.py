"""Plots of training runs, and of a trained agent's play."""

import os
from collections.abc import Sequence

import jax
import numpy as np
from jax import Array
from matplotlib.figure import Figure

from pz_jax import game
from pz_jax.agent.bits.player import Agent
from pz_jax.agent.results import Run, load_run
from pz_jax.base import arguments
from pz_jax.base.errors import BadInput
from pz_jax.base.modes import usual_tracing
from pz_jax.base.storage import PathLike
from pz_jax.report.game_plots import Turn, game_plot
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
      the likeliest move each time, with no search and no parent.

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


@usual_tracing()
def plot_game(agent: Agent, key: Array) -> Figure:
    """Draws the game of `agent.play(key)`, move by move.

    Args:
      agent: From `load_agent`.
      key: A random key.

    Returns:
      A Matplotlib figure: the final board with its moves numbered, the policy at each move, and
      the network's value beside the reward that really came.
    """
    rules = agent.game
    turns = list[Turn]()
    board = game.init(rules)
    while not jax.device_get(board.done):
        policy, value = jax.device_get(agent.evaluate(board))
        move = agent.search(board, jax.random.fold_in(key, len(turns))).action
        after, reward = game.step(rules, board, move)
        k, move, reward, cost = jax.device_get((board.k, move, reward, after.cost))
        turns.append(Turn(rules.ell - 1 - int(k), int(move), policy, value, reward, int(cost)))
        board = after
    kernel, k = jax.device_get((game.kernel_of(rules, board), board.k))
    return game_plot(np.asarray(kernel), turns, won=k == rules.ell)
