"""Lets a run's agent, or the pretrained network, play from the empty board."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import jax
import numpy as np

from pz_jax.agent import checkpoints, runs
from pz_jax.agent.pretrained import games as pretrained_games
from pz_jax.agent.selfplay import play_out
from pz_jax.agent.trainer import blank_state
from pz_jax.api.network import chosen_network
from pz_jax.base import arguments
from pz_jax.base.errors import RunFolderError
from pz_jax.base.modes import usual_settings
from pz_jax.base.storage import PathLike
from pz_jax.catalog.profiles import choose_profile
from pz_jax.kernel.cost import check_model
from pz_jax.kernel.host import to_matrix
from pz_jax.kernel.leaders import as_leaders
from pz_jax.report.progress import progress_bar
from pz_jax.runtime.budget import Budget
from pz_jax.search.result import FROM_NOTHING, Found


class Sample(NamedTuple):
    games: int
    completed: int  # games that ended in a kernel
    complexity: int | None  # of the best of them
    kernel: np.ndarray | None


def _kernels_of_run(folder: PathLike, games: int, seed: int) -> Iterator[Found]:
    store = runs.RunFolder(folder)
    config = runs.interpret(store.description())[0]
    if (restored := checkpoints.restore(store.checkpoints, blank_state(config))) is None:
        raise RunFolderError(f"the run in {folder} has no checkpoint yet")
    size, params = min(games, max(config.boards, 32)), restored[0].params
    for first in range(0, games, size):
        key = jax.random.fold_in(jax.random.key(seed), first)
        boards = jax.device_get(play_out(config.static, params, key, size))
        for n in np.flatnonzero(boards.k[: games - first] == config.ell):
            yield Found(int(boards.cost[n]), tuple(boards.basis.rows[n].tolist()), FROM_NOTHING)


@usual_settings()
def sample(
    folder: PathLike | None = None,
    games: int = 256,
    *,
    seed: int = 0,
    pretrained: bool = False,
    ell: int | None = None,
    profile: Sequence[int] | PathLike | None = None,
    model: str | None = None,
    weights: PathLike | None = None,
    progress: bool = False,
) -> Sample:
    """Lets the agent of a run's newest checkpoint play, with no training and no polishing.

    With `pretrained`, the shipped network plays for `ell` or `profile`, and there is no `folder`.
    `weights`, a folder of `pretrain`, takes the place of the shipped network.
    """
    games, seed = arguments.whole("games", games, 1), arguments.checked_seed(seed)
    if bool(pretrained) == (folder is not None):
        raise ValueError(
            "give either a run folder or --pretrained" + ", not both" * bool(pretrained)
        )
    network = chosen_network(pretrained, weights)
    if folder is not None:
        if any(option is not None for option in (ell, profile, model)):
            raise ValueError(
                "a run has its own profile and model; those options go with --pretrained"
            )
        kernels = list(_kernels_of_run(folder, games, seed))
    else:
        distances, model = choose_profile(ell, profile), "paper" if model is None else model
        check_model(model)
        ends = pretrained_games.kernels(network, distances, model, games, seed, Budget())
        with progress_bar(f"size {len(distances)}", games, progress) as bar:
            kernels = []
            for end in ends:
                kernels += [end] if end else []
                bar.update()
    if not kernels:
        return Sample(games, 0, None, None)
    best = min(kernels, key=lambda found: found.cost)
    return Sample(
        games,
        len(kernels),
        best.cost,
        to_matrix(as_leaders(best.rows) if pretrained else best.rows),
    )
