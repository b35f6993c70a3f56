"""The game for libraries of reinforcement learning."""

from typing import Any

from pz_jax.game.functions import Rules, functions_of


def Environment(rules: Rules) -> Any:
    """The game as a gymnax environment. It needs the extra `gymnax`: `pip install ".[gymnax]"`.

    An episode is one game: from the empty board, or on a random window of Arıkan's kernel. Its
    actions, rewards and observations are those of `step` and `observation`, and it terminates when
    the game is over. An action that is not legal is played as `step` plays it, so mask the policy
    with `env.legal_moves(state)`. That takes the state of any of gymnax's wrappers too, as do the
    functions of `pz_jax.game`.

    Args:
      rules: A `Game` or a `WindowGame`. That of a trained agent is `agent.game`.

    Returns:
      A `gymnax.environments.environment.Environment`. Its state has the game's own as `board`.
      The `info` of a step has the board's `kernel` and `cost` before any reset, and whether the
      game is `won`.

    Raises:
      ImportError: If gymnax is not installed.
      ValueError: If `rules` are those of neither game.
    """
    functions_of(rules)
    try:
        from pz_jax.game.gymnax_game import GymnaxGame
    except ModuleNotFoundError as error:
        raise ImportError(f"{error}: install pz_jax with its extra, pz_jax[gymnax]") from error
    return GymnaxGame(rules)
