"""What a new run begins with: its first parent, and for the paper preset its range of rewards."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np

from pz_jax.agent.config import Params
from pz_jax.agent.pretrained import games
from pz_jax.base.errors import NoKernelFound
from pz_jax.base.storage import PathLike
from pz_jax.catalog.paper import REWARD_RANGES, TABLE_I
from pz_jax.kernel import host
from pz_jax.kernel.calibration import cost_scale
from pz_jax.kernel.goal import Goal
from pz_jax.kernel.leaders import as_leaders
from pz_jax.kernel.objectives import PAPER
from pz_jax.runtime.budget import Budget
from pz_jax.search.baselines.random_agent import random_search
from pz_jax.search.result import Start
from pz_jax.search.starts.finding import find_starts

_GAMES = 32  # of the pretrained network, for a start
_RANDOM_KERNELS, _RANDOM_SECONDS = 256, 30  # for the range of the paper's reward
_SECONDS_FOR_A_START = 600
_LARGEST_FROM_NOTHING = 16  # above this size, play without a parent hardly ever meets a profile


class Beginning(NamedTuple):
    """What the user has given a run to begin with."""

    start: Start | None = None
    pretrained: Params | None = None  # the network whose best game is to be the start
    weights: PathLike | None = None  # the run whose network this one's begins as


def with_reward_range(config: Any, budget: Budget) -> Any:
    """The paper takes the range of its reward from the random agent."""
    if config.preset != "paper" or config.comp_max:
        return config
    goal = config.goal
    as_published = goal.ell in REWARD_RANGES and goal.profile == TABLE_I[goal.ell][0]
    if as_published and goal.objective == PAPER:
        low, high = REWARD_RANGES[goal.ell]
    else:
        share = budget.part(_RANDOM_SECONDS).with_grace()
        costs = random_search(goal.profile, goal.objective, share, 0, _RANDOM_KERNELS)[1]
        guess = cost_scale(goal.objective, goal.ell)
        low = min(costs, default=guess.cheap / 2)
        high = max(costs, default=guess.dear) + 1
    return dataclasses.replace(config, comp_min=float(low), comp_max=float(high))


def plain_start(goal: Goal, seed: int, budget: Budget) -> Start:
    """Arıkan's kernel, or else some kernel of the goal's profile. Nothing has lowered its cost."""
    if goal.profile is None:
        width = 1 << (goal.ell - 1).bit_length()
        shortened = ", shortened" if width > goal.ell else ""
        return Start(host.arikan_product(goal.ell), f"Arıkan's kernel of size {width}{shortened}")
    share = budget.part(_SECONDS_FOR_A_START).with_grace()
    starts = find_starts(goal.profile, np.random.default_rng(seed), share, 1)
    if budget.interrupted:
        raise KeyboardInterrupt
    if not starts:
        raise NoKernelFound(
            f"no kernel with this profile was found to start from in {_SECONDS_FOR_A_START} s; "
            "it may be infeasible, or give one as the start"
        )
    return starts[0]


def _best_pretrained_game(pretrained: Params, goal: Goal, seed: int, budget: Budget) -> Start:
    assert goal.profile
    games.warn_of_stand_in(goal.objective, goal.ell)
    ends = games.kernels(pretrained, goal.profile, goal.objective, _GAMES, seed, budget)
    best = min(filter(None, ends), default=None)
    if budget.interrupted:
        raise KeyboardInterrupt
    if not best:
        raise NoKernelFound(
            f"the pretrained network completed none of {_GAMES} games; train without it"
        )
    return best.start


def as_played(start: Start) -> Start:
    """With each row a lightest word of its coset, as the bit game needs them."""
    return start._replace(rows=as_leaders(start.rows))


def first_parent(config: Any, given: Beginning, budget: Budget) -> Start | None:
    """None if the games can begin on the empty board."""
    goal = config.goal
    if given.start:
        return as_played(given.start)
    if given.pretrained is not None:
        return as_played(_best_pretrained_game(given.pretrained, goal, config.seed, budget))
    if goal.bounded or (goal.ell > _LARGEST_FROM_NOTHING and config.preset != "paper"):
        return as_played(plain_start(goal, config.seed, budget))
    return None
