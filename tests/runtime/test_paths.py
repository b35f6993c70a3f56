"""Names that some library would take for a pattern, an escape or a home folder."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from helpers import DATA, TINY_FLAGS, pz_json

import pz_jax
from pz_jax import codec

NAMES = ["~/lr=[1,2] *?{a}", "back\\slash %41 #ядро 核"]


@pytest.fixture(params=NAMES)
def folder(request, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    place = Path(request.param).expanduser()
    place.mkdir(parents=True)
    yield request.param
    assert len(list(tmp_path.iterdir())) == 1, "something was written astray"


@pytest.mark.slow
def test_a_run_resumes_loads_and_plays(folder):
    command = "train", *TINY_FLAGS, "--out", folder, "--iterations"
    pz_json(*command, 2)
    assert pz_json(*command, 3)["resumed_from"] == 2
    assert pz_jax.load_run(folder).iterations == 3
    assert pz_json("sample", folder, "--games", 32)["completed"]
    assert np.array_equal(pz_jax.load_kernel(folder), pz_jax.load_run(folder).best.kernel)


def test_every_other_file(folder):
    found = pz_json("search", "--ell", 4, "--method", "exact", "--out", f"{folder}/search")
    kernel = f"{folder}/a,b.txt"
    pz_jax.save_kernel(kernel, f"{folder}/search")
    assert pz_json("eval", kernel)["kernel"] == found["kernel"]
    pz_json("export", kernel, "--name", "k", "--out", f"{folder}/k.h")
    pz_json("reorder", kernel, "--out", f"{folder}/reordered.npy")
    written = {"profile": "1 2 2 4", "frozen": "0 1", "a.cde": "1\n2\n1 0\n1 1\n2\n0 0"}
    for name, text in written.items():
        Path(folder, name).expanduser().write_text(text)
    assert pz_jax.load_profile(f"{folder}/profile") == (1, 2, 2, 4)
    assert len(codec.read_cde(f"{folder}/a.cde")) == 2
    code = codec.design_code(f"{folder}/reordered.npy", 4, 2, 0, frozen=f"{folder}/frozen")
    codec.write_mpec(f"{folder}/c.mpec", code)
    sweep = "--n", 4, "--k", 2, "--ebn0", 1, "--frames", 99, "--out", f"{folder}/sweep"
    command = "bler", kernel, "--code", f"{folder}/c.mpec", "--frozen", f"{folder}/frozen", *sweep
    assert pz_json(*command) == pz_json(*command), "the points were not resumed"
    assert Path(folder, "k.h").expanduser().exists()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["a[1]", "b\\c"])
def test_runs_that_were_lost_under_such_names_open(name):
    """The fixture is a run of format 2 in `a[1]`. Under `b\\c`, its arrays went to `b/c`."""
    run = shutil.copytree(DATA / "run_v2_brackets", Path(name))
    if "\\" in name:
        astray = Path("b/c/checkpoints/new-00000002/state.orbax-checkpoint-tmp")
        astray.mkdir(parents=True)
        shutil.move(run / "checkpoints/00000002/state/ocdbt.process_0", astray)
    assert pz_json("train", *TINY_FLAGS, "--out", run, "--iterations", 3)["resumed_from"] == 2
