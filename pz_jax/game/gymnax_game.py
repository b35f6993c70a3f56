"""The game in gymnax's terms. Only `environment` imports this, as gymnax is optional."""

from dataclasses import replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from flax import struct
from gymnax.environments import environment, spaces
from jax import Array

from pz_jax.game.board import init, kernel_of, legal_moves, step
from pz_jax.game.rules import Game
from pz_jax.game.state import State, board_in
from pz_jax.game.views import observation

_LARGEST_FEATURE = 32.0  # above the logarithm of any int32


@struct.dataclass
class EnvState(environment.EnvState):
    board: State


class GymnaxGame(environment.Environment[EnvState, environment.EnvParams]):
    """`pz_jax.game.Environment` describes it."""

    def __init__(self, rules: Game) -> None:
        super().__init__()
        self.rules = rules

    @property
    def name(self) -> str:
        return f"PolarZero-{self.rules.ell}"

    @property
    def default_params(self) -> environment.EnvParams:
        # The rules' own limit loses the game first, so by default no episode is truncated.
        return environment.EnvParams(max_steps_in_episode=self.rules.move_limit + 1)

    def reset_env(self, key: Array, params: Any) -> tuple[Array, EnvState]:
        board = init(self.rules)
        if board.deficit:
            seed = jax.random.bits(key, (), jnp.uint32)
            board = replace(board, deficit=board.deficit._replace(seed=seed))
        state = EnvState(time=board.moves, board=board)
        return self.get_obs(state), state

    def step_env(
        self, key: Array, state: EnvState, action: Any, params: Any
    ) -> tuple[Array, EnvState, Array, Array, dict[str, Array]]:
        board, reward = step(self.rules, state.board, action)
        after = EnvState(time=board.moves, board=board)
        info = {
            "discount": 1 - board.done.astype(jnp.float32),
            "won": board.k == self.rules.ell,
            "cost": board.cost,
            "kernel": kernel_of(self.rules, board),
        }
        return self.get_obs(after), after, reward, board.done, info

    # A wrapper passes on the methods below with its own state, which holds an `EnvState`.

    def get_obs(self, state: Any, params: Any = None, key: Any = None) -> Array:
        return observation(self.rules, state)

    def legal_moves(self, state: Any) -> Array:
        """bool[moves]: the actions that a policy should choose from."""
        return legal_moves(self.rules, state)

    def is_terminated(self, state: Any, params: Any) -> Array:
        return board_in(state).done

    def is_truncated(self, state: Any, params: Any) -> Array:
        return board_in(state).moves >= params.max_steps_in_episode

    @property
    def num_actions(self) -> int:
        return self.rules.num_moves

    def action_space(self, params: Any = None) -> spaces.Discrete:
        return spaces.Discrete(self.num_actions)

    def observation_space(self, params: Any = None) -> spaces.Box:
        board = jax.eval_shape(partial(init, self.rules))
        shape = jax.eval_shape(partial(observation, self.rules), board).shape
        return spaces.Box(-_LARGEST_FEATURE, _LARGEST_FEATURE, shape, jnp.float32)
