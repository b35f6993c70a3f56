"""The rules of a game: what is to be built, what it earns, and when it is lost."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any

from jax import Array

from pz_jax.base import arguments
from pz_jax.game.bounds import Bounds
from pz_jax.game.free_game import Free
from pz_jax.game.profile_game import Masked, Unmasked
from pz_jax.game.rewards import Outcome
from pz_jax.game.variant import Variant
from pz_jax.kernel.goal import Goal, checked_goal
from pz_jax.kernel.host import check_narrow
from pz_jax.kernel.objectives import Model, Objective
from pz_jax.kernel.profiles import Profile


@dataclass(frozen=True)
class Game:
    """The rules. Hashable, so they can be a static argument of `jax.jit`.

    With a profile, a move sets one bit of the row in progress. At the weight that the profile asks
    for, the row is accepted if its partial distance equals that weight, and is reset if not.

    Without one, the profile is *free*. The legal bits keep the row a lightest word of its coset,
    so it can be accepted at any time: by one more move, number ℓ, or by itself when no bit is left.
    Legal moves cannot lose that game.

    Args:
      profile: The partial distances to meet, top row first, or None to leave them free.
      rewards: `PaperRewards`, `DenseRewards`, or any hashable function of an `Outcome`.
      model: The cost, as for `pz_jax.complexity`.
      move_limit: The game is lost at this many moves. The default is the paper's 250. Where a game
        can need more, it is twice the profile's sum, or the length of the longest free game.
      reset_limit: It is also lost when more rows than this have been reset.
      masked: Forbids the bits after which the row cannot be accepted. A free game always does.
      size: ℓ, if the profile is free.
      max_scaling: A bound on the scaling exponent μ. Each row then also pays its part of a penalty
        of 8 for each unit of μ above the bound, by an estimate that is good to about 0.03.
      min_exponent: A bound on the error exponent of a free game. Its penalty is 0.8 for each unit
        by which the sum of the logarithms of the partial distances falls short.

    Raises:
      ValueError: If the profile or a bound is plainly impossible, or the model cannot be used.
    """

    profile: Profile | None
    rewards: Callable[[Outcome], Array]
    model: Model = "paper"
    move_limit: int = None  # type: ignore[assignment]  # `__post_init__` settles it
    reset_limit: int = 250
    masked: bool = False
    _: KW_ONLY
    size: int | None = None
    max_scaling: float | None = None
    min_exponent: float | None = None

    def __post_init__(self) -> None:
        goal = self.goal
        check_narrow(goal.ell, "the game that builds a kernel bit by bit")
        self._set("profile", goal.profile)
        self._set("max_scaling", goal.max_scaling)
        self._set("min_exponent", goal.min_exponent)
        if self.free:
            self._set("size", goal.ell)
            self._set("masked", True)
        if self.move_limit is None:
            self._set("move_limit", self.variant.usual_move_limit)
        self._set("move_limit", arguments.whole("move_limit", self.move_limit, 1))
        self._set("reset_limit", arguments.whole("reset_limit", self.reset_limit, 0))

    def _set(self, name: str, value: Any) -> None:
        object.__setattr__(self, name, value)

    @cached_property
    def goal(self) -> Goal:
        """What is to be built."""
        bounds = self.min_exponent, self.max_scaling
        return checked_goal(self.size, self.profile, self.model, *bounds)

    @cached_property
    def variant(self) -> Variant:
        """The moves, and what they do to a row."""
        if self.profile is None:
            return Free(self.ell)
        kind = Masked if self.masked else Unmasked
        return kind(self.ell, self.profile)

    @property
    def ell(self) -> int:
        """The size of the kernel."""
        return self.goal.ell

    @property
    def free(self) -> bool:
        """Whether the player chooses the partial distances."""
        return self.profile is None

    @property
    def num_moves(self) -> int:
        """How many moves a policy chooses from: ℓ, or ℓ + 1 in a free game."""
        return self.variant.num_moves

    @property
    def objective(self) -> Objective:
        """The `model`, as an object."""
        return self.goal.objective

    @property
    def bounds(self) -> Bounds | None:
        """Those on the exponents, if there are any."""
        return Bounds(self.goal) if self.goal.bounded else None
