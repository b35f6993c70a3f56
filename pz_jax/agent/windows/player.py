"""A trained network with the window game and its search, as pure functions of one board."""

from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import jax
import jax.numpy as jnp
import mctx
from jax import Array

from pz_jax.agent.config import Params
from pz_jax.agent.windows.config import Config
from pz_jax.agent.windows.play import play_out, root_of, search
from pz_jax.base.errors import BadInput
from pz_jax.base.modes import usual_tracing
from pz_jax.game import WindowGame, WindowState, kernel_of
from pz_jax.game.windows.openings import random_board
from pz_jax.game.windows.views import UNIT
from pz_jax.kernel.batching import over_batch


@partial(jax.jit, static_argnums=0)
def _evaluate(config: Config, params: Params, board: WindowState) -> tuple[Array, Array]:
    logits, values = config.net.evaluate(params, jax.tree.map(lambda x: x[None], board.view))
    return jax.nn.softmax(logits[0]), values[0] * UNIT


def _noise(config: Config, key: Array) -> Array:
    return jax.random.gumbel(key, (config.game.num_moves,), jnp.float32)


def _search(config: Config, params: Params, board: WindowState, key: Array) -> mctx.PolicyOutput:
    def batched(boards: WindowState, gumbel: Array) -> mctx.PolicyOutput:
        return search(config, params, boards.opening, root_of(config, params, boards), gumbel)

    output = over_batch(batched, 0, board, _noise(config, key))
    return output.replace(search_tree=jax.tree.map(lambda x: x[None], output.search_tree))


def _play(config: Config, params: Params, board: WindowState, key: Array) -> tuple[Array, Array]:
    def batched(boards: WindowState, gumbel: Array) -> WindowState:
        return play_out(config, params, boards, gumbel.swapaxes(0, 1))[0]

    numbers = jnp.arange(config.game.move_limit, dtype=jnp.int32)
    gumbel = jax.vmap(lambda n: _noise(config, jax.random.fold_in(key, n)))(numbers)
    end = over_batch(batched, 0, board, gumbel)
    return kernel_of(config.game, end), end.cost


@dataclass(frozen=True, eq=False)
class WindowAgent:
    """What `load_agent` returns for a run under a bound. Its methods take one board or key, and
    work under `jax.jit` and `jax.vmap`.

    Attributes:
      params: The network's variables, as Flax has them.
    """

    params: Params = field(repr=False)
    _config: Config = field(repr=False)

    @property
    def game(self) -> WindowGame:
        """The rules that it was trained on."""
        return self._config.game

    @cached_property
    def _searcher(self) -> Any:
        return jax.jit(partial(_search, self._config, self.params))

    @cached_property
    def _player(self) -> Any:
        return jax.jit(partial(_play, self._config, self.params))

    def _check(self, board: Any) -> None:
        if not isinstance(board, WindowState):
            raise BadInput("a board comes from game.init, game.step or game.window_of")
        shapes = board.opening.parent.rows.shape, board.basis.shape
        if shapes != ((self.game.ell,), (self.game.window,)):
            raise BadInput(
                f"the agent takes one board of size {self.game.ell} with a window of "
                f"{self.game.window} rows: make it from agent.game, and use jax.vmap for a batch"
            )

    @usual_tracing()
    def evaluate(self, board: WindowState) -> tuple[Array, Array]:
        """What the network alone thinks of a board.

        Args:
          board: One board of `game`.

        Returns:
          The policy, float32[moves]: probabilities, which are 0 for illegal moves. And the value,
          a float32: the reward that it expects from here to the end of the game.

        Raises:
          ValueError: If the board is not one of this game.
        """
        self._check(board)
        return _evaluate(self._config, self.params, board)

    @usual_tracing()
    def search(self, board: WindowState, key: Array) -> mctx.PolicyOutput:
        """Chooses a move by the Gumbel search of training.

        Args:
          board: One board of `game`.
          key: A random key.

        Returns:
          The `action`, an int32, and the improved policy as `action_weights`, float32[moves]. The
          `search_tree` has a batch axis of length 1, as its own methods need.

        Raises:
          ValueError: If the board is not one of this game.
        """
        self._check(board)
        return self._searcher(board, key)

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
