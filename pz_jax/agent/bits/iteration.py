"""One iteration of Algorithm 2, sharded over a mesh: self-play, then learning.

Boards and their replay are split over the devices and the network is replicated. Self-play needs no
communication; learning averages gradients. Random keys belong to boards and shards, not devices.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import chex
import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array, lax
from jax.sharding import Mesh, NamedSharding
from jax.sharding import PartitionSpec as P

from pz_jax.agent.bits import lineages
from pz_jax.agent.bits.config import Config
from pz_jax.agent.bits.learner import learn
from pz_jax.agent.bits.selfplay import Actors, Endings, Examples, new_actors, self_play
from pz_jax.agent.config import Params
from pz_jax.agent.learner import is_finite, optimizer
from pz_jax.agent.mesh import AXIS, own_keys, shard_count, stream
from pz_jax.game.board import position
from pz_jax.game.views import view_size
from pz_jax.kernel.prices import SINGULAR
from pz_jax.kernel.words import basis_of
from pz_jax.runtime.devices import on_cpu

CPU_BLOCK = 128


@chex.dataclass(frozen=True)
class TrainState:
    """All that a checkpoint needs to go on exactly."""

    params: Params
    opt_state: optax.OptState
    key: Array  # uint32[2]
    iteration: Array  # int32: iterations finished
    first_parent: lineages.Lineage  # the parent of a new island
    actors: Actors  # [B]
    replay: Examples  # [B, replay × moves]


def untrained(config: Config, key: Array, first_parent: lineages.Lineage) -> dict[str, Any]:
    """The fields of `TrainState` for a new network on new boards, with an empty replay."""
    net_key, actor_key = jax.random.split(key)
    params = config.net.init(net_key)
    shape = (config.boards, config.replay * config.moves)
    return {
        "params": params,
        "opt_state": optimizer(config).init(params),
        "actors": new_actors(config, actor_key, first_parent),
        "replay": Examples(
            jnp.zeros((*shape, view_size(config.game)), jnp.uint32),
            jnp.zeros((*shape, config.game.num_moves), jnp.float32),
            jnp.zeros(shape, jnp.float32),
        ),
    }


_WHOLE: Any = P()
_SPLIT: Any = P(AXIS)
_SPECS = TrainState(
    params=_WHOLE,
    opt_state=_WHOLE,
    key=_WHOLE,
    iteration=_WHOLE,
    first_parent=_WHOLE,
    actors=_SPLIT,
    replay=_SPLIT,
)


def state_shardings(mesh: Mesh) -> TrainState:
    """A sharding for each field of `TrainState`."""
    # On one device a step returns every array as whole. A restored state must look the same, or
    # the step would be compiled again for it.
    specs = _SPECS if mesh.size > 1 else jax.tree.map(lambda _: _WHOLE, _SPECS)
    return jax.tree.map(partial(NamedSharding, mesh), specs)


@partial(jax.jit, static_argnums=0)
def _initial_state(config: Config, seed: Array, rows: Array, k: Array) -> TrainState:
    key, first_key = jax.random.split(jax.random.key(seed, impl="threefry2x32"))
    first_parent = lineages.lineage_of(config, position(config.game, basis_of(rows), k))
    return TrainState(
        key=jax.random.key_data(key),
        iteration=jnp.int32(0),
        first_parent=first_parent,
        **untrained(config, first_key, first_parent),
    )


@partial(jax.jit, static_argnums=(0, 1))
def _sharded_initial_state(config: Config, mesh: Mesh, *arguments: Array) -> TrainState:
    return lax.with_sharding_constraint(_initial_state(config, *arguments), state_shardings(mesh))


def initial_state(
    config: Config, mesh: Mesh, seed: int, start: Sequence[int] | None = None
) -> TrainState:
    """The state before the first iteration. Openings come from the rows `start`, if given."""
    rows = np.array(start or [1 << j for j in range(config.ell)], np.uint32)
    return _sharded_initial_state(config, mesh, np.uint32(seed), rows, np.int32(len(start or ())))


def state_shapes(config: Config) -> TrainState:
    """The shapes and types of the state."""
    rows = np.zeros(config.ell, np.uint32)
    return _initial_state.eval_shape(config, np.uint32(0), rows, np.int32(0))


def _in_blocks(
    mesh: Mesh, play: Callable[[Array, Actors], Any], keys: Array, actors: Actors
) -> Any:
    """A CPU plays `CPU_BLOCK` boards at a time. XLA would sum larger arrays in another order, so
    that one device would round otherwise than two."""
    if not on_cpu(mesh) or len(keys) == CPU_BLOCK or len(keys) % CPU_BLOCK:
        return play(keys, actors)
    blocks = jax.tree.map(lambda x: x.reshape(-1, CPU_BLOCK, *x.shape[1:]), (keys, actors))
    results = lax.map(lambda block: play(*block), blocks)
    return jax.tree.map(lambda x: x.reshape(len(keys), *x.shape[2:]), results)


@partial(jax.jit, static_argnums=(0, 1), donate_argnums=2)
def self_play_step(config: Config, mesh: Mesh, state: TrainState) -> tuple[TrainState, Endings]:
    """Plays an iteration's moves and writes them over the oldest part of the replay buffer."""

    @partial(
        jax.shard_map, mesh=mesh, in_specs=(_SPECS,), out_specs=(_SPECS, P(AXIS)), check_vma=False
    )
    def on_device(state: TrainState) -> tuple[TrainState, Endings]:
        keys = own_keys(stream(state, 0), config.boards)
        play = partial(self_play, config, state.params)
        actors, examples, endings = _in_blocks(mesh, play, keys, state.actors)
        write = partial(
            lax.dynamic_update_slice_in_dim,
            start_index=state.iteration % config.replay * config.moves,
            axis=1,
        )
        return replace(
            state, actors=actors, replay=jax.tree.map(write, state.replay, examples)
        ), endings

    return on_device(state)


def _statistics(endings: Endings) -> dict[str, Array]:
    ended = endings.ended
    completed = endings.completed
    return {
        "games": ended.sum(),
        "completed": completed.sum(),
        "reward_min": endings.reward.min(where=ended, initial=jnp.inf),
        "reward_mean": endings.reward.mean(where=ended),
        "reward_max": endings.reward.max(where=ended, initial=-jnp.inf),
        "complexity_mean": endings.cost.mean(where=completed),
    }


def _entropy(config: Config, state: TrainState, whole: NamedSharding) -> Array:
    """Of the network's policy in nats, over one position of each board from this iteration."""
    newest = state.iteration % config.replay * config.moves
    slots = newest + jnp.arange(config.boards) % config.moves
    views = jnp.take_along_axis(state.replay.view, slots[:, None, None], axis=1)[:, 0]
    logits, _ = config.net.evaluate(state.params, lax.with_sharding_constraint(views, whole))
    return optax.softmax_cross_entropy(logits, jax.nn.softmax(logits)).mean()


@partial(jax.jit, static_argnums=(0, 1), donate_argnums=2)
def learner_step(
    config: Config, mesh: Mesh, state: TrainState, endings: Endings, learning_rate: Array
) -> tuple[TrainState, dict[str, Array]]:
    """Updates the network and the lineages; also returns the iteration's figures and best rows."""
    whole = NamedSharding(mesh, P())
    actors = state.actors
    figures = _statistics(lax.with_sharding_constraint(endings, whole))
    figures["entropy"] = _entropy(config, state, whole)
    leader = jnp.argmin(actors.best_cost)
    rows = actors.best_rows[leader]
    cost = actors.best_cost[leader]

    @partial(jax.shard_map, mesh=mesh, in_specs=(_SPECS, P(), P()), out_specs=P(), check_vma=False)
    def on_device(state: TrainState, rate: Array, champion: tuple[Array, Array, Array]) -> Any:
        filled = jnp.minimum(state.iteration + 1, config.replay) * config.moves
        keys = own_keys(stream(state, 1), shard_count(config.shards, mesh))
        learner = state.params, state.opt_state
        return learn(config, rate, learner, keys, state.replay, filled, champion)

    if config.learning:
        champion = rows, cost, cost < SINGULAR
        (params, opt_state), diagnostics = on_device(state, learning_rate, champion)
        state = replace(state, params=params, opt_state=opt_state)
        figures |= diagnostics
    # Every board learns of the record, so that a later tie cannot displace the kernel being taught.
    actors = actors.with_record(rows, cost)
    if not config.paper:
        actors = replace(
            actors, lineage=lineages.select(config, actors.lineage, state.first_parent)
        )
    state = replace(state, actors=actors, iteration=state.iteration + 1)
    finite = is_finite(config, state.params, state.opt_state)
    figures |= {"rows": rows, "cost": cost, "finite": finite}
    return lax.with_sharding_constraint((state, figures), (state_shardings(mesh), whole))
