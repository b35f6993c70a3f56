"""Chooses a move on every board by Gumbel MuZero search over the true game."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import mctx
import numpy as np
from jax import Array

from pz_jax.agent.bits.config import Config
from pz_jax.agent.bits.values import compressed, expanded
from pz_jax.agent.config import Params
from pz_jax.agent.tree_search import ILLEGAL, gumbel_search
from pz_jax.game.board import init, step
from pz_jax.game.rules import Game
from pz_jax.game.state import State
from pz_jax.game.views import packed_views
from pz_jax.kernel.xla import batch_to_last, joined, tight_loop

_VISITS = 50.0  # Gumbel MuZero's c_visit


def tight_if_built_in(function: Callable[..., Any]) -> Callable[..., Any]:
    """`tight_loop`, but not around a user's objective: such a routine cannot hold all operations.

    The function's first argument is a `Game` or a `Config`.
    """
    tight = tight_loop(function)

    def call(rules: Game | Config, *args: Any) -> Any:
        return (tight if rules.goal.objective.built_in else function)(rules, *args)

    return call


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
    return batch_to_last(packed_views(game, boards))


@tight_if_built_in
def _entered(game: Game, boards: State) -> tuple[Array, Array]:
    """The embeddings and the observations of boards [B, ...]."""
    boards = jax.tree.map(batch_to_last, boards)
    return _flatten(boards), _look(game, boards)


@tight_if_built_in
def _advance(game: Game, flat: Array, column: Array) -> tuple[Array, Array, Array, Array]:
    """The embeddings and observations after a move, its rewards, and which games are over."""
    after, reward = jax.vmap(partial(step, game), -1, -1)(_restore(game, flat), column)
    return _flatten(after), _look(game, after), reward, after.done


def _qtransform(config: Config, tree: mctx.Tree, node: Array) -> Array:
    """What the values of a node's moves add to their logits."""
    # Rescaling Q to [0, 1] makes the least difference decisive, and the policy collapses early.
    rescaling = config.paper and config.rescaling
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


def search_bits(
    config: Config, gumbel: Array, root: mctx.RootFnOutput, expand: mctx.RecurrentFn
) -> mctx.PolicyOutput:
    illegal = root.prior_logits <= ILLEGAL / 2
    qtransform = partial(_qtransform, config)
    return gumbel_search(
        gumbel, root, expand, qtransform, config.simulations, invalid_actions=illegal
    )


def plan(
    config: Config, params: Params, gumbel: Array, boards: State, *, explore: bool = True
) -> tuple[mctx.PolicyOutput, Array, State, Array]:
    """Searches from `boards` [B]; returns the search, what it saw, the next boards and rewards.

    `gumbel` [B, moves] is the search's noise. Rewards are in units of the network's value.
    """
    game = config.game
    embedding, views = _entered(game, boards)

    def expand(
        _: None, _key: Array, column: Array, flat: Array
    ) -> tuple[mctx.RecurrentFnOutput, Array]:
        flat, views, reward, done = _advance(game, flat, column)
        logits, value = config.net.evaluate(params, views)
        alive = 1.0 - done
        output = mctx.RecurrentFnOutput(
            reward=reward / config.rewards.unit,
            discount=alive,
            prior_logits=logits,
            value=expanded(config, value) * alive,
        )
        return output, flat

    logits, value = config.net.evaluate(params, views)
    if explore:
        logits = jnp.where(logits <= ILLEGAL, ILLEGAL, logits * config.flattening)
    value = expanded(config, value)
    root = mctx.RootFnOutput(prior_logits=logits, value=value, embedding=embedding)
    policy = search_bits(config, gumbel if explore else gumbel / 4, root, expand)
    # The chosen move was always expanded, so the tree already holds the next state.
    tree = policy.search_tree
    each = jnp.arange(len(views))
    child = tree.children_index[each, 0, policy.action]
    reward = tree.children_rewards[each, 0, policy.action]
    after = _restore(game, tree.embeddings[each, child])
    return policy, views, jax.tree.map(lambda x: jnp.moveaxis(x, -1, 0), after), reward
