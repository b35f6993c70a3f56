import csv
import json
import math
import shutil
import signal
import time
from pathlib import Path

import numpy as np
import pytest
from helpers import DATA, launch, pz, pz_json, random_kernel, refusal, wait_for

import pz_jax
from pz_jax.codec import (
    Channel,
    CodeDesign,
    Decoder,
    PolarCode,
    encode,
    load_code,
    read_mpec,
    simulate,
    write_mpec,
)
from pz_jax.codec.sweeps import resuming

REPETITION = PolarCode(["arikan"] * 2, [0, 1, 2])
SPECIFICATION = "4 2 0 2 0 0\narikan arikan\n\n1 0\n2 1 2\n"


def test_repetition_code_matches_theory():
    point = simulate(REPETITION, 2.0, 50_001)
    theory = math.erfc(math.sqrt(10**0.2)) / 2
    assert point.frames == 50_001 and point.bler == point.errors / point.frames
    assert abs(point.bler - theory) < 4 * math.sqrt(theory / point.frames)
    assert point.high - point.low == pytest.approx(
        2 * 1.96 * math.sqrt(theory / point.frames), rel=0.1
    )


def test_stops_at_the_frame_of_the_last_error():
    point = simulate(REPETITION, 2.0, 10**9, errors=40)
    assert point.errors == simulate(REPETITION, 2.0, point.frames).errors == 40
    assert simulate(REPETITION, 2.0, point.frames - 1).errors == 39


def test_the_papers_point_for_k16():
    (point,) = pz_json("bler", "K16", "--n", 256, "--k", 128, "--ebn0", 2, "--frames", 20_000)[
        "points"
    ]
    assert point["bler"] == pytest.approx(0.07846, abs=4 * math.sqrt(0.078 / 20_000))


def test_an_interrupted_sweep_goes_on(monkeypatch):
    calls = []

    class Counted(resuming.Simulation):
        def __init__(self, decoder, channel, *arguments):
            calls.append(channel.level)
            if len(calls) == 3:
                raise KeyboardInterrupt
            super().__init__(decoder, channel, *arguments)

    monkeypatch.setattr(resuming, "Simulation", Counted)
    options = {"codes": [REPETITION], "ebn0": [0, 1, 2], "frames": 500, "out": "s"}
    with pytest.raises(KeyboardInterrupt):
        pz_jax.bler(**options)
    assert len(json.loads(Path("s/bler.json").read_text())["points"]) == 2
    (curve,) = pz_jax.bler(**options)
    assert calls == [0, 1, 2, 2]
    assert [p.errors for p in curve.points] == [
        simulate(REPETITION, x, 500, engine="auto").errors for x in range(3)
    ]
    pz_jax.bler(**options | {"seed": 1, "ebn0": [0]})
    assert len(calls) == 5, "another seed is another measurement"


def test_reports_keep_names_as_text():
    name = "=1+$\\x$.mpec"
    Path(name).write_text(SPECIFICATION)
    points = pz_json("bler", "--code", name, "--ebn0", -1, 0.5, 30, "--frames", 300, "--out", "o")[
        "points"
    ]
    assert [(p["ebn0"], p["frames"]) for p in points] == [(-1, 300), (0.5, 300), (30, 300)]
    rows = list(csv.DictReader(Path("o/bler.csv").read_text().splitlines()))
    assert [(r["name"], int(r["errors"])) for r in rows] == [
        ("'=1+$\\x$", p["errors"]) for p in points
    ]
    assert Path("o/bler.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("pz3 --n 600000 --k 100", "above 531441"),
        ("K16 --n 256 --k 9 --frozen 5g", "Arıkan's kernel alone"),
        ("arikan --n 1025 --k 9 --frozen 5G", "ends at the length 1024"),
        ("arikan --n 64 --k 9 --frozen 5g --design-ebn0 2", "nothing to design"),
        ("arikan --n 64 --k 9 --probability 0.1", "takes ebn0"),
        ("arikan --n 64 --k 9 --design-probability 0.1", "takes design_ebn0"),
        ("arikan --n 64 --k 9 --channel bec", "takes probability"),
        ("--code missing.mpec --subcode", "fixes"),
        ("--code layers.cde", "dimension k"),
        ("K16 --n 256 --k 0", "from 1 to 256"),
        ("K16 --n 256 --k 250 --crc 8", "from 1 to 248"),
        ("K16 --n 256", "dimension"),
        ("K16 --n 256 --k 9 --list-size 0", "list size"),
        ("K16 --n 256 --k 9 --ebn0 nan", "Eb/N0"),
        ("--code missing.mpec", "cannot read"),
        ("arikan --n 64 --k 9 --design-frames 1e30", "limit of 1e+09"),
    ],
)
def test_bad_requests(arguments, message):
    assert message in refusal("bler", *arguments.split(), "--ebn0", 1, "--frames", 9)
    assert not list(Path().iterdir())


def test_specifications_round_trip():
    rng = np.random.default_rng(0)
    code = PolarCode([random_kernel(rng, 3), "K16"], range(9), {20: [10, 12], 30: [20, 25]}, crc=6)
    write_mpec("my code.mpec", code)
    assert (
        Path("my code.mpec")
        .read_text()
        .startswith("48 31 0 2 0 0\n-my_code.kernel0.txt Trofimiuk16_345\n")
    )
    messages = rng.integers(0, 2, (9, code.k))
    assert np.array_equal(encode(read_mpec("my code.mpec"), messages), encode(code, messages))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2 1 2\n", "", "line 4: the file ends after 1 of 2"),
        ("2 1 2", "2 1", "line 5: the count is 2"),
        ("2 1 2", "2 2 1", "line 5: the frozen bit comes last"),
        ("2 1 2", "1 0", "line 5: bit 0 is frozen twice"),
        ("2 1 2", "1 4", "line 5: index 4"),
        ("2 1 2", "1 x", "line 5: 'x'"),
        ("2 1 2", "1 2\n1 3", "line 6: more than"),
        ("2 0 0", "2 1 0", "line 2: .* length 4, not 5"),
        ("4 2 0 2 0 0", "3 2 0 2 0 1", "line 4: more than 1 shortened and punctured"),
        (
            "4 2 0 2 0 0\narikan arikan\n",
            "3 2 0 2 1 0\narikan arikan\n3",
            "shortened output 3 zero",
        ),
        ("2 0 0", "2 0", "line 1: expected"),
        ("arikan arikan", "arikan K16", "line 2: .* length 32"),
        ("arikan arikan", "arikan what", "line 2: what"),
    ],
)
def test_bad_specifications_name_the_line(old, new, message):
    Path("c.mpec").write_text(SPECIFICATION.replace(old, new))
    with pytest.raises(ValueError, match=message):
        read_mpec("c.mpec")


def test_points_stored_by_format_version_1_resume():
    """The fixture is the folder that this command wrote in that release."""
    shutil.copytree(DATA / "bler_v1", "runs")
    Path("c.mpec").write_text(SPECIFICATION)
    (folder,) = Path("runs").iterdir()
    stored = list(json.loads((folder / "points.json").read_text())["points"].values())
    command = "bler pz4,arikan --code c.mpec --n 8 --k 3 --crc 4 --ebn0 1 2.5 --frames 500"
    fields = pz_json(*command.split())
    assert Path(fields["folder"]) == folder
    assert [{name: point[name] for name in stored[0]} for point in fields["points"]] == stored
    assert [point["ber"] for point in fields["points"]] == [None] * 4


@pytest.mark.slow
def test_results_name_their_code():
    options = {"n": 14, "k": 4, "crc": 4, "frames": 300, "channel": "bec", "list_size": [1, 4]}
    curves = pz_jax.bler("pz4", probability=[0.3, 0.5], design_probability=0.4, out="o", **options)
    name, n, k, list_size, points, *_ = curve = curves[1]
    ebn0, bler, errors, frames, low, high, *_ = point = points[1]
    assert (name, n, k, list_size, ebn0, frames) == ("pz4", 14, 4, 4, None, 300)
    assert low < bler == errors / frames < high and bler / 4 <= point.ber <= bler
    assert (point.probability, curve.layers, curve.crc, curve.channel) == (0.5, (4, 4), 4, "bec")
    assert (curve.design, curve.rate_matching) == ("simulated at probability 0.4", "shorten")
    assert point.operations > curves[0].points[1].operations > 0
    assert len({load_code(path).fingerprint for path in Path("o/codes").iterdir()}) == 1
    assert Path("o/operations.png").exists()
    again = pz_jax.bler("pz4", probability=[0.3, 0.5], design_probability=0.4, out="o", **options)
    assert again == curves


@pytest.mark.slow
def test_a_long_sweep_mentions_the_c_engine(monkeypatch):
    command = "bler arikan --n 32 --k 16 --frozen 5g --ebn0 0 --errors 5 --frames"
    assert "--engine c" not in pz(*command.split(), "1e9").stderr
    monkeypatch.setenv("CC", "no-such-compiler")
    assert "--engine c" in pz(*command.split(), "1e8").stderr
    assert "--engine c" not in pz(*command.split(), "1e4").stderr


@pytest.mark.parametrize("engine", ["jax", "c"])
@pytest.mark.slow
def test_an_interrupted_point_keeps_its_frames(engine, monkeypatch):
    frames = 3000 if engine == "jax" else 1_500_000
    options = {"codes": REPETITION, "ebn0": 2, "frames": frames, "engine": engine, "out": "s"}
    counts, run = [], resuming.Simulation.run

    def interrupted_once(simulation):
        for count in run(simulation):
            counts.append(count)
            yield count
            if len(counts) == 2:
                raise KeyboardInterrupt

    monkeypatch.setattr(resuming.Simulation, "run", interrupted_once)
    with pytest.raises(KeyboardInterrupt):
        pz_jax.bler(**options)
    point = pz_jax.bler(**options)[0].points[0]
    assert sum(counts) == frames and len(counts) > 2
    whole = simulate(REPETITION, 2, frames, engine=engine)
    assert (point[:6], point.ber) == (whole[:6], whole.ber)
    assert json.loads(Path("s/points.json").read_text())["unfinished"] == {}


def test_a_point_is_saved_as_it_goes_and_resumes_within_a_batch(monkeypatch):
    monkeypatch.setattr(resuming, "SAVE_SECONDS", 0)
    tallies, saved, decoder, channel = {}, [], Decoder(REPETITION), Channel("awgn", 2)
    unfinished = resuming.Unfinished(tallies, lambda: saved.append(dict(tallies)))
    unfinished.finish("key", decoder, channel, (300, None), 0, lambda _: None)
    assert [tally["frames"] for state in saved for tally in state.values()] == [256, 300]
    resumed = resuming.Unfinished(saved[-1], lambda: None)
    point = resumed.finish("key", decoder, channel, (999, None), 0, lambda _: None)
    assert point[:6] == simulate(REPETITION, channel, 999)[:6]


def test_equality_sees_every_field():
    (curve,) = pz_jax.bler(codes=REPETITION, ebn0=2, frames=300, seed=3)
    point = curve.points[0]
    assert (curve.layers, curve.seed, point.fingerprint) == ((2, 2), 3, REPETITION.fingerprint)
    assert point._replace(ber=1) != point and curve._replace(seed=4) != curve


def test_more_frames_than_the_limit_are_refused():
    assert "limit of 1e+12" in refusal(
        "bler", "5g", "--n", 64, "--k", 20, "--ebn0", 1, "--frames", "1e30"
    )
    with pytest.raises(ValueError, match=r"limit of 1e\+12"):
        simulate(REPETITION, 1, 10**13)


def test_curves_and_points_come_in_the_order_given():
    other = PolarCode(["arikan"] * 2, [0, 1, 3])
    codes = [
        REPETITION,
        CodeDesign("arikan", 4, 2, frozen="5g", name="designed"),
        other,
        REPETITION,
    ]
    curves = pz_jax.bler(
        ["arikan"] * 2, codes=codes, n=4, k=1, frozen="5g", ebn0=[2, 0, 2], frames=9
    )
    names = ["arikan", "arikan", "code", "designed", "code 2", "code"]
    assert [curve.name for curve in curves] == names
    assert [point.ebn0 for point in curves[0].points] == [2, 0, 2]
    assert len(pz_jax.bler(codes=REPETITION, list_size=[1, 1], ebn0=2, frames=9)) == 2


@pytest.mark.slow
def test_ctrl_c_ends_a_long_list_and_a_compilation_cleanly():
    command = "bler arikan --n 64 --k 32 --frozen 5g --ebn0 1 --frames 1e9 --list-size"
    for out, more in ("c", "1024 --engine c"), ("jax", "32 --crc 8 --adaptive"):
        env = {"JAX_ENABLE_COMPILATION_CACHE": "false"}
        process = launch(*command.split(), *more.split(), "--out", out, env=env)
        wait_for(Path(out, "codes").exists, process)
        time.sleep(5)
        process.send_signal(signal.SIGINT)
        assert "interrupted" in process.communicate(timeout=120)[1]
        assert process.returncode == 130


@pytest.mark.slow
def test_output_survives_a_windows_code_page():
    process = launch("eval", "arikan", env={"PYTHONIOENCODING": "cp1252"}, errors="replace")
    assert "Ar\\u0131kan" in process.communicate()[0] and process.returncode == 0
