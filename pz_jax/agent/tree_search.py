"""Gumbel MuZero's search, as all agents use it."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import mctx
from jax import Array

# The logit of an illegal move. It is finite, because mctx masks only the root, and subtracts
# logits below it.
ILLEGAL = -1e9
_CONSIDERED = 16  # the most moves that sequential halving starts with


def gumbel_search(
    gumbel: Array,
    root: mctx.RootFnOutput,
    expand: mctx.RecurrentFn,
    qtransform: Callable[[mctx.Tree, Array], Array],
    simulations: int,
    considered: int = _CONSIDERED,
    **limits: Any,
) -> mctx.PolicyOutput:
    """Gumbel MuZero's policy, on the noise `gumbel` [B, moves]. `limits` go to `mctx.search`.

    `mctx.gumbel_muzero_policy` would draw the noise for a device's boards as a whole, so that a
    board's moves would depend on the number of devices.
    """
    tree = mctx.search(
        (),
        jax.random.key(0),  # nothing below the root is random
        root=root,
        recurrent_fn=expand,
        root_action_selection_fn=partial(
            mctx.gumbel_muzero_root_action_selection,
            num_simulations=simulations,
            max_num_considered_actions=considered,
            qtransform=qtransform,
        ),
        interior_action_selection_fn=partial(
            mctx.gumbel_muzero_interior_action_selection, qtransform=qtransform
        ),
        num_simulations=simulations,
        extra_data=mctx.GumbelMuZeroExtraData(root_gumbel=gumbel),
        **limits,
    )
    improved = root.prior_logits + jax.vmap(qtransform, (0, None))(tree, tree.ROOT_INDEX)
    visits = tree.children_visits[:, tree.ROOT_INDEX]
    most_visited = visits == visits.max(axis=1, keepdims=True)
    action = jnp.where(most_visited, gumbel + improved, -jnp.inf).argmax(axis=1)
    return mctx.PolicyOutput(
        action=action, action_weights=jax.nn.softmax(improved), search_tree=tree
    )
