"""One iteration of the window game, sharded over a mesh: self-play, then learning from its games.

The boards are split over the devices. The state is small, so the host keeps it between iterations.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import Array, lax
from jax.sharding import Mesh, NamedSharding
from jax.sharding import PartitionSpec as P

from pz_jax.agent.config import Params
from pz_jax.agent.learner import descend, is_finite, optimizer
from pz_jax.agent.mesh import AXIS, own_keys, shard_count, stream
from pz_jax.agent.windows.config import Config
from pz_jax.agent.windows.play import Examples
from pz_jax.agent.windows.selfplay import Endings, Schedule, costs_of, self_play
from pz_jax.game.windows.state import Parent
from pz_jax.kernel.excess import measured_excess

_PLAYING, _JUDGING, _LEARNING = range(3)  # the streams of random numbers


class TrainState(NamedTuple):
    """All that a checkpoint needs to go on exactly."""

    params: Params
    opt_state: optax.OptState
    key: Array  # uint32[2]
    iteration: Array  # int32: iterations finished
    parents: Parent  # [B]


class Played(NamedTuple):
    """What an iteration tells the host, besides its state."""

    costs: Array  # int32[B]: of the parents
    endings: Endings
    learning: dict[str, Array]


@partial(jax.jit, static_argnums=0)
def untrained(config: Config, seed: Array, parents: Parent) -> TrainState:
    key, net_key = jax.random.split(jax.random.key(seed, impl="threefry2x32"))
    params = config.net.init(net_key)
    opt_state = optimizer(config).init(params)
    return TrainState(params, opt_state, jax.random.key_data(key), jnp.int32(0), parents)


def _learn(
    config: Config, shards: int, state: TrainState, examples: Examples, learning_rate: Array
) -> tuple[TrainState, dict[str, Array]]:
    def loss(params: Params, batch: Examples, _: Array) -> tuple[Array, Array]:
        logits, value = config.net.evaluate(params, batch.view)
        policy_loss = optax.softmax_cross_entropy(logits, batch.policy).mean()
        value_loss = optax.huber_loss(value, batch.value).mean()
        entropy = optax.softmax_cross_entropy(logits, jax.nn.softmax(logits)).mean()
        return policy_loss + value_loss, jnp.stack([policy_loss, value_loss, entropy])

    (params, opt_state), means, norm = descend(
        loss,
        optimizer(config, learning_rate),
        (state.params, state.opt_state),
        own_keys(stream(state, _LEARNING), shards),
        examples,
        jnp.int32(examples.value.shape[1]),
        (config.updates, -(-config.batch // shards)),
    )
    figures = dict(zip(("policy_loss", "value_loss", "entropy"), means, strict=True))
    return state._replace(params=params, opt_state=opt_state), figures | {"gradient_norm": norm}


@partial(jax.jit, static_argnums=(0, 1))
def iteration_step(
    config: Config, mesh: Mesh, state: TrainState, schedule: Schedule, learning_rate: Array
) -> tuple[TrainState, Played]:
    """Every host gets the whole result. The parents' excess is measured closely."""

    def on_device(state: TrainState, schedule: Schedule, rate: Array) -> tuple[TrainState, Played]:
        keys = own_keys(stream(state, _PLAYING), config.boards)
        judging = jax.random.bits(stream(state, _JUDGING), (), jnp.uint32)
        parents, examples, endings = self_play(
            config, state.params, state.parents, schedule, keys, judging
        )
        parents = parents._replace(excess=measured_excess(config.goal, parents.rows.T).T)
        figures: dict[str, Array] = {}
        if config.learning:
            state, figures = _learn(config, shard_count(config.shards, mesh), state, examples, rate)
        figures["finite"] = is_finite(config, state.params, state.opt_state)
        state = state._replace(parents=parents, iteration=state.iteration + 1)
        return state, Played(costs_of(config, parents), endings, figures)

    whole: Any = P()
    split: Any = P(AXIS)
    specs = TrainState(whole, whole, whole, whole, split)
    given = specs, Schedule(whole, split), whole
    made = specs, Played(split, split, whole)
    step = jax.shard_map(on_device, mesh=mesh, in_specs=given, out_specs=made, check_vma=False)
    results = step(state, schedule, learning_rate)
    return lax.with_sharding_constraint(results, NamedSharding(mesh, whole))
