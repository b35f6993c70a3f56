"""The game for libraries of reinforcement learning."""

from typing import Any

from pz_jax.base.errors import BadInput
from pz_jax.game.rules import Game


def Environment(rules: Game) -> Any:
    """The game as a gymnax environment. It needs the extra `gymnax`: `pip install ".[gymnax]"`.

    An episode is one game from the empty board. Its actions, rewards and observations are those of
    `step` and `observation`, and it terminates when the game is won or lost. An action that is not
    legal is played as `step` plays it, so mask the policy with `env.legal_moves(state)`. That
    takes the state of any of gymnax's wrappers too, as do the functions of `pz_jax.game`.

    Args:
      rules: The game. That of a trained agent is `agent.game`.

    Returns:
      A `gymnax.environments.environment.Environment`. Its state has the game's `State` as `board`.
      The `info` of a step has the board's `kernel` and `cost` before any reset, and whether the
      game is `won`.

    Raises:
      ImportError: If gymnax is not installed.
      ValueError: If `rules` is not a `Game`.
    """
    if not isinstance(rules, Game):
        raise BadInput(f"the rules are a pz_jax.game.Game, not {rules!r}")
    try:
        from pz_jax.game.gymnax_game import GymnaxGame
    except ModuleNotFoundError as error:
        raise ImportError(f"{error}: install pz_jax with its extra, pz_jax[gymnax]") from error
    return GymnaxGame(rules)
