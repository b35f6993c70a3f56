"""Positions to start a game from, and play without a policy."""

from dataclasses import replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from pz_jax.base import arguments
from pz_jax.base.errors import BadInput
from pz_jax.base.modes import usual_tracing
from pz_jax.game.board import init, legal_moves, position, step
from pz_jax.game.rules import Game
from pz_jax.game.state import State
from pz_jax.kernel import host
from pz_jax.kernel.batching import batch_last, over_batch, varying_like
from pz_jax.kernel.leaders import as_leaders
from pz_jax.kernel.measures import square
from pz_jax.kernel.wide import weight
from pz_jax.kernel.words import (
    Basis,
    insert_row,
    is_traced,
    leading,
    pack,
    random_column_swap,
    swap_columns,
    unit_basis,
)
from pz_jax.kernel.xla import entry

_UNSWAPPED = 1  # of eight openings, so many keep the column order


def random_move(game: Game, state: State, key: Array) -> State:
    logits = jnp.where(legal_moves(game, state), 0, -jnp.inf).astype(jnp.float32)
    return step(game, state, jax.random.categorical(key, logits))[0]


@partial(jax.jit, static_argnums=(0, 2))
def _random_opening(game: Game, key: Array, moves: int) -> State:
    needed = game.variant.fewest_moves
    forced = game.variant.forced_moves
    state = lax.fori_loop(0, forced, lambda j, s: step(game, s, j)[0], init(game))
    count = max(0, min(moves, needed - forced - 1))  # leaves the agent at least one move

    def play(state: State, key: Array) -> State:
        keys = jax.random.split(key, count)
        return lax.scan(lambda s, key: (random_move(game, s, key), None), state, keys)[0]

    return over_batch(jax.vmap(play), 0, varying_like(state, jax.random.key_data(key)), key)


@usual_tracing()
def random_opening(game: Game, key: Array, moves: int) -> State:
    """The paper's opening: the bottom row if it has to be all ones, then `moves` random bits.

    Args:
      game: The rules.
      key: A random key.
      moves: How many legal moves to play at random. It is static under `jax.jit`.
    """
    return _random_opening(game, key, arguments.whole("moves", moves))


def opening_from(game: Game, basis: Basis, k: Array, bits: Array) -> State:
    """The k bottom rows of an earlier board, mostly with columns swapped. `bits` is uint32[2]."""
    mask, shift = random_column_swap(bits[0], game.ell)
    mask = jnp.where(bits[1] & 7 < _UNSWAPPED, 0, mask)
    return position(game, Basis(*(swap_columns(words, mask, shift) for words in basis)), k)


@partial(jax.jit, static_argnums=0)
def _board_of(game: Game, kernel: Array, rows: Array) -> State:
    def completed(words: Array, rows: Array) -> Basis:
        def insert(k: Array, basis: Basis) -> Basis:
            grown = insert_row(basis, k, entry(words, k))
            return Basis(*(jnp.where(k < rows, *pair) for pair in zip(grown, basis, strict=True)))

        # Unit words fill the rest, so that the board tells nothing of the kernel's upper rows.
        units = (leading(each, words) | jnp.zeros_like(words) for each in unit_basis(game.ell))
        return lax.fori_loop(0, game.ell, insert, varying_like(Basis(*units), rows))

    words = pack(kernel)[::-1]
    board = position(game, batch_last(completed)(words, rows), rows)
    bits = jnp.where(jnp.arange(game.ell) < rows, weight(words), 0)
    return replace(board, moves=bits.sum(dtype=jnp.int32))


def _playable(game: Game, kernel: np.ndarray, rows: int) -> np.ndarray:
    """The kernel with its bottom `rows` as a game could have accepted them: as coset leaders."""
    bottom = host.to_rows(kernel)[:rows]
    if len(host.echelon_form(bottom)) < rows:
        raise BadInput(f"the {rows} bottom rows of the kernel are linearly dependent")
    leaders = as_leaders((*bottom, *host.complement(bottom, host.units(game.ell))))
    distances = [leader.bit_count() for leader in leaders[:rows]]
    if game.profile and distances != (wanted := list(game.profile[::-1][:rows])):
        raise BadInput(
            f"the {rows} bottom rows of the kernel have the partial distances {distances[::-1]}, "
            f"but the game asks for {wanted[::-1]}"
        )
    pairs = zip(bottom, leaders, strict=False)
    kept = [min(pair, key=int.bit_count) for pair in pairs]
    return host.to_matrix([*kept, *leaders[rows:]])


@usual_tracing()
def board_of(rules: Game, kernel: Any, rows: int | Array) -> State:
    """The board on which a kernel's bottom rows have been accepted, to see what an agent does next.

    Args:
      rules: The game.
      kernel: [ℓ, ℓ] of 0 and 1, top row first, as `pz_jax.load_kernel` gives it. Its upper rows
        are not read. The game's rows are lightest words of their cosets, so a heavier row is
        replaced by such a word, which changes no code. A traced kernel is taken unchecked.
      rows: How many, from 0 to ℓ.

    Returns:
      A board with the cost of those rows. Each of their bits counts as a move.

    Raises:
      ValueError: If the size is not the game's, or the rows are dependent or miss the profile.
    """
    matrix = square(kernel)
    if len(matrix) != rules.ell:
        raise BadInput(f"the kernel has size {len(matrix)}, but the game has size {rules.ell}")
    if is_traced(rows):
        return _board_of(rules, matrix, jnp.asarray(rows, jnp.int32))
    count = arguments.whole("rows", jax.device_get(rows), 0)
    if count > rules.ell:
        raise BadInput(f"rows must be at most {rules.ell}, not {count}")
    if not is_traced(matrix):
        matrix = jnp.asarray(_playable(rules, jax.device_get(matrix), count))
    return _board_of(rules, matrix, np.int32(count))
