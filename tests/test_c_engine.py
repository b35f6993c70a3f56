"""Simulation through the exported header, and `pz design`."""

import json
import math
from pathlib import Path
from unittest import mock

import jax
import numpy as np
import pytest
from helpers import pz, pz_json, refusal
from scipy import stats

import pz_jax
from pz_jax import codec
from pz_jax.api.codes import trials
from pz_jax.codec import Channel
from pz_jax.codec.c import engine, noise
from pz_jax.codec.c.compiler import CompiledCodec
from pz_jax.codec.channels import channel

CHANNELS = [Channel("awgn", 2), Channel("rayleigh", 4), Channel("bec", 0.4), Channel("bsc", 0.06)]


def subcode(kernels, n):
    return codec.design_code(kernels, n, n // 2, Channel("bec", 0.45), subcode=True, list_size=4)


@pytest.mark.parametrize("own", CHANNELS, ids=lambda c: c.kind)
def test_the_noise_is_that_of_the_channel(own):
    llrs = np.asarray(
        channel.received(own.kind, jax.random.key(0), np.zeros(10**6), own.noise(0.5))
    )
    scale = 16 / (abs(llrs).mean() if own.by_snr else 1)
    found = np.bincount((llrs * scale).round().clip(-127, 127).astype(int) + 127, minlength=255)
    expected = noise.probabilities(own, 0.5)
    assert abs(np.cumsum(found / 10**6 - expected)).max() < 0.003


def test_a_single_bit_fails_as_often_as_theory_says_even_in_the_tail():
    """At this rate of errors, all of them come from what the table's cells leave."""
    code, level = codec.PolarCode(["arikan"], [0], punctured=[0]), Channel("awgn", 9)
    point = codec.simulate(code, level, 20_000_000, engine="c")
    shares = noise.probabilities(level, 1)
    expected = shares[:127].sum() + shares[127] / 2
    assert shares[:127].sum() < stats.norm.sf(math.sqrt(2 * 10**0.9)) < shares[:128].sum()
    assert abs(point.errors - expected * point.frames) < 4 * math.sqrt(point.errors)


def test_both_engines_agree_and_the_cores_do_not_matter():
    code, options = subcode(["arikan"], 64), {"list_size": 4, "frames": 70_000}
    by_jax, by_c = (codec.simulate(code, 2, **options, engine=name) for name in ("jax", "c"))
    for name in "errors", "ml_errors":
        a, b = getattr(by_jax, name), getattr(by_c, name)
        assert abs(a - b) < 4 * math.sqrt(a + b) and a > 500
    assert by_c.ber == pytest.approx(by_jax.ber, rel=0.15)
    assert by_c.mean_operations == pytest.approx(by_jax.mean_operations, rel=0.02)
    assert by_c.frames == 70_000 and by_c.frames_per_second > 0 and not by_jax.frames_per_second
    with mock.patch.object(engine, "usable_cores", lambda: 3):
        assert codec.simulate(code, 2, **options, engine="c")[:4] == by_c[:4]
    assert codec.simulate(code, 2, **options, engine="c", errors=50).errors == 50


@pytest.mark.slow
@pytest.mark.parametrize(("kernels", "n", "size"), [(["K16"], 256, 8), (["arikan"], 200, 32)])
def test_integers_lose_little_on_the_same_frames(kernels, n, size):
    code, rng = (
        codec.design_code(kernels, n, n // 2, 1, crc=8, frames=9999),
        np.random.default_rng(0),
    )
    messages = rng.integers(0, 2, (2000, code.k))
    llrs = 1.0 - 2 * np.asarray(codec.encode(code, messages)) + 0.9 * rng.normal(size=(2000, n))
    errors = (np.asarray(codec.decode(code, llrs, size)) != messages).any(axis=1).sum()
    for scale in 8, 16, 40:
        found, _ = CompiledCodec(code, size, False).decode((scale * llrs).round().clip(-127, 127))
        assert (found != messages).any(axis=1).sum() <= 1.1 * errors < 1000


def test_the_command_resumes_and_keeps_the_engines_apart():
    command = ["bler", "arikan", "--n", 16, "--k", 8, "--channel", "bec", "--probability", 0.3]
    command += ["--frames", 999, "--out", "run"]
    (first,), (second,) = (pz_json(*command, "--engine", "c")["points"] for _ in range(2))
    assert first == second and first["engine"] == "c" and first["frames_per_second"] > 0
    assert pz_json(*command)["points"][0]["frames_per_second"] is None
    assert Path("run/bler.png").exists() and "frames/s" in pz(*command, "--engine", "c").stdout


@pytest.mark.parametrize(
    "compiler", ["no-such-compiler", "false", "true", "cc -Dsize_t=", "'cc", "cc; touch made"]
)
def test_a_compiler_that_does_not_work(compiler, monkeypatch):
    monkeypatch.setenv("CC", compiler)
    command = "bler 5g --n 40 --k 12 --ebn0 1 --frames 9 --engine c"
    assert "--engine jax" in refusal(*command.split())
    assert not Path("made").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--bler 1e-4", "need an Eb/N0 of 1.32 dB"),
        ("", "one goal"),
        ("--bler 0.1 --max-operations 9999", "one goal"),
        ("--bler 1.5", "below 1"),
        ("--bler 0.1 --name a.b", "C identifier"),
        ("--max-operations 0", "above 0"),
    ],
)
def test_goals_that_are_refused(arguments, message):
    assert message in refusal("design", "--n", 1024, "--k", 512, "--ebn0", 1, *arguments.split())
    assert not list(Path().iterdir())


@pytest.mark.slow
def test_a_design_resumes_and_its_files_hold_its_code():
    command = ["design", "--n", "32", "--k", "14", "--ebn0", "3", "--bler", "0.025", "--out", "run"]
    simulated = []

    def until_the_third(*args, **options):
        if len(simulated) == 2:
            simulated.append(None)
            raise KeyboardInterrupt
        simulated.append(codec.simulate(*args, **options))
        return simulated[-1]

    with mock.patch.object(trials, "simulate", until_the_third):
        assert pz(*command).exit_code == 130
        found = pz_json(*command)
    assert len(simulated) == len(found["trials"]) + 1
    met = [trial["mean_operations"] for trial in found["trials"] if trial["high"] <= 0.025]
    assert found["goal_met"] and found["trials"][0]["mean_operations"] == min(met)
    code, decoder = (
        codec.read_mpec("run/code.mpec"),
        {x: found[x] for x in ("list_size", "adaptive")},
    )
    assert codec.simulate(code, 3, 40_000, **decoder).low < 0.025
    again = pz_jax.export_codec(code, "code", **decoder)
    assert Path("run/code.h").read_text().splitlines()[1:] == again.splitlines()[1:]
    assert [point["name"] for point in found["points"]][4:6] == ["code", "5G"]


@pytest.mark.slow
def test_a_budget_is_kept_or_else_the_nearest_is_given():
    command = ["design", "--n", "8", "--k", "4", "--ebn0", "3", "--out", "run", "--max-operations"]
    result = pz(*command, 25)
    assert result.exit_code == 0 and "Arıkan's kernel is the best choice" in result.stdout
    result = pz(*command, 2, "--json")
    assert result.exit_code == 1 and "nearest" in result.stderr
    assert json.loads(result.stdout)["list_size"] == 1
