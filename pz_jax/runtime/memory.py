"""Refuses settings that cannot fit in memory, and names the ones to lower."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import jax

from pz_jax.base.errors import BadInput

WORD = 4  # bytes of a float32 or a uint32
_GB = 1e9


class Need(NamedTuple):
    """Memory that a run cannot do without. It is a lower bound, so that no run that fits fails."""

    purpose: str
    size: int  # in bytes
    settings: tuple[str, ...]  # those that it grows with

    def times(self, count: int) -> "Need":
        return self._replace(size=count * self.size)


def check_memory(settings: Any, needs: Sequence[Need], memory: int, place: str) -> None:
    """Raises ValueError if the `needs` of a run with these `settings` exceed `memory` bytes."""
    total = sum(need.size for need in needs)
    if total <= memory:
        return
    largest = max(needs, key=lambda need: need.size)
    causes = ", ".join(f"{name}={getattr(settings, name)}" for name in largest.settings)
    raise BadInput(
        f"this run needs at least {total / _GB:,.1f} GB, and {place} has {memory / _GB:,.1f} GB. "
        f"The largest part is {largest.purpose}, which grows with {causes}"
    )


@contextmanager
def watching_memory() -> Iterator[None]:
    """Explains the failure of a run that passed `check_memory`, and still did not fit."""
    try:
        yield
    except (jax.errors.JaxRuntimeError, ValueError) as error:
        if "RESOURCE_EXHAUSTED" not in str(error):
            raise
        raise BadInput(
            "the device ran out of memory. If no other program is using it, start a new run with "
            f"fewer boards, or a smaller replay or batch ({str(error).splitlines()[0][:200]})"
        ) from error
