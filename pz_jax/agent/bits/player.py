"""A trained network with its game and its search, as pure functions of one board."""

from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import jax
import jax.numpy as jnp
import mctx
from jax import Array, lax

from pz_jax.agent.bits.config import Config
from pz_jax.agent.bits.tree_search import plan
from pz_jax.agent.bits.values import expanded
from pz_jax.agent.config import Params
from pz_jax.base.errors import BadInput
from pz_jax.base.modes import usual_tracing
from pz_jax.game import Game, State, init, kernel_of
from pz_jax.game.views import packed_views
from pz_jax.kernel.batching import batch_last, over_batch
from pz_jax.kernel.objectives import SINGULAR


@partial(jax.jit, static_argnums=0)
def _evaluate(config: Config, params: Params, board: State) -> tuple[Array, Array]:
    view = batch_last(partial(packed_views, config.game))(board)
    logits, values = config.net.evaluate(params, view[None])
    return jax.nn.softmax(logits[0]), expanded(config, values[0]) * config.rewards.unit


def _noise(config: Config, key: Array) -> Array:
    return jax.random.gumbel(key, (config.game.num_moves,), jnp.float32)


def _search(config: Config, params: Params, board: State, key: Array) -> mctx.PolicyOutput:
    def batched(boards: State, gumbel: Array) -> mctx.PolicyOutput:
        return plan(config, params, gumbel, boards, explore=False)[0]

    output = over_batch(batched, 0, board, _noise(config, key))
    return output.replace(search_tree=jax.tree.map(lambda x: x[None], output.search_tree))


def _play(config: Config, params: Params, key: Array) -> tuple[Array, Array]:
    def batched(boards: State, gumbel: Array) -> State:
        return plan(config, params, gumbel, boards, explore=False)[2]

    def move(board: State) -> State:
        gumbel = _noise(config, jax.random.fold_in(key, board.moves))
        return over_batch(batched, 0, board, gumbel)

    board = lax.while_loop(lambda board: ~board.done, move, init(config.game))
    won = board.k == config.ell
    return jnp.where(won, kernel_of(config.game, board), 0), jnp.where(won, board.cost, SINGULAR)


@dataclass(frozen=True, eq=False)
class Agent:
    """What `load_agent` returns. Its methods take one board or key, and work under `jax.jit` and
    `jax.vmap`.

    Attributes:
      params: The network's variables, as Flax has them.
    """

    params: Params = field(repr=False)
    _config: Config = field(repr=False)

    @property
    def game(self) -> Game:
        """The rules that it was trained on."""
        return self._config.game

    @cached_property
    def _searcher(self) -> Any:
        return jax.jit(partial(_search, self._config, self.params))

    @cached_property
    def _player(self) -> Any:
        return jax.jit(partial(_play, self._config, self.params))

    def _check(self, board: State) -> None:
        if not isinstance(board, State):
            raise BadInput("a board comes from game.init, game.step or game.board_of")
        if board.basis.rows.shape != (self.game.ell,):
            raise BadInput(
                f"the agent takes one board of size {self.game.ell}, but this has rows of the "
                f"shape {board.basis.rows.shape}; use jax.vmap for a batch"
            )
        if (board.deficit is None) != (self.game.bounds is None):
            raise BadInput("the board is of a game with other bounds; make it from agent.game")

    @usual_tracing()
    def evaluate(self, board: State) -> tuple[Array, Array]:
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
    def search(self, board: State, key: Array) -> mctx.PolicyOutput:
        """Chooses a move by the Gumbel search of training, with a quarter of its noise.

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
    def play(self, key: Array) -> tuple[Array, Array]:
        """Plays one game from the empty board.

        Move n, counted from 0, is that of `search` with the key `jax.random.fold_in(key, n)`.

        Args:
          key: A random key.

        Returns:
          The kernel, uint8[ℓ, ℓ], and its cost under the game's model, an int32. A lost game gives
          zeros and the largest int32. The kernel may miss a bound on an exponent.
        """
        return self._player(key)
