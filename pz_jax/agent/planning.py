"""Chooses a move on every board by Gumbel MuZero search over the true game."""

from functools import partial

import jax
import jax.numpy as jnp
import mctx
import numpy as np
from jax import Array

from pz_jax.agent.config import Config
from pz_jax.agent.network import ILLEGAL, Params, evaluate, observations
from pz_jax.agent.values import compressed, expanded
from pz_jax.game.board import Game, State, init, step
from pz_jax.kernel.xla import batch_to_last, joined, tight_loop

_VISITS = 50.0  # Gumbel MuZero's c_visit


def _flatten(boards: State) -> Array:
    """Boards [..., B] as one uint32[B, n]: mctx would scatter each leaf of a node apart."""
    leaves = jax.tree.leaves(boards)
    return batch_to_last(joined([x.reshape(-1, x.shape[-1]).astype(jnp.uint32) for x in leaves]))


def _restore(game: Game, flat: Array) -> State:
    """The inverse of `_flatten`."""
    leaves, tree = jax.tree.flatten(jax.eval_shape(partial(init, game)))
    parts = jnp.split(batch_to_last(flat), np.cumsum([leaf.size for leaf in leaves])[:-1])
    pairs = zip(parts, leaves, strict=True)
    return jax.tree.unflatten(tree, [x.reshape(*y.shape, -1).astype(y.dtype) for x, y in pairs])


def _look(game: Game, boards: State) -> Array:
    return batch_to_last(observations(game, boards))


@tight_loop
def _entered(game: Game, boards: State) -> tuple[Array, Array]:
    """The embeddings and the observations of boards [B, ...]."""
    boards = jax.tree.map(batch_to_last, boards)
    return _flatten(boards), _look(game, boards)


@tight_loop
def _advance(game: Game, flat: Array, column: Array) -> tuple[Array, Array, Array, Array]:
    """The embeddings and observations after a move, its rewards, and which games are over."""
    after, reward = jax.vmap(partial(step, game), -1, -1)(_restore(game, flat), column)
    return _flatten(after), _look(game, after), reward, after.done


def _qtransform(config: Config, tree: mctx.Tree, node: Array) -> Array:
    """What the values of a node's moves add to their logits."""
    # Rescaling Q to [0, 1] makes the least difference decisive, and the policy collapses early.
    rescaling = config.paper and config.rescaling > 0
    bonus = mctx.qtransform_completed_by_mix_value(
        tree,
        node,
        value_scale=config.value_scale,
        maxvisit_init=_VISITS,
        rescale_values=rescaling,
    )
    if rescaling or not config.compression:
        return jnp.asarray(bonus)
    weight = config.value_scale * (_VISITS + tree.children_visits[node].max())
    return weight * compressed(config, bonus / weight)


def gumbel_search(
    config: Config,
    key: Array,
    root: mctx.RootFnOutput,
    expand: mctx.RecurrentFn,
    noise: float = 1.0,
) -> mctx.PolicyOutput:
    """mctx's policy under the run's settings."""
    return mctx.gumbel_muzero_policy(
        (),
        key,
        root,
        expand,
        config.simulations,
        invalid_actions=root.prior_logits <= ILLEGAL / 2,
        qtransform=partial(_qtransform, config),
        gumbel_scale=noise,
    )


def plan(
    config: Config, params: Params, key: Array, boards: State, *, explore: bool = True
) -> tuple[mctx.PolicyOutput, Array, State, Array]:
    """Searches from `boards` [B]; returns the search, what it saw, the next boards and rewards.

    Rewards are in units of the network's value.
    """
    game = config.game
    embedding, views = _entered(game, boards)

    def expand(
        _: None, _key: Array, column: Array, flat: Array
    ) -> tuple[mctx.RecurrentFnOutput, Array]:
        flat, views, reward, done = _advance(game, flat, column)
        logits, value = evaluate(config, params, views)
        alive = 1.0 - done
        output = mctx.RecurrentFnOutput(
            reward=reward / game.rewards.unit,
            discount=alive,
            prior_logits=logits,
            value=expanded(config, value) * alive,
        )
        return output, flat

    logits, value = evaluate(config, params, views)
    if explore:
        logits = jnp.where(logits <= ILLEGAL, ILLEGAL, logits * config.flattening)
    value = expanded(config, value)
    root = mctx.RootFnOutput(prior_logits=logits, value=value, embedding=embedding)
    policy = gumbel_search(config, key, root, expand, 1.0 if explore else 0.25)
    # The chosen move was always expanded, so the tree already holds the next state.
    tree, each = policy.search_tree, jnp.arange(len(views))
    child = tree.children_index[each, 0, policy.action]
    reward = tree.children_rewards[each, 0, policy.action]
    after = _restore(game, tree.embeddings[each, child])
    return policy, views, jax.tree.map(lambda x: jnp.moveaxis(x, -1, 0), after), reward
