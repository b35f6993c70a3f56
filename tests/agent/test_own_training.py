"""Training that is aimed: a user's objective, network and optimizer, and bounds on exponents."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import flax.linen as nn
import jax
import numpy as np
import optax
import pytest
import twins
from helpers import DATA, TINY, pz_json, refusal, wait_for
from own_parts import CASES, Small

import pz_jax
from pz_jax import game

PROFILE = pz_jax.default_profile(6)
SETTINGS = {name: value for name, value in TINY.items() if name != "width"}
PEAK = CASES["max"].objective
ITERATIONS = 40


def train_own(out, **changes):
    # The noise keeps a random key in the optimizer's state, and the schedule a count.
    rule = optax.chain(
        optax.add_noise(1e-6, 0.5, 0), optax.lion(optax.linear_schedule(1e-3, 0, 99))
    )
    options = {"model": PEAK, "network": Small(6), "optimizer": rule, "iterations": ITERATIONS}
    options |= {"settings": SETTINGS, "polish": False, "progress": False}
    return pz_jax.train(6, out=out, **options | changes)


def timeless(run):
    return [{k: v for k, v in row.items() if "seconds" not in k} for row in run.metrics]


def contents(folder):
    files = [path for path in Path(folder).rglob("*") if path.is_file() and path.name != ".lock"]
    return {path: path.read_bytes() for path in files}


@pytest.fixture(scope="module")
def own(tmp_path_factory):
    rows, updates = [], []
    out = tmp_path_factory.mktemp("own")
    return train_own(out, on_iteration=rows.append, on_update=updates.append), rows, updates


@pytest.mark.slow
def test_callbacks_and_an_unpolished_end(own):
    run, rows, updates = own
    assert rows == run.metrics and [row["iteration"] for row in rows] == [*range(1, ITERATIONS + 1)]
    assert all(0 < row["entropy"] < np.log(6.001) and row["gradient_norm"] > 0 for row in rows)
    assert updates[-1] is run
    fields = run.to_json()
    assert fields["agent"] == fields["best"] and fields["model"] == "peak"
    assert fields["best"]["operations"] == pz_jax.operations(run.best.kernel).total
    assert fields["best"]["scaling_exponent"] == round(pz_jax.scaling_exponent(run.best.kernel), 4)
    assert pz_jax.load_run(run.folder).best.complexity == CASES["max"].cost(run.best.kernel)


@pytest.mark.slow
def test_a_killed_run_with_its_own_parts_resumes_to_the_same_end(own):
    program = (
        "import time; from test_own_training import train_own;"
        "train_own('run', checkpoint_seconds=0, on_iteration=lambda _: time.sleep(0.3))"
    )
    prelude = f"import sys; sys.path[:0] = {[str(Path(__file__).parent), str(DATA.parent)]!r};"
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", prelude + program], **pipes) as process:
        wait_for(Path("run/checkpoints/00000003").exists, process)
        process.kill()
    resumed = train_own("run")
    assert 3 <= resumed.resumed_from < ITERATIONS
    assert timeless(resumed) == timeless(own[0])


@pytest.mark.slow
def test_other_parts_are_refused_with_the_difference_and_change_nothing(own):
    folder = shutil.copytree(own[0].folder, "run")
    before = contents(folder)
    same_name = pz_jax.Objective("peak", lambda s: s.v, "max")
    for changes, message in [
        ({"model": "paper"}, "model peak, not paper"),
        ({"model": same_name}, "another objective, with the costs of eight fixed kernels"),
        ({"network": Small(6, 8)}, "another network, with width 16, not 8"),
        ({"network": None}, "own network, which was not given"),
        ({"optimizer": optax.adam(1e-3)}, "another optimizer.*ScaleByLionState"),
    ]:
        with pytest.raises(pz_jax.RunFolderError, match=message):
            train_own(folder, **changes)
    for given, message in [
        ({}, "own objective, 'peak'"),
        ({"model": PEAK}, "own network"),
        ({"model": same_name, "network": Small(6)}, "another objective"),
    ]:
        with pytest.raises(pz_jax.RunFolderError, match=message):
            pz_jax.load_agent(folder, **given)
    assert "own objective" in refusal("sample", folder)
    assert contents(folder) == before


@pytest.mark.slow
def test_a_loaded_agent_is_the_users_network_on_the_documented_observation(own):
    run = own[0]
    agent = pz_jax.load_agent(run.folder, PEAK, Small(6))
    board = game.board_of(agent.game, run.agent.kernel, 2)
    logits, values = Small(6).apply(agent.params, game.observation(agent.game, board)[None])
    policy, value = jax.jit(agent.evaluate)(board)
    legal = game.legal_moves(agent.game, board)
    assert np.allclose(policy, jax.nn.softmax(logits[0], where=legal), atol=1e-5)
    assert np.allclose(value, values[0], atol=1e-5)

    board = game.init(agent.game)
    while not board.done:
        board = game.step(agent.game, board, agent.evaluate(board)[0].argmax())[0]
    assert run.metrics[-1]["greedy_complexity"] == (board.cost if board.k == 6 else None)

    keys = jax.random.split(jax.random.key(0), 8)
    kernels, costs = jax.device_get(jax.jit(jax.vmap(agent.play))(keys))
    won = costs < 2**31 - 1
    assert won.any() and costs[won].tolist() == list(map(CASES["max"].cost, kernels[won]))
    title = pz_jax.plot_game(agent, keys[won.argmax()]).get_suptitle()
    assert title.endswith(f"costs {costs[won.argmax()]}")


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_the_agent_alone_reaches_the_optimum_of_enumeration(case):
    settings = TINY | {"boards": 64, "moves": 32}
    options = {"iterations": 60, "settings": settings, "polish": False, "progress": False}
    found = pz_jax.train(6, out="run", model=case.objective, **options).agent
    assert twins.partial_distances(found.kernel) == list(PROFILE)
    assert found.complexity == case.cost(found.kernel) == case.optimum(PROFILE)


class WithStatistics(nn.Module):
    @nn.compact
    def __call__(self, x):
        return Small(6)(nn.BatchNorm(use_running_average=False)(x))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"network": Small(5)}, r"shapes \(\[3, 6\], \[3\]\), not \(\[3, 5\]"),
        ({"network": Small}, "instance"),
        ({"network": WithStatistics()}, "batch_stats"),
        ({"optimizer": optax.adam}, "Optax transformation"),
        ({"optimizer": optax.lbfgs()}, "optimizer fails"),
        ({"model": pz_jax.Objective("paper", lambda s: s.v)}, "built-in"),
        ({"on_iteration": 3}, "function"),
        ({"max_scaling": 2.0}, "coding bounds"),
        ({"max_scaling": 4.2, "preset": "paper"}, "paper preset"),
        ({"max_scaling": 4.2, "pretrained": True}, "profile is free"),
    ],
)
def test_bad_choices_create_nothing(options, message):
    with pytest.raises(ValueError, match=message):
        pz_jax.train(6, out="run", **options)
    assert not Path("run").exists()


def test_a_folder_that_names_code_runs_none():
    folder = shutil.copytree(DATA / "run_v1", Path("run"))
    Path("planted.py").write_text("open('ran', 'w')")
    description = json.loads((folder / "config.json").read_text())
    description["config"] |= {"model": "planted.x", "network": "planted.Net"}
    (folder / "config.json").write_text(json.dumps(description))
    assert pz_jax.load_run(folder).model == "planted.x"
    with pytest.raises(pz_jax.RunFolderError, match="give it as model="):
        pz_jax.load_agent(folder)
    assert not Path("ran").exists() and "planted" not in sys.modules


@pytest.mark.slow
@pytest.mark.parametrize("name", ["run_v1", "run_v1_paper", "run_v2_brackets"])
def test_runs_of_every_earlier_format_load_as_agents(name):
    folder = shutil.copytree(DATA / name, Path("run"))
    agent = pz_jax.load_agent(folder)
    kernels, costs = jax.device_get(jax.vmap(agent.play)(jax.random.split(jax.random.key(0), 32)))
    kernel = kernels[costs.argmin()]
    assert twins.partial_distances(kernel) == list(agent.game.profile)
    assert sum(twins.phase_costs(kernel, "paper")) == costs.min()


def test_several_runs_are_drawn_as_their_mean_and_range():
    one = pz_jax.load_run(DATA / "run_v1")
    metrics = [
        row | {"value_loss": 3 * row["value_loss"], "restarted": True} for row in one.metrics
    ]
    other = type(one)(**vars(one) | {"metrics": metrics})
    axes = pz_jax.plot_training([DATA / "run_v1", other]).axes[2]
    lines = {line.get_label(): line for line in axes.lines}
    expected = [2 * row["value_loss"] for row in one.metrics]
    assert lines["value loss"].get_ydata() == pytest.approx(expected)
    assert "new network" in lines and len(axes.collections) == 2


def test_the_section_tree_shows_costs_that_add_up():
    texts = pz_jax.plot_sections("pz6").axes[0].texts
    total = sum(twins.phase_costs(pz_jax.load_kernel("pz6"), "sections"))
    assert len(texts) == 5 and sum(int(text.get_text()) for text in texts) == total


@pytest.mark.slow
def test_the_papers_reward_figure():
    (row,) = pz_json("reproduce", "training", "--sizes", 12, "--iterations", 1, "--out", "p")[
        "runs"
    ]
    run = pz_jax.load_run("p/ell12")
    assert run.settings["preset"] == "paper" and Path(row["figure"]).read_bytes()[1:4] == b"PNG"
    assert (row["games"], row["last_mean_reward"]) == (run.games, run.metrics[0]["reward_mean"])
