"""The game as a gymnax environment, bare and under gymnax's wrappers."""

from functools import partial

import jax
import numpy as np
import pytest
from helpers import play

import pz_jax
from pz_jax import game
from pz_jax.base.errors import BadInput

ELL = 7
REWARDS = game.DenseRewards.for_size(ELL)
RULES = game.Game(pz_jax.default_profile(ELL), REWARDS, reset_limit=1, masked=True)
FREE = game.Game(None, REWARDS, "sections", size=ELL)
KEY = jax.random.key(0)
COLUMN = 2


def after_one_move():
    return game.step(RULES, game.init(RULES), COLUMN)[0]


def assert_holds(state, board):
    """Every function of a board reads `state` as it reads `board`."""
    for function in (
        partial(game.legal_moves, RULES),
        partial(game.kernel_of, RULES),
        partial(game.observation, RULES),
        partial(game.step, RULES, column=0),
        partial(game.outcome, RULES, game.init(RULES)),
    ):
        jax.tree.map(np.testing.assert_array_equal, function(state), function(board))


def test_a_board_is_found_in_any_state_that_holds_just_one():
    board = after_one_move()
    assert_holds({"time": 1, "inner": (board, np.zeros(3))}, board)
    with pytest.raises(BadInput, match="ndarray holds 0"):
        game.legal_moves(RULES, np.zeros(3))
    with pytest.raises(BadInput, match="tuple holds 2"):
        game.legal_moves(RULES, (board, board))


@pytest.mark.gymnax
@pytest.mark.slow
@pytest.mark.parametrize("rules", [RULES, FREE], ids=["profile", "free"])
def test_the_environment_plays_the_same_game_under_gymnaxs_own_wrapper(rules):
    from gymnax.environments.environment import Environment
    from gymnax.wrappers.purerl import LogWrapper

    plain = game.Environment(rules)
    env, params = LogWrapper(plain), plain.default_params
    assert isinstance(plain, Environment) and env.action_space(params).n == rules.num_moves
    seen, state = env.reset(KEY, params)
    earned = 0
    for before, moves, after, rewards in play(rules, 1):
        before, after = jax.tree.map(lambda x: x[0], (before, after))
        assert np.allclose(seen, game.observation(rules, before), atol=1e-6)
        assert env.observation_space(params).contains(seen)
        assert env.legal_moves(state)[moves[0]]
        seen, state, reward, over, truncated, info = env.step(KEY, state, moves[0], params)
        assert (reward, over, truncated) == (pytest.approx(rewards[0], abs=1e-6), after.done, False)
        earned += rewards[0]
    assert info["returned_episode_returns"] == pytest.approx(earned, abs=1e-5)
    assert (info["kernel"] == game.kernel_of(rules, after)).all() and info["cost"] == after.cost
    assert state.env_state.board.k == 0, "a new game has begun"


@pytest.mark.gymnax
@pytest.mark.slow
@pytest.mark.parametrize(
    "names",
    [
        "LogWrapper",
        "StickyActionWrapper",
        "FlattenObservationWrapper",
        "LegacyStepAPIWrapper",
        "GymnaxToDmEnvWrapper",
        "StickyActionWrapper FlattenObservationWrapper LogWrapper GymnaxToDmEnvWrapper",
    ],
)
def test_a_wrappers_state_serves_wherever_the_games_own_does(names):
    from gymnax import wrappers

    env = game.Environment(RULES)
    for name in names.split():
        env = getattr(wrappers, name)(env)
    params = env.default_params
    if isinstance(env, wrappers.GymnaxToDmEnvWrapper):  # which returns its state alone
        state = env.step(KEY, env.reset(KEY, params), COLUMN, params)
    else:
        state = env.step(KEY, env.reset(KEY, params)[1], COLUMN, params)[1]

    assert_holds(state, after_one_move())
    assert jax.jit(env.legal_moves)(state).tolist() == [column != COLUMN for column in range(ELL)]
    assert np.array_equal(env.get_obs(state), game.observation(RULES, after_one_move()))
    assert not env.is_terminal(state, params) and env.discount(state, params) == 1
    assert not env.is_truncated(state, params)
    assert env.is_truncated(state, params.replace(max_steps_in_episode=1))


@pytest.mark.gymnax
@pytest.mark.slow
def test_the_window_game_is_an_environment_too():
    from gymnax.wrappers.purerl import LogWrapper

    rules = game.WindowGame(8, max_scaling=3.6, window=3)
    env = LogWrapper(game.Environment(rules))
    params = env.default_params
    starts = jax.vmap(env.reset, (0, None))(jax.random.split(KEY, 64), params)[1]
    assert set(starts.env_state.board.opening.row.tolist()) == set(range(6))

    seen, state = env.reset(KEY, params)
    board = state.env_state.board
    for move, last in ((5, False), (2, True)):
        assert env.observation_space(params).contains(seen) and env.legal_moves(state)[move]
        assert np.allclose(seen, game.observation(rules, board), atol=1e-5)
        board, earned = game.step(rules, board, move)
        seen, state, reward, over, truncated, info = env.step(KEY, state, move, params)
        assert (reward, over, truncated) == (pytest.approx(float(earned), abs=1e-5), last, False)
    assert (info["kernel"] == game.kernel_of(rules, board)).all() and info["won"]
    assert info["cost"] == pz_jax.complexity(info["kernel"], "operations")


@pytest.mark.gymnax
@pytest.mark.slow
def test_the_wrappers_for_gymnasium_keep_a_state_that_serves():
    from gymnax import wrappers

    env = game.Environment(RULES)
    single = wrappers.GymnaxToGymWrapper(env)
    single.step(COLUMN)
    assert_holds(single.env_state, after_one_move())

    several = wrappers.GymnaxToVectorGymWrapper(env, num_envs=ELL)
    several.step(np.arange(ELL))
    legal = jax.vmap(env.legal_moves)(several.env_state)
    assert np.array_equal(legal, ~np.eye(ELL, dtype=bool))
