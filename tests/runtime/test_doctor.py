"""`pz doctor`, whole and with a branch broken on purpose."""

import json

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import pz, pz_json

import pz_jax
from pz_jax.diagnosis import comparing, doctor
from pz_jax.diagnosis.programs import PROGRAMS
from pz_jax.kernel import xla
from pz_jax.runtime import devices

SMALL = {"complexity": {"size": 5, "kernels": 64}, "game_step": {"size": 8, "boards": 256}}


@pytest.fixture
def small_doctor(monkeypatch):
    """Two small programs, and no training."""
    programs = [p._replace(trial=SMALL[p.name]) for p in PROGRAMS if p.name in SMALL]
    monkeypatch.setattr(doctor, "PROGRAMS", programs)
    monkeypatch.setattr(doctor, "_check_training", lambda figures: None)
    jax.clear_caches()
    yield
    jax.clear_caches()  # of broken programs


def failures(result):
    return [check["name"] for check in json.loads(result.stdout)["checks"] if not check["ok"]]


@pytest.mark.slow
def test_every_check_passes():
    report = pz_json("doctor")
    assert report["ok"] and report["device"] == "cpu"
    names = [check["name"] for check in report["checks"]]
    assert names == [program.name for program in PROGRAMS if program.trial] + ["training"]
    for check in report["checks"]:
        assert check["ok"] and check["seconds"] > 0 and check["compile_seconds"] > 0


@pytest.mark.slow
def test_a_broken_branch_for_a_tpu_is_named(small_doctor, monkeypatch):
    selected = xla.selected
    monkeypatch.setattr(xla, "selected", lambda choices, index: selected(choices, index + 1))
    result = pz("doctor", "--json")
    assert result.exit_code == 1 and failures(result) == ["game_step"]
    assert "the check game_step failed: shaped for a TPU" in result.stderr


@pytest.mark.slow
def test_a_broken_branch_for_a_gpu_is_named(small_doctor, monkeypatch):
    fori_loop = jax.lax.fori_loop

    def one_step_short(start, stop, step, state, unroll=False):
        return fori_loop(start, stop - unroll, step, state)

    monkeypatch.setattr(jax.lax, "fori_loop", one_step_short)
    result = pz("doctor")
    assert result.exit_code == 1 and "FAILED" in result.stdout
    assert "the check complexity failed: shaped for a GPU" in result.stderr


@pytest.mark.slow
def test_an_accelerator_is_compared_and_a_crash_is_reported(small_doctor, monkeypatch):
    """The CPU stands in for the accelerator."""

    def crash(_figures):
        raise RuntimeError("out of memory")

    monkeypatch.setattr(devices, "accelerated", lambda: True)
    monkeypatch.setattr(doctor, "_check_training", crash)
    *programs, training = pz_jax.doctor()["checks"]
    assert all(check["ok"] and check["seconds"] != check["cpu_seconds"] for check in programs)
    assert training["problem"] == "RuntimeError: out of memory"


def test_floats_have_a_tolerance_and_integers_none():
    comparing.same([np.array([1000.5, 0.5])], [np.array([1000.0, 0])])
    for found, expected in (([1002.0], [1000.0]), ([np.nan], [1.0]), ([100_001], [100_000])):
        with pytest.raises(comparing.Mismatch):
            comparing.same(np.array(found), np.array(expected))


@pytest.mark.slow
def test_a_search_must_find_genuine_kernels():
    kernel = pz_jax.load_kernel("pz6")
    comparing.genuine_games((kernel[None], np.array([82])), None)
    for kernels, cost, reason in (
        (kernel, 80, "cost"),
        (kernel[::-1], 82, "partial distances"),
        (0 * kernel, jnp.iinfo(jnp.int32).max, "no progress"),
    ):
        with pytest.raises(comparing.Mismatch, match=reason):
            comparing.genuine_games((kernels[None], np.array([cost])), None)
