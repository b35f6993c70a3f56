"""Lets a run's agent, or the pretrained network, play from the empty board."""

from collections.abc import Sequence
from typing import NamedTuple

import flax.linen as nn
import jax
import numpy as np

from pz_jax.agent.assessment import finds_of
from pz_jax.agent.config import RunConfig
from pz_jax.agent.network import Params
from pz_jax.agent.pretrained import games as pretrained_games
from pz_jax.agent.selfplay import play_out
from pz_jax.api.agents import trained_network
from pz_jax.api.network import chosen_network
from pz_jax.base import arguments
from pz_jax.base.errors import BadInput
from pz_jax.base.modes import usual_settings
from pz_jax.base.storage import PathLike
from pz_jax.catalog.profiles import choose_profile
from pz_jax.kernel.host import to_matrix
from pz_jax.kernel.leaders import as_leaders
from pz_jax.kernel.objectives import Model, Objective
from pz_jax.kernel.probes import checked_objective
from pz_jax.kernel.profiles import Profile
from pz_jax.report.progress import progress_bar
from pz_jax.runtime.budget import Budget
from pz_jax.search.anneal.goals import fully_planned
from pz_jax.search.result import FROM_NOTHING, Found

_FEWEST_AT_ONCE = 32  # games


class Sample(NamedTuple):
    games: int
    completed: int  # games that ended in a kernel
    complexity: int | None  # of the best of them
    kernel: np.ndarray | None


def _kernels_of_run(config: RunConfig, params: Params, games: int, seed: int) -> list[Found]:
    """Those that meet the run's goal."""
    size = min(games, max(config.boards, _FEWEST_AT_ONCE))
    kernels = []
    for first in range(0, games, size):
        key = jax.random.fold_in(jax.random.key(seed), first)
        boards = play_out(config.static, params, key, size)
        costs = boards.cost
        good = boards.k == config.ell
        if config.bounded:
            good &= finds_of(config.static, boards.basis, boards.k).miss == 0
        rows, costs, good = jax.device_get((boards.basis.rows, costs, good))
        for n in np.flatnonzero(good[: games - first]):
            kernels.append(Found(int(costs[n]), tuple(rows[n].tolist()), FROM_NOTHING))
    return kernels


def _pretrained_kernels(
    params: Params, profile: Profile, objective: Objective, games: int, seed: int, progress: bool
) -> list[Found]:
    pretrained_games.warn_of_stand_in(objective, len(profile))
    kernels = []
    with progress_bar(f"size {len(profile)}", games, progress) as bar:
        for end in pretrained_games.kernels(params, profile, objective, games, seed, Budget()):
            if end:
                kernels.append(end)
            bar.update()
    return kernels


@usual_settings()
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
      folder: A run, whose newest checkpoint plays. Give this or `pretrained`.
      games: How many to play.
      seed: Of their random numbers.
      pretrained: Lets the shipped network play.
      ell: With `pretrained`, a size, which stands for its default profile.
      profile: With `pretrained`, the partial distances to meet, or a file that holds them.
      model: With `pretrained`, the cost, as for `designer`; "paper" by default. With a `folder`,
        the run's own `Objective`, if it has one.
      network: With a `folder`, the run's own Flax module, if it has one.
      weights: With `pretrained`, a folder of `pretrain` in place of the shipped network.
      progress: Whether to show a progress bar for the pretrained network.

    Returns:
      The named tuple `(games, completed, complexity, kernel)`: how many games ended in a kernel
      that meets the goal, and the best of those. The last two are None if there is none.

    Raises:
      ValueError: If the arguments contradict each other, or the run cannot be loaded.
    """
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
        objective = config.model
        kernels = _kernels_of_run(config, params, games, seed)
    else:
        if network is not None:
            raise BadInput("network goes with a run folder, not with the pretrained network")
        distances = choose_profile(ell, profile)
        objective = checked_objective("paper" if model is None else model, len(distances))
        kernels = _pretrained_kernels(shipped, distances, objective, games, seed, progress)
    if not kernels:
        return Sample(games, 0, None, None)
    best = min(kernels, key=lambda found: found.cost)
    if pretrained:
        best = best._replace(rows=as_leaders(best.rows))
    if objective.planned:
        best = fully_planned(best)
    return Sample(games, len(kernels), best.cost, to_matrix(best.rows))
