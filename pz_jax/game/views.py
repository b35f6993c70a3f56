"""What an agent sees of a board: packed into words for replay, and as features for a network."""

from functools import partial

import jax.numpy as jnp
from jax import Array, lax

from pz_jax.base.modes import usual_tracing
from pz_jax.game.board import Game, State, legal_word
from pz_jax.kernel.batching import batch_last
from pz_jax.kernel.words import ZERO, index_like, leading, unpack, weight
from pz_jax.kernel.xla import fold, joined


def _hint(game: Game, state: State, legal: Array) -> Array:
    """An opening leaves the parent's upper rows in the basis. The hint is what the next of them
    has beyond the row in progress, while that row can still become it."""
    rows = state.basis.rows
    is_next = index_like(rows).astype(jnp.int32) == state.k
    fits = weight(rows) == leading(game.profile[::-1], rows)
    row = fold(lax.bitwise_or, jnp.where(is_next & fits, rows, ZERO))
    reachable = (row & (legal | state.word)) == row | state.word
    return jnp.where(reachable, row ^ state.word, ZERO)


def packed_views(game: Game, state: State) -> Array:
    """uint32[3ℓ + 3, ...]: accepted rows, row in progress, legal moves, k, cost, dimensions, hint.

    Any batch axes of `state` come last. The paper's game, which is not masked, has no parents: its
    count of moves stands for the hint.
    """
    accepted = index_like(state.basis.rows).astype(jnp.int32) < state.k
    legal = legal_word(game, state)
    hint = _hint(game, state, legal) if game.masked else state.moves
    scalars = [state.word, legal, state.k, state.cost]
    rows = jnp.where(accepted, state.basis.rows, ZERO)
    parts = [rows, *(x[None] for x in scalars), state.dimensions, hint[None]]
    return joined([part.astype(jnp.uint32) for part in parts])


def view_size(ell: int) -> int:
    return 3 * ell + 3


def cost_features(views: Array, ell: int) -> Array:
    """float32[..., 2ℓ − 1] of views [..., 3ℓ + 3]: the cost so far, and its dimensions."""
    cost, dimensions = views[..., ell + 3, None], views[..., ell + 4 : -1]
    return jnp.concatenate([jnp.log1p(cost / ell**2), dimensions * (8 / ell) - 1], axis=-1)


@usual_tracing()
def observation(game: Game, state: State) -> Array:
    """float32[ℓ² + 4ℓ − 1]: the board as a network's input.

    It has the bits of the accepted rows, of the row in progress and of the legal moves, then the
    logarithm of the cost so far, and the accepted code's dimensions in each section.
    """
    view = batch_last(partial(packed_views, game))(state)
    bits = unpack(view[: game.ell + 2], game.ell).ravel()
    return jnp.concatenate([bits, cost_features(view, game.ell)], dtype=jnp.float32)
