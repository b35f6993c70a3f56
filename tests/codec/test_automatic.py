"""The engine "auto", the cache of libraries, and the ranking that both engines share."""

import json
import os
import shutil
import subprocess
import threading
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from helpers import DATA, pz, pz_json, refusal

import pz_jax
from pz_jax import codec
from pz_jax.base.cache import Cache, key_of
from pz_jax.base.modes import imitating
from pz_jax.codec.c import compiler, simulator
from pz_jax.codec.choosing import search, trials
from pz_jax.codec.choosing.goals import Goal
from pz_jax.codec.construction import genie
from pz_jax.codec.engines.automatic import engine_for
from pz_jax.codec.sweeps import resuming

SMALL = ["bler", "arikan", "--n", 16, "--k", 8, "--frames", 2000, "--ebn0", 2]
SEVEN = compiler.Unit("unsigned long room_size(void) { return 7; }")


def engines(found):
    return [point["engine"] for point in found["points"]]


def script(name, text):
    path = Path(name).resolve()
    path.write_text(f"#!/bin/sh\n{text}\n")
    path.chmod(0o755)
    return str(path)


def test_the_default_is_c_with_a_compiler_and_jax_without_and_the_code_is_one(monkeypatch):
    with_one = pz_json(*SMALL, "--out", "first")
    monkeypatch.setenv("CC", "no-such-compiler")
    without = pz_json(*SMALL, "--out", "second")
    assert engines(with_one) + engines(without) == ["c", "jax"]
    assert with_one["points"][0]["fingerprint"] == without["points"][0]["fingerprint"]
    assert pz_json(*SMALL, "--out", "first") == with_one


def test_a_compiler_that_fails_late_leaves_the_work_to_jax(monkeypatch):
    monkeypatch.setenv("CC", script("cc", 'case "$*" in *-shared*) exit 1;; esac; exec cc "$@"'))
    result = pz(*SMALL, "--json")
    assert engines(json.loads(result.stdout)) == ["jax"] and "JAX decodes" in result.stderr
    assert "failed" in refusal(*SMALL, "--engine", "c")


def test_c_is_taken_only_where_it_can_run_and_pays():
    dear = [pz_jax.load_kernel("pz32-mu320")] * 2
    assert engine_for("auto", dear, 1, False, 100) == "jax"
    assert engine_for("auto", dear, 1, False, 10**7) == "auto"
    assert engine_for("c", dear, 1, False, 100) == "c"
    assert engine_for("auto", [pz_jax.load_kernel("arikan")] * 18, 1, False, 10**7) == "jax"
    with imitating("gpu"):
        assert engine_for("auto", dear, 1, False, 10**7) == "jax"


def test_a_decoder_stays_in_jax_unless_it_is_asked():
    code = codec.PolarCode(["pz3"], [0, 1])
    assert codec.Decoder(code).engine == codec.simulate(code, 1, 10).engine == "jax"
    assert codec.Decoder(code, engine="auto").engine == "c"
    assert codec.simulate(code, 1, 10, engine="auto").engine == "c"


def test_a_sweep_keeps_its_points_of_jax_and_its_folder_and_adds_points_of_c():
    first = pz_json(*SMALL, "--engine", "jax")
    assert pz_json(*SMALL) == first
    longer = pz_json(*SMALL, 3, "--out", first["folder"])
    assert engines(longer) == ["jax", "c"] and longer["points"][0] == first["points"][0]
    (curve,) = pz_jax.bler("arikan", n=16, k=8, frames=2000, ebn0=[2, 3], out=first["folder"])
    assert curve.engine == "c and jax"


def test_a_released_sweep_of_the_c_engine_is_found_by_default():
    shutil.copytree(DATA / "bler_c_v1", "sweep")
    (stored,) = json.loads(Path("sweep/bler.json").read_text())["points"]
    (point,) = pz_json(*SMALL, "--out", "sweep")["points"]
    assert stored.items() <= point.items()


def test_an_interrupted_point_goes_on_in_its_own_engine():
    run = resuming.Simulation.run

    def one_batch(simulation):
        yield next(run(simulation))
        raise KeyboardInterrupt

    with mock.patch.object(resuming.Simulation, "run", one_batch):
        assert pz(*SMALL, "--engine", "jax", "--out", "run").exit_code == 130
    (resumed,) = pz_json(*SMALL, "--out", "run")["points"]
    (whole,) = pz_json(*SMALL, "--engine", "jax", "--out", "whole")["points"]
    assert resumed | {"seconds": 0} == whole | {"seconds": 0}


@pytest.mark.parametrize(
    ("kernels", "n", "matching"),
    [
        (["arikan"], 256, None),
        (["pz3", "K16"], 45, "shorten"),
        (["pz32-mu342", "arikan"], 100, "puncture"),
    ],
)
def test_c_ranks_the_bits_on_the_very_noise_of_jax(kernels, n, matching, monkeypatch):
    design = codec.CodeDesign(kernels, n, n // 2, rate_matching=matching, subcode=True)
    channel = codec.Channel("awgn", 1.5)
    counts = []
    in_c = design.risks(channel, 20_000, 3, counts.append)
    with mock.patch.object(genie, "usable_cores", lambda: 3):
        assert np.array_equal(design.risks(channel, 20_000, 3, None), in_c)
    by_c = design.code_from(design.ranked_bits(channel, 20_000, 3, None), 8, 3)
    monkeypatch.setenv("CC", "no-such-compiler")
    in_jax = design.risks(channel, 20_000, 3, counts.append)
    by_jax = design.code_from(design.ranked_bits(channel, 20_000, 3, None), 8, 3)
    usable = design.usable(np.arange(len(in_c)))
    assert 0 < np.median(abs(in_c - in_jax)[usable]) < 1e-5  # other noise would give 1e-2
    assert by_c.fingerprint == by_jax.fingerprint
    assert sum(counts) == 2 * 20_224


def test_a_design_builds_the_code_of_an_export_in_either_engine():
    choice = trials.Choice(search.Candidate(("arikan",) * 8, None), 8, 0, subcode=True)
    exported = codec.design_code(["arikan"], 256, 128, 2, subcode=True)
    for engine in "c", "jax":
        goal = Goal(256, 128, 2, 0.01, None, 0, engine)
        code = trials.Trials(goal, trials.Store(None), print).code(choice)
        assert code.fingerprint == exported.fingerprint


@pytest.fixture
def compilations(monkeypatch):
    """In a cache of its own. It gives what loads a unit as a new process would, and their count."""
    monkeypatch.setenv("XDG_CACHE_HOME", str(Path("cache").resolve()))
    compiled = mock.Mock(wraps=compiler._compiled)
    monkeypatch.setattr(compiler, "_compiled", compiled)

    def after_loading(unit=SEVEN):
        compiler._library.cache_clear()
        compiler._for_this_processor.cache_clear()
        assert compiler.library_of(unit).room_size() == 7
        return compiled.call_count

    return after_loading


@pytest.mark.parametrize(
    "damage",
    [lambda x: b"", lambda x: x[: len(x) // 2], lambda x: x[:-99] + bytes([x[-99] ^ 1]) + x[-98:]],
)
def test_a_library_is_compiled_once_and_again_if_it_is_damaged(compilations, damage):
    assert compilations() == compilations() == 1
    (entry,) = Path("cache/pz_jax/libraries").iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    assert compilations() == compilations() == 2


def test_another_entry_under_a_librarys_name_is_not_loaded(compilations):
    compilations()
    (entry,) = Path("cache/pz_jax/libraries").iterdir()
    compiler.library_of(compiler.Unit(SEVEN.text.replace("7", "8")))
    (other,) = set(entry.parent.iterdir()) - {entry}
    other.replace(entry)
    assert compilations() == 3


def test_a_library_for_another_processor_is_not_used(compilations, monkeypatch):
    """The same command there defines other macros."""
    monkeypatch.setenv("CC", script("cc", 'exec cc -D"$PROCESSOR" "$@"'))
    for processor, count in ("__OLD__", 1), ("__NEW__", 2), ("__OLD__", 2):
        monkeypatch.setenv("PROCESSOR", processor)
        assert compilations() == count


def test_a_cache_that_cannot_be_written_only_costs_time(compilations):
    Path("cache").write_text("a file")
    assert [compilations(), compilations()] == [1, 2]


def test_the_cache_drops_what_was_used_longest_ago_and_nothing_else(monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", os.getcwd())
    cache, folder = Cache("some", 3500), Path("pz_jax/some")
    for number in range(3):
        cache.put(key_of(number), bytes(1000))
        os.utime(folder / key_of(number), (number, number))
    (folder / "notes.txt").write_text("mine" * 9999)
    assert cache.get(key_of(0)) == bytes(1000)
    cache.put(key_of(3), bytes(1000))
    assert [bool(cache.get(key_of(number))) for number in range(4)] == [True, False, True, True]
    assert (folder / "notes.txt").exists()


@pytest.mark.slow
def test_a_header_in_several_files_decodes_as_it_does_in_one(monkeypatch):
    code = codec.design_code(["K16"], 256, 128, 2, frames=999, crc=8)
    llrs = 2 + 2 * np.random.default_rng(0).standard_normal((300, 256))
    run = mock.Mock(wraps=subprocess.run)
    monkeypatch.setenv("XDG_CACHE_HOME", os.getcwd())
    monkeypatch.setattr(subprocess, "run", run)
    results, objects = [], []
    for size in 10**9, 200_000:
        monkeypatch.setattr(simulator, "_UNIT_BYTES", size)
        results.append(codec.Decoder(code, 2, True, "c")(llrs))
        objects.append(sum(word.endswith(".o") for word in run.call_args.args[0]))
    assert objects[0] == 1 < objects[1]
    assert np.array_equal(results[0].messages, results[1].messages)
    assert 0 < results[1].passed.sum() < 300


def test_ctrl_c_ends_a_compiler_and_those_that_wait_for_it(monkeypatch):
    dying = 'case "$*" in *-fPIC*) echo >> "$BEGUN"; kill -INT $$;; esac; exec cc "$@"'
    monkeypatch.setenv("CC", script("cc", dying))
    monkeypatch.setenv("BEGUN", str(Path("begun").resolve()))
    monkeypatch.setattr(compiler, "_running", threading.Semaphore(1))
    command = "bler arikan 5g --n 32 --k 12 --ebn0 1 --frames 9 --channel rayleigh --frozen 5g"
    result = pz(*command.split())
    assert result.exit_code == 130 and "JAX decodes" not in result.stderr
    assert Path("begun").read_text() == "\n"
