"""Simulation through the exported header, and `pz design`."""

import json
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

import pz_jax
from pz_jax import codec
from pz_jax.api.codes import choosing, resuming, trials
from pz_jax.codec import Channel
from pz_jax.codec.c import noise
from pz_jax.codec.c.compiler import CompiledCodec, compiler
from pz_jax.codec.channels.limit import least_bler
from pz_jax.codec.construction import candidates
from pz_jax.codec.engines import in_c

CHANNELS = [Channel("awgn", 2), Channel("rayleigh", 4), Channel("bec", 0.4), Channel("bsc", 0.06)]


def subcode(kernels, n):
    return codec.design_code(kernels, n, n // 2, Channel("bec", 0.45), subcode=True, list_size=4)


@pytest.mark.parametrize("own", [*CHANNELS, Channel("awgn", -9), Channel("rayleigh", 30)], ids=repr)
@pytest.mark.slow
def test_the_noise_is_that_of_the_channel_after_the_headers_quantizer(own):
    code = codec.PolarCode(["arikan"] * 12, range(4095))
    llrs = own.transmit(jax.random.key(0), np.zeros((250, code.n), np.uint8))
    quantized = CompiledCodec(code, 1, False).quantize(llrs).ravel()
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


def test_a_compiler_behind_a_launcher_or_an_odd_path(monkeypatch):
    odd = Path("Program Files\\bin").resolve()
    odd.mkdir()
    (odd / "cc").symlink_to(shutil.which("cc"))
    for text in ("nice -n 5 cc", f"{odd}/cc", f'"{odd}/cc" -O1'):
        monkeypatch.setenv("CC", text)
        command = compiler()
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
def test_timing_decodes_no_more_frames_than_were_asked_for(monkeypatch):
    counts, decode = [], CompiledCodec.decode
    monkeypatch.setattr(CompiledCodec, "decode", lambda *x: counts.append(len(x[1])) or decode(*x))
    code = subcode(["arikan"], 64)
    assert codec.simulate(code, 2, 100, list_size=4, engine="c").frames_per_second > 0
    assert counts[0] == 16 and max(counts) <= 100


def test_a_true_bound_lies_below_the_approximation_and_below_real_codes():
    assert least_bler(32, 6, 3) < 0.011 and codec.normal_approximation(32, 6, 3) > 0.015
    for n, k, ebn0 in (1024, 512, 1), (65536, 32768, 0.2), (128, 120, 3), (2, 1, -100):
        assert 0 < least_bler(n, k, ebn0) < codec.normal_approximation(n, k, ebn0) + 0.3 * (n == 2)
    assert least_bler(1024, 512, 1) > codec.normal_approximation(1024, 512, 1.25)
    assert least_bler(1024, 512, 100) == 0
    for ebn0 in range(-10, 10, 4):  # a repetition code is the best of one bit
        assert least_bler(8, 1, ebn0) < stats.norm.sf(math.sqrt(2 * 10 ** (ebn0 / 10)))


def test_a_goal_beyond_the_approximation_alone_gets_a_warning(monkeypatch):
    monkeypatch.setattr(choosing.Search, "run", mock.Mock(side_effect=KeyboardInterrupt))
    result = pz("design", "--n", 32, "--k", 6, "--ebn0", 3, "--bler", 0.015)
    assert result.exit_code == 130 and "may be out of reach" in result.stderr


@pytest.mark.parametrize("n", [32, 600, 1024, 2048, 5000])
def test_the_kernels_that_a_design_prints_build_its_code(n):
    for candidate in {*candidates.usual_candidates(n), *candidates.candidates_of_the_front(n)}:
        built = codec.CodeDesign(trials.spelled(candidate, n).split(","), n, 9).layers
        assert [x.tolist() for x in built] == [x.tolist() for x in candidate.design(n, 9).layers]


@pytest.mark.slow
def test_a_designs_header_reports_noise_as_failed():
    command = "design --n 64 --k 16 --ebn0 7 --bler 0.02 --crc 16 --modulation qam16"
    found = pz_json(*command.split())
    code = codec.load_code(found["code"])
    assert (code.crc, code.fingerprint) == (16, found["fingerprint"]) and code.interleaver
    assert found["fingerprint"] in Path(found["header"]).read_text()
    decoder = codec.Decoder(code, found["list_size"], found["adaptive"], "c")
    frames = 1_000_000
    passed = decoder(np.random.default_rng(0).standard_normal((frames, 64), np.float32)).passed
    paths = 2 * found["list_size"] - 1 if found["adaptive"] else found["list_size"]
    assert 0 < passed.sum() < stats.poisson.isf(1e-4, frames * paths / 2**16)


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

    class UntilTheThird(resuming.Simulation):
        def __init__(self, decoder, channel, frames, errors, seed, tally):
            if seed == 0:  # the plot has another
                simulated.append(decoder)
            if len(simulated) == 3 and seed == 0:
                raise KeyboardInterrupt
            super().__init__(decoder, channel, frames, errors, seed, tally)

    with mock.patch.object(resuming, "Simulation", UntilTheThird):
        assert pz(*command).exit_code == 130
        found = pz_json(*command)
    assert len(simulated) == len(found["trials"]) + 1
    met = [trial["mean_operations"] for trial in found["trials"] if trial["high"] <= 0.025]
    assert found["goal_met"] and found["trials"][0]["mean_operations"] == min(met)
    code, decoder = (
        codec.load_code(found["code"]),
        {x: found[x] for x in ("list_size", "adaptive")},
    )
    assert codec.simulate(code, 3, 40_000, **decoder).low < 0.025
    again = pz_jax.export_codec(code, "code", **decoder)
    assert Path("run/code.h").read_text().splitlines()[1:] == again.splitlines()[1:]
    assert [point["name"] for point in found["points"]][6:8] == ["code", "5G"]


@pytest.mark.slow
def test_a_budget_is_kept_or_else_the_nearest_is_given():
    command = ["design", "--n", "8", "--k", "4", "--ebn0", "3", "--out", "run", "--max-operations"]
    result = pz(*command, 25)
    assert result.exit_code == 0 and "Arıkan's kernel is the best choice" in result.stdout
    good = {path: path.read_bytes() for path in Path("run").glob("[cbt]*.*")}
    result = pz(*command, 2, "--json")
    assert result.exit_code == 1 and "nearest" in result.stderr
    assert json.loads(result.stdout)["list_size"] == 1
    assert json.loads(result.stdout)["code"] == "run/nearest/code.code.json"
    assert len(good) > 4 and all(path.read_bytes() == data for path, data in good.items())
