import jax.numpy as jnp
import numpy as np
from helpers import assert_genuine

import pz_jax
from pz_jax.agent.selfplay import _returns


def test_returns_stop_at_the_end_of_a_game():
    rewards, values = jnp.array([1.0, 2, 3, 4, 5]), jnp.array([10.0, 20, 30, 40, 50])
    ended = jnp.array([False, True, False, False, False])
    assert _returns(rewards, values, ended, 1).tolist() == [21, 2, 43, 54, 50]
    assert _returns(rewards, values, ended, 2).tolist() == [3, 2, 57, 54, 50]


def test_the_network_learns_to_build_its_best_kernel():
    settings = {"boards": 64, "moves": 16, "batch": 128, "imitation": 64, "width": 64}
    first = pz_jax.train(9, out="run", iterations=4, settings=settings, progress=False)
    early = pz_jax.sample("run", 64)
    run = pz_jax.train(9, out="run", iterations=120, settings=settings, progress=False)
    late = pz_jax.sample("run", 64)
    assert late.completed >= 58 and late.complexity < early.complexity
    assert late.complexity <= run.agent.complexity < first.agent.complexity
    assert_genuine(late.kernel, late.complexity, run.profile)


def test_the_paper_preset_earns_more_as_it_trains():
    settings = {"boards": 32, "width": 8, "simulations": 8, "updates": 20, "batch": 64}
    run = pz_jax.train(
        5, out="run", preset="paper", iterations=40, settings=settings, progress=False
    )
    rewards = [record["reward_mean"] for record in run.metrics]
    assert np.mean(rewards[-5:]) > np.mean(rewards[:5]) + 3
    assert_genuine(run.agent.kernel, run.agent.complexity, run.profile)
