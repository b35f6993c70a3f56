"""The optimizer, and the updates of one iteration."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import optax
from jax import Array, lax
from jax.flatten_util import ravel_pytree

from pz_jax.agent.config import AgentConfig, Params
from pz_jax.agent.mesh import AXIS
from pz_jax.kernel.xla import by_platform, materialized


def _with_plain_keys(rule: optax.GradientTransformation) -> optax.GradientTransformation:
    """Keeps any random keys of the optimizer's state as integers, which a checkpoint can hold."""
    rule = optax.with_extra_args_support(rule)

    def is_key(leaf: Any) -> bool:
        return jnp.issubdtype(jnp.result_type(leaf), jax.dtypes.prng_key)

    def plain(state: optax.OptState) -> optax.OptState:
        return jax.tree.map(lambda x: jax.random.key_data(x) if is_key(x) else x, state)

    def update(gradients: Params, state: Any, params: Params = None, **extra: Any) -> Any:
        def typed(like: Any, leaf: Array) -> Array:
            return jax.random.wrap_key_data(leaf) if is_key(like) else leaf

        state = jax.tree.map(typed, jax.eval_shape(rule.init, params), state)
        changes, state = rule.update(gradients, state, params, **extra)
        return changes, plain(state)

    return optax.GradientTransformationExtraArgs(lambda params: plain(rule.init(params)), update)


def optimizer(
    config: AgentConfig, learning_rate: Array | float = 0.0
) -> optax.GradientTransformation:
    """Its state does not depend on the `learning_rate`, which may be traced."""
    if config.optimizer:
        return _with_plain_keys(config.optimizer.part)
    return optax.chain(optax.clip_by_global_norm(5.0), config.usual_optimizer(learning_rate))


def is_finite(config: AgentConfig, params: Params, opt_state: optax.OptState) -> Array:
    # The state of a user's optimizer may hold an infinity by design.
    return jnp.isfinite(ravel_pytree((params, None if config.optimizer else opt_state))[0]).all()


def _pairwise_sum(terms: Array) -> Array:
    """Sums the first axis by a tree of neighbours, which rounds alike wherever devices cut it."""
    while len(terms) % 2 == 0:
        terms = terms[::2] + terms[1::2]
    return terms.sum(axis=0)


def _mean_of_shards(results: Any, shards: int) -> Any:
    """The mean over all shards, from this device's results stacked on the first axis."""

    def by_tree(total: Array) -> Array:
        return _pairwise_sum(lax.all_gather(total, AXIS))

    total, unravel = ravel_pytree(jax.tree.map(materialized(_pairwise_sum), results))
    total = by_platform(total, cpu=by_tree, default=partial(lax.psum, axis_name=AXIS))
    return unravel(total / shards)


def descend(
    loss: Callable[[Params, Any, Array], tuple[Array, Array]],
    rule: optax.GradientTransformation,
    learner: tuple[Params, optax.OptState],
    keys: Array,
    replay: Any,
    filled: Array,
    shape: tuple[int, int],
) -> tuple[tuple[Params, optax.OptState], Array, Array]:
    """Updates on one device's share of `replay` [B, slots], of which `filled` slots are in use.

    `keys` has one for each of the device's shards, and `shape` is (updates, examples of a shard).
    `loss(params, batch, key)` also gives its parts. Their mean is returned, and then that of the
    gradient's norm. Runs under `shard_map`.
    """
    shards = len(keys) * lax.axis_size(AXIS)
    rule = optax.with_extra_args_support(rule)
    shard_boards = len(jax.tree.leaves(replay)[0]) // len(keys)

    def draw(shard: Array, key: Array) -> tuple[Array, Array, Array]:
        board_key, slot_key, loss_key = jax.random.split(key, 3)
        boards = shard * shard_boards + jax.random.randint(board_key, shape, 0, shard_boards)
        slots = jax.random.randint(slot_key, shape, 0, filled)
        return boards, slots, jax.random.split(loss_key, shape[0])

    def update(learner: Any, draws: tuple[Array, Array, Array]) -> tuple[Any, Any]:
        (params, opt_state) = learner
        (boards, slots, loss_keys) = draws
        batches = jax.tree.map(lambda x: x[boards, slots], replay)
        gradient_of = partial(jax.value_and_grad(loss, has_aux=True), params)
        results = lax.map(lambda shard: gradient_of(*shard), (batches, loss_keys))
        (value, losses), gradients = _mean_of_shards(results, shards)
        changes, opt_state = rule.update(gradients, opt_state, params, value=value)
        learner = optax.apply_updates(params, changes), opt_state
        return learner, (losses, optax.tree.norm(gradients))

    draws = jax.vmap(draw, out_axes=1)(jnp.arange(len(keys)), keys)
    learner, (losses, norms) = lax.scan(update, learner, draws)
    return learner, losses.mean(axis=0), norms.mean()
