"""Simulation through the exported header."""

import math
import os
import shutil
import tempfile
from pathlib import Path
from unittest import mock

import jax
import numpy as np
import pytest
from helpers import pz, pz_json, refusal
from scipy import stats

from pz_jax import codec
from pz_jax.codec import Channel
from pz_jax.codec.c import noise
from pz_jax.codec.c.compiler import compiler
from pz_jax.codec.c.simulator import CompiledCodec
from pz_jax.codec.engines import in_c, timing

CHANNELS = [Channel("awgn", 2), Channel("rayleigh", 4), Channel("bec", 0.4), Channel("bsc", 0.06)]


def subcode(kernels, n):
    return codec.design_code(kernels, n, n // 2, Channel("bec", 0.45), subcode=True, list_size=4)


@pytest.mark.parametrize("own", [*CHANNELS, Channel("awgn", -9), Channel("rayleigh", 30)], ids=repr)
@pytest.mark.slow
def test_the_noise_is_that_of_the_channel_in_whole_steps(own):
    llrs = np.asarray(own.transmit(jax.random.key(0), np.zeros(10**6, np.uint8)))
    quantized = (llrs * noise.steps_of(own.medium, float(own.noise(1)))).round().clip(-127, 127)
    found = np.bincount(quantized.astype(int) + 127, minlength=255) / len(quantized)
    expected = noise.probabilities(own.medium, float(own.noise(1)))
    assert abs(np.cumsum(found - expected)).max() < 0.003


def test_a_single_bit_fails_as_often_as_theory_says_even_in_the_tail():
    """At this rate of errors, all of them come from what the table's cells leave."""
    code, level = codec.PolarCode(["arikan"], [0], punctured=[0]), Channel("awgn", 9)
    point = codec.simulate(code, level, 20_000_000, engine="c")
    shares = noise.probabilities(level.medium, float(level.noise(1)))
    expected = shares[:127].sum() + shares[127] / 2
    assert shares[:127].sum() < stats.norm.sf(math.sqrt(2 * 10**0.9)) < shares[:128].sum()
    assert abs(point.errors - expected * point.frames) < 4 * math.sqrt(point.errors)


@pytest.mark.slow
def test_both_engines_agree_and_the_cores_do_not_matter():
    code, options = subcode(["arikan"], 64), {"list_size": 4, "frames": 70_000}
    by_jax, by_c = (codec.simulate(code, 2, **options, engine=name) for name in ("jax", "c"))
    for name in "errors", "ml_errors":
        a, b = getattr(by_jax, name), getattr(by_c, name)
        assert abs(a - b) < 4 * math.sqrt(a + b) and a > 500
    assert by_c.ber == pytest.approx(by_jax.ber, rel=0.15)
    assert by_c.mean_operations == pytest.approx(by_jax.mean_operations, rel=0.02)
    assert by_c.frames == 70_000 and by_c.frames_per_second > 0 and not by_jax.frames_per_second
    with mock.patch.object(in_c, "usable_cores", lambda: 3):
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
    assert pz_json(*command, "--engine", "jax")["points"][0]["frames_per_second"] is None
    assert Path("run/bler.png").exists() and "frames/s" in pz(*command, "--engine", "c").stdout


@pytest.mark.parametrize(
    "compiler", ["no-such-compiler", "false", "true", "cc -Dsize_t=", "'cc", "cc; touch made"]
)
def test_a_compiler_that_does_not_work(compiler, monkeypatch):
    monkeypatch.setenv("CC", compiler)
    command = "bler 5g --n 40 --k 12 --ebn0 1 --frames 9 --engine c"
    assert "--engine jax" in refusal(*command.split())
    assert not Path("made").exists()


def test_a_compiler_behind_a_launcher_or_an_odd_path(monkeypatch):
    odd = Path("Program Files\\bin").resolve()
    odd.mkdir()
    (odd / "cc").symlink_to(shutil.which("cc"))
    for text in ("nice -n 5 cc", f"{odd}/cc", f'"{odd}/cc" -O1'):
        monkeypatch.setenv("CC", text)
        command = compiler().command
        assert [word for word in command if word.startswith("-O")] == [
            "-O1" if "-O" in text else "-O2"
        ]


def test_a_library_that_cannot_be_deleted_still_works(monkeypatch):
    """Windows keeps a file that is loaded."""
    unlink = os.unlink

    def keeping_libraries(path, **options):
        if str(path).endswith(".so"):
            raise PermissionError(13, "in use", path)
        unlink(path, **options)

    monkeypatch.setattr(os, "unlink", keeping_libraries)
    monkeypatch.setattr(tempfile, "tempdir", os.getcwd())
    decoder = codec.Decoder(codec.PolarCode(["pz3"], [0, 1]), engine="c")
    assert decoder([-2.0, -2, -2]).messages.tolist() == [1]
    assert list(Path().glob("pz-*/code.so"))


@pytest.mark.slow
def test_both_layouts_simulate_the_same_frames_alike():
    code = subcode(["arikan"], 64)
    llrs = 2 + 2 * np.random.default_rng(0).standard_normal((300, 64))
    batch, single = (codec.Decoder(code, 4, True, "c", one_frame) for one_frame in (False, True))
    assert np.array_equal(batch(llrs).messages, single(llrs).messages)
    assert batch(llrs).messages.any()
    assert timing.worst_microseconds(single) > 0


@pytest.mark.slow
def test_timing_decodes_no_more_frames_than_were_asked_for(monkeypatch):
    counts, decode = [], CompiledCodec.decode
    monkeypatch.setattr(CompiledCodec, "decode", lambda *x: counts.append(len(x[1])) or decode(*x))
    code = subcode(["arikan"], 64)
    assert codec.simulate(code, 2, 100, list_size=4, engine="c").frames_per_second > 0
    assert counts[0] == 32 and max(counts) <= 100
