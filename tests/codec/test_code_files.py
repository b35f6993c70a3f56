"""A code as a value: its fingerprint, its file, its matrices, and the way to a header."""

import copy
import json
import os
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest
import twins
from helpers import DATA, polarizing_kernel, pz, pz_json, refusal

import pz_jax
from pz_jax import codec
from pz_jax.codec import Decoder, PolarCode
from pz_jax.codec.c.simulator import CompiledCodec

BASE = {
    "kernels": ["pz4", "pz4"],
    "frozen": [0, 1, 2],
    "dynamic": {8: [3, 5]},
    "crc": 4,
    "punctured": [0],
}


def random_code(seed):
    """Every option by chance. Each fourth is one of 5G's."""
    rng = np.random.default_rng(seed)
    if seed % 4 == 3:
        link = ["downlink", "uplink", "broadcast"][seed // 4 % 3]
        k = int(rng.integers(1 if link == "downlink" else 12, 30))
        rnti = int(rng.integers(2**16)) if link == "downlink" else 0
        return codec.nr_code(int(rng.integers(60, 300)), k, link, rnti=rnti)
    layers = [polarizing_kernel(rng, ell) for ell in rng.permutation([2, 3, 5])]
    n = int(rng.integers(22, 31))
    crc, polynomial = [(0, None), (4, None), (5, "x^5+x^2+1")][rng.integers(3)]
    design = codec.CodeDesign(
        layers,
        n,
        int(rng.integers(4, 12)),
        crc,
        str(rng.choice(["shorten", "puncture"])),
        subcode=bool(rng.integers(2)),
        crc_polynomial=polynomial,
        systematic=bool(rng.integers(2)),
        interleaver=rng.permutation(n) if rng.integers(2) else None,
    )
    return design.code_from(design.usable(np.arange(30)[::-1]), 4, seed)


def product(a, b):
    return a.astype(int) @ b % 2


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_a_saved_and_exported_code_gives_the_same_bits_and_flags(seed):
    code, rng = random_code(seed), np.random.default_rng(seed)
    codec.save_code("a.code.json", code, 2, adaptive=bool(code.crc))
    loaded = codec.load_code("a.code.json")
    header = pz_jax.export_codec("a.code.json", "b", "b.h")
    adaptive = bool(code.crc)
    assert "a list of 2" in header and ("which grows" in header) == adaptive
    assert Path("b.code.json").read_text() == Path("a.code.json").read_text()
    assert f'b_FINGERPRINT "{code.fingerprint}"' in header
    messages = rng.integers(0, 2, (64, code.k))
    sent = np.asarray(codec.encode(code, messages))
    assert np.array_equal(codec.encode(loaded, messages), sent)
    assert np.array_equal(CompiledCodec(loaded, 2, adaptive).encode(messages), sent)
    llrs = 3 - 6.0 * sent
    llrs[32:] = rng.normal(size=(32, code.n))
    llrs[-1] = 0
    original = Decoder(code, 2, adaptive)(llrs)
    assert np.array_equal(original.messages[:32], messages[:32]) and original.passed[:32].all()
    assert original.passed[32:].all() == original.passed[-1] == (not code.crc)
    for own, expected in zip(Decoder(loaded, 2, adaptive)(llrs), original, strict=True):
        assert np.array_equal(own, expected)
    in_c = Decoder(loaded, 2, adaptive, "c")(llrs)
    assert np.array_equal(in_c.messages[:32], messages[:32]) and in_c.passed[:32].all()
    assert in_c.passed[-1] == (not code.crc) and (in_c.passed == original.passed).mean() > 0.85


@pytest.mark.parametrize("seed", range(40))
def test_a_file_keeps_the_fingerprint_and_the_matrices_fit(seed):
    code = random_code(seed)
    codec.save_code("a.code.json", code)
    loaded = codec.load_code("a.code.json")
    generator, checks = code.generator_matrix(), code.parity_check_matrix()
    assert loaded.fingerprint == code.fingerprint == copy.deepcopy(code).fingerprint
    assert np.array_equal(loaded.generator_matrix(), generator)
    assert (generator.shape, checks.shape) == ((code.k, code.n), (code.n - code.k, code.n))
    assert not product(generator, checks.T).any()
    assert twins.rank(twins.words(checks)) == len(checks)
    if seed < 4:
        words = np.asarray(codec.encode(code, np.eye(code.k + 1, code.k, dtype=int)))
        assert np.array_equal(words[:-1] ^ words[-1], generator)


def test_any_change_to_a_code_changes_its_fingerprint():
    changes = [
        {},
        {"kernels": ["pz4", np.tril(np.ones((4, 4)))]},
        {"frozen": [0, 1, 4]},
        {"dynamic": {8: [3]}},
        {"dynamic": {9: [3, 5]}},
        {"crc": 0},
        {"crc_polynomial": "x^4+x^3+1"},
        {"punctured": [1]},
        {"punctured": []},
        {"systematic": True},
        {"interleaver": "bit-reversed"},
        {"interleaver": [1, 0, *range(2, 15)]},
    ]
    codes = [PolarCode(**BASE | change) for change in changes]
    codes += [codec.nr_code(100, 30, link) for link in ("uplink", "downlink", "broadcast")]
    codes += [codec.nr_code(100, 30, "downlink", rnti=1), codec.nr_code(101, 30)]
    with pytest.warns(UserWarning, match="loses the CRC"):
        codec.write_mpec("a.mpec", codes[0])
    codes.append(codec.load_code("a.mpec"))
    assert len({code.fingerprint for code in codes}) == len(codes)
    same = PolarCode(**BASE | {"dynamic": {8: [5, 1, 3], 0: []}, "interleaver": range(15)})
    assert same.fingerprint == codes[0].fingerprint


def test_the_file_of_format_version_1_opens():
    """Loading checks the stored fingerprint, so this also holds that to what it was."""
    code = codec.load_code(DATA / "v1.code.json")
    assert code.fingerprint == PolarCode(**BASE, interleaver="bit-reversed").fingerprint


def test_a_code_is_immutable():
    kernel = np.array([[1, 0], [1, 1]], np.uint8)
    code = PolarCode([kernel] * 2, [0])
    kernel[0, 1] = 1
    assert code.kernels[0][0, 1] == 0
    with pytest.raises(AttributeError, match="immutable"):
        code.k = 1
    with pytest.raises(TypeError, match="read-only"):
        code.constraints[1] = ()
    for array in code.kernels[0], code.message_positions, codec.nr_code(60, 20, "downlink").coset:
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 1


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"format_version": 2}, "upgrade"),
        ({"format": "other"}, "no code file"),
        ({"frozen": [0, 1, 4]}, "fingerprint"),
        ({"frozen": [[0]]}, "whole number"),
        ({"frozen": "5g"}, "'frozen' cannot be"),
        ({"dynamic": [1]}, "damaged"),
        ({"kernels": ["K16"]}, "list of rows"),
        ({"kernels": [["11", "11"]]}, "damaged"),
        ({"kernels": [["10", "11"]] * 30}, "above the limit"),
        ({"interleaver": [0, 0]}, "once"),
        ({"list_size": 0}, "list size"),
        ({"crc_polynomial": "*/ oops"}, "no CRC polynomial"),
        ({"standard": {}}, "no 'link'"),
        ("{", "no JSON"),
        ("[" * 100_000, "no JSON"),
        (257, "limit of 256 MiB"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_damaged_file_is_refused_with_its_name_and_the_cause(change, cause):
    if isinstance(change, dict):
        change = json.dumps(json.loads((DATA / "v1.code.json").read_text()) | change)
    Path("bad.code.json").write_text(str(change))
    if isinstance(change, int):
        os.truncate("bad.code.json", change << 20)
    message = refusal("export", "--code", "bad.code.json", "--name", "a")
    assert "bad.code.json" in message and cause in message
    assert not Path("a.h").exists()


@pytest.mark.slow
def test_the_command_that_bler_prints_exports_the_measured_code():
    command = "bler arikan --n 32 --k 12 --crc 11 --systematic --channel bec --probability 0.2"
    command += " --frames 300 --list-size 2 --adaptive --seed 4 --out"
    result = pz(*command.split(), "my runs")
    assert "warning" not in result.stderr and not list(Path("my runs").rglob("*.mpec"))
    (point,) = json.loads(Path("my runs/bler.json").read_text())["points"]
    (line,) = [line for line in result.stdout.splitlines() if "pz export" in line]
    arguments = shlex.split(line, comments=True)[1:]
    exported = pz_json(*arguments)
    for name in "fingerprint", "crc", "list_size", "adaptive", "operations":
        assert exported[name] == point[name]
    assert (point["seed"], point["design_frames"]) == (4, 0)
    other = pz_json(*arguments, "--list-size", 1, "--no-adaptive")
    assert (other["list_size"], other["adaptive"]) == (1, False)
    again = "bler --code", "--channel bec --probability 0.2 --frames 300 --seed 4"
    (same,) = pz_json(*again[0].split(), arguments[2], *again[1].split())["points"]
    assert (same["errors"], same["list_size"], same["adaptive"]) == (point["errors"], 2, True)
    mpec = Path(arguments[2].replace(".code.json", ".mpec"))
    assert pz("convert", arguments[2], "--to", "mpec", "--out", mpec).exit_code == 0
    result = pz("export", "--code", mpec, "--name", "poor", "--out", mpec.with_suffix(".h"))
    assert "is not the code of" in result.stderr and result.exit_code == 2
    assert codec.load_code(arguments[2]).fingerprint == point["fingerprint"]


def test_no_command_writes_over_its_input():
    pz_jax.save_kernel("k.txt", pz_jax.load_kernel("pz4"))
    Path("frozen.txt").write_text("0 1")
    shutil.copy(DATA / "v1.code.json", "a.code.json")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    for command in (
        "export k.txt --name a --out ./k.txt",
        "export arikan,k.txt --n 8 --k 4 --name a --out k.txt",
        "export arikan --n 4 --k 2 --frozen frozen.txt --name a --out frozen.txt",
        "export --code a.code.json --name a --out a.code.json",
        "convert a.code.json --to frozen --out a.code.json",
    ):
        assert "is an input" in refusal(*command.split())
    assert pz("export", "--code", "a.code.json", "--name", "a", "--list-size", 8).exit_code == 0
    assert all(path.read_bytes() == data for path, data in before.items())


def test_a_full_disk_leaves_no_new_code_beside_an_old_header(monkeypatch):
    pz_jax.export_codec(PolarCode(**BASE), "a", "a.h")
    before, synced = {path: path.read_bytes() for path in Path().iterdir()}, []

    def full_at_the_second(_descriptor):
        synced.append(None)
        if len(synced) > 1:
            raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full_at_the_second)
    with pytest.raises(OSError, match="No space"):
        pz_jax.export_codec(PolarCode(**BASE, systematic=True), "a", "a.h", force=True)
    assert {path: path.read_bytes() for path in Path().iterdir()} == before
    with pytest.raises(OSError, match="No space"):
        pz_jax.bler("pz4", n=4, k=2, channel="bec", probability=0.1, frames=9, out="sweep")
    assert not list(Path("sweep").rglob("*.json"))


def test_convert_writes_each_format_and_says_what_it_loses():
    file, code = DATA / "v1.code.json", codec.load_code(DATA / "v1.code.json")
    losses = {
        to: " ".join(pz_json("convert", file, "--to", to, "--out", to)["loses"])
        for to in ("alist", "mpec", "frozen")
    }
    assert "interleaver" in losses["mpec"] and "dynamic" in losses["frozen"]
    assert all("CRC" in text for text in losses.values())
    assert Path("frozen").read_text() == "0 1 2 8\n"
    assert codec.read_mpec("mpec").k == code.k
    lines = [list(map(int, line.split())) for line in Path("alist").read_text().splitlines()]
    (n, rows), largest, column_weights, row_weights = lines[:4]
    by_column, by_row = np.zeros((2, rows + 1, n + 1), int)
    for j, ones in enumerate(lines[4 : 4 + n], 1):
        by_column[ones, j] = 1
    for i, ones in enumerate(lines[4 + n :], 1):
        by_row[i, ones] = 1
    checks = code.parity_check_matrix()
    assert np.array_equal(by_column[1:, 1:], checks) and np.array_equal(by_row[1:, 1:], checks)
    assert [column_weights, row_weights] == [checks.sum(axis).tolist() for axis in (0, 1)]
    assert largest == [max(column_weights), max(row_weights)]
