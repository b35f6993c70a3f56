"""`pz design`: its goals, its candidates and its files."""

import json
import math
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from helpers import pz, pz_json, refusal
from scipy import stats

import pz_jax
from pz_jax import codec
from pz_jax.base.errors import BadInput
from pz_jax.codec.channels.limit import least_bler
from pz_jax.codec.choosing import candidates, folder, search, trials
from pz_jax.codec.choosing.goals import Goal
from pz_jax.codec.engines import timing
from pz_jax.codec.formats.mpec import mpec_files
from pz_jax.codec.sweeps import resuming


@pytest.fixture(autouse=True)
def quick_compiler(monkeypatch):
    """A design compiles many decoders, and runs each briefly."""
    monkeypatch.setenv("CC", "cc -O1")


def test_a_true_bound_lies_below_the_approximation_and_below_real_codes():
    assert least_bler(32, 6, 3) < 0.011 and codec.normal_approximation(32, 6, 3) > 0.015
    for n, k, ebn0 in (1024, 512, 1), (65536, 32768, 0.2), (128, 120, 3), (2, 1, -100):
        assert 0 < least_bler(n, k, ebn0) < codec.normal_approximation(n, k, ebn0) + 0.3 * (n == 2)
    assert least_bler(1024, 512, 1) > codec.normal_approximation(1024, 512, 1.25)
    assert least_bler(1024, 512, 100) == 0
    for ebn0 in range(-10, 10, 4):  # a repetition code is the best of one bit
        assert least_bler(8, 1, ebn0) < stats.norm.sf(math.sqrt(2 * 10 ** (ebn0 / 10)))


def test_a_goal_beyond_the_approximation_alone_gets_a_warning(monkeypatch):
    monkeypatch.setattr(search.Search, "run", mock.Mock(side_effect=KeyboardInterrupt))
    result = pz("design", "--n", 32, "--k", 6, "--ebn0", 3, "--bler", 0.015)
    assert result.exit_code == 130 and "may be out of reach" in result.stderr


@pytest.mark.parametrize("n", [32, 600, 1024, 2048, 5000])
def test_the_kernels_that_a_design_prints_build_its_code(n):
    for candidate in candidates.candidates_of_the_front(n, candidates.usual_kernels()):
        built = codec.CodeDesign(trials.spelled(candidate, n).split(","), n, 9).layers
        assert [x.tolist() for x in built] == [x.tolist() for x in candidate.design(n, 9).layers]


@pytest.mark.slow
def test_a_designs_header_reports_noise_as_failed():
    command = "design --n 64 --k 16 --ebn0 7 --bler 0.02 --crc 16 --modulation qam16 --kernels pz4"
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
        ("--deadline-us 0", "above 0"),
        ("--max-operations 9999 --minimize time", "the BLER to reach there"),
        ("--bler 0.1 --minimize time --engine jax", "needs the engine c"),
        ("--bler 0.1 --kernels K16,no-such", "no-such"),
        ("--max-operations 9999 --k 1022", "give --crc 0"),
    ],
)
def test_goals_that_are_refused(arguments, message):
    assert message in refusal("design", "--n", 1024, "--k", 512, "--ebn0", 1, *arguments.split())
    assert not list(Path().iterdir())


@pytest.mark.slow
def test_a_design_resumes_and_its_files_hold_its_code():
    command = ["design", "--n", "32", "--k", "14", "--ebn0", "3", "--bler", "0.025", "--out", "run"]
    command += ["--crc", "0"]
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
    command = ["design", "--n", "8", "--k", "4", "--ebn0", "3", "--crc", "0", "--out", "run"]
    command.append("--max-operations")
    result = pz(*command, 25)
    assert result.exit_code == 0 and "Arıkan's kernel is the best choice" in result.stdout
    good = {path: path.read_bytes() for path in Path("run").glob("[cbt]*.*")}
    result = pz(*command, 2, "--json")
    assert result.exit_code == 1 and "nearest" in result.stderr
    assert json.loads(result.stdout)["list_size"] == 1
    assert json.loads(result.stdout)["code"] == "run/nearest/code.code.json"
    assert len(good) > 4 and all(path.read_bytes() == data for path, data in good.items())


def test_the_front_offers_the_kernel_of_the_best_code_that_we_know():
    offered = candidates.candidates_of_the_front(1024, candidates.usual_kernels())
    cheapest = next(name for name in candidates.usual_kernels() if name.startswith("pz32"))
    assert pz_jax.operations(cheapest).total <= pz_jax.operations("pz32-cheap").total
    assert (cheapest, cheapest) in {candidate.kernels for candidate in offered}


def test_a_stored_design_keeps_its_kernels_when_the_catalogue_grows(monkeypatch):
    def front(seed=0):
        goal = mock.Mock(n=64, k=32, ebn0=3, seed=seed, kernels=(), crc=0, engine="jax")
        goal.channel.is_modulated = False
        return trials.Trials(goal, trials.Store(Path("progress.json")), print).front()

    first = front()
    monkeypatch.setattr(trials, "usual_kernels", lambda: ["pz8"])
    assert front() == first != front(seed=1) == ["pz8"]


@pytest.mark.parametrize("goal", ["--bler 0.1 --minimize time", "--deadline-us 50"])
def test_a_goal_in_time_is_refused_without_a_compiler(goal, monkeypatch):
    monkeypatch.setenv("CC", "no-such-compiler")
    command = f"design --n 64 --k 32 --ebn0 3 {goal}"
    assert "a goal in time needs a C compiler" in refusal(*command.split())
    assert not list(Path().iterdir())


def test_a_goal_that_would_take_days_is_announced(monkeypatch):
    monkeypatch.setattr(search.Search, "run", mock.Mock(side_effect=KeyboardInterrupt))
    assert "day(s)" in pz("design", "--n", 16200, "--k", 10800, "--ebn0", 3, "--bler", 1e-9).stderr


@pytest.fixture
def steady_clock(monkeypatch):
    """Times that follow from the decoder alone, so that a busy machine changes no choice."""

    def worst(decoder):
        return 10.0 * decoder.list_size

    monkeypatch.setattr(timing, "worst_microseconds", worst)
    monkeypatch.setattr(timing, "mean_microseconds", lambda decoder, channel: worst(decoder))


@pytest.mark.parametrize(
    ("n", "k", "bler", "bits", "longest"),
    [
        (16, 8, 0.05, 4, 4),
        (64, 16, 0.01, 8, 8),
        (64, 32, 0.005, 11, 64),
        (64, 32, 1e-5, 16, 128),
        (128, 112, None, 8, 8),
        (1024, 512, 0.01, 16, 128),
        (16200, 10800, 0.001, 24, 128),
    ],
)
def test_the_crc_suits_the_message_and_the_goal(n, k, bler, bits, longest):
    goal = Goal(n, k, 3, bler, None, 0, "c").with_crc()
    assert (goal.crc, goal.list_sizes[-1]) == (bits, longest)


@pytest.mark.slow
def test_a_design_reports_failures_by_default_and_loses_no_other_design():
    command = [
        "design",
        "--n",
        "32",
        "--k",
        "8",
        "--ebn0",
        "6",
        "--bler",
        "0.05",
        "--kernels",
        "arikan",
    ]
    first, second = (pz_json(*command, "--seed", seed) for seed in (0, 1))
    assert first["folder"] != second["folder"] and first["mpec"] is None
    assert not list(Path().rglob("*.mpec"))
    decoder = codec.Decoder(
        codec.load_code(first["code"]), first["list_size"], first["adaptive"], "c"
    )
    assert decoder(np.random.default_rng(0).standard_normal((9999, 32))).passed.mean() < 0.04

    command += ["--out", first["folder"]]
    files = [Path(first[name]) for name in ("code", "header", "table", "plot")]
    before = [path.read_bytes() for path in files]
    for _ in range(2):
        other = pz_json(*command, "--crc", 0)
        assert other["folder"] == first["folder"] + "/design-2" and other["crc"] == 0
    assert [path.read_bytes() for path in files] == before
    assert codec.load_code(other["mpec"]).fingerprint == other["fingerprint"]
    assert pz_json(*command)["folder"] == first["folder"]
    assert pz_json(*command, "--crc", 0, "--force")["folder"] == first["folder"]
    assert codec.load_code(first["code"]).fingerprint == other["fingerprint"]
    mpec = Path(first["folder"], "code.mpec")
    assert mpec.exists()
    assert pz_json(*command, "--force")["fingerprint"] == first["fingerprint"]
    assert not mpec.exists(), "it held the code without a CRC"


def test_a_forced_design_drops_the_mpec_of_another_code_alone():
    code = codec.PolarCode(["pz4", "pz3"], [0, 1], crc=4)
    product = folder.Product("code", code, 1, False, "", [])

    def left_of(files):
        for path, text in files.items():
            Path(path).write_text(text)
        folder.drop_other_mpec(Path(), product)
        return {path.name for path in Path().iterdir()}

    own = mpec_files(Path("code.mpec"), code)
    other = mpec_files(Path("code.mpec"), codec.PolarCode(["pz4", "pz5"], [0, 1]))
    assert left_of({"code.mpec": "notes"}) == {"code.mpec"}
    assert left_of(own) == {"code.mpec", "code.kernel0.txt", "code.kernel1.txt"}
    assert left_of(other | {"mine.mpec": other[Path("code.mpec")]}) == {"mine.mpec"}


@pytest.mark.parametrize("name", ["code.h", "code.code.json", "trials.csv", "bler.png"])
def test_a_design_replaces_no_file_of_the_users(name):
    Path(name).write_text("mine")
    assert "--force" in refusal(
        *["design", "--n", "32", "--k", "8", "--ebn0", "6", "--bler", "0.05", "--out", "."]
    )
    assert Path(name).read_text() == "mine"


SMALL = ["design", "--n", "16", "--k", "8", "--kernels", "arikan", "--crc", "0", "--out", "run"]


@pytest.mark.slow
def test_a_deadline_is_kept_or_else_the_nearest_is_given(steady_clock):
    found = pz_json(*SMALL, "--bler", 0.02, "--deadline-us", 45)
    assert found["goal_met"] and found["one_frame"] and found["list_size"] <= 2
    assert "Each frame lies across the lanes" in Path(found["header"]).read_text()
    ours = {point["ebn0"]: point for point in found["points"] if point["name"] == "code"}
    assert ours[found["ebn0"]]["low"] < 0.02 < ours[round(found["ebn0"] - 0.5, 2)]["low"]
    assert max(ours) > found["ebn0"]
    result = pz(*SMALL, "--ebn0", 3, "--deadline-us", 1, "--json")
    assert result.exit_code == 1 and "10.0 µs at worst" in result.stderr


@pytest.mark.slow
def test_a_candidate_that_cannot_be_built_is_skipped(monkeypatch):
    def only_arikans(layers, list_size, adaptive):
        if any(len(kernel) > 2 for kernel in layers):
            raise BadInput("the header is too large: use others")

    monkeypatch.setattr(trials, "check_size", only_arikans)
    command = "design --n 16 --k 8 --ebn0 5 --bler 0.05 --kernels pz4 --minimize time --json"
    result = pz(*command.split())
    assert result.exit_code == 0 and "pz4 is skipped: the header is too large" in result.stderr
    found = json.loads(result.stdout)["trials"]
    assert {trial["kernels"] for trial in found} == {"arikan"}
    assert found[0]["microseconds"] == min(x["microseconds"] for x in found if x["goal_met"]) > 0
