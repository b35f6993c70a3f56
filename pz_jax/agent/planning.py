"""Chooses a move on every board by Gumbel MuZero search over the true game."""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
import mctx
import numpy as np
from jax import Array

from pz_jax.agent.config import Config
from pz_jax.agent.network import ILLEGAL, Params, evaluate, observe
from pz_jax.game.board import State, step


def _flatten(boards: State) -> tuple[Array, Callable[[Array], State]]:
    """Boards as one uint32[B, n], and the way back: mctx scatters each leaf of a node apart."""
    leaves, tree = jax.tree.flatten(boards)
    columns = [leaf.reshape(len(leaf), -1).astype(jnp.uint32) for leaf in leaves]
    edges = np.cumsum([part.shape[1] for part in columns])[:-1]

    def restore(flat: Array) -> State:
        parts = zip(jnp.split(flat, edges, axis=1), leaves, strict=True)
        return jax.tree.unflatten(
            tree, [part.reshape(like.shape).astype(like.dtype) for part, like in parts]
        )

    return jnp.concatenate(columns, axis=1), restore


def gumbel_search(
    config: Config,
    key: Array,
    root: mctx.RootFnOutput,
    expand: mctx.RecurrentFn,
    noise: float = 1.0,
) -> mctx.PolicyOutput:
    """mctx's policy under the run's settings."""
    # Rescaling Q to [0, 1] makes the least difference decisive, and the policy collapses early.
    qtransform = partial(
        mctx.qtransform_completed_by_mix_value,
        value_scale=config.value_scale,
        rescale_values=config.paper,
    )
    return mctx.gumbel_muzero_policy(
        (),
        key,
        root,
        expand,
        config.simulations,
        invalid_actions=root.prior_logits <= ILLEGAL / 2,
        qtransform=qtransform,
        gumbel_scale=noise,
    )


def plan(
    config: Config, params: Params, key: Array, boards: State, *, explore: bool = True
) -> tuple[mctx.PolicyOutput, Array, State, Array]:
    """Searches from `boards` [B]; returns the search, what it saw, the next boards and rewards.

    Rewards are in units of the network's value.
    """
    game = config.game
    look = jax.vmap(partial(observe, game))
    embedding, restore = _flatten(boards)

    def expand(
        _: None, _key: Array, column: Array, flat: Array
    ) -> tuple[mctx.RecurrentFnOutput, Array]:
        after, reward = jax.vmap(partial(step, game))(restore(flat), column)
        logits, value = evaluate(config, params, look(after))
        alive = 1.0 - after.done
        output = mctx.RecurrentFnOutput(
            reward=reward / game.rewards.unit,
            discount=alive,
            prior_logits=logits,
            value=value * alive,
        )
        return output, _flatten(after)[0]

    views = look(boards)
    logits, value = evaluate(config, params, views)
    if explore:
        logits = jnp.where(logits <= ILLEGAL, ILLEGAL, logits * config.flattening)
    root = mctx.RootFnOutput(prior_logits=logits, value=value, embedding=embedding)
    policy = gumbel_search(config, key, root, expand, 1.0 if explore else 0.25)
    # The chosen move was always expanded, so the tree already holds the next state.
    tree, each = policy.search_tree, jnp.arange(len(views))
    child = tree.children_index[each, 0, policy.action]
    reward = tree.children_rewards[each, 0, policy.action]
    return policy, views, restore(tree.embeddings[each, child]), reward
