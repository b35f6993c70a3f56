"""Window games on a batch of boards, with each move chosen by Gumbel MuZero search."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import mctx
from jax import Array, lax

from pz_jax.agent.config import Params
from pz_jax.agent.tree_search import ILLEGAL, gumbel_search
from pz_jax.agent.windows.config import Config
from pz_jax.game.windows.board import advanced, with_all_moves
from pz_jax.game.windows.state import Opening, View, WindowState
from pz_jax.game.windows.views import UNIT

_LARGEST_VALUE = 10.0  # how much worse than that a game is, matters to no parent


class Examples(NamedTuple):
    view: View
    policy: Array  # float32[..., moves]
    value: Array  # float32[...]: the rewards that followed, in `UNIT`s


def _embedding(boards: WindowState) -> WindowState:
    """The tree would copy the openings, which are large and the same in all its nodes."""
    return replace(boards, opening=None)  # type: ignore[arg-type]


def root_of(config: Config, params: Params, boards: WindowState) -> mctx.RootFnOutput:
    logits, value = config.net.evaluate(params, boards.view)
    return mctx.RootFnOutput(prior_logits=logits, value=value, embedding=_embedding(boards))


def search(
    config: Config, params: Params, openings: Opening, root: mctx.RootFnOutput, gumbel: Array
) -> mctx.PolicyOutput:
    """From the `root` [B] of games with these `openings`. `gumbel` [B, moves] is the noise."""
    game = config.game

    def expand(
        _: None, _key: Array, move: Array, boards: WindowState
    ) -> tuple[mctx.RecurrentFnOutput, WindowState]:
        boards, reward = jax.vmap(partial(advanced, game))(replace(boards, opening=openings), move)
        logits, value = config.net.evaluate(params, boards.view)
        logits = jnp.concatenate([logits, jnp.full_like(logits, ILLEGAL)], axis=1)
        alive = 1 - boards.done.astype(jnp.float32)
        output = mctx.RecurrentFnOutput(
            reward=reward / UNIT, discount=alive, prior_logits=logits, value=value * alive
        )
        return output, with_all_moves(_embedding(boards))

    illegal = ~root.embedding.view.legal
    root = root.replace(
        prior_logits=jnp.where(illegal, ILLEGAL, root.prior_logits * config.flattening)
    )
    qtransform = partial(
        mctx.qtransform_completed_by_mix_value, value_scale=config.value_scale, rescale_values=False
    )
    simulations = config.simulations
    return gumbel_search(gumbel, root, expand, qtransform, simulations, invalid_actions=illegal)


def _after(found: mctx.PolicyOutput) -> tuple[mctx.RootFnOutput, Array]:
    """The next root and the reward. The chosen move was always expanded, so the tree has both."""
    tree = found.search_tree
    each = jnp.arange(len(found.action), dtype=jnp.int32)
    child = tree.children_index[each, tree.ROOT_INDEX, found.action]
    root = mctx.RootFnOutput(
        prior_logits=tree.children_prior_logits[each, child],
        value=tree.raw_values[each, child],
        embedding=jax.tree.map(lambda x: x[each, child], tree.embeddings),
    )
    return root, tree.children_rewards[each, tree.ROOT_INDEX, found.action]


def play_out(
    config: Config, params: Params, boards: WindowState, gumbel: Array
) -> tuple[WindowState, Examples]:
    """The final `boards` [B], and examples [moves, B]. `gumbel` is [moves, B, `num_moves`]."""

    def turn(root: mctx.RootFnOutput, gumbel: Array) -> tuple[mctx.RootFnOutput, Examples]:
        found = search(config, params, boards.opening, root, gumbel)
        following, reward = _after(found)
        return following, Examples(root.embedding.view, found.action_weights, reward)

    last, examples = lax.scan(turn, root_of(config, params, boards), gumbel)
    to_come = lax.cumsum(examples.value, axis=0, reverse=True)
    examples = examples._replace(value=jnp.clip(to_come, -_LARGEST_VALUE, _LARGEST_VALUE))
    return replace(last.embedding, opening=boards.opening), examples
