"""Trains one network for many profiles, in a run folder."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from pz_jax.agent.pretrained.iteration import Settings
from pz_jax.agent.pretrained.pretrainer import Pretrainer, settings_here
from pz_jax.agent.pretrained.weights import SHIPPED, chosen_network
from pz_jax.agent.run_control import claimed, run_limits
from pz_jax.agent.runs import RunFolder
from pz_jax.agent.settings import checked_overrides
from pz_jax.base import arguments
from pz_jax.base.errors import BadInput
from pz_jax.base.modes import usual_settings
from pz_jax.base.progress import progress_bar
from pz_jax.base.storage import PathLike, output_path, user_path
from pz_jax.kernel.host import check_narrow
from pz_jax.runtime import hosts

_MINUTES = 60.0


class Pretraining(NamedTuple):
    """Where a run of `pretrain` stands."""

    folder: Path
    sizes: tuple[int, int]
    tasks: int  # pairs of a profile and a model, each with a kernel
    iterations: int
    games: int
    seconds: float
    resumed_from: int | None
    interrupted: bool


def _checked_sizes(sizes: Sequence[int]) -> tuple[int, int]:
    is_pair = isinstance(sizes, tuple | list) and len(sizes) == 2
    if not (is_pair or (isinstance(sizes, range) and sizes and sizes.step == 1)):
        raise BadInput(f"sizes are the smallest and the largest, such as (6, 26), not {sizes!r}")
    smallest, largest = (arguments.whole("a size", size, 4) for size in (sizes[0], sizes[-1]))
    check_narrow(largest, "the pretrained network")
    if smallest > largest:
        raise BadInput(f"the smallest size comes first: {largest}:{smallest}")
    return smallest, largest


def _check_focus(settings: Settings) -> None:
    (smallest, largest) = settings.sizes
    focus = settings.focus
    if focus and not smallest <= focus <= largest:
        raise BadInput(f"focus must be one of the sizes {smallest} to {largest}, not {focus}")


@usual_settings()
def pretrain(
    out: PathLike,
    *,
    sizes: Sequence[int] | None = None,
    minutes: float | None = None,
    iterations: int | None = None,
    seed: int | None = None,
    pretrained: bool = False,
    weights: PathLike | None = None,
    settings: Mapping[str, float] | None = None,
    checkpoint_seconds: float | None = None,
    progress: bool = True,
) -> Pretraining:
    """Trains one network for many profiles and sizes, going on from the folder's last checkpoint.

    The folder then serves as `weights` for `designer`, `sample`, `search_kernel` and `train`.

    Args:
      out: The run folder.
      sizes: The smallest and the largest; (6, 26) for a new run.
      minutes: Of training, in total for the folder, without the annealing of the first tasks. With
        neither this nor `iterations`, it is 60.
      iterations: Likewise a total.
      seed: Of all random numbers; 0 for a new run.
      pretrained: A new run goes on from the shipped network and its tasks, and skips imitation.
      weights: With `pretrained`, an earlier run to go on from in its place.
      settings: Numbers that override the usual ones, by name. `pz pretrain --help` lists them.
      checkpoint_seconds: The time between checkpoints: by default 30, or 900 on Google Drive.
      progress: Whether to show a progress bar.

    Returns:
      A named tuple with the run's counts. Ctrl-C and SIGTERM save it, and return it marked
      `interrupted`.

    Raises:
      ValueError: For a size or a setting that cannot be used.
      RunFolderError: If the folder is in use or damaged, or its run was made with other choices.
      TrainingDiverged: If the loss or the weights stop being finite.
    """
    chosen: dict[str, Any] = checked_overrides(settings or {}, Settings)
    if sizes is not None:
        chosen["sizes"] = _checked_sizes(sizes)
    if seed is not None:
        chosen["seed"] = arguments.checked_seed(seed)
    if chosen_network(pretrained, weights) is not None:
        chosen["start"] = SHIPPED if weights is None else str(user_path(weights).resolve())
    folder = RunFolder(output_path(out))
    limits = run_limits(folder, minutes, iterations, checkpoint_seconds, _MINUTES)
    if not folder.exists:
        if pretrained:
            chosen.setdefault("imitation", 0)
        _check_focus(settings_here(chosen))  # refuses bad settings before any file is made

    with (
        claimed(folder) as budget,
        progress_bar("pretraining", 1, progress and hosts.is_first()) as bar,
    ):
        run = Pretrainer(folder, chosen, budget)
        for ell in range(run.settings.sizes[0], run.settings.sizes[1] + 1):
            bar.set_postfix_str(f"annealing tasks of size {ell}")
            run.curriculum.anneal(ell, run.settings.tasks, run.settings.seed, budget)
        bar.set_postfix_str("compiling")
        interrupted = run.run(limits, bar)
    return Pretraining(
        folder=folder.path,
        sizes=run.settings.sizes,
        tasks=len(run.curriculum.records),
        iterations=run.progress["iteration"],
        games=run.progress["games"],
        seconds=round(run.seconds, 3),
        resumed_from=run.resumed_from,
        interrupted=interrupted,
    )
