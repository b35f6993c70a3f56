"""The number of boards for a device, and settings that cannot fit it."""

import shutil
from pathlib import Path

import jax
import numpy as np
import pytest
from helpers import CPU, DATA, H100, T4, TINY_FLAGS, refusal

import pz_jax
from pz_jax.agent import footprint, opening
from pz_jax.agent.bits import memory, trainer
from pz_jax.agent.bits.iteration import learner_step, self_play_step, state_shapes
from pz_jax.agent.bits.presets import make_config
from pz_jax.agent.mesh import make_mesh
from pz_jax.agent.pretrained import memory as pretraining_memory
from pz_jax.agent.pretrained.iteration import StepSettings
from pz_jax.agent.pretrained.pretrainer import empty_replay
from pz_jax.base.modes import imitating

HUGE = 2_000_000_000


def config_for(ell, hardware, **chosen):
    return make_config({"profile": pz_jax.default_profile(ell), **chosen}, hardware)


def test_boards_follow_the_memory_and_the_size():
    boards = [[config_for(ell, card).boards for ell in (16, 24, 32)] for card in (T4, H100)]
    assert boards == [[4096, 2048, 512], [16384, 8192, 4096]]
    assert config_for(16, CPU).boards == 256
    assert config_for(16, T4._replace(devices=8)).boards == 8 * 4096
    assert config_for(16, T4, simulations=64).boards < 4096
    assert config_for(16, T4, boards=2048).replay == 8
    assert config_for(32, T4, island=2048).boards == 2048


@pytest.mark.parametrize("hardware", [CPU, T4, H100, H100._replace(devices=8)])
@pytest.mark.parametrize("preset", ["default", "paper"])
def test_the_presets_fit(hardware, preset):
    for ell in range(2, 17 if preset == "paper" else 33):
        config = config_for(ell, hardware, preset=preset)
        footprint.check_fit(config, memory.footprint_of(config, hardware), hardware)


@pytest.mark.parametrize(
    ("command", "names"),
    [
        ("train --ell 16", "boards moves replay simulations width depth batch imitation updates"),
        ("train --ell 8 --preset paper --set convolutions=1", "boards width depth batch"),
        (
            "train --ell 16 --max-scaling 3.5",
            "boards games simulations swaps width depth batch updates",
        ),
        ("pretrain", "boards replay batch updates"),
        (f"pretrain --set simulations={HUGE}", "beam"),
    ],
)
def test_a_setting_that_cannot_fit_is_named_before_any_file_is_written(command, names):
    for name in names.split():
        message = refusal(*command.split(), "--out", "run", "--set", f"{name}={HUGE}")
        assert f"{name}={HUGE}" in message and "GB" in message
        assert not Path("run").exists()


def test_a_run_is_not_resumed_on_too_small_a_device(monkeypatch):
    shutil.copytree(DATA / "run_v1", "run")
    monkeypatch.setattr(opening, "hardware", lambda: CPU._replace(memory=10_000))
    assert "the device has" in refusal("train", *TINY_FLAGS, "--out", "run", "--iterations", 9)
    assert pz_jax.load_run("run").iterations == 3


def test_running_out_of_memory_gives_a_message(monkeypatch):
    monkeypatch.setattr(trainer, "initial_state", lambda *_: jax.numpy.zeros((2**25, 2**25)))
    assert "ran out of memory" in refusal("train", *TINY_FLAGS, "--out", "run")


def compiled_bytes(lowered):
    use = lowered.compile().memory_analysis()
    return use.argument_size_in_bytes + use.temp_size_in_bytes


@pytest.mark.slow
@pytest.mark.parametrize("chosen", [{}, {"preset": "paper", "width": 32, "comp_max": 99}])
def test_the_estimate_is_a_close_lower_bound(chosen):
    config, mesh = config_for(8, T4, **chosen).static, make_mesh(jax.devices())
    with imitating("gpu"):
        playing = config, mesh, state_shapes(config)
        learning = *playing, self_play_step.eval_shape(*playing)[1], np.float32(0)
        steps = self_play_step.lower(*playing), learner_step.lower(*learning)
        actual = max(map(compiled_bytes, steps))
    needs = footprint.device_needs(config, memory.footprint_of(config, T4), T4)
    assert actual / 4 < sum(need.size for need in needs) <= actual


@pytest.mark.slow
def test_the_size_of_a_example():
    replay = empty_replay.eval_shape(StepSettings(boards=1, replay=1), make_mesh(jax.devices()))
    size = sum(x.size * x.dtype.itemsize for x in jax.tree.leaves(replay))
    assert size == pretraining_memory.EXAMPLE_BYTES
