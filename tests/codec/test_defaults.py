"""One set of options gives one code, no meaning is guessed, and no file is lost."""

import csv
import json
import shlex
import shutil
from pathlib import Path
from types import SimpleNamespace

import pytest
from helpers import DATA, pz, pz_json, refusal

import pz_jax
from pz_jax import codec
from pz_jax.codec import PolarCode

CODE = PolarCode(["arikan"] * 2, [0, 1, 2])
OTHER = PolarCode(["arikan"] * 2, [0, 1])


def contents():
    return {path: path.read_bytes() for path in Path().rglob("[!.]*") if path.is_file()}


@pytest.mark.parametrize(
    "subcode", [False, pytest.param(True, marks=pytest.mark.slow)], ids=["plain", "subcode"]
)
def test_the_same_options_give_the_same_code(subcode):
    options = ["arikan", "--n", 256, "--k", 128, "--ebn0", 2, *["--subcode"] * subcode]
    fingerprints = {
        pz_json("bler", *options, "--frames", 100, "--engine", "c")["points"][0]["fingerprint"],
        pz_json("export", *options, "--name", "a")["fingerprint"],
        codec.design_code("arikan", 256, 128, 2, subcode=subcode).fingerprint,
    }
    assert len(fingerprints) == 1
    fewer = codec.design_code("arikan", 256, 128, 2, subcode=subcode, frames=300)
    assert fewer.fingerprint not in fingerprints


def test_design_frames_that_were_named_once_do_not_become_the_folders_default():
    options = {"n": 4, "k": 2, "ebn0": 2, "frames": 9, "out": "sweep"}
    pz_jax.bler("arikan", design_frames=10_000, **options)
    assert pz_jax.bler("arikan", **options)[0].design_frames == 100_000


@pytest.mark.parametrize(
    ("bits", "typed", "meant"),
    [
        (16, "69665", 0x11021),
        (32, "04C11DB7", 0x104C11DB7),
        (16, "10001000000100001", 0x11021),
        (8, "7", 0x107),
    ],
)
def test_bare_digits_that_fit_in_one_notation_alone_are_read(bits, typed, meant):
    design = codec.CodeDesign("arikan", 64, 20, bits, crc_polynomial=typed)
    assert design.generator.hexadecimal == hex(meant)


@pytest.mark.parametrize(
    ("typed", "advice"), [("1021", "0x1021"), ("8005", "0x8005"), ("11021", "0x11021")]
)
def test_other_bare_digits_are_refused_with_what_to_write(typed, advice):
    command = [
        "export",
        "arikan",
        "--n",
        64,
        "--k",
        20,
        "--frozen",
        "5g",
        "--crc",
        16,
        "--name",
        "a",
    ]
    assert f"write {advice} if it is hexadecimal" in refusal(*command, "--crc-polynomial", typed)
    assert not contents()
    found = pz_json(*command, "--crc-polynomial", advice)
    assert int(found["crc_polynomial"], 16) == int(advice, 16) | 1 << 16


@pytest.mark.parametrize(
    "command",
    [
        "bler k.txt --n 64 --k 32 --ebn0 3 --frames 9",
        "export arikan,k.txt --n 64 --k 32 --name a",
        "design --n 64 --k 32 --ebn0 3 --bler 0.1 --kernels k.txt",
    ],
)
def test_no_code_is_designed_on_a_transposed_kernel(command):
    Path("k.txt").write_text("11\n01\n")
    assert "does not polarize" in refusal(*command.split())
    assert list(contents()) == [Path("k.txt")]


@pytest.mark.parametrize("file", ["mine.h", "mine.code.json"])
@pytest.mark.parametrize("is_other_code", [False, True])
def test_an_export_replaces_only_its_own_code(file, is_other_code):
    if is_other_code:
        pz_jax.export_codec(OTHER, "mine", "mine.h")
        next(path for path in contents() if path.name != file).unlink()
    else:
        Path(file).write_text(f"/* written by hand for {CODE.fingerprint} */")
    before = contents()
    with pytest.raises(ValueError, match=f"{file} exists.*--force"):
        pz_jax.export_codec(CODE, "mine", "mine.h")
    assert contents() == before
    pz_jax.export_codec(CODE, "mine", "mine.h", force=True)
    assert "a list of 2" in pz_jax.export_codec(CODE, "mine", "mine.h", list_size=2)
    assert codec.load_code("mine.code.json").fingerprint == CODE.fingerprint


@pytest.mark.parametrize(
    ("save", "file"), [(codec.save_code, "a.json"), (codec.write_mpec, "a.mpec")]
)
def test_saving_replaces_only_the_same_code(save, file):
    save(file, CODE)
    save(file, CODE)
    with pytest.raises(ValueError, match="force=True"):
        save(file, OTHER)
    assert codec.load_code(file).fingerprint == CODE.fingerprint
    save(file, OTHER, force=True)
    assert codec.load_code(file).fingerprint == OTHER.fingerprint


def test_an_adaptive_list_has_room_to_grow():
    command = "export", "5g", "--n", 64, "--k", 20, "--name", "a"
    assert pz_json(*command)["list_size"] == 1
    assert pz_json(*command, "--adaptive")["list_size"] == 8


def test_a_processor_and_a_codec_do_not_replace_each_other():
    codec.save_code("in.code.json", CODE)
    commands = ["export", "pz4", "--name", "a"], ["export", "--code", "in.code.json", "--name", "a"]
    assert pz(*commands[0]).exit_code == 0
    for command in commands[::-1]:
        assert "--force" in refusal(*command)
        assert pz(*command, "--force").exit_code == pz(*command).exit_code == 0


@pytest.mark.parametrize(
    ("to", "file"), [("alist", "out"), ("frozen", "out"), ("mpec", "out.kernel0.txt")]
)
def test_convert_replaces_only_what_it_would_write_anyway(to, file):
    command = "convert", DATA / "v1.code.json", "--to", to, "--out", "out"
    Path(file).write_text("mine")
    assert "--force" in refusal(*command)
    assert contents() == {Path(file): b"mine"}
    assert pz(*command, "--force").exit_code == pz(*command).exit_code == 0


def test_the_exports_that_a_sweep_prints_all_fit_in_one_folder():
    codec.save_code("a.code.json", CODE)
    codec.save_code("b.code.json", OTHER)
    command = "bler --code a.code.json --code b.code.json --list-size 1 2 --ebn0 2 --frames 9"
    lines = [line for line in pz(*command.split()).stdout.splitlines() if "pz export" in line]
    for line in lines:
        assert pz(*shlex.split(line, comments=True)[1:]).exit_code == 0
    assert len(list(Path().glob("*.h"))) == len(lines) == 4


def test_a_folder_keeps_the_rows_of_every_sweep_once():
    shutil.copytree(DATA / "bler_c_v1", "out")
    for code, seed in (CODE, 0), (OTHER, 0), (CODE, 1), (CODE, 0):
        pz_jax.bler(codes=code, ebn0=[1, 2], frames=300, seed=seed, out="out")
    rows = list(csv.DictReader(Path("out/bler.csv").read_text().splitlines()))
    assert (rows[0]["errors"], rows[0]["layers"]) == ("212", "2 x 2 x 2 x 2")
    assert [row["k"] + row["seed"] for row in rows[1:]] == ["20", "20", "11", "11", "10", "10"]
    assert len(json.loads(Path("out/bler.json").read_text())["points"]) == len(rows)


def test_sweeps_with_the_same_counts_and_time_keep_their_rows(monkeypatch):
    monkeypatch.setattr("pz_jax.codec.engines.simulation.time", SimpleNamespace(monotonic=float))
    for seed in 0, 1, 0:
        pz_jax.bler(codes=CODE, ebn0=30, frames=9, seed=seed, out="out")
    rows = json.loads(Path("out/bler.json").read_text())["points"]
    assert [(row["seed"], row["errors"], row["seconds"]) for row in rows] == [(1, 0, 0), (0, 0, 0)]


@pytest.mark.parametrize(
    ("file", "text"),
    [
        ("bler.csv", "mine"),
        ("bler.png", "mine"),
        ("bler.json", "[1]"),
        ("bler.json", '{"format_version": 1, "points": 3}'),
        ("points.json", '{"format_version": 1, "points": {"a": 1}}'),
        ("points.json", "[" * 100_000),
    ],
    ids=lambda text: text[:12],
)
def test_a_sweep_refuses_a_folder_with_a_foreign_or_damaged_file(file, text):
    Path(file).write_text(text)
    with pytest.raises(ValueError, match=file):
        pz_jax.bler(codes=CODE, ebn0=2, frames=9, out=".")
    assert contents() == {Path(file): text.encode()}
