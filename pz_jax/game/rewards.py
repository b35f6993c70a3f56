"""What a move earns: the paper's rewards, or a dense one that is exact row by row."""

from dataclasses import dataclass
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from pz_jax.base.modes import usual_tracing
from pz_jax.kernel.calibration import cost_scale
from pz_jax.kernel.objectives import Model
from pz_jax.kernel.probes import checked_objective

_PER_MISSING_ROW = 0.05  # so that a game that gets further loses less


class Outcome(NamedTuple):
    """What a move did. Each field is a scalar for one board.

    Attributes:
      accepted: bool: whether it completed a row.
      missing: int32: the rows that are still to build.
      lost: bool: whether the game ended without a kernel.
      cost_before: int32: the cost of the accepted rows before the move.
      cost: int32: their cost after it.
    """

    accepted: Array
    missing: Array
    lost: Array
    cost_before: Array
    cost: Array


@dataclass(frozen=True)
class PaperRewards:
    """The paper's rewards: a penalty for each move, a reward for each row, and one at the end.

    With R = comp_max − comp_min, a finished kernel earns R · ((comp_max − cost) / R)^gamma.

    Attributes:
      comp_min: The cost at which the final reward is R. A cheaper kernel earns still more.
      comp_max: The cost at which it is 0.
      row_reward: For a move that completes a row.
      step_penalty: For every other move.
      gamma: Above 1, it favours the cheapest kernels.
    """

    comp_min: float = 1300.0
    comp_max: float = 5000.0
    row_reward: float = 10.0
    step_penalty: float = 0.1
    gamma: float = 2.0

    @property
    def unit(self) -> float:
        """The reward that the network's value counts as 1.

        With the whole range as the unit, the policy's loss drowns the value's.
        """
        return (self.comp_max - self.comp_min) / 4

    @usual_tracing()
    def so_far(self, rows: Array | int, moves: Array | int, cost: Array) -> Array:
        """What an unfinished game has earned.

        Args:
          rows: How many it has accepted.
          moves: How many it has played.
          cost: That of the accepted rows.
        """
        return jnp.asarray(self.row_reward * rows - self.step_penalty * (moves - rows), jnp.float32)

    @usual_tracing()
    def __call__(self, outcome: Outcome) -> Array:
        """The reward of one move.

        Args:
          outcome: What the move did.
        """
        # Not clipped below comp_min: a cheaper kernel always earns more.
        span = self.comp_max - self.comp_min
        share = jnp.maximum(self.comp_max - outcome.cost, 0) / span
        final = jnp.where(outcome.missing == 0, span * share**self.gamma, 0)
        return jnp.where(outcome.accepted, self.row_reward, -self.step_penalty) + final


@dataclass(frozen=True)
class DenseRewards:
    """Each row pays the rise in log(cost + offset), so a game earns −log(1 + cost / offset).

    `for_size` chooses the numbers.

    Attributes:
      offset: About the cost of a cheap kernel. It keeps the first rows from weighing too much.
      ceiling: A lost game pays as if it had cost at least this, and a little more for each missing
        row.
      unit: The reward that the network's value counts as 1.
    """

    offset: float
    ceiling: float
    unit: float = 1.0

    @classmethod
    def for_size(cls, ell: int, model: Model = "paper") -> "DenseRewards":
        """Rewards on the scale of the costs that kernels have.

        Args:
          ell: Their size.
          model: The cost, as for `pz_jax.complexity`. For any but "paper" and "sections", the scale
            comes from pricing a few fixed kernels.
        """
        cheap, dear = cost_scale(checked_objective(model, ell), ell)
        return cls(offset=cheap, ceiling=dear)

    @usual_tracing()
    def so_far(self, rows: Array | int, moves: Array | int, cost: Array) -> Array:
        """What a game that is not lost has earned.

        Args:
          rows: How many it has accepted.
          moves: How many it has played.
          cost: That of the accepted rows.
        """
        return -jnp.log1p(cost.astype(jnp.float32) / self.offset)

    @usual_tracing()
    def __call__(self, outcome: Outcome) -> Array:
        """The reward of one move.

        Args:
          outcome: What the move did.
        """
        charged = jnp.where(
            outcome.lost, jnp.maximum(2.0 * outcome.cost, self.ceiling), outcome.cost
        )
        rise = jnp.log((charged + self.offset) / (outcome.cost_before + self.offset))
        return -rise - _PER_MISSING_ROW * outcome.lost * outcome.missing
