"""What `train` and `pretrain` do alike: their limits, and the claim on their folder."""

import math
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import Any, NamedTuple

from pz_jax.agent import checkpoints
from pz_jax.agent.runs import RunFolder
from pz_jax.base import arguments
from pz_jax.base.errors import BadInput
from pz_jax.base.storage import is_on_drive
from pz_jax.runtime import hosts
from pz_jax.runtime.budget import Budget
from pz_jax.runtime.memory import watching_memory

_CHECKPOINT_SECONDS = 30.0
_CHECKPOINT_SECONDS_ON_DRIVE = 900.0


class Limits(NamedTuple):
    """What a run may total, either of which may be infinite, and how often it is saved."""

    seconds: float
    iterations: float
    checkpoint_seconds: float

    def share_of(self, progress: Mapping[str, Any]) -> float:
        """How much of the nearer limit a run has used."""
        return float(
            max(progress["trained"] / self.seconds, progress["iteration"] / self.iterations)
        )


def _checkpoint_seconds(folder: RunFolder, given: float | None) -> float:
    if given is None:
        return _CHECKPOINT_SECONDS_ON_DRIVE if is_on_drive(folder.path) else _CHECKPOINT_SECONDS
    if not arguments.real("checkpoint_seconds", given) >= 0:
        raise BadInput(f"checkpoint_seconds must be 0 or more, not {given}")
    return given


def run_limits(
    folder: RunFolder,
    minutes: float | None,
    iterations: int | None,
    checkpoint_seconds: float | None,
    usual_minutes: float,
) -> Limits:
    iterations = arguments.optional_whole("iterations", iterations, 1)
    if minutes is None and iterations is None:
        minutes = usual_minutes
    seconds = math.inf if minutes is None else 60 * arguments.positive("minutes", minutes)
    return Limits(seconds, iterations or math.inf, _checkpoint_seconds(folder, checkpoint_seconds))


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
