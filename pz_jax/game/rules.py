"""The rules of a game: what is to be built, what it earns, and when it is lost."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any

from jax import Array

from pz_jax.base import arguments
from pz_jax.base.errors import BadInput
from pz_jax.game.bounds import Bounds
from pz_jax.game.rewards import Outcome
from pz_jax.kernel.host import check_size
from pz_jax.kernel.objectives import Model, Objective
from pz_jax.kernel.probes import checked_objective
from pz_jax.kernel.profiles import Profile, check_profile, checked_exponent
from pz_jax.kernel.scaling import checked_max_scaling

_PAPERS_LIMIT = 250


def longest_free_game(ell: int) -> int:
    """A leader above k rows has at most ℓ − k bits, and a move may end it. So this never binds."""
    return ell * (ell + 3) // 2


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
        self._settle_size()
        checked_objective(self.model, self.ell)
        if self.move_limit is None:
            self._set("move_limit", self._usual_limit())
        self._set("move_limit", arguments.whole("move_limit", self.move_limit, 1))
        self._set("reset_limit", arguments.whole("reset_limit", self.reset_limit, 0))
        if self.max_scaling is not None:
            self._set("max_scaling", checked_max_scaling(self.max_scaling, self.ell))
        if self.min_exponent is not None:
            if not self.free:
                raise BadInput("a minimum exponent goes with a size, and with no profile")
            self._set("min_exponent", checked_exponent(self.min_exponent))

    def _set(self, name: str, value: Any) -> None:
        object.__setattr__(self, name, value)

    def _settle_size(self) -> None:
        if self.profile is None:
            if self.size is None:
                raise BadInput("a game needs a profile, or a size if the profile is free")
            self._set("size", arguments.whole("size", self.size))
            self._set("masked", True)
            check_size(self.ell)
            return
        self._set("profile", check_profile(self.profile))
        if self.size not in (None, self.ell):
            raise BadInput(f"the profile has {self.ell} distances, but the size is {self.size}")

    def _usual_limit(self) -> int:
        if self.profile is None:
            return max(_PAPERS_LIMIT, longest_free_game(self.ell))
        needed = sum(self.profile)
        return _PAPERS_LIMIT if needed <= _PAPERS_LIMIT else 2 * needed

    @property
    def ell(self) -> int:
        """The size of the kernel."""
        return len(self.profile) if self.profile else self.size or 0

    @property
    def free(self) -> bool:
        """Whether the player chooses the partial distances."""
        return self.profile is None

    @property
    def num_moves(self) -> int:
        """How many moves a policy chooses from: ℓ, or ℓ + 1 in a free game."""
        return self.ell + 1 if self.free else self.ell

    @property
    def objective(self) -> Objective:
        """The `model`, as an object."""
        return Objective.of(self.model)

    @property
    def bounds(self) -> Bounds | None:
        """Those on the exponents, if there are any."""
        if self.max_scaling is None and self.min_exponent is None:
            return None
        return Bounds(self.ell, self.max_scaling, self.min_exponent)
