"""What `load_agent` returns in either game: a network and its search, as pure functions."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import jax
import jax.numpy as jnp
import mctx
from jax import Array

from pz_jax.agent.config import Params
from pz_jax.base.modes import usual_tracing
from pz_jax.kernel.batching import over_batch


@dataclass(frozen=True, eq=False)
class Player(ABC):
    """Its methods take one board or key, and work under `jax.jit` and `jax.vmap`.

    Attributes:
      params: The network's variables, as Flax has them.
    """

    params: Params = field(repr=False)
    _config: Any = field(repr=False)

    @property
    def game(self) -> Any:
        """The rules that it was trained on."""
        return self._config.game

    @abstractmethod
    def _check(self, board: Any) -> None:
        """Refuses anything but one board of its game."""

    @abstractmethod
    def _logits_and_value(self, board: Any) -> tuple[Array, Array]:
        """The value is in the unit of the rewards."""

    @abstractmethod
    def _search_all(self, boards: Any, gumbel: Array) -> mctx.PolicyOutput:
        """From `boards` [B], with the noise `gumbel` [B, moves]."""

    def _noise(self, key: Array) -> Array:
        return jax.random.gumbel(key, (self.game.num_moves,), jnp.float32)

    @cached_property
    def _evaluator(self) -> Any:
        def evaluate(board: Any) -> tuple[Array, Array]:
            logits, value = self._logits_and_value(board)
            return jax.nn.softmax(logits), value

        return jax.jit(evaluate)

    @cached_property
    def _searcher(self) -> Any:
        def search(board: Any, key: Array) -> mctx.PolicyOutput:
            output = over_batch(self._search_all, 0, board, self._noise(key))
            return output.replace(search_tree=jax.tree.map(lambda x: x[None], output.search_tree))

        return jax.jit(search)

    @usual_tracing()
    def evaluate(self, board: Any) -> tuple[Array, Array]:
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
        policy, value = self._evaluator(board)
        return policy, value

    @usual_tracing()
    def search(self, board: Any, key: Array) -> mctx.PolicyOutput:
        """Chooses a move by the Gumbel search of training; in the bit game, with a quarter of its
        noise.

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
