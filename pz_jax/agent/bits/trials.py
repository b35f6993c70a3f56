"""Games of a run's network from the empty board, and which of several networks plays best."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import jax
import numpy as np

from pz_jax.agent.bits.config import RunConfig
from pz_jax.agent.bits.selfplay import play_out
from pz_jax.agent.config import Params
from pz_jax.kernel.excess import measured_excess, usual_multipliers
from pz_jax.kernel.host import Rows
from pz_jax.kernel.prices import SINGULAR

_FEWEST_AT_ONCE = 32  # games


class End(NamedTuple):
    """How a game ended. Better ends sort first."""

    miss: float  # how far it is from the bounds: 0 within them, and infinite for a lost game
    cost: int
    rows: Rows


LOST = End(math.inf, SINGULAR, ())


def _at_once(config: RunConfig) -> int:
    return max(config.boards, _FEWEST_AT_ONCE)


def ends_of(config: RunConfig, params: Params, games: int, seed: int) -> Iterator[End]:
    size = min(games, _at_once(config))
    for first in range(0, games, size):
        key = jax.random.fold_in(jax.random.key(seed), first)
        boards = play_out(config.static, params, key, size)
        misses = np.zeros(size)
        if config.goal.bounded:
            excess = measured_excess(config.goal, boards.basis.rows.T)
            misses = usual_multipliers(config.goal) @ np.maximum(excess, 0)
        rows, costs, counts = jax.device_get((boards.basis.rows, boards.cost, boards.k))
        for n in range(min(size, games - first)):
            end = End(float(misses[n]), int(costs[n]), tuple(rows[n].tolist()))
            yield end if counts[n] == config.ell else LOST


def strongest(config: RunConfig, networks: Sequence[Params]) -> Params:
    """The network whose best game is best, or its second best, and so on. Ties go to the first."""
    if len(networks) == 1:
        return networks[0]

    def results(params: Params) -> list[tuple[float, int]]:
        return sorted((end.miss, end.cost) for end in ends_of(config, params, _at_once(config), 0))

    return min(networks, key=results)
