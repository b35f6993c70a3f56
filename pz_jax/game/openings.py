"""Positions to start a game from, and play without a policy."""

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array, lax

from pz_jax.base import arguments
from pz_jax.base.modes import usual_tracing
from pz_jax.game.board import Game, State, init, legal_moves, position, step
from pz_jax.kernel.batching import over_batch, varying_like
from pz_jax.kernel.words import Basis, random_column_swap, swap_columns


def random_move(game: Game, state: State, key: Array) -> State:
    logits = jnp.where(legal_moves(game, state), 0, -jnp.inf).astype(jnp.float32)
    return step(game, state, jax.random.categorical(key, logits))[0]


@partial(jax.jit, static_argnums=(0, 2))
def _random_opening(game: Game, key: Array, moves: int) -> State:
    forced = game.ell if game.profile[-1] == game.ell else 0
    state = lax.fori_loop(0, forced, lambda j, s: step(game, s, j)[0], init(game))
    # Leave the agent at least one move.
    count = max(0, min(moves, sum(game.profile) - forced - 1))

    def play(state: State, key: Array) -> State:
        keys = jax.random.split(key, count)
        return lax.scan(lambda s, key: (random_move(game, s, key), None), state, keys)[0]

    return over_batch(jax.vmap(play), 0, varying_like(state, jax.random.key_data(key)), key)


@usual_tracing()
def random_opening(game: Game, key: Array, moves: int) -> State:
    """The paper's opening: the bottom row if it has to be all ones, then `moves` random bits."""
    return _random_opening(game, key, arguments.whole("moves", moves))


def opening_from(game: Game, basis: Basis, k: Array, bits: Array) -> State:
    """The k bottom rows of an earlier board, mostly with columns swapped. `bits` is uint32[2]."""
    mask, shift = random_column_swap(bits[0], game.ell)
    mask = jnp.where(bits[1] & 7 == 0, 0, mask)
    basis = Basis(*(swap_columns(words, mask, shift) for words in basis))
    return position(game, basis, k)
