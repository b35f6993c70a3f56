"""What searches pass around and return."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from pz_jax.base.records import with_array_equality
from pz_jax.kernel.goal import Goal
from pz_jax.kernel.host import Rows, to_strings
from pz_jax.kernel.measures import shown_distances

FROM_NOTHING = "scratch"
_REPORTED = (
    "complexity",
    "proven_optimal",
    "lower_bound",
    "model",
    "method",
    "start",
    "seconds",
    "interrupted",
    "goal_met",
    "scaling_exponent",
    "seed",
)


class Start(NamedTuple):
    """A kernel to improve, and where it came from."""

    rows: Rows
    origin: str


class Found(NamedTuple):
    cost: int
    rows: Rows
    origin: str

    @property
    def start(self) -> Start:
        return Start(self.rows, self.origin)


OnImprove = Callable[[Found], None]


class Improvement(NamedTuple):
    """A new best cost. Under the model operations, it is that of a draft."""

    seconds: float
    search_seconds: float  # without compiling
    complexity: int


@with_array_equality
class FrontPoint(NamedTuple):
    """A kernel that no other found beats in both cost and exponent."""

    complexity: int
    exponent: float  # the error or the scaling exponent, whichever the front is about
    kernel: np.ndarray


@with_array_equality
@dataclass(frozen=True)
class SearchResult:
    """The best kernel of a search."""

    kernel: np.ndarray  # uint8[ℓ, ℓ]
    complexity: int
    model: str
    method: str
    start: str  # what the search began from: "scratch", a construction, or the user's kernel
    seconds: float
    interrupted: bool = False
    goal_met: bool = True  # if not, a bound was missed, and this is the nearest kernel
    proven_optimal: bool = False
    lower_bound: int | None = None  # from exact search
    histogram: dict[int, int] = field(default_factory=dict)  # the random agent's kernels by cost
    front: tuple[FrontPoint, ...] = ()
    details: dict[str, Any] = field(default_factory=dict)
    scaling_exponent: float | None = None  # None if the kernel does not polarize
    goal: Goal | None = None  # what was sought
    seed: int = 0
    history: tuple[Improvement, ...] = ()

    @property
    def front_is_of_scaling(self) -> bool:
        """Whether the exponents of the `front` are scaling exponents, and not error exponents."""
        return self.method == "scaling-front"

    def to_json(self) -> dict[str, Any]:
        """What `pz search --json` prints."""
        distances, exponent = shown_distances(self.kernel)
        fields = {name: getattr(self, name) for name in _REPORTED} | self.details
        fields |= {"kernel": to_strings(self.kernel), "partial_distances": distances}
        fields["error_exponent"] = exponent
        if self.histogram:
            counts = self.histogram.items()
            fields["histogram"] = [{"complexity": cost, "kernels": n} for cost, n in counts]
        if self.front:
            name = "scaling_exponent" if self.front_is_of_scaling else "error_exponent"
            fields["front"] = [
                {"complexity": cost, name: quality, "kernel": to_strings(kernel)}
                for cost, quality, kernel in self.front
            ]
        return fields
