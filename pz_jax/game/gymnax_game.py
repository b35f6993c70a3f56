"""The game in gymnax's terms. Only `environment` imports this, as gymnax is optional."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from flax import struct
from gymnax.environments import environment, spaces
from jax import Array

from pz_jax.game.functions import (
    LARGEST_FEATURE,
    Board,
    Rules,
    board_for,
    functions_of,
    init,
    kernel_of,
    legal_moves,
    observation,
    step,
)


@struct.dataclass
class EnvState(environment.EnvState):
    board: Board


class GymnaxGame(environment.Environment[EnvState, environment.EnvParams]):
    """`pz_jax.game.Environment` describes it."""

    def __init__(self, rules: Rules) -> None:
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
        board = functions_of(self.rules).random_board(self.rules, key)
        state = EnvState(time=board.moves, board=board)
        return self.get_obs(state), state

    def step_env(
        self, key: Array, state: EnvState, action: Any, params: Any
    ) -> tuple[Array, EnvState, Array, Array, dict[str, Array]]:
        board, reward = step(self.rules, state.board, action)
        after = EnvState(time=board.moves, board=board)
        info = {
            "discount": 1 - board.done.astype(jnp.float32),
            "won": functions_of(self.rules).is_won(self.rules, board),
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
        return board_for(self.rules, state).done

    def is_truncated(self, state: Any, params: Any) -> Array:
        return board_for(self.rules, state).moves >= params.max_steps_in_episode

    @property
    def num_actions(self) -> int:
        return self.rules.num_moves

    def action_space(self, params: Any = None) -> spaces.Discrete:
        return spaces.Discrete(self.num_actions)

    def observation_space(self, params: Any = None) -> spaces.Box:
        board = jax.eval_shape(partial(init, self.rules))
        shape = jax.eval_shape(partial(observation, self.rules), board).shape
        return spaces.Box(-LARGEST_FEATURE, LARGEST_FEATURE, shape, jnp.float32)
