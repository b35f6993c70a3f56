"""Training under a bound, the network that it gives, and runs of the bit game that go on in it."""

import json
import shutil
import signal
from pathlib import Path

import flax.linen as nn
import jax
import numpy as np
import optax
import pytest
import twins
from helpers import DATA, TINY_FLAGS, assert_genuine, finish, launch, matrix, pz, pz_json, refusal
from own_parts import CASES

import pz_jax
from pz_jax import game
from pz_jax.agent.shortlist import Entry, Shortlist
from pz_jax.kernel import host
from pz_jax.kernel.goal import Goal
from pz_jax.kernel.objectives import OPERATIONS

SLOW = pytest.mark.slow
KEY = jax.random.key(0)
SETTINGS = {"boards": 8, "window": 4}
SET = [f"--set={name}={value}" for name, value in SETTINGS.items()]
GOAL = {"model": "operations", "max_scaling": 3.6}
TRAIN = "train", "--ell", 8, "--model", "operations", "--max-scaling", 3.6, *SET
ITERATIONS = 24


def timeless(run):
    return [{k: v for k, v in row.items() if "seconds" not in k} for row in run.metrics]


def same(a, b):
    return jax.tree.all(jax.tree.map(np.array_equal, a, b))


def train(out, **options):
    usual = {**GOAL, "iterations": ITERATIONS, "settings": SETTINGS, "polish": False}
    return pz_jax.train(8, out=out, progress=False, **usual | options)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return train(tmp_path_factory.mktemp("windows"))


@SLOW
def test_the_agent_designs_for_use(run):
    agent = run.to_json()["agent"]
    measured = pz_jax.evaluate(matrix(agent["kernel"]))
    assert run.profile is None and run.start == "Arıkan's kernel of size 8"
    assert agent["scaling_exponent"] == measured["scaling_exponent"] <= 3.6 < 3.6268
    assert agent["error_exponent"] == pytest.approx(measured["error_exponent"], abs=1e-4)
    assert agent["profile"] == twins.partial_distances(matrix(agent["kernel"]))
    assert agent["complexity"] == agent["operations"] == measured["operations"]["total"]
    assert agent["operations"] <= pz_jax.operations("pz8-sections").total
    assert run.games == ITERATIONS * 8 * 32 and (run.folder / "scaling.png").exists()
    labels = [line.get_label() for axes in pz_jax.plot_training(run).axes for line in axes.lines]
    assert {"mean game that misses it, estimated", "the bound: 3.6"} <= set(labels)


@SLOW
def test_an_interrupted_run_resumes_exactly(run):
    def stop(record):
        if record["iteration"] == 7:
            signal.raise_signal(signal.SIGINT)

    assert train("parts", on_iteration=stop).interrupted
    text = pz(*TRAIN, "--iterations", ITERATIONS, "--out", "parts").stdout
    resumed = pz_jax.load_run("parts")
    assert timeless(resumed) == timeless(run) and resumed.agent == run.agent
    assert "After polishing" in text
    assert "max_scaling 3.6, not 3.61" in refusal(*TRAIN, "--max-scaling", 3.61, "--out", "parts")
    assert "another start" in refusal(*TRAIN, "--start", "pz8", "--out", "parts")
    assert "began untrained" in refusal(*TRAIN, "--weights", run.folder, "--out", "parts")


@SLOW
def test_a_run_moves_between_device_counts(run):
    shutil.copytree(run.folder, "run")
    command = *TRAIN, "--no-polish", "--out", "run", "--iterations", ITERATIONS + 2, "--json"
    fields = finish(launch(*command, devices=4))
    assert fields["resumed_from"] == ITERATIONS and fields["games"] == run.games + 2 * 8 * 32
    assert fields["agent"]["operations"] <= run.agent.complexity


@SLOW
def test_the_network_learns_and_its_weights_carry_over(run):
    def mean_reward(run):
        return np.mean([row["reward_mean"] for row in run.metrics[-8:]])

    control = train("control", learning=False)
    carried = train("carried", learning=False, weights=run.folder, seed=1)
    assert same(pz_jax.load_agent("carried").params, pz_jax.load_agent(run.folder).params)
    assert min(mean_reward(run), mean_reward(carried)) > mean_reward(control) + 0.02
    assert "width 32, not 8" in refusal(
        *TRAIN, "--weights", run.folder, "--set=width=8", "--out", "x"
    )
    assert "the other game" in refusal(*TRAIN, "--weights", DATA / "run_v1", "--out", "x")
    assert not Path("x").exists()


@SLOW
def test_its_network_improves_a_kernel_of_another_size_for_another_bound(run):
    options = "--ell", 11, "--max-scaling", 3.95, "--games", 700
    found = pz_json("sample", run.folder, *options)
    kernel = matrix(found["kernel"])
    assert found["games"] == found["completed"] + found["missed"] == 700
    assert len(kernel) == 11 and pz_jax.scaling_exponent(kernel) <= 3.95
    assert pz_jax.scaling_exponent(host.to_matrix(host.arikan_product(11))) > 3.95
    assert found["complexity"] == pz_jax.operations(kernel).total
    assert "size 8, not 11" in refusal("sample", run.folder, *options, "--start", "pz8")
    assert "its own profile" in refusal("sample", DATA / "run_v1", "--max-scaling", 4)


@SLOW
def test_no_result_is_worse_than_its_start(run):
    hot = SETTINGS | {"temperature": 100}
    wandered = train("run", start=run.agent.kernel, settings=hot, learning=False, iterations=1)
    assert wandered.agent.complexity <= run.agent.complexity


@SLOW
def test_the_agent_plays_the_moves_of_its_search(run):
    agent = pz_jax.load_agent(run.folder)
    board = first = game.window_of(agent.game, run.agent.kernel, 2, KEY)
    for n in range(agent.game.window - 1):
        policy, _ = agent.evaluate(board)
        assert ((policy > 0) <= game.legal_moves(agent.game, board)).all()
        move = agent.search(board, jax.random.fold_in(KEY, n)).action
        board = game.step(agent.game, board, move)[0]
    kernel, cost = agent.play(KEY, first)
    assert (kernel == game.kernel_of(agent.game, board)).all()
    assert cost == pz_jax.complexity(kernel, "operations")
    titles = [axes.get_title() for axes in pz_jax.plot_game(agent, KEY, first).axes]
    assert f"The child costs {cost}" in titles


class Linear(nn.Module):
    @nn.compact
    def __call__(self, observations):
        moves = observations[:, :-8].reshape(-1, 32, 16)
        return nn.Dense(1)(moves)[..., 0], nn.Dense(1)(observations[:, -8:])[:, 0]


@SLOW
def test_a_users_objective_network_and_optimizer_under_the_error_exponents_bound():
    case = CASES["max"]
    own = {"model": case.objective, "network": Linear(), "optimizer": optax.lion(1e-3)}
    goal = {"min_exponent": 0.45, "iterations": 4, "settings": {"boards": 8}}
    run = pz_jax.train(7, out="run", polish=False, progress=False, **own, **goal)
    assert run.agent.complexity == case.cost(run.agent.kernel)
    assert np.log(twins.partial_distances(run.agent.kernel)).mean() / np.log(7) >= 0.45
    assert pz_jax.load_agent("run", case.objective, Linear()).game.window == 5


@SLOW
def test_a_profile_holds_beside_a_bound_and_a_missed_bound_saves_the_nearest_kernel():
    profile = pz_jax.default_profile(6)
    command = "train", "--profile", ",".join(map(str, profile)), *SET, "--iterations", 3
    found = pz_json(*command, "--max-scaling", 4.3, "--no-polish", "--out", "met")["agent"]
    assert_genuine(found["kernel"], found["complexity"], profile)
    assert found["scaling_exponent"] <= 4.3

    result = pz(*command, "--max-scaling", 3.6, "--no-polish", "--out", "missed")
    nearest = pz_jax.scaling_exponent(pz_jax.load_kernel("missed/nearest_kernel.txt"))
    assert result.exit_code == 1 and "No kernel meets the bound yet" in result.stderr
    assert f"scaling exponent {round(nearest, 4)}" in result.stderr


@SLOW
def test_the_bit_game_takes_a_start_and_weights_and_counts_operations():
    options = "--start", "pz6", "--weights", DATA / "run_v1", "--no-learning", "--no-polish"
    command = "train", *TINY_FLAGS, "--model", "operations", "--iterations", 6, "--out", "run"
    found = pz_json(*command, *options)
    assert found["start"] == "the given kernel pz6"
    assert found["agent"]["complexity"] == found["agent"]["operations"]
    assert same(pz_jax.load_agent("run").params, pz_jax.load_agent(DATA / "run_v1").params)
    assert "size 6 alone" in refusal("train", "--ell", 7, "--weights", "run", "--out", "other")


def test_the_stored_run_under_a_bound_opens_whole():
    stored = json.loads((DATA / "run_v3_bounded" / "result.json").read_text())
    loaded = pz_jax.load_run(DATA / "run_v3_bounded").to_json()
    assert stored["agent"].items() <= loaded["agent"].items() and loaded["games"] == stored["games"]
    rules = pz_jax.load_agent(DATA / "run_v3_bounded").game
    assert isinstance(rules, game.Game) and rules.max_scaling == 4.2


@SLOW
def test_the_stored_run_under_a_bound_plays_and_goes_on_from_its_kernels():
    shutil.copytree(DATA / "run_v3_bounded", "run")
    before = pz_jax.load_run("run")
    network = pz_jax.load_agent("run").params
    played = json.loads(pz("sample", "run", "--games", 32, "--json").stdout)
    assert played["completed"] + played["missed"] == 32

    goal = "--model", "operations", "--max-scaling", 4.2, "--no-polish", "--out", "run"
    result = pz("train", *TINY_FLAGS, *goal, "--iterations", 6)
    assert "already finished" in result.stdout and "island has no effect" in result.stderr
    assert same(pz_jax.load_agent("run").params, network) and not Path("run/bit_game").exists()

    for iterations in (7, 10):
        found = pz_json("train", *TINY_FLAGS, *goal, "--iterations", iterations)
    after = pz_jax.load_run("run")
    assert (found["resumed_from"], after.iterations) == (7, 10)
    assert after.metrics[:6] == before.metrics and after.agent.complexity <= before.agent.complexity
    start = json.loads(Path("run/config.json").read_text())["start"]
    assert (matrix(start["kernel"]) == before.agent.kernel).all()
    assert isinstance(pz_jax.load_agent("run").game, game.WindowGame)
    assert same(pz_jax.load_agent("run/bit_game").params, network)
    assert pz_jax.load_run("run/bit_game").metrics == before.metrics
    pz_jax.plot_training("run")


def test_the_shortlist_counts_only_kernels_within_the_bound_and_reads_back():
    goal = Goal(8, OPERATIONS, max_scaling=3.6)
    within = host.to_rows(pz_jax.load_kernel("pz8"))
    shortlist = Shortlist(goal, None, None)
    shortlist.offer([Entry(30, host.arikan_product(8)), Entry(60, within), Entry(61, within)])
    assert len(shortlist.stored()["waiting"]) == 2
    shortlist = Shortlist(goal, shortlist.stored(), None)
    shortlist.judge()
    (found,) = shortlist.best
    assert pz_jax.scaling_exponent(host.to_matrix(found.rows)) <= 3.6
    assert found.cost == pz_jax.operations(host.to_matrix(found.rows), effort=0).total


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--ell 8 --max-scaling 3.6 --set window=9", "at most 8"),
        ("--ell 8 --max-scaling 3.6 --start pz7", "size 7, not 8"),
        ("--ell 8 --max-scaling 3.6 --weights nowhere", "not a run folder"),
        ("--start pz8 --preset paper", "opens at random"),
        ("--start pz8 --pretrained", "either a start"),
    ],
)
def test_bad_beginnings_create_nothing(options, message):
    assert message in refusal("train", *options.split(), "--out", "run")
    assert not Path("run").exists()


@SLOW
def test_a_run_above_size_32_resumes_and_reports_a_genuine_kernel():
    settings = {"boards": 2, "games": 8, "window": 3, "orders": 64}
    options = {"model": "sections", "max_scaling": 3.9, "settings": settings, "polish": False}
    pz_jax.train(34, out="wide", iterations=1, progress=False, **options)
    run = pz_jax.train(34, out="wide", iterations=3, progress=False, **options)
    assert run.resumed_from == 1 and run.games == 48
    assert run.agent.complexity == sum(twins.phase_costs(run.agent.kernel, "sections"))
    assert pz_jax.scaling_exponent(run.agent.kernel) <= 3.9
