"""A run that was stopped plays its best network, and says what it lacks."""

import re
import shutil
import signal
from pathlib import Path

import jax
import numpy as np
import pytest
from helpers import DATA, TINY_FLAGS, pz, pz_json, refusal

import pz_jax
from pz_jax.agent.trainer import Trainer

SMALL = {"boards": 64, "moves": 16, "batch": 128, "imitation": 64, "width": 64}


def stop_after(monkeypatch, iteration):
    iterate = Trainer.iterate

    def stopping(trainer, share):
        record = iterate(trainer, share)
        if record["iteration"] == iteration:
            signal.raise_signal(signal.SIGINT)
        return record

    monkeypatch.setattr(Trainer, "iterate", stopping)


def assert_names_only_files_that_exist(text):
    names = re.findall(r"\w+\.(?:txt|png)", text)
    assert names and all(Path("run", name).exists() for name in names)


@pytest.mark.slow
def test_a_run_that_stops_just_after_a_restart_plays_its_best_network():
    def stop(record):
        if record["restarted"]:
            signal.raise_signal(signal.SIGINT)

    options = {"settings": SMALL | {"restart": 20}, "checkpoint_seconds": 0, "progress": False}
    run = pz_jax.train(8, out="run", iterations=100, on_iteration=stop, **options)
    assert run.metrics[-1]["restarted"] and run.agent.complexity == 144
    best = pz_jax.load_agent("run")
    _, costs = jax.vmap(best.play)(jax.random.split(jax.random.key(0), 16))
    assert np.median(costs) == pz_json("sample", "run")["complexity"] == 144

    # Either place alone holds that network. Runs of earlier releases have only the checkpoints.
    shutil.move("run/retired_network", "aside")
    assert jax.tree.all(jax.tree.map(np.array_equal, pz_jax.load_agent("run").params, best.params))
    shutil.move("aside", "run/retired_network")
    for older in sorted(Path("run/checkpoints").iterdir())[:-1]:
        shutil.rmtree(older)
    assert jax.tree.all(jax.tree.map(np.array_equal, pz_jax.load_agent("run").params, best.params))


def test_a_run_that_has_no_kernel_of_its_profile_says_so(monkeypatch):
    stop_after(monkeypatch, 1)  # its eight moves cannot place the profile's fifteen bits
    result = pz("train", *TINY_FLAGS, "--out", "run")
    assert result.exit_code == 0 and "No kernel has the profile yet" in result.stdout
    assert_names_only_files_that_exist(result.stdout)


def test_a_damaged_retired_network_leaves_the_newest_to_play():
    shutil.copytree(DATA / "run_v1", "run")
    Path("run/retired_network/00000001").mkdir(parents=True)
    with pytest.warns(UserWarning, match="checkpoint 1 is damaged"):
        params = pz_jax.load_agent("run").params
    newest = pz_jax.load_agent(DATA / "run_v1").params
    assert jax.tree.all(jax.tree.map(np.array_equal, params, newest))


def test_a_pretraining_run_without_weights_says_so():
    Path("run").mkdir()
    shutil.copy(DATA / "pretraining_v1" / "config.json", "run")
    assert "no pretrained weights" in refusal("sample", "--pretrained", "--weights", "run")


def test_runs_with_different_goals_are_not_drawn_as_one():
    with pytest.raises(ValueError, match="different sizes, profiles or bounds"):
        pz_jax.plot_training([DATA / "run_v1", DATA / "run_v1_paper"])
