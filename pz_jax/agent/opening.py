"""Creates a run's description, or checks that the run in a folder is the one that is asked for."""

import dataclasses
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from pz_jax.agent import parts, runs
from pz_jax.agent.config import RunConfig
from pz_jax.agent.footprint import check_fit
from pz_jax.agent.memory import footprint_of
from pz_jax.agent.network import Params
from pz_jax.agent.presets import make_config
from pz_jax.agent.pretrained import games
from pz_jax.base.errors import NoKernelFound
from pz_jax.catalog.paper import REWARD_RANGES, TABLE_I
from pz_jax.kernel import host
from pz_jax.kernel.calibration import cost_scale
from pz_jax.kernel.leaders import as_leaders
from pz_jax.kernel.measures import complexity
from pz_jax.kernel.objectives import PAPER
from pz_jax.kernel.trees import best_tree, layout
from pz_jax.runtime.budget import Budget
from pz_jax.runtime.devices import hardware
from pz_jax.search.anneal.by_goal import annealed_factor
from pz_jax.search.baselines.random_agent import random_search
from pz_jax.search.result import Start
from pz_jax.search.starts.finding import find_starts, trimmed

_GAMES = 32  # of the pretrained network, for a start
_RANDOM_KERNELS, _RANDOM_SECONDS = 256, 30  # for the range of the paper's reward
_SECONDS_FOR_A_START = 600
_STEPS_FOR_A_FACTOR = 1500  # about a minute
_LARGEST_FROM_NOTHING = 16  # above this size, play without a parent hardly ever meets a profile


def _with_reward_range(config: RunConfig, budget: Budget) -> RunConfig:
    """The paper takes the range of its reward from the random agent."""
    if not config.paper or config.comp_max:
        return config
    assert config.goal.profile
    as_published = config.ell in REWARD_RANGES and config.goal.profile == TABLE_I[config.ell][0]
    if as_published and config.goal.objective == PAPER:
        low, high = REWARD_RANGES[config.ell]
    else:
        share = budget.part(_RANDOM_SECONDS).with_grace()
        costs = random_search(
            config.goal.profile, config.goal.objective, share, 0, _RANDOM_KERNELS
        )[1]
        guess = cost_scale(config.goal.objective, config.ell)
        low = min(costs, default=guess.cheap / 2)
        high = max(costs, default=guess.dear) + 1
    return dataclasses.replace(config, comp_min=float(low), comp_max=float(high))


def _in_section_order(start: Start) -> Start:
    """With its columns in the order of its own sections, which is the game's."""
    ell = len(start.rows)
    places = layout(best_tree(start.rows), 1 << (ell - 1).bit_length())
    return start._replace(rows=host.to_rows(host.to_matrix(start.rows)[:, np.argsort(places)]))


def _product(config: RunConfig, rng: np.random.Generator, budget: Budget) -> Start:
    """Of Arıkan's kernel, shortened if need be. A large game is too slow to get far from that, so
    under a bound on μ one factor is an annealed kernel."""
    factor = None
    if config.ell > _LARGEST_FROM_NOTHING and config.goal.max_scaling:
        share = Budget(parent=budget, steps=_STEPS_FOR_A_FACTOR)
        factor = annealed_factor(config.goal, share, config.seed)
    plain, *others = trimmed(config.ell, rng, factor)
    if factor is None:
        return _in_section_order(plain)
    products = [_in_section_order(start) for start in others if factor.origin in start.origin]
    costs = [complexity(host.to_matrix(start.rows), config.goal.objective) for start in products]
    return products[int(np.argmin(costs))]


def _first_parent(config: RunConfig, pretrained: Params | None, budget: Budget) -> Start | None:
    rng = np.random.default_rng(config.seed)
    if config.goal.profile is None:
        return _product(config, rng, budget)
    if pretrained is not None:
        games.warn_of_stand_in(config.goal.objective, config.ell)
        ends = games.kernels(
            pretrained, config.goal.profile, config.goal.objective, _GAMES, config.seed, budget
        )
        best = min(filter(None, ends), default=None)
        if not best and not budget.interrupted:
            raise NoKernelFound(
                f"the pretrained network completed none of {_GAMES} games; train without it"
            )
        return best.start if best else None
    if config.ell > _LARGEST_FROM_NOTHING and not config.paper:
        share = budget.part(_SECONDS_FOR_A_START).with_grace()
        return next(iter(find_starts(config.goal.profile, rng, share, 1)), None)
    return None


def _check_fit(config: RunConfig) -> None:
    here = hardware()
    check_fit(config, footprint_of(config, here), here)


def _check_resumable(
    folder: runs.RunFolder,
    chosen: Mapping[str, Any],
    pretrained: Params | None,
    description: dict[str, Any],
) -> None:
    start = runs.start_of(description)
    others = []
    if pretrained is not None and not (start and start.origin == games.ORIGIN):
        others.append("another start than the pretrained network")
    folder.check_resumable(runs.settings_of(description), runs.storable(chosen), others)
    config = runs.config_of(description, chosen)
    parts.check_parts(config)
    folder.check_resumable({}, {}, runs.other_parts(description, config))
    _check_fit(config)


def config_here(chosen: Mapping[str, Any]) -> RunConfig:
    """The settings of a new run, if they fit. The cores of one CPU change its speed alone."""
    config = make_config(chosen, hardware())
    parts.check_parts(config)
    _check_fit(config)
    return config


def _new_description(
    chosen: Mapping[str, Any], pretrained: Params | None, budget: Budget
) -> dict[str, Any]:
    config = config_here(chosen)
    start = _first_parent(config, pretrained, budget)
    if budget.interrupted:
        raise KeyboardInterrupt
    if start:
        start = start._replace(rows=as_leaders(start.rows))
    return runs.describe(_with_reward_range(config, budget), start)


def open_run(
    folder: runs.RunFolder, chosen: Mapping[str, Any], pretrained: Params | None, budget: Budget
) -> dict[str, Any]:
    """The description of the folder's run, which is created if there is none."""
    return folder.opened(
        create=partial(_new_description, chosen, pretrained, budget),
        check=partial(_check_resumable, folder, chosen, pretrained),
    )
