"""The parents of all boards, between iterations: NumPy on the host.

The temperature falls over a *cycle* of iterations. Then the worse half of the boards start over:
some from the first parent, for variety, and the others from the best kernels so far.
"""

from collections.abc import Sequence
from typing import Any

import jax
import numpy as np

from pz_jax.agent.windows.config import RunConfig
from pz_jax.game.windows.rules import energy
from pz_jax.game.windows.state import Parent
from pz_jax.kernel.excess import FAR_FROM_THE_BOUND, measured_excess, usual_multipliers
from pz_jax.kernel.goal import Goal
from pz_jax.kernel.holes import as_priced
from pz_jax.kernel.host import Rows
from pz_jax.kernel.wide import from_integers, is_wide

_COOLING = 0.25  # of the temperature, over a cycle
# A parent that meets a high multiplier at once takes dear ways to the bound, and never finds back.
_FIRST_MULTIPLIER = 0.75  # of the usual one
_MULTIPLIER_RANGE = 1 / 8, 8  # likewise
_STEERING = 0.06  # the most by which its logarithm moves in an iteration
_RANKING = 1.25  # times the usual multipliers, or the cheap kernels that miss the bound would lead


def parent_of(goal: Goal, rows: Rows) -> Parent:
    words = from_integers(rows, goal.ell)
    # Above size 32, a poor order of the columns would saturate the cost, and hide every gain.
    keeps_order = not (goal.objective.planned or is_wide(goal.ell))
    padded = rows if keeps_order else as_priced(goal.objective, rows)
    excess = np.asarray(measured_excess(goal, words[:, None]))[:, 0]
    multipliers = _FIRST_MULTIPLIER * usual_multipliers(goal)
    fields: Any = from_integers(padded, len(padded)), words, excess, multipliers
    return Parent(*fields)


def stacked(parents: Sequence[Parent]) -> Parent:
    return Parent(*jax.tree.map(lambda *each: np.stack(each), *parents))


def temperature(config: RunConfig, iteration: int) -> float:
    return float(config.temperature * _COOLING ** (iteration % config.cycle / config.cycle))


def steered(goal: Goal, parents: Parent) -> Parent:
    """A multiplier rises while its parent misses the bound, and falls while it does better."""
    steps = _STEERING * np.clip(np.asarray(parents.excess) / FAR_FROM_THE_BOUND, -1, 1)
    least, most = (factor * usual_multipliers(goal) for factor in _MULTIPLIER_RANGE)
    multipliers: Any = np.clip(parents.multipliers * np.exp(steps), least, most).astype(np.float32)
    return parents._replace(multipliers=multipliers)


def renewed(
    goal: Goal, parents: Parent, costs: np.ndarray, first: Parent, best: Sequence[Rows]
) -> Parent:
    """At the end of a cycle. `best` are the kernels of the shortlist."""
    multipliers: Any = _RANKING * usual_multipliers(goal)
    energies = np.asarray(energy(costs, parents.excess.T, multipliers))  # type: ignore[arg-type]
    ranked = np.argsort(energies, kind="stable").tolist()
    each = [Parent(*(values[n] for values in parents)) for n in range(len(costs))]
    leader = each[ranked[0]]
    elders = [parent_of(goal, rows) for rows in best] + [leader]
    for turn, n in enumerate(ranked[(len(ranked) + 1) // 2 :]):
        if turn % 2:
            each[n] = first
        else:
            each[n] = elders[turn // 2 % len(elders)]._replace(multipliers=leader.multipliers)
    return stacked(each)
