"""What `train` and `pretrain` do alike: their limits, their folder, and the claim on it."""

import math
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from pz_jax.agent import checkpoints
from pz_jax.agent.runs import RunFolder
from pz_jax.base import arguments
from pz_jax.base.errors import BadInput
from pz_jax.base.storage import PathLike, is_on_drive, output_path
from pz_jax.runtime import hosts
from pz_jax.runtime.budget import Budget
from pz_jax.runtime.memory import watching_memory

_CHECKPOINT_SECONDS = 30.0
_CHECKPOINT_SECONDS_ON_DRIVE = 900.0


def run_limits(minutes: float | None, iterations: int | None, usual: float) -> tuple[float, float]:
    """The seconds and the iterations that a run may total; with neither, the `usual` minutes."""
    iterations = arguments.optional_whole("iterations", iterations, 1)
    if minutes is None and iterations is None:
        minutes = usual
    seconds = math.inf if minutes is None else 60 * arguments.positive("minutes", minutes)
    return seconds, iterations or math.inf


def folder_for(out: PathLike, checkpoint_seconds: float | None) -> tuple[RunFolder, float]:
    """The run folder, and the time between checkpoints: the one given, or one that suits it."""
    folder = RunFolder(output_path(out))
    if checkpoint_seconds is None:
        on_drive = is_on_drive(folder.path)
        return folder, _CHECKPOINT_SECONDS_ON_DRIVE if on_drive else _CHECKPOINT_SECONDS
    if not arguments.real("checkpoint_seconds", checkpoint_seconds) >= 0:
        raise BadInput(f"checkpoint_seconds must be 0 or more, not {checkpoint_seconds}")
    return folder, checkpoint_seconds


@contextmanager
def claimed(folder: RunFolder) -> Iterator[Budget]:
    """The host that has most of the run locks the folder. Ctrl-C spends the budget."""
    with ExitStack() as stack:
        budget = stack.enter_context(Budget().catching_signals())
        stack.enter_context(hosts.watching_hosts())
        stack.enter_context(watching_memory())
        newest = max(checkpoints.saved_iterations(folder.checkpoints), default=0)
        hosts.elect_first(folder.exists + newest)
        hosts.decided_by_first(lambda: stack.enter_context(folder.locked()))
        yield budget
