"""A trained network with its game and its search, as pure functions of one board."""

from functools import cached_property, partial
from typing import Any

import jax
import jax.numpy as jnp
import mctx
from jax import Array, lax

from pz_jax.agent.bits.tree_search import plan
from pz_jax.agent.bits.values import expanded
from pz_jax.agent.player import Player
from pz_jax.base.errors import BadInput
from pz_jax.base.modes import usual_tracing
from pz_jax.game import State, init, kernel_of
from pz_jax.game.views import packed_views
from pz_jax.kernel.batching import batch_last, over_batch
from pz_jax.kernel.prices import SINGULAR


class Agent(Player):
    """What `load_agent` returns for a run of the bit game."""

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

    def _logits_and_value(self, board: State) -> tuple[Array, Array]:
        config = self._config
        view = batch_last(partial(packed_views, self.game))(board)
        logits, values = config.net.evaluate(self.params, view[None])
        return logits[0], expanded(config, values[0]) * config.rewards.unit

    def _search_all(self, boards: State, gumbel: Array) -> mctx.PolicyOutput:
        return plan(self._config, self.params, gumbel, boards, explore=False)[0]

    @cached_property
    def _player(self) -> Any:
        def move_all(boards: State, gumbel: Array) -> State:
            return plan(self._config, self.params, gumbel, boards, explore=False)[2]

        def play(key: Array) -> tuple[Array, Array]:
            def move(board: State) -> State:
                gumbel = self._noise(jax.random.fold_in(key, board.moves))
                return over_batch(move_all, 0, board, gumbel)

            board = lax.while_loop(lambda board: ~board.done, move, init(self.game))
            won = board.k == self.game.ell
            kernel = kernel_of(self.game, board)
            return jnp.where(won, kernel, 0), jnp.where(won, board.cost, SINGULAR)

        return jax.jit(play)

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
