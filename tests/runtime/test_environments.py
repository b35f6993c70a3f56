"""File systems and compilers that behave as those of Colab may."""

import errno
import fcntl
import subprocess
import sys
import time
from pathlib import Path
from unittest import mock

import jax
import pytest
from helpers import ROOT, TINY, TINY_FLAGS, finish, launch, wait_for

import pz_jax
from pz_jax.agent.trainer import Trainer
from pz_jax.base.storage import exclusive
from pz_jax.kernel.goal import Goal
from pz_jax.kernel.objectives import PAPER
from pz_jax.runtime.budget import Budget
from pz_jax.search.anneal import by_profile
from pz_jax.search.anneal.annealer import anneal


@pytest.mark.parametrize("code", [errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOSYS])
def test_a_file_system_without_locks_gets_a_warning(code, monkeypatch):
    def refuse(*_):
        raise OSError(code, "no locks")

    monkeypatch.setattr(fcntl, "flock", refuse)
    with pytest.warns(UserWarning, match="no locks"), exclusive(Path("run")):
        assert Path("run").is_dir()


def test_another_failure_to_lock_is_no_mere_warning(monkeypatch):
    monkeypatch.setattr(fcntl, "flock", mock.Mock(side_effect=OSError(errno.EIO, "broken")))
    with pytest.raises(OSError, match="broken"), exclusive(Path("run")):
        pass


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="preloads a library")
@pytest.mark.parametrize("code", ["ENOLCK", "ENOSYS"])
def test_a_run_without_any_locks_is_killed_and_resumes(code):
    source = ROOT / "tests" / "no_locks.c"
    build = "cc", "-shared", "-fPIC", f"-DLOCK_ERRNO={code}", "-o", "no_locks.so", source
    subprocess.run(build, check=True)
    env = {"LD_PRELOAD": str(Path("no_locks.so").resolve())}
    command = "train", *TINY_FLAGS, "--out", "run", "--checkpoint-seconds", 0, "--json"
    process = launch(*command, "--iterations", 10**6, env=env)
    wait_for(lambda: any(Path("run/checkpoints").glob("0*")), process)
    process.kill()
    assert "has no locks" in process.communicate()[1]
    Path("run/.lock").write_text("1\nanother-host\n")  # what a soft lock leaves
    total = pz_jax.load_run("run").iterations + 2
    fields = finish(launch(*command, "--iterations", total, env=env))
    assert fields["resumed_from"] and fields["iterations"] == total


@pytest.mark.slow
def test_a_truncated_compiled_program_is_replaced(monkeypatch, tmp_path):
    monkeypatch.setenv("JAX_COMPILATION_CACHE_DIR", str(tmp_path / "xla"))
    first = finish(launch("eval", "pz4", "--breakdown", "--json"))
    entries = list(Path("xla").glob("*-cache"))
    for entry in entries:
        entry.write_bytes(entry.read_bytes()[:20])
    assert entries and finish(launch("eval", "pz4", "--breakdown", "--json")) == first
    assert all(entry.stat().st_size > 20 for entry in entries if entry.exists())
    assert any(entry.exists() for entry in entries)


@pytest.mark.parametrize(
    ("folder", "given", "used"),
    [("MyDrive/run", None, 900), ("MyDrive/run", 30, 30), ("run", None, 30)],
)
def test_checkpoints_on_drive_are_rare(folder, given, used, monkeypatch):
    def run(_self, limits, _bar, _report):
        raise InterruptedError(limits.checkpoint_seconds)

    monkeypatch.setattr(Trainer, "run", run)
    with pytest.raises(InterruptedError, match=f"^{used}(.0)?$"):
        pz_jax.train(6, out=folder, settings=TINY, checkpoint_seconds=given, progress=False)


def test_a_slow_compiler_does_not_leave_a_search_with_nothing(monkeypatch):
    find_starts = by_profile.find_starts

    def after_compiling(*arguments):
        time.sleep(0.2)
        jax.monitoring.record_event_duration_secs(
            "/jax/core/compile/backend_compile_duration", 60.0
        )
        return find_starts(*arguments)

    monkeypatch.setattr(by_profile, "find_starts", after_compiling)
    goal = Goal(8, PAPER, pz_jax.default_profile(8))
    assert anneal(by_profile.ForProfile, goal, Budget(0.1), 0).best.cost >= 144
