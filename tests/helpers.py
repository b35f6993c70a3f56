import json
import os
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import jax
import numpy as np
import pytest
import twins
from click.testing import CliRunner

from pz_jax.cli.main import main
from pz_jax.game import init, legal_moves, step
from pz_jax.runtime.devices import Hardware

ROOT = Path(__file__).parent.parent
DATA = ROOT / "tests" / "data"
PZ = [sys.executable, "-m", "pz_jax"]
CPU = Hardware(accelerated=False, devices=1, memory=24 * 10**9, host_memory=24 * 10**9)
T4 = Hardware(accelerated=True, devices=1, memory=11_800_000_000, host_memory=12 * 10**9)
H100 = Hardware(accelerated=True, devices=1, memory=63_700_000_000, host_memory=128 * 10**9)
TINY = {
    "boards": 16,
    "island": 8,
    "moves": 8,
    "width": 16,
    "replay": 2,
    "updates": 2,
    "batch": 16,
    "imitation": 8,
}
TINY_FLAGS = ["--ell", "6", *(f"--set={name}={value}" for name, value in TINY.items())]


def pz(*args):
    """Runs a command in this process."""
    return CliRunner().invoke(main, [str(arg) for arg in args], catch_exceptions=False)


def pz_json(*args):
    result = pz(*args, "--json")
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


def refusal(*args):
    result = pz(*args)
    assert result.exit_code == 2, result.output
    return result.stderr


def launch(*args, devices=1, env=None, **options):
    """Starts a command in a process of its own."""
    env = os.environ | {"JAX_NUM_CPU_DEVICES": str(devices)} | (env or {})
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([*PZ, *map(str, args)], env=env, **pipes, **options)


def finish(process):
    try:
        out, err = process.communicate(timeout=400)
    finally:
        process.kill()
    assert process.returncode == 0, err
    assert "Traceback" not in err
    return json.loads(out) if out else None


def wait_for(condition, process):
    deadline = time.monotonic() + 300
    while not condition():
        assert process.poll() is None, process.communicate()[1]
        if time.monotonic() > deadline:
            process.kill()
            raise TimeoutError
        time.sleep(0.002)


def matrix(strings):
    return np.array([[int(bit) for bit in row] for row in strings])


def random_kernel(rng, ell, density=0.5):
    while True:
        kernel = (rng.random((ell, ell)) < density).astype(int)
        if twins.rank(twins.words(kernel)) == ell:
            return kernel


def polarizing_kernel(rng, ell):
    """No order of its columns makes it upper triangular, so some partial distance is above 1."""
    while True:
        kernel = random_kernel(rng, ell)
        if max(twins.partial_distances(kernel)) > 1:
            return kernel


def assert_genuine(kernel, cost, profile, model="paper"):
    """Checks a reported kernel and its cost against the plain twins."""
    kernel = matrix(kernel)
    assert twins.partial_distances(kernel) == list(profile)
    assert sum(twins.phase_costs(kernel, model)) == cost


def play(game, boards, seed=0):
    """Random legal play: yields the states before, the moves, the states after and the rewards."""
    rng, advance = np.random.default_rng(seed), jax.jit(jax.vmap(partial(step, game)))
    state = jax.device_get(jax.jit(jax.vmap(lambda: init(game), axis_size=boards))())
    while not state.done.all():
        legal = jax.vmap(partial(legal_moves, game))(state)
        moves = (rng.random(legal.shape) * legal).argmax(axis=1)
        after, rewards = jax.device_get(advance(state, moves))
        yield state, moves, after, rewards
        state = after


def by_size(case, ell, name, quick_sizes):
    """A test's parameter. Each size compiles for seconds, so the quick suite takes only some."""
    return pytest.param(case, id=name, marks=[] if ell in quick_sizes else [pytest.mark.slow])
