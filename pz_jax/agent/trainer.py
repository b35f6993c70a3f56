"""A run for one profile: opens or resumes it, iterates, and polishes the best kernels."""

import dataclasses
import math
from collections.abc import Mapping
from functools import partial
from typing import Any

import jax
import numpy as np

from pz_jax.agent import attempts, runs
from pz_jax.agent.config import RunConfig
from pz_jax.agent.iteration import (
    TrainState,
    initial_state,
    learner_step,
    self_play_step,
    state_shapes,
    state_shardings,
)
from pz_jax.agent.loop import Loop, mesh_for
from pz_jax.agent.memory import check_fit
from pz_jax.agent.network import Params
from pz_jax.agent.presets import make_config
from pz_jax.agent.pretrained import games
from pz_jax.base.errors import NoKernelFound
from pz_jax.catalog.paper import REWARD_RANGES, TABLE_I
from pz_jax.game import DenseRewards
from pz_jax.kernel.cost import SINGULAR
from pz_jax.kernel.leaders import as_leaders
from pz_jax.runtime import hosts
from pz_jax.runtime.budget import Budget
from pz_jax.runtime.devices import hardware
from pz_jax.search.anneal.by_profile import anneal
from pz_jax.search.baselines.random_agent import random_search
from pz_jax.search.result import FROM_NOTHING, Found, Start
from pz_jax.search.starts.finding import find_starts

POLISH_CYCLES = 31
_GAMES = 32  # of the pretrained network, for a start


def _with_reward_range(config: RunConfig, budget: Budget) -> RunConfig:
    """The paper takes the range of its reward from the random agent."""
    if not config.paper or config.comp_max:
        return config
    as_published = config.ell in REWARD_RANGES and config.profile == TABLE_I[config.ell][0]
    if as_published and config.model == "paper":
        low, high = REWARD_RANGES[config.ell]
    else:
        costs = random_search(
            config.profile, config.model, budget.part(30).with_grace(), 0, kernels=256
        )[1]
        guess = DenseRewards.for_size(config.ell)
        low, high = min(costs, default=guess.offset / 2), max(costs, default=guess.ceiling) + 1
    return dataclasses.replace(config, comp_min=float(low), comp_max=float(high))


def _first_parent(config: RunConfig, network: Params | None, budget: Budget) -> Start | None:
    rng = np.random.default_rng(config.seed)
    if network is not None:
        ends = games.kernels(network, config.profile, config.model, _GAMES, config.seed, budget)
        best = min(filter(None, ends), default=None)
        if not best and not budget.interrupted:
            raise NoKernelFound(
                f"the pretrained network completed none of {_GAMES} games; train without it"
            )
        return best and Start(as_leaders(best.rows), best.origin)
    if config.ell > 16 and not config.paper:
        for rows, origin in find_starts(config.profile, rng, budget.part(600).with_grace(), 1):
            return Start(as_leaders(rows), origin)
    return None


def _check_resumable(
    folder: runs.RunFolder, chosen: Mapping[str, Any], network: Params | None
) -> None:
    config, start = runs.interpret(folder.description())
    foreign = network is not None and not (start and start.origin == games.ORIGIN)
    others = ["another start than the pretrained network"] * foreign
    folder.check_resumable(dataclasses.asdict(config), chosen, others)
    check_fit(config, hardware())


def config_here(chosen: Mapping[str, Any]) -> RunConfig:
    """The settings of a new run, if they fit. The cores of one CPU change its speed alone."""
    config = make_config(chosen, hardware())
    check_fit(config, hardware())
    return config


def _open(
    folder: runs.RunFolder, chosen: Mapping[str, Any], network: Params | None, budget: Budget
) -> dict[str, Any]:
    """The description of the folder's run, which is created if there is none."""
    if folder.exists:
        _check_resumable(folder, chosen, network)
        return folder.description()
    config = config_here(chosen)
    start = _first_parent(config, network, budget)
    if budget.interrupted:
        raise KeyboardInterrupt
    description = runs.describe(_with_reward_range(config, budget), start)
    folder.write("config.json", description)
    return description


def blank_state(config: RunConfig) -> TrainState:
    """NumPy zeros in the shapes of the state."""
    shapes = state_shapes(config.static)
    return jax.tree.map(lambda x: np.zeros(x.shape, x.dtype), shapes)


class Trainer(Loop):
    """One process's part in a run of `pz train`. The first host must hold the folder's lock."""

    def __init__(
        self,
        folder: runs.RunFolder,
        chosen: Mapping[str, Any],
        budget: Budget,
        network: Params | None = None,
    ) -> None:
        description = hosts.decided_by_first(partial(_open, folder, chosen, network, budget))
        self.config, self.start = runs.interpret(description)
        self._mesh = mesh_for(self.config.boards, self.config.shards)
        hosts.decided_by_first(folder.kernels)  # a damaged file is refused now, not at a record
        super().__init__(folder, budget, blank_state(self.config), self.config.learning_rate)
        if self.resumed_from:
            self._state = hosts.scatter(self._state, state_shardings(self._mesh))
        else:
            rows = self.start.rows if self.start else None
            self._state = initial_state(self.config.static, self._mesh, self.config.seed, rows)

    def _manage_attempts(self, tried: attempts.Attempts, share: float) -> None:
        late, revising = hosts.any_host(share >= attempts.LAST_RESTART, share >= attempts.REVISION)
        if not late and 0 < self.config.restart <= tried.stale:
            self._state = attempts.restarted(self.config.static, self._mesh, self._state)
        elif revising and tried.cost < tried.current:
            rows = np.array(tried.rows, np.uint32)
            self._state = attempts.with_record(self._mesh, self._state, tried.cost, rows)

    def _step(self, share: float) -> dict[str, Any]:
        tried = attempts.Attempts(*self.progress.get("attempts", ()))
        self._manage_attempts(tried, share)
        config, rate = self.config.static, np.float32(self.config.learning_rate)
        state, endings = self_play_step(config, self._mesh, self._state)
        self._state, figures = learner_step(config, self._mesh, state, endings, rate)
        figures = {name: x.tolist() for name, x in jax.device_get(figures).items()}
        tried = tried.after(figures.pop("cost"), figures.pop("rows"))
        self.progress["attempts"] = list(tried)
        if hosts.is_first() and tried.cost < SINGULAR:
            self.folder.offer(Found(tried.cost, tuple(tried.rows), ""), by_agent=True)
        return figures | {"agent_complexity": tried.cost if tried.cost < SINGULAR else None}

    def polish(self, seconds: float) -> None:
        """Anneals from the agent's best kernel and the best parents of its boards."""
        actors, config = hosts.gather(self._state.actors), self.config
        kernels = [actors.best_rows[0]] if actors.best_cost[0] < SINGULAR else []
        lineage, island = actors.lineage, math.gcd(config.island, config.boards)
        firsts = np.arange(0, config.boards, island)
        leaders = firsts + lineage.energy.reshape(-1, island).argmin(axis=1)
        leaders = leaders[np.argsort(lineage.energy[leaders], kind="stable")][:15]
        kernels += [lineage.basis.rows[n] for n in leaders if lineage.k[n] == config.ell]
        if kernels and hosts.is_first():
            anneal(
                config.profile,
                config.model,
                self._budget.part(seconds).with_grace(),
                config.seed,
                given=[Start(tuple(rows.tolist()), FROM_NOTHING) for rows in kernels],
                cycles=POLISH_CYCLES if config.ell > 8 else 7,
                on_improve=partial(self.folder.offer, by_agent=False),
            )
