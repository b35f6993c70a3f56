import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import jax
import numpy as np
import orbax.checkpoint as ocp
import pytest
from helpers import (
    CPU,
    DATA,
    TINY,
    TINY_FLAGS,
    assert_genuine,
    pz,
    pz_json,
    refusal,
)

import pz_jax
from pz_jax.agent.array_folders import read_arrays
from pz_jax.agent.bits.presets import make_config
from pz_jax.agent.bits.trainer import blank_state
from pz_jax.agent.checkpoints import restore
from pz_jax.agent.pretrained.iteration import Settings
from pz_jax.agent.runs import RunFolder, config_of
from pz_jax.agent.settings import checked_overrides

PROFILE = pz_jax.default_profile(6)


def train(out, iterations, **options):
    return pz_jax.train(6, out=out, iterations=iterations, settings=TINY, progress=False, **options)


def checkpoints(out):
    return sorted(Path(out).glob("checkpoints/*"))


def saved_state(out):
    config = config_of(RunFolder(out).description(), {"model": "paper"})
    return restore(Path(out) / "checkpoints", blank_state(config))[0]


def outcome(out):
    """All that must not depend on interruptions: every array of the state, metrics and kernels."""
    run = pz_jax.load_run(out)
    metrics = [{k: v for k, v in record.items() if "seconds" not in k} for record in run.metrics]
    return (
        [leaf.tobytes() for leaf in jax.tree.leaves(saved_state(out))],
        metrics,
        RunFolder(out).kernels(),
    )


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    out = tmp_path_factory.mktemp("finished")
    train(out, 6, checkpoint_seconds=0)
    return out


@pytest.fixture
def run(finished):
    return shutil.copytree(finished, Path("run"))


def test_reports_and_files(run):
    fields = pz_json("train", *TINY_FLAGS, "--out", run, "--iterations", 6)
    assert fields["resumed_from"] == 6
    assert fields["games"] == sum(record["games"] for record in pz_jax.load_run(run).metrics) > 0
    assert fields["best"]["complexity"] == 82 <= fields["agent"]["complexity"]
    for name in ("agent", "best"):
        assert_genuine(fields[name]["kernel"], fields[name]["complexity"], PROFILE)
        assert (run / f"{name}_kernel.txt").read_text().split() == fields[name]["kernel"]
    assert {"reward.png", "cost.png", "kernel.png"} <= {path.name for path in run.iterdir()}
    assert [path.name for path in checkpoints(run)] == ["00000004", "00000005", "00000006"]


@pytest.mark.slow
def test_another_seed_and_learning_rate_compile_nothing(finished, caplog):
    with jax.log_compiles():
        settings = TINY | {"learning_rate": 0.01}
        pz_jax.train(6, out="rate", iterations=6, settings=settings, progress=False)
        train("seed", 6, seed=1)
        assert "Compiling" not in caplog.text
        jax.jit(lambda x: x + 1)(0)
        assert "Compiling" in caplog.text
    metrics = [outcome(out)[1] for out in (finished, "rate", "seed")]
    assert metrics[0] != metrics[1] and metrics[0] != metrics[2]
    assert metrics[0][0]["reward_mean"] == metrics[1][0]["reward_mean"], "it has yet to learn"


def test_extending_equals_one_run(finished):
    assert train("parts", 2).resumed_from is None
    assert train("parts", 6).resumed_from == 2
    # The first polish already reached the optimum, and a later kernel of equal cost is no record.
    assert outcome("parts")[:2] == outcome(finished)[:2]
    assert pz_jax.load_run("parts").best.complexity == 82


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_saves_and_resuming_changes_nothing(number, finished):
    stopped = train("run", 6, on_iteration=lambda _: os.kill(os.getpid(), number))
    assert stopped.interrupted and stopped.iterations == 1
    assert train("run", 6).resumed_from == 1
    assert outcome("run") == outcome(finished)


@pytest.mark.parametrize("damage", ["truncate", "flip", "manifest"])
def test_a_damaged_checkpoint_falls_back(damage, run, finished):
    newest = checkpoints(run)[-1]
    victim = max(newest.glob("state/*/0*"), key=lambda path: path.stat().st_size)
    victim = newest / "manifest.json" if damage == "manifest" else victim
    data = bytearray(victim.read_bytes())
    data[::50] = bytes(byte ^ 1 for byte in data[::50])
    victim.write_bytes(data if damage == "flip" else data[: len(data) // 2])
    with pytest.warns(UserWarning, match="checkpoint 6 is damaged"):
        assert train(run, 6).resumed_from == 5
    assert outcome(run) == outcome(finished)


def test_plain_orbax_opens_a_checkpoint(run):
    folder = checkpoints(run)[-1].resolve() / "state"
    theirs = ocp.StandardCheckpointer().restore(folder)
    ours = read_arrays([folder])
    assert len(ours) > 10 and ours.keys() == theirs.keys()
    assert all(np.array_equal(ours[name], theirs[name]) for name in ours)


def test_refusals_damage_nothing(run):
    def contents():
        return {
            path: path.read_bytes()
            for path in run.rglob("*")
            if path.is_file() and path.name != ".lock"
        }

    before, command = contents(), ["train", *TINY_FLAGS, "--out", run]
    assert "seed 0, not 1" in refusal(*command, "--seed", 1)
    assert "width 16, not 8" in refusal(*command, "--set", "width=8")
    assert "learning" in refusal(*command, "--no-learning")
    with RunFolder(run).locked():
        assert "another run" in refusal(*command)
    assert contents() == before
    for path in checkpoints(run):
        (path / "manifest.json").write_text("")
    assert "every checkpoint" in refusal(*command)
    (checkpoints(run)[-1] / "manifest.json").write_text('{"format_version": 99}')
    assert "upgrade" in refusal(*command)


LIMITED = """
from resource import RLIMIT_FSIZE, setrlimit
from pz_jax.agent import checkpoints
step = checkpoints.STEP
checkpoints.STEP = lambda *a, **k: setrlimit(RLIMIT_FSIZE, (2000, 2000)) or step(*a, **k)
import pz_jax.__main__
"""


@pytest.mark.parametrize("step", ["save", pytest.param("restore", marks=pytest.mark.slow)])
@pytest.mark.slow
def test_a_failed_write_is_reported_and_damages_nothing(run, step):
    """A limit on file size fails the checkpoint's writes as a full disk does."""
    (run / "metrics.jsonl").write_text("")
    script = LIMITED.replace("STEP", step)
    arguments = ["train", *TINY_FLAGS, "--out", run, "--iterations", "7"]
    result = subprocess.run(
        [sys.executable, "-c", script, *arguments],
        capture_output=True,
        text=True,
        env=os.environ | {"JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "1e9"},
    )
    assert result.returncode == 1 and "Traceback" not in result.stderr
    assert "earlier checkpoints are intact" in result.stderr
    assert train(run, 7).resumed_from == 6
    assert [int(path.name) for path in checkpoints(run)] == [5, 6, 7]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--ell 1", "from 2 to 64"),
        ("--profile 1,3,3", "impossible"),
        ("--ell 6 --minutes 0", "minutes"),
        ("--ell 6 --set depth=1.5", "whole number"),
        ("--ell 6 --set colour=1", "unknown setting"),
        ("--ell 6 --set island=7", "multiple"),
        ("--ell 6 --processes 2", "together"),
    ],
)
def test_bad_requests_create_nothing(arguments, message):
    assert message in refusal("train", "--out", "run", *arguments.split())
    assert not Path("run").exists()


def test_a_setting_with_no_effect_warns_and_is_not_recorded(run):
    result = pz("train", *TINY_FLAGS, "--set", "sgd=false", "--out", run, "--iterations", 6)
    assert result.exit_code == 0 and "sgd has no effect, as only the paper preset" in result.stderr
    settings = pz_jax.load_run(run).settings
    assert settings["sgd"] is None and settings["hint"] is True


def test_the_help_shows_the_presets_own_values():
    config = make_config({"profile": pz_jax.default_profile(16)}, CPU)
    assert f"default {config.restart} [0];" in pz("train", "--help").stdout
    assert checked_overrides({"focus": 0}, Settings) == {"focus": 0}
    assert "0 for none" in " ".join(pz("pretrain", "--help").stdout.split())


@pytest.mark.slow
def test_a_run_without_a_kernel_fails():
    flags = ["--profile", "1,2,2,3,3,4", *TINY_FLAGS[2:], "--no-learning"]
    result = pz("train", *flags, "--out", "run", "--iterations", 2)
    assert result.exit_code == 1 and "no kernel" in result.stderr


def test_a_checkpoint_that_does_not_open_displaces_none(run, monkeypatch):
    before, copy = checkpoints(run), shutil.copyfile

    def lossy(source, target):
        copy(source, target)
        if "new-" in str(target) and target.name == "0.0":
            target.write_bytes(b"")

    monkeypatch.setattr(shutil, "copyfile", lossy)
    with pytest.raises(OSError, match="earlier checkpoints are intact"):
        train(run, 7)
    assert checkpoints(run) == before


@pytest.mark.slow
def test_a_run_that_diverges_says_so_and_keeps_what_was_finite():
    flags = *TINY_FLAGS, "--set", "learning_rate=1e4", "--checkpoint-seconds", 0
    result = pz("train", *flags, "--out", "run", "--iterations", 50, "--json")
    assert result.exit_code == 1 and json.loads(result.stdout)["diverged"]
    assert "diverged" in result.stderr and "learning_rate below 10000" in result.stderr
    run = pz_jax.load_run("run")
    assert run.metrics and None not in [record["value_loss"] for record in run.metrics]
    state = saved_state("run")
    assert state.iteration == run.iterations
    assert all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(state.params))


def test_the_version_one_run_opens_whole():
    run = shutil.copytree(DATA / "run_v1", Path("run"))
    stored = json.loads((run / "result.json").read_text())
    assert stored.pop("format_version") == 1
    loaded = json.loads(json.dumps(pz_jax.load_run(run).to_json()))
    for name in ("agent", "best"):  # later releases add these two
        assert loaded[name].pop("profile") == list(loaded["profile"])
        assert loaded[name].pop("error_exponent") > 0.4
        assert loaded[name].pop("operations") > 0 and loaded[name].pop("scaling_exponent") > 3
    assert loaded | {"seconds": 0} == stored | {"seconds": 0}
    found = pz_json("sample", run, "--games", 40)
    assert 0 < found["completed"] <= 40
    assert_genuine(found["kernel"], found["complexity"], PROFILE)
    extended = train(run, stored["iterations"] + 1)
    assert extended.resumed_from == stored["iterations"] and extended.games > stored["games"]


@pytest.mark.slow
def test_a_version_one_run_of_the_paper_preset_goes_on_with_its_own_network():
    run = shutil.copytree(DATA / "run_v1_paper", Path("run"))
    found = pz_json("sample", run, "--games", 32)
    assert (found["completed"], found["complexity"]) == (32, 56)  # as the first release played
    extended = pz_jax.train(5, out=run, preset="paper", iterations=4, progress=False)
    assert extended.resumed_from == 3 and len(extended.metrics) == 4
