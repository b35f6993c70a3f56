"""The rules of the window game, and the energy that its moves try to lower."""

from dataclasses import KW_ONLY, dataclass
from functools import cached_property

import jax.numpy as jnp
from jax import Array

from pz_jax.base import arguments
from pz_jax.base.errors import BadInput
from pz_jax.kernel.goal import Goal, checked_goal
from pz_jax.kernel.objectives import Model
from pz_jax.kernel.profiles import Profile
from pz_jax.kernel.words import leading

USUAL_WINDOW = 5
KEEP = 1  # the move that leaves the lowest open row as it is
_WIDEST = 10  # the work doubles with each row
_MOST_ORDERS = 2**16  # so that an int32 holds the sum of their squared steps
_REFUND = 0.6  # of the multiplier, for each unit by which a kernel is better than its bound
_LEAST_COST = 0.5  # stands for a cost of 0, which has no logarithm


@dataclass(frozen=True)
class WindowGame:
    """The rules of the game that rewrites a window of a kernel's rows. They are hashable.

    Every board is a whole kernel. The rows of the window are *open* at first, and each move closes
    the lowest open one. Move m puts there the sum of the open rows that the bits of m select, with
    bit 0 for the lowest. The highest row of that sum leaves, and those below it move up. So move 1
    changes nothing, and it may not be the first. The game ends after `window` − 1 moves.

    A move's reward is the fall in the kernel's *energy*: the logarithm of its cost, plus 8 for each
    unit of μ above the bound, plus 0.8 for each unit that the sum of the logarithms of its partial
    distances lacks. Doing better than a bound earns 0.6 times as much. The cost is exact, until
    it saturates as `pz_jax.complexity` does. The changes in μ and in the distances are estimates,
    from random orders of the columns.

    Args:
      size: ℓ, from 2 to 64.
      model: The cost, as for `pz_jax.complexity`.
      max_scaling: A bound on the scaling exponent μ.
      min_exponent: A bound on the error exponent.
      window: How many rows a game rewrites, from 2 to 10. A kernel with fewer than 5 rows is
        rewritten whole.
      profile: Partial distances to keep, top row first, in place of `min_exponent`. Each row then
        pays for the gap between the logarithms of its distance and of this one.
      orders: How many the estimates take. At 512, a move's change in μ is good to about 0.002.

    Raises:
      ValueError: If a bound is plainly impossible, or the model or the window cannot be used.
    """

    size: int
    model: Model = "operations"
    max_scaling: float | None = None
    min_exponent: float | None = None
    window: int = USUAL_WINDOW
    _: KW_ONLY
    profile: Profile | None = None
    orders: int = 512

    def __post_init__(self) -> None:
        goal = self.goal
        window = arguments.whole("window", self.window, 2)
        if window > (widest := min(max(goal.ell, USUAL_WINDOW), _WIDEST)):
            raise BadInput(f"at size {goal.ell}, window must be at most {widest}, not {window}")
        if (orders := arguments.whole("orders", self.orders, 1)) > _MOST_ORDERS:
            raise BadInput(f"orders must be at most {_MOST_ORDERS}, not {orders}")
        checked = {
            "size": goal.ell,
            "max_scaling": goal.max_scaling,
            "min_exponent": goal.min_exponent,
            "profile": goal.profile,
            "window": min(window, goal.ell),
            "orders": orders,
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    @cached_property
    def goal(self) -> Goal:
        """What is sought."""
        bounds = self.min_exponent, self.max_scaling
        return checked_goal(self.size, self.profile, self.model, *bounds)

    @property
    def ell(self) -> int:
        """The size of the kernel."""
        return self.size

    @property
    def num_moves(self) -> int:
        """How many moves a policy chooses from: 2 to the power of `window`."""
        return 1 << self.window

    @property
    def move_limit(self) -> int:
        """How many moves every game has."""
        return self.window - 1

    @property
    def windows(self) -> int:
        """How many places the window can have."""
        return self.size - self.window + 1


def log_cost(cost: Array) -> Array:
    return jnp.log(jnp.maximum(cost.astype(jnp.float32), _LEAST_COST))


def penalties(excess: Array, multipliers: Array) -> Array:
    """float32[2, ...], for an `excess` [2, ...]. The `multipliers` are [2], or have its shape."""
    if multipliers.ndim < excess.ndim:
        multipliers = leading(multipliers, excess)
    return multipliers * jnp.where(excess > 0, excess, _REFUND * excess)


def energy(cost: Array, excess: Array, multipliers: Array) -> Array:
    return log_cost(cost) + penalties(excess, multipliers).sum(axis=0)
