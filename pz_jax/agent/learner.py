"""The loss, the optimizer and the updates of one iteration."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import optax
from jax import Array, lax
from jax.flatten_util import ravel_pytree
from jax.sharding import Mesh

from pz_jax.agent.config import Config
from pz_jax.agent.network import Params, evaluate
from pz_jax.agent.selfplay import Examples
from pz_jax.agent.values import compressed
from pz_jax.game.board import penalty_of, position
from pz_jax.game.views import packed_views
from pz_jax.kernel.words import Basis, basis_of, pack
from pz_jax.kernel.xla import by_platform, materialized
from pz_jax.runtime.devices import on_cpu

AXIS = "boards"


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


def optimizer(config: Config, learning_rate: Array | float = 0.0) -> optax.GradientTransformation:
    """Its state does not depend on the `learning_rate`, which may be traced."""
    if config.optimizer:
        return _with_plain_keys(config.optimizer.part)
    rule = (
        optax.sgd(learning_rate, momentum=0.9)
        if config.paper and config.sgd
        else optax.adamw(learning_rate, b2=0.99, weight_decay=0.01)
    )
    return optax.chain(optax.clip_by_global_norm(5.0), rule)


def _demonstrations(config: Config, key: Array, rows: Array, cost: Array, count: int) -> Examples:
    """Random positions on the way to the kernel `rows` [ℓ], with its remaining moves as policy."""
    game = config.game
    ell = config.ell
    basis: Basis = basis_of(rows)
    row_key, order_key = jax.random.split(key)
    moves = game.variant.moves(rows, jnp.ones(ell, bool))  # of each row
    k = jax.random.categorical(row_key, jnp.log(moves.sum(axis=1, dtype="f4")), shape=(count,))
    moves = moves[k]

    # Cut a random order of the row's moves just before a random one of them. The end comes last.
    is_end = jnp.arange(game.num_moves) == ell
    order = jax.random.uniform(order_key, moves.shape) + is_end
    cut = jax.random.categorical(jax.random.fold_in(order_key, 1), jnp.where(moves, 0.0, -jnp.inf))
    placed = moves & (order < jnp.take_along_axis(order, cut[:, None], axis=1))
    remaining = moves & ~placed & (is_end == is_end[cut, None])

    seeds = jax.random.bits(jax.random.fold_in(order_key, 2), (count,), jnp.uint32)
    boards = jax.vmap(partial(position, game, basis))(k, pack(placed[:, :ell]), seeds)
    to_come = config.rewards.so_far(0, 0, cost) - config.rewards.so_far(0, 0, boards.cost)
    if game.bounds:
        ends = jax.vmap(partial(position, game, basis, jnp.int32(ell), None))(seeds)
        to_come -= penalty_of(game, ends) - penalty_of(game, boards)
    views = jax.vmap(partial(packed_views, game))(boards)
    # A game from the empty board has no hints, so most positions are shown without theirs.
    views = views.at[count // 4 :, -1].set(0)
    return Examples(views, remaining / remaining.sum(axis=1, keepdims=True), to_come)


def _softened(policy: Array, exponent: float) -> Array:
    """Each search sharpens the policy further. This holds it back from one family of kernels."""
    if exponent == 1:
        return policy
    powers = policy**exponent
    return powers / jnp.maximum(powers.sum(axis=1, keepdims=True), 1e-9)


def _loss(params: Params, config: Config, batch: Examples, weights: Array) -> tuple[Array, Array]:
    logits, value = evaluate(config, params, batch.view)
    policy_loss = optax.softmax_cross_entropy(logits, _softened(batch.policy, config.softening))
    played = batch.policy.any(axis=1)  # a board that sits out the iteration's end has no policy
    value_loss = optax.squared_error(value, compressed(config, batch.value))
    losses = jnp.stack([policy_loss, value_loss]) @ (weights * played)
    return losses.sum(), losses


def shard_count(shards: int, mesh: Mesh) -> int:
    """Into how many parts the boards and each batch fall, each with a gradient of its own.

    On a CPU that does not depend on the devices, so neither do the draws nor the rounding.
    """
    return math.lcm(shards, mesh.size) if on_cpu(mesh) else mesh.size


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


def learn(
    config: Config,
    learning_rate: Array,
    learner: tuple[Params, optax.OptState],
    keys: Array,
    replay: Examples,
    filled: Array,
    champion: tuple[Array, Array, Array],
) -> tuple[tuple[Params, optax.OptState], dict[str, Array]]:
    """`descend` on the policy and value losses, for a run's own network.

    `champion` is the agent's best kernel as (rows, cost, whether there is one yet).
    """
    shards = len(keys) * lax.axis_size(AXIS)
    drawn = -(-config.batch // shards)
    shown = -(-config.imitation // shards)
    weights = jnp.concatenate([jnp.ones(drawn), jnp.full(shown, champion[2] * 1.0)]) / drawn

    def loss(params: Params, batch: Examples, key: Array) -> tuple[Array, Array]:
        if shown:
            extra = _demonstrations(config, key, *champion[:2], shown)
            batch = jax.tree.map(lambda *x: jnp.concatenate(x), batch, extra)
        return _loss(params, config, batch, weights)

    rule = optimizer(config, learning_rate)
    shape = config.updates, drawn
    learner, losses, norm = descend(loss, rule, learner, keys, replay, filled, shape)
    return learner, {"policy_loss": losses[0], "value_loss": losses[1], "gradient_norm": norm}
