"""Lets a run's agent, or the pretrained network, play from the empty board."""

from collections.abc import Iterator, Sequence
from itertools import dropwhile
from typing import NamedTuple

import flax.linen as nn
import numpy as np

from pz_jax.agent.loading import trained_network
from pz_jax.agent.network import Params
from pz_jax.agent.pretrained import games as pretrained_games
from pz_jax.agent.pretrained.weights import chosen_network
from pz_jax.agent.trials import LOST, End, ends_of
from pz_jax.base import arguments
from pz_jax.base.errors import BadInput
from pz_jax.base.modes import usual_settings
from pz_jax.base.progress import progress_bar
from pz_jax.base.records import with_array_equality
from pz_jax.base.storage import PathLike
from pz_jax.catalog.profiles import choose_profile
from pz_jax.kernel.goal import Goal
from pz_jax.kernel.host import to_matrix
from pz_jax.kernel.leaders import as_leaders
from pz_jax.kernel.objectives import Model
from pz_jax.kernel.probes import checked_objective
from pz_jax.runtime.budget import Budget
from pz_jax.search.anneal.goals import fully_planned
from pz_jax.search.result import FROM_NOTHING, Found


@with_array_equality
class Sample(NamedTuple):
    games: int
    completed: int  # games that ended in a kernel
    complexity: int | None  # of the best of them
    kernel: np.ndarray | None


def _pretrained_ends(params: Params, goal: Goal, games: int, seed: int) -> Iterator[End]:
    assert goal.profile
    pretrained_games.warn_of_stand_in(goal.objective, goal.ell)
    for found in pretrained_games.kernels(
        params, goal.profile, goal.objective, games, seed, Budget()
    ):
        yield End(0, found.cost, as_leaders(found.rows)) if found else LOST


def _tally(goal: Goal, ends: list[End]) -> tuple[Sample, int]:
    """The sample, and how many games ended in a kernel that misses the bounds."""
    within = sorted((end for end in ends if end.miss == 0), key=lambda end: end.cost)
    # A game's μ is an estimate, so the best kernel's is confirmed.
    within = list(dropwhile(lambda end: not goal.allows_scaling(end.rows), within))
    missed = len(ends) - ends.count(LOST) - len(within)
    if not within:
        return Sample(len(ends), 0, None, None), missed
    best = Found(within[0].cost, within[0].rows, FROM_NOTHING)
    if goal.objective.planned:
        best = fully_planned(best)
    return Sample(len(ends), len(within), best.cost, to_matrix(best.rows)), missed


@usual_settings()
def play_games(
    folder: PathLike | None,
    games: int,
    seed: int,
    pretrained: bool,
    ell: int | None,
    profile: Sequence[int] | PathLike | None,
    model: Model | None,
    weights: PathLike | None,
    progress: bool,
    network: nn.Module | None = None,
) -> tuple[Sample, int]:
    """What `sample` returns, and how many games ended in a kernel that misses the run's bounds."""
    games = arguments.whole("games", games, 1)
    seed = arguments.checked_seed(seed)
    if pretrained and folder is not None:
        raise BadInput("give either a run folder or --pretrained, not both")
    if not pretrained and folder is None:
        raise BadInput("give either a run folder or --pretrained")
    shipped = chosen_network(pretrained, weights)
    if folder is not None:
        if ell is not None or profile is not None or isinstance(model, str):
            raise BadInput(
                "a run has its own profile and model; those options go with --pretrained"
            )
        config, params = trained_network(folder, model, network)
        goal = config.goal
        playing = ends_of(config, params, games, seed)
    else:
        if network is not None:
            raise BadInput("network goes with a run folder, not with the pretrained network")
        distances = choose_profile(ell, profile)
        objective = checked_objective("paper" if model is None else model, len(distances))
        goal = Goal(len(distances), objective, distances)
        playing = _pretrained_ends(shipped, goal, games, seed)
    ends = []
    with progress_bar(f"size {goal.ell}", games, progress) as bar:
        for end in playing:
            ends.append(end)
            bar.update()
    return _tally(goal, ends)


def sample(
    folder: PathLike | None = None,
    games: int = 256,
    *,
    seed: int = 0,
    pretrained: bool = False,
    ell: int | None = None,
    profile: Sequence[int] | PathLike | None = None,
    model: Model | None = None,
    network: nn.Module | None = None,
    weights: PathLike | None = None,
    progress: bool = False,
) -> Sample:
    """Lets an agent play from the empty board, with no training and no polishing.

    Args:
      folder: A run, whose best network plays. Give this or `pretrained`.
      games: How many to play.
      seed: Of their random numbers.
      pretrained: Lets the shipped network play.
      ell: With `pretrained`, a size, which stands for its default profile.
      profile: With `pretrained`, the partial distances to meet, or a file that holds them.
      model: With `pretrained`, the cost, as for `designer`; "paper" by default. With a `folder`,
        the run's own `Objective`, if it has one.
      network: With a `folder`, the run's own Flax module, if it has one.
      weights: With `pretrained`, a folder of `pretrain` in place of the shipped network.
      progress: Whether to show a progress bar.

    Returns:
      The named tuple `(games, completed, complexity, kernel)`: how many games ended in a kernel
      that meets the goal, and the best of those. The last two are None if there is none.

    Raises:
      ValueError: If the arguments contradict each other, or the run cannot be loaded.
    """
    choices = pretrained, ell, profile, model, weights
    return play_games(folder, games, seed, *choices, progress, network)[0]
