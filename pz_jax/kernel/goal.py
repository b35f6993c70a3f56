"""What is sought. Searches, games and runs all hold one `Goal`."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from pz_jax.base import arguments
from pz_jax.base.errors import BadInput
from pz_jax.kernel import host
from pz_jax.kernel.objectives import Model, Objective
from pz_jax.kernel.probes import checked_objective
from pz_jax.kernel.profiles import (
    Profile,
    check_profile,
    checked_exponent,
    polarizes,
    profile_exponent,
)
from pz_jax.kernel.scaling import checked_max_scaling, scaling_exponent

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


def checked_goal(
    size: Any,
    profile: Sequence[int] | None,
    model: Model,
    min_exponent: Any = None,
    max_scaling: Any = None,
    free_order: bool = False,
) -> Goal:
    """Refuses a goal that is plainly impossible. A profile needs no `size`."""
    if profile is None:
        if size is None:
            raise BadInput("the goal needs a profile, or a size if the profile is free")
        ell = arguments.whole("size", size)
    else:
        profile = check_profile(profile)
        ell = len(profile)
        if size not in (None, ell):
            raise BadInput(f"the profile has {ell} distances, but the size is {size}")
        if min_exponent is not None:
            raise BadInput("a minimum exponent goes with a size, and with no profile")
        if max_scaling is not None and not polarizes(profile):
            raise BadInput("this profile does not polarize, so it has no scaling exponent")
    return Goal(
        ell,
        checked_objective(model, ell),
        profile,
        free_order,
        None if min_exponent is None else checked_exponent(min_exponent),
        None if max_scaling is None else checked_max_scaling(max_scaling, ell),
    )
