"""Several devices, and lowering for accelerators. Virtual devices need their own process."""

import json
import os
import re
import subprocess
import sys
from functools import partial
from pathlib import Path

import jax
import numpy as np
import pytest
from helpers import CPU, ROOT, T4, TINY, TINY_FLAGS, assert_genuine, finish, launch, refusal
from jax import export

import pz_jax
from pz_jax.agent.bits.iteration import (
    initial_state,
    learner_step,
    self_play_step,
    state_shardings,
)
from pz_jax.agent.bits.presets import make_config
from pz_jax.agent.bits.trainer import blank_state
from pz_jax.agent.checkpoints import restore
from pz_jax.agent.mesh import make_mesh
from pz_jax.agent.runs import RunFolder, config_of
from pz_jax.base.errors import BadInput
from pz_jax.runtime import hosts
from pz_jax.runtime.cores import usable_cores

COLLECTIVES = r"\b(all-[a-z-]+|collective-[a-z-]+|reduce-scatter|send|recv)\("


def abstract_steps(config):
    """Both steps, each with arguments that hold shapes and shardings alone."""
    mesh = make_mesh(jax.devices())
    state = jax.jit(partial(initial_state, config, mesh, 0), out_shardings=state_shardings(mesh))
    playing = config, mesh, state.eval_shape()
    learning = *playing, self_play_step.eval_shape(*playing)[1], np.float32(config.learning_rate)
    return (self_play_step, playing), (learner_step, learning)


@pytest.mark.slow
@pytest.mark.usefixtures("unoptimized")
def test_self_play_needs_no_communication():
    env = os.environ | {"JAX_NUM_CPU_DEVICES": "4"}
    program = f"import runpy; runpy.run_path({__file__!r}, run_name='__main__')"
    found = subprocess.run(
        [sys.executable, "-c", program],
        cwd=ROOT / "tests",
        env=env,
        capture_output=True,
        check=True,
    )
    (play_boards, play), (_, learn) = json.loads(found.stdout)
    assert play_boards and play == []
    assert "all-gather" in learn


@pytest.mark.slow
@pytest.mark.usefixtures("unoptimized")
def test_a_run_moves_between_device_counts():
    games = 0
    for iteration, devices in ((2, 4), (4, 8), (6, 1)):
        command = "train", *TINY_FLAGS, "--out", "run", "--iterations", iteration, "--json"
        fields = finish(launch(*command, devices=devices))
        assert fields["resumed_from"] == (iteration - 2 or None) and fields["games"] > games
        assert_genuine(fields["agent"]["kernel"], fields["agent"]["complexity"], fields["profile"])
        games, config = (
            fields["games"],
            config_of(RunFolder("run").description(), {"model": "paper"}),
        )
        state = restore(Path("run/checkpoints"), blank_state(config))[0]
        assert state.iteration == iteration, "it goes on from the stored state"


@pytest.mark.slow
def test_a_bler_point_does_not_depend_on_the_devices(monkeypatch):
    monkeypatch.setenv("CC", "no-such-compiler")  # so that JAX designs and simulates
    command = (
        "bler pz4 --n 14 --k 6 --ebn0 2 --frames 3000 --errors 150 --design-frames 1300 --json"
    )
    one, four = (
        finish(launch(*command.split(), "--out", n, devices=n))["points"][0] for n in (1, 4)
    )
    assert one | {"seconds": 0} == four | {"seconds": 0} and one["errors"] == 150


@pytest.mark.slow
@pytest.mark.usefixtures("unoptimized")
def test_a_seed_plays_the_same_games_on_any_number_of_devices():
    def first_iteration(devices):
        out = f"run{devices}"
        command = "train", *TINY_FLAGS, "--set=moves=32", "--out", out, "--iterations", 1, "--json"
        finish(launch(*command, devices=devices))
        config = config_of(RunFolder(out).description(), {"model": "paper"})
        state = restore(Path(out, "checkpoints"), blank_state(config))[0]
        return config, jax.tree.leaves((state.actors, state.replay)), jax.tree.leaves(state.params)

    config, played, learned = first_iteration(1)
    assert max(len(np.unique(leaf, axis=0)) for leaf in played if leaf.ndim) > 8, (
        "the boards differ"
    )
    for devices in (3, 4):  # one count that does not divide the boards, and one that does
        other = first_iteration(devices)
        assert other[0] == config
        jax.tree.map(partial(np.testing.assert_allclose, atol=1e-5), other[1:], (played, learned))


@pytest.mark.parametrize("goal", ["--ell 12", "--ell 10 --max-scaling 3.9"])
@pytest.mark.slow
def test_a_search_does_not_depend_on_the_devices(goal):
    command = "search", *goal.split(), "--steps", 4, "--json"
    one, three = (finish(launch(*command, devices=n)) for n in (1, 3))
    assert one["kernel"] == three["kernel"]
    assert_genuine(one["kernel"], one["complexity"], one["partial_distances"])


@pytest.mark.parametrize(
    ("setting", "devices"),
    [
        ({}, usable_cores()),
        ({"JAX_NUM_CPU_DEVICES": "5"}, 5),
        ({"XLA_FLAGS": "--xla_force_host_platform_device_count=5"}, 5),
    ],
)
def test_commands_use_every_core_unless_told_otherwise(setting, devices):
    script = (
        "import jax, pz_jax; from pz_jax.cli.main import main\n"
        "pz_jax.search_kernel = lambda *_, **__: exit(jax.device_count())\n"
        "main(['search', '--ell', '4'])"
    )
    env = {k: v for k, v in os.environ.items() if k != "JAX_NUM_CPU_DEVICES"} | setting
    finished = subprocess.run([sys.executable, "-c", script], env=env, capture_output=True)
    assert (finished.returncode, finished.stderr) == (devices, b"")


def assert_portable(exported):
    assert exported.platforms == ("tpu", "cuda")
    text = exported.mlir_module()
    assert "callback" not in text
    # No result is 64 bits wide, except the unsigned counter inside JAX's own random generator.
    assert not re.search(r"-> \(?tensor<[\dx]*(f64|i64)>", text)


@pytest.mark.parametrize("preset", ["default", "paper"])
@pytest.mark.slow
def test_steps_lower_for_tpu_and_cuda(preset):
    config = make_config({"profile": pz_jax.default_profile(16), "preset": preset}, T4)
    for step, arguments in abstract_steps(config):
        assert_portable(export.export(step, platforms=("tpu", "cuda"))(*arguments))


@pytest.mark.parametrize("ell", [16, 32])
def test_complexity_lowers_for_tpu_and_cuda(ell):
    batched = jax.jit(jax.vmap(pz_jax.complexity))
    assert_portable(
        export.export(batched, platforms=("tpu", "cuda"))(np.ones((999, ell, ell), np.uint8))
    )


def test_light_commands_do_not_reserve_a_gpus_memory(monkeypatch):
    variable = "XLA_PYTHON_CLIENT_PREALLOCATE"

    def seen_by(command, function, environment):
        seen = []

        def stop(*_, **__):
            seen.append(os.environ.get(variable))
            raise BadInput("stopped")

        monkeypatch.setattr(os, "environ", {**os.environ, variable: environment})
        if environment is None:
            del os.environ[variable]
        monkeypatch.setattr(pz_jax, function, stop)
        refusal(*command.split())
        return seen

    assert seen_by("eval arikan", "evaluate", None) == ["false"]
    assert seen_by("eval arikan", "evaluate", "true") == ["true"]
    assert seen_by("train --ell 6 --out run", "train", None) == [None]


@pytest.mark.parametrize(
    ("tasks", "warning"), [({"here": 1, "there": 4}, "only 1 of the 4 GPUs"), ({"here": 4}, None)]
)
def test_idle_gpus_under_slurm_get_a_warning(tasks, warning, monkeypatch, recwarn):
    """Nothing joins a cluster here: the other tasks are made up."""
    everyone = [[host, 1] for host, count in tasks.items() for _ in range(count)]
    monkeypatch.setenv("SLURM_GPUS_ON_NODE", "4")
    monkeypatch.setattr(hosts.socket, "gethostname", lambda: "here")
    monkeypatch.setattr(hosts, "from_all", lambda _: everyone)
    monkeypatch.setattr(jax.distributed, "initialize", lambda **_: None)
    monkeypatch.setattr(jax.config, "update", lambda *_: None)
    pz_jax.join_hosts()
    messages = [str(caught.message) for caught in recwarn]
    assert len(messages) == (warning is not None)
    assert all(warning in text and "--ntasks-per-node=4" in text for text in messages)


if __name__ == "__main__":
    tiny = make_config({"profile": pz_jax.default_profile(6), **TINY}, CPU._replace(devices=4))
    programs = [
        step.lower(*arguments).compile().as_text() for step, arguments in abstract_steps(tiny)
    ]
    print(
        json.dumps(
            [("num_partitions=4" in text, re.findall(COLLECTIVES, text)) for text in programs]
        )
    )
