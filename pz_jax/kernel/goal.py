"""What is sought. Searches, games and runs all hold one `Goal`."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from pz_jax.kernel import host
from pz_jax.kernel.objectives import Objective
from pz_jax.kernel.profiles import Profile, profile_exponent
from pz_jax.kernel.scaling import scaling_exponent

_ROUNDING = 1e-6  # of an error exponent, as results give it


@dataclass(frozen=True)
class Goal:
    """The kernel of size `ell` that is cheapest under the `objective`, within a profile or bounds.

    Attributes:
      ell: The size.
      objective: The cost to lower.
      profile: The partial distances to meet, top row first. None allows any.
      free_order: Whether those may come in any order.
      min_exponent: Any bound on the error exponent.
      max_scaling: Any bound on the scaling exponent μ.
    """

    ell: int
    objective: Objective
    profile: Profile | None = None
    free_order: bool = False
    min_exponent: float | None = None
    max_scaling: float | None = None

    @property
    def bounded(self) -> bool:
        return self.min_exponent is not None or self.max_scaling is not None

    @property
    def least_distance(self) -> float:
        """The sum of log distances that the bound on the error exponent asks for."""
        return (self.min_exponent or 0) * self.ell * math.log(self.ell)

    def allows_distances(self, distances: Sequence[int]) -> bool:
        """Whether these partial distances have the size, any profile and any error exponent."""
        arranged = sorted if self.free_order else list
        if self.profile and arranged(distances) != arranged(self.profile):
            return False
        least = (self.min_exponent or 0) - _ROUNDING
        return len(distances) == self.ell and profile_exponent(distances) >= least

    def allows_scaling(self, rows: host.Rows) -> bool:
        """By the figure that `pz eval` shows."""
        limit = self.max_scaling
        return limit is None or round(scaling_exponent(host.to_matrix(rows)), 4) <= limit
