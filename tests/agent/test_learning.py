import signal
from functools import partial
from pathlib import Path
from unittest import mock

import jax
import jax.numpy as jnp
import mctx
import numpy as np
import pytest
from helpers import CPU, TINY, assert_genuine

import pz_jax
from pz_jax.agent import checkpoints, runs
from pz_jax.agent.bits import attempts
from pz_jax.agent.bits.iteration import initial_state
from pz_jax.agent.bits.presets import make_config
from pz_jax.agent.bits.selfplay import _returns, self_play
from pz_jax.agent.bits.trainer import blank_state
from pz_jax.agent.bits.values import compressed, expanded
from pz_jax.agent.mesh import make_mesh
from pz_jax.agent.tree_search import gumbel_search


def test_returns_stop_at_the_end_of_a_game():
    rewards, values = jnp.array([1.0, 2, 3, 4, 5]), jnp.array([10.0, 20, 30, 40, 50])
    ended = jnp.array([False, True, False, False, False])
    assert _returns(rewards, values, ended, 1).tolist() == [21, 2, 43, 54, 50]
    assert _returns(rewards, values, ended, 2).tolist() == [3, 2, 57, 54, 50]


@pytest.mark.parametrize(("simulations", "considered"), [(4, 16), (13, 4)])
@pytest.mark.slow
def test_our_search_is_mctxs_gumbel_policy_on_the_same_noise(simulations, considered):
    """The game is a random table of 20 states and 6 moves."""
    rng, boards = np.random.default_rng(simulations), 32
    following = jnp.asarray(rng.integers(20, size=(20, 6)))
    logits, rewards = jnp.asarray(rng.standard_normal((2, 20, 6), np.float32))
    values = jnp.asarray(rng.standard_normal(20, np.float32))

    def expand(_params, _key, move, state):
        after = following[state, move]
        output = mctx.RecurrentFnOutput(
            reward=rewards[state, move],
            discount=jnp.full(boards, 0.9),
            prior_logits=logits[after],
            value=values[after],
        )
        return output, after

    states, illegal = rng.integers(20, size=boards, dtype=np.int32), rng.random((boards, 6)) < 0.3
    illegal[:, 0] = False
    priors = jnp.where(illegal, -1e9, logits[states])
    root = mctx.RootFnOutput(prior_logits=priors, value=values[states], embedding=states)
    qtransform = mctx.qtransform_completed_by_mix_value
    theirs = mctx.gumbel_muzero_policy(
        (),
        jax.random.key(0),
        root,
        expand,
        simulations,
        invalid_actions=illegal,
        qtransform=qtransform,
        max_num_considered_actions=considered,
    )
    noise = theirs.search_tree.extra_data.root_gumbel
    ours = gumbel_search(
        noise, root, expand, qtransform, simulations, considered, invalid_actions=illegal
    )
    assert len(set(ours.action.tolist())) > 3
    np.testing.assert_array_equal(ours.action, theirs.action)
    np.testing.assert_array_equal(
        ours.search_tree.children_visits, theirs.search_tree.children_visits
    )
    np.testing.assert_allclose(ours.action_weights, theirs.action_weights, atol=1e-5)


@pytest.mark.slow
def test_the_network_learns_to_build_its_best_kernel():
    settings = {"boards": 64, "moves": 16, "batch": 128, "imitation": 64, "width": 64}
    first = pz_jax.train(9, out="run", iterations=4, settings=settings, progress=False)
    early = pz_jax.sample("run", 64)
    run = pz_jax.train(9, out="run", iterations=120, settings=settings, progress=False)
    late = pz_jax.sample("run", 64)
    assert late.completed >= 58 and late.complexity < early.complexity
    assert late.complexity <= run.agent.complexity < first.agent.complexity
    assert_genuine(late.kernel, late.complexity, run.profile)


@pytest.mark.slow
def test_the_paper_preset_earns_more_as_it_trains():
    settings = {"boards": 32, "width": 64, "simulations": 8, "updates": 40, "batch": 128}
    run = pz_jax.train(
        6, out="run", preset="paper", iterations=30, settings=settings, progress=False
    )
    rewards = [record["reward_mean"] for record in run.metrics]
    assert np.mean(rewards[-5:]) > np.mean(rewards[:5]) + 5
    assert_genuine(run.agent.kernel, run.agent.complexity, run.profile)


@pytest.mark.slow
def test_every_game_of_the_paper_preset_counts_in_the_iteration_that_began_it():
    settings = {"boards": 32, "width": 8, "simulations": 2, "move_limit": 20, "moves": 50}
    chosen = {"profile": pz_jax.default_profile(6), "preset": "paper", "comp_max": 200, **settings}
    config = make_config(chosen, CPU)
    state = initial_state(config, make_mesh(jax.devices()), config.seed)
    play = jax.jit(partial(self_play, config))
    keys = jax.random.split(jax.random.key(0), config.boards)
    actors, examples, endings = jax.device_get(play(state.params, keys, state.actors))
    assert (actors.board.moves == state.actors.board.moves).all()  # only openings are left
    assert (endings.ended & ~endings.completed).any() and endings.completed.any()
    for ended, policy in zip(endings.ended, examples.policy, strict=True):
        last = np.flatnonzero(ended)[-1]
        assert policy.any(axis=1).tolist() == [move <= last for move in range(50)]


def test_the_root_scale_of_values_is_undone_exactly():
    config = make_config({"profile": (1, 2), "preset": "paper", "compression": 1}, CPU)
    values = jnp.array([-0.5, 0.0, 0.01, 0.02, 3.0, 3.01])
    steps = np.diff(compressed(config, values))
    assert steps[2] > 5 * steps[4] > 0
    assert np.allclose(expanded(config, compressed(config, values)), values)


@pytest.mark.slow
def test_a_stuck_agent_starts_over_and_keeps_its_record(monkeypatch):
    def trained(out, **options):
        settings = TINY | {"restart": 3}
        return pz_jax.train(9, out=out, iterations=60, settings=settings, progress=False, **options)

    restarts = mock.Mock(wraps=attempts.restarted)
    monkeypatch.setattr(attempts, "restarted", restarts)
    whole = trained("whole")
    costs = [record["agent_complexity"] for record in whole.metrics if record["agent_complexity"]]
    assert restarts.call_count >= 2 and costs == sorted(costs, reverse=True)
    config = runs.config_of(runs.RunFolder("whole").description(), {"model": "paper"})
    state = checkpoints.restore(Path("whole/checkpoints"), blank_state(config))[0]
    assert (state.actors.best_cost == whole.agent.complexity).all()

    def interrupted(*args):
        signal.raise_signal(signal.SIGINT)
        return restarts(*args)

    monkeypatch.setattr(attempts, "restarted", interrupted)
    for _ in range(restarts.call_count):
        assert trained("pieces").interrupted
    rewards = [[r["reward_mean"] for r in run.metrics] for run in (whole, trained("pieces"))]
    assert rewards[0] == rewards[1]
