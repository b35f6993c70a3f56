"""What an agent sees of a board: packed into words for replay, and as features for a network."""

from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from pz_jax.game.bounds import UNIT
from pz_jax.game.rules import Game
from pz_jax.game.state import State
from pz_jax.kernel.batching import batch_last
from pz_jax.kernel.calibration import cost_scale
from pz_jax.kernel.wide import ZERO
from pz_jax.kernel.words import index_like, unpack
from pz_jax.kernel.xla import joined

_DEFICIT_SCALES = 10.0, 1.0  # bring the deficits in μ and in log distance to about ±1


class View(NamedTuple):
    """The parts of packed views, all uint32 with the batch axes first."""

    rows: Array  # [..., ℓ]: the accepted ones from the bottom, and then 0
    word: Array  # the row in progress
    legal: Array  # the legal bits
    k: Array
    cost: Array
    dimensions: Array  # [..., 2ℓ − 2]
    deficit: Array  # [..., 2] in a game with bounds, and else [..., 0]
    hint: Array  # or the count of moves, in a game that is not masked


def packed_views(game: Game, state: State) -> Array:
    """uint32[`view_size`, ...]: the fields of `View`. Any batch axes of `state` come last."""
    accepted = index_like(state.basis.rows).astype(jnp.int32) < state.k
    legal = game.variant.legal_bits(state)
    hint = game.variant.hint(state, legal)
    parts = [jnp.where(accepted, state.basis.rows, ZERO)]
    parts += [scalar[None] for scalar in (state.word, legal, state.k, state.cost)]
    parts.append(state.dimensions)
    if state.deficit:
        parts += [state.deficit.scaling[None], state.deficit.distance[None]]
    return joined([part.astype(jnp.uint32) for part in (*parts, hint[None])])


def view_size(game: Game) -> int:
    return 3 * game.ell + 3 + (len(_DEFICIT_SCALES) if game.bounds else 0)


def view_of(game: Game, packed: Array) -> View:
    """Names the parts of `packed` [..., `view_size`]."""
    ell = game.ell
    word, legal, k, cost = (packed[..., ell + n] for n in range(4))
    dimensions = packed[..., ell + 4 : 3 * ell + 2]
    deficit = packed[..., 3 * ell + 2 : -1]
    return View(packed[..., :ell], word, legal, k, cost, dimensions, deficit, packed[..., -1])


def legal_in(game: Game, view: View) -> Array:
    """bool[..., moves]."""
    return game.variant.moves(view.legal, view.word != 0)


def cost_features(game: Game, view: View) -> Array:
    """float32[..., 2ℓ − 1]: the cost so far and its dimensions, then any two deficits."""
    cheap = cost_scale(game.objective, game.ell).cheap
    features = [jnp.log1p(view.cost[..., None] / cheap), view.dimensions * (8 / game.ell) - 1]
    if game.bounds:
        deficit = view.deficit.astype(jnp.int32) / UNIT
        features.append(jnp.arcsinh(deficit * jnp.array(_DEFICIT_SCALES, jnp.float32)))
    return jnp.concatenate(features, axis=-1)


def observations(game: Game, packed: Array) -> Array:
    """`observation` [..., F], from packed views [..., `view_size`]."""
    words = packed[..., : game.ell + 2]
    bits = unpack(words, game.ell).reshape(*words.shape[:-1], -1)
    features = cost_features(game, view_of(game, packed))
    return jnp.concatenate([bits, features], axis=-1, dtype=jnp.float32)


def observation(game: Game, state: State) -> Array:
    return observations(game, batch_last(partial(packed_views, game))(state))
