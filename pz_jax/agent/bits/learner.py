"""What the network of the bit game learns from: its games, and the way to its best kernel."""

from functools import partial

import jax
import jax.numpy as jnp
import optax
from jax import Array, lax

from pz_jax.agent.bits.config import Config
from pz_jax.agent.bits.selfplay import Examples
from pz_jax.agent.bits.values import compressed
from pz_jax.agent.config import Params
from pz_jax.agent.learner import descend, optimizer
from pz_jax.agent.mesh import AXIS
from pz_jax.game.board import position
from pz_jax.game.views import packed_views
from pz_jax.kernel.words import Basis, basis_of, pack, unpack


def _demonstrations(config: Config, key: Array, rows: Array, cost: Array, count: int) -> Examples:
    """Random positions on the way to the kernel `rows` [ℓ], with its remaining moves as policy."""
    game = config.game
    ell = config.ell
    basis: Basis = basis_of(rows)
    row_key, order_key = jax.random.split(key)
    moves = unpack(rows, ell) != 0  # of each row
    k = jax.random.categorical(row_key, jnp.log(moves.sum(axis=1, dtype="f4")), shape=(count,))
    moves = moves[k]

    # Cut a random order of the row's moves just before a random one of them.
    order = jax.random.uniform(order_key, moves.shape)
    cut = jax.random.categorical(jax.random.fold_in(order_key, 1), jnp.where(moves, 0.0, -jnp.inf))
    placed = moves & (order < jnp.take_along_axis(order, cut[:, None], axis=1))
    remaining = moves & ~placed

    boards = jax.vmap(partial(position, game, basis))(k, pack(placed))
    to_come = config.rewards.so_far(0, 0, cost) - config.rewards.so_far(0, 0, boards.cost)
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
    logits, value = config.net.evaluate(params, batch.view)
    policy_loss = optax.softmax_cross_entropy(logits, _softened(batch.policy, config.softening))
    played = batch.policy.any(axis=1)  # a board that sits out the iteration's end has no policy
    value_loss = optax.squared_error(value, compressed(config, batch.value))
    losses = jnp.stack([policy_loss, value_loss]) @ (weights * played)
    return losses.sum(), losses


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
