"""A run of `pz pretrain`: opens or resumes it, anneals the first records, and iterates."""

import dataclasses
from collections.abc import Mapping
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.sharding import Mesh, NamedSharding
from jax.sharding import PartitionSpec as P

from pz_jax.agent import runs
from pz_jax.agent.footprint import check_fit
from pz_jax.agent.loop import Loop
from pz_jax.agent.mesh import AXIS, mesh_for
from pz_jax.agent.pretrained.curriculum import Board, Curriculum
from pz_jax.agent.pretrained.iteration import (
    Games,
    Learner,
    Settings,
    StepSettings,
    optimizer,
    play_games,
    pretraining_step,
)
from pz_jax.agent.pretrained.memory import footprint_of
from pz_jax.agent.pretrained.network import untrained
from pz_jax.agent.pretrained.play import DRAWN
from pz_jax.agent.pretrained.records import load_records, save_records
from pz_jax.agent.pretrained.rows.rules import Task, first_level, padded
from pz_jax.agent.pretrained.weights import SHIPPED, load_weights, save_weights, weights_file
from pz_jax.base.errors import BadInput, RunFolderError
from pz_jax.kernel.objectives import Objective
from pz_jax.kernel.prices import SINGULAR
from pz_jax.runtime import hosts
from pz_jax.runtime.budget import Budget
from pz_jax.runtime.devices import hardware
from pz_jax.runtime.versions import provenance


def settings_here(chosen: Mapping[str, Any]) -> Settings:
    here = hardware()
    settings = Settings(**{"boards": Settings.boards * here.devices, **chosen})
    if not settings.beam <= settings.simulations <= DRAWN * settings.beam or settings.replay < 32:
        raise BadInput("simulations must be 1 to 16 times the beam, and replay at least 32")
    check_fit(settings, footprint_of(settings, here), here)
    return dataclasses.replace(settings, sizes=(settings.sizes[0], settings.sizes[1]))


def _opened(folder: runs.RunFolder, chosen: Mapping[str, Any]) -> Settings:
    def create() -> dict[str, Any]:
        return {"pretraining": dataclasses.asdict(settings_here(chosen)), **provenance()}

    def check(description: dict[str, Any]) -> None:
        try:
            stored = settings_here(description["pretraining"])
        except (KeyError, TypeError):
            raise RunFolderError(f"{folder.path} holds no run of `pz pretrain`") from None
        folder.check_resumable(dataclasses.asdict(stored), chosen)

    return settings_here(folder.opened(create, check)["pretraining"])


@jax.jit
def first_learner(seed: int) -> Learner:
    params = untrained(seed)
    return Learner(params, optimizer().init(params), params)


def games_of(boards: list[Board], imitating: bool) -> Games:
    each = [
        (Task.of(b.profile, Objective.of(b.model)), padded(b.guide, np.uint32), np.int32(b.record))
        for b in boards
    ]
    first = first_level(len(boards[0].profile))
    return Games(first, imitating, jax.tree.map(lambda *x: np.stack(x), *each))


@partial(jax.jit, static_argnums=(0, 1))
def empty_replay(settings: StepSettings, mesh: Mesh) -> Any:
    games = games_of([Board((1, 2), "paper", ())], False)
    seeds = np.zeros(1, np.uint32)
    examples = jax.eval_shape(lambda: play_games(settings, untrained(0), games, seeds))[1]
    shape = settings.boards, settings.replay
    replay = jax.tree.map(lambda x: jnp.zeros((*shape, *x.shape[2:]), x.dtype), examples)
    return lax.with_sharding_constraint(replay, NamedSharding(mesh, P(AXIS)))


class Pretrainer(Loop):
    """The replay buffer is too large for a checkpoint, so a resumed run fills it anew."""

    def __init__(self, folder: runs.RunFolder, chosen: Mapping[str, Any], budget: Budget) -> None:
        self.settings = settings = _opened(folder, chosen)
        self._mesh = mesh_for(settings)
        learner = jax.device_get(first_learner(settings.seed))
        super().__init__(folder, budget, learner, settings.learning_rate)
        self.curriculum = Curriculum(folder.path, settings.focus)
        if settings.start and self.resumed_from is None:
            file = weights_file(None if settings.start == SHIPPED else settings.start)
            self._state = Learner(params := load_weights(file), learner.opt_state, params)
            self.curriculum.take(partial(load_records, file.parent, *settings.sizes))
        self._state = hosts.scatter(self._state, NamedSharding(self._mesh, P()))
        self._replay = empty_replay(settings.static, self._mesh)
        self._written = 0

    def _step(self, share: float) -> dict[str, Any]:
        settings = self.settings
        iteration = self.progress["iteration"]
        rng = np.random.default_rng([settings.seed, 0, iteration])
        imitating = iteration < settings.imitation
        boards = self.curriculum.draw(settings.boards, rng, not imitating)
        games = games_of(boards, imitating)
        key = jax.random.key(rng.integers(2**31))
        rate = np.float32(settings.learning_rate)
        self._state, self._replay, figures = pretraining_step(
            settings.static, self._mesh, self._state, self._replay, self._written, games, key, rate
        )
        self._written += len(boards[0].profile) - 1
        figures = jax.tree.map(lambda x: np.asarray(x).tolist(), figures)
        ends = list(zip(boards, zip(*figures.pop("ends"), strict=True), strict=True))
        return figures | {
            "size": len(boards[0].profile),
            "games": len(ends),
            "completed": sum(cost < SINGULAR for _, (cost, *_) in ends),
            "records": sum(self.curriculum.played(board, *end) for board, end in ends),
            "tasks": len(self.curriculum.records),
        }

    def _remark(self, record: dict[str, Any]) -> str:
        return f"{record['tasks']} tasks, {record['total_games']} games"

    def _write(self, state: Learner) -> None:
        save_records(self.folder.path, self.curriculum.records.values())
        super()._write(state)
        save_weights(self.folder.path, state.averaged)
