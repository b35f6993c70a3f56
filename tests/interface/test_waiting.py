"""What keeps a user from waiting, or tells them what they wait for. Nothing here is timed."""

import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest
from helpers import TINY_FLAGS, finish, launch, pz

from pz_jax.base import progress
from pz_jax.codec.c import compiler

WITH_MODULES = """
import atexit, sys
atexit.register(lambda: print("jax" in sys.modules))
import pz_jax.__main__
"""


@pytest.fixture(autouse=True)
def outside_a_notebook(monkeypatch):
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)  # the notebooks' tests load it


@pytest.mark.parametrize(
    ("command", "status"), [("eval K16", 0), ("bler arikan --n 1e12 --k 5 --ebn0 1 --frames 9", 2)]
)
def test_quick_commands_do_not_load_jax(command, status):
    arguments = [sys.executable, "-c", WITH_MODULES, *command.split()]
    result = subprocess.run(arguments, capture_output=True, text=True)
    assert result.returncode == status and result.stdout.splitlines()[-1] == "False"
    assert ("above the limit" in result.stderr) == bool(status)


def lines_until(capsys, text, count):
    """What standard error gets, up to so many lines with this text. The caller does no work."""
    written = ""
    for _ in range(6000):
        written += capsys.readouterr().err
        if written.count(text) >= count:
            return written.split("\n")
        time.sleep(0.01)
    raise TimeoutError(written)


def test_a_log_gets_whole_lines_that_name_a_step_and_promise_no_end(capsys, monkeypatch):
    monkeypatch.setattr(progress, "_LOG_SECONDS", 0.01)
    threads = threading.active_count()
    with progress.progress_bar("design", 10, True) as bar:
        progress.move_to(bar, 1, "arikan")
        with progress.doing("compiling"):
            lines = lines_until(capsys, "arikan: compiling", 2)
        assert "compiling" not in str(bar) and "left" in str(bar)
    assert not any("\r" in line or ("compiling" in line and "left" in line) for line in lines)
    assert threading.active_count() <= threads + 1  # tqdm has one of its own


def test_a_terminal_gets_one_line_that_is_drawn_again(capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    with progress.progress_bar("design", 10, True), progress.doing("compiling"):
        assert len(lines_until(capsys, "compiling", 2)) == 1


def test_a_clock_shows_only_for_long_work_and_a_hidden_bar_never(capsys, monkeypatch):
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 1e9)
    for total, shown in (None, True), (10, False):
        with progress.progress_bar("eval", total, shown), progress.doing("sampling"):
            time.sleep(0.3)
    assert not capsys.readouterr().err
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0.01)
    with progress.progress_bar("eval", None, True), progress.doing("sampling"):
        assert lines_until(capsys, "sampling", 1)[0].startswith("eval 00:")


@pytest.mark.parametrize(
    "command",
    [
        "bler 5g --n 40 --k 12 --ebn0 1 --frames 9",
        "design --n 8 --k 4 --ebn0 9 --bler 0.3 --crc 0 --kernels arikan",
    ],
)
@pytest.mark.slow
def test_commands_say_that_they_compile(command, monkeypatch):
    said = threading.Event()
    write, library = progress._Log.write, compiler._library

    def listening(log, text):
        write(log, text)
        if "compiling decoder" in text:
            said.set()

    def slow_compiler(tool, units):
        """It ends only after the bar has named it."""
        if "code_decode" in units[0].text:
            assert said.wait(60)
        return library(tool, units)

    monkeypatch.setattr(progress._Log, "write", listening)
    monkeypatch.setattr(compiler, "_library", slow_compiler)
    assert "compiling decoder" in pz(*command.split()).stderr


@pytest.mark.slow
def test_a_resumed_run_finds_its_steps_in_the_cache(unoptimized):
    own = {"JAX_COMPILATION_CACHE_DIR": "cache", "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0"}
    for iterations in 3, 4:
        options = "--no-polish", "--json", "--out", "run", "--iterations", iterations
        found = finish(launch("train", *TINY_FLAGS, *options, env=own))
    assert found["resumed_from"] == 3
    for step in "self_play_step", "learner_step":
        assert len(list(Path("cache").glob(f"jit_{step}-*-cache"))) == 1
