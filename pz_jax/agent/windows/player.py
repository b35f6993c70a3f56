"""A trained network with the window game and its search, as pure functions of one board."""

from functools import cached_property
from typing import Any

import jax
import jax.numpy as jnp
import mctx
from jax import Array

from pz_jax.agent.player import Player
from pz_jax.agent.windows.play import play_out, root_of, search
from pz_jax.base.errors import BadInput
from pz_jax.base.modes import usual_tracing
from pz_jax.game import WindowState, kernel_of
from pz_jax.game.windows.openings import random_board
from pz_jax.game.windows.views import UNIT
from pz_jax.kernel.batching import over_batch


class WindowAgent(Player):
    """What `load_agent` returns for a run of the window game."""

    def _check(self, board: Any) -> None:
        if not isinstance(board, WindowState):
            raise BadInput("a board comes from game.init, game.step or game.window_of")
        shapes = board.opening.parent.rows.shape, board.basis.shape
        if shapes != ((self.game.ell,), (self.game.window,)):
            raise BadInput(
                f"the agent takes one board of size {self.game.ell} with a window of "
                f"{self.game.window} rows: make it from agent.game, and use jax.vmap for a batch"
            )

    def _logits_and_value(self, board: WindowState) -> tuple[Array, Array]:
        views = jax.tree.map(lambda x: x[None], board.view)
        logits, values = self._config.net.evaluate(self.params, views)
        return logits[0], values[0] * UNIT

    def _search_all(self, boards: WindowState, gumbel: Array) -> mctx.PolicyOutput:
        root = root_of(self._config, self.params, boards)
        return search(self._config, self.params, boards.opening, root, gumbel)

    @cached_property
    def _player(self) -> Any:
        def play_all(boards: WindowState, gumbel: Array) -> WindowState:
            return play_out(self._config, self.params, boards, gumbel.swapaxes(0, 1))[0]

        def play(board: WindowState, key: Array) -> tuple[Array, Array]:
            numbers = jnp.arange(self.game.move_limit, dtype=jnp.int32)
            gumbel = jax.vmap(lambda n: self._noise(jax.random.fold_in(key, n)))(numbers)
            end = over_batch(play_all, 0, board, gumbel)
            return kernel_of(self.game, end), end.cost

        return jax.jit(play)

    @usual_tracing()
    def opening(self, key: Array) -> WindowState:
        """The board on which `play` begins by default: a random window of Arıkan's kernel.

        Args:
          key: A random key.
        """
        return random_board(self.game, key)

    @usual_tracing()
    def play(self, key: Array, board: WindowState | None = None) -> tuple[Array, Array]:
        """Plays one game, which rewrites one window. `pz_jax.sample` plays many in a row.

        Move n, counted from 0, is that of `search` with the key `jax.random.fold_in(key, n)`.

        Args:
          key: A random key.
          board: From `game.window_of`. By default it is `opening(key)`.

        Returns:
          The kernel, uint8[ℓ, ℓ], and its cost under the game's model, an int32. The kernel may
          miss the bound, and may be worse than its parent.

        Raises:
          ValueError: If the board is not one of this game.
        """
        if board is None:
            board = self.opening(key)
        self._check(board)
        return self._player(board, key)
