"""Boards on which a window game begins."""

from functools import lru_cache, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pz_jax.base import arguments
from pz_jax.base.errors import BadInput
from pz_jax.base.modes import computed_now, usual_tracing
from pz_jax.game.windows.board import opened
from pz_jax.game.windows.rules import WindowGame
from pz_jax.game.windows.state import Parent, WindowState
from pz_jax.kernel import host
from pz_jax.kernel.batching import over_batch, varying_like
from pz_jax.kernel.excess import distance_excess, usual_multipliers
from pz_jax.kernel.measures import square
from pz_jax.kernel.orders import sampled_scaling_of
from pz_jax.kernel.wide import Words, from_integers
from pz_jax.kernel.words import is_traced, pack

_ORDERS = 4096  # behind a parent's μ, which is then good to about 0.005


def _excess(game: WindowGame, rows: Words) -> Array:
    distances = distance_excess(game.goal, rows)
    if game.max_scaling is None:
        return jnp.stack([jnp.zeros_like(distances), distances])
    return jnp.stack([sampled_scaling_of(rows, _ORDERS) - game.max_scaling, distances])


@partial(jax.jit, static_argnums=0)
def _board(
    game: WindowGame, rows: Words, row: Array, key: Array, excess: Array | None
) -> WindowState:
    def one(rows: Words, row: Array, seed: Array, excess: Array | None) -> WindowState:
        parent = Parent(
            rows,
            rows,
            _excess(game, rows) if excess is None else excess,
            jnp.asarray(usual_multipliers(game.goal)),
        )
        return opened(game, parent, row, seed)

    seed = jax.random.bits(key, (), jnp.uint32)
    given = rows, row, seed, excess
    for varying in jax.tree.leaves((rows, row, seed)):
        given = varying_like(given, varying)
    return over_batch(jax.vmap(one), 0, *given)


@usual_tracing()
def window_of(rules: WindowGame, kernel: Any, row: int | Array, key: Array) -> WindowState:
    """The board on which a game begins to rewrite some rows of a kernel.

    Args:
      rules: The game.
      kernel: [ℓ, ℓ] of 0 and 1, top row first, as `pz_jax.load_kernel` gives it. A traced kernel
        is taken unchecked.
      row: The window's lowest row, counted from 0 at the bottom: ℓ − `rules.window` at most. A
        traced one is clipped to that range.
      key: A random key, for the orders of columns behind the game's estimates.

    Raises:
      ValueError: If the kernel is singular or not of the game's size, or the row is out of range.
    """
    if not isinstance(rules, WindowGame):
        raise BadInput("window_of takes a WindowGame; for a Game there is board_of")
    matrix = square(kernel)
    if len(matrix) != rules.ell:
        raise BadInput(f"the kernel has size {len(matrix)}, but the game has size {rules.ell}")
    if not is_traced(kernel):
        host.as_kernel(jax.device_get(kernel))
    if not is_traced(row) and arguments.whole("row", jax.device_get(row), 0) >= rules.windows:
        raise BadInput(
            f"a window of {rules.window} rows begins at row {rules.windows - 1} at most, not {row}"
        )
    row = jnp.clip(jnp.asarray(row).astype(jnp.int32), 0, rules.windows - 1)
    return _board(rules, pack(matrix)[::-1], row, key, None)


@lru_cache(maxsize=64)
def _arikan(game: WindowGame) -> tuple[Words, np.ndarray]:
    """The rows of Arıkan's kernel, and their excess."""
    rows = from_integers(host.arikan_product(game.ell), game.ell)
    return rows, computed_now(partial(_excess, game), rows)


def init(game: WindowGame) -> WindowState:
    rows, excess = _arikan(game)
    key = jax.random.key(0, impl="threefry2x32")
    return _board(game, rows, np.int32(game.windows // 2), key, excess)


def random_row(game: WindowGame, key: Array) -> Array:
    return jax.random.randint(key, (), 0, game.windows, jnp.int32)


def random_board(game: WindowGame, key: Array) -> WindowState:
    """With a random window of Arıkan's kernel."""
    rows, excess = _arikan(game)
    row_key, orders_key = jax.random.split(key)
    return _board(game, rows, random_row(game, row_key), orders_key, excess)
