"""The package outside its checkout, the notebooks, and the manual's examples."""

import importlib.metadata
import importlib.util
import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import nbclient
import nbformat
import numpy as np
import pytest
import twins
from helpers import ROOT, TINY_FLAGS

import pz_jax

pytestmark = pytest.mark.slow

NOTEBOOKS = "quick_start", "train", "train_32", "bler"


def call(*command, **options):
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, **options).stdout


def examples(page):
    """The language and the text of each block of code."""
    return re.findall(r"^```(\w+)\n(.*?)^```", (ROOT / "docs" / page).read_text(), re.M | re.S)


def read_notebook(name):
    return nbformat.read(ROOT / "notebooks" / f"{name}.ipynb", as_version=4)


def installed(source, tmp_path):
    """An environment whose `pz` is a copy from a wheel or from git."""
    shutil.copytree(ROOT / "pz_jax", "source/pz_jax", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, "source")
    pip = sys.executable, "-m", "pip"
    if source == "wheel":
        call(*pip, "wheel", "--no-deps", "./source")
        (address,) = Path().glob("*.whl")
    else:
        git = "git", "-C", "source", "-c", "user.name=test", "-c", "user.email=test@example.invalid"
        for step in (["init", "-q"], ["add", "."], ["commit", "-qm", "test"]):
            call(*git, *step)
        address = f"git+{(tmp_path / 'source').as_uri()}"
    call(*pip, "install", "--no-deps", "--target", "site", address)
    env = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    env["PATH"] = f"{tmp_path / 'site' / 'bin'}{os.pathsep}{env['PATH']}"
    assert str(tmp_path / "site") in call(
        sys.executable, "-c", "import pz_jax; print(pz_jax)", env=env
    )
    return env


@pytest.mark.usefixtures("optimized")
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_trains(source, tmp_path):
    env = installed(source, tmp_path)
    run = call(
        "site/bin/pz", "train", *TINY_FLAGS, "--out", "run", "--iterations", "2", "--json", env=env
    )
    assert json.loads(run)["best"]["complexity"] == 82
    assert "pz16" in call("site/bin/pz", "kernels", env=env)


def followed(page, env):
    """Saves the page's C and runs its commands. Returns what the last of them printed."""
    printed = ""
    for language, text in examples(page):
        if language == "c":
            Path("main.c").write_text(text)
        elif language == "sh":
            printed = call("sh", "-e", "-c", text, env=env)
    return printed


def test_the_guide_from_samples_to_bytes():
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    printed = followed("receiver.md", os.environ | {"PATH": path})
    assert ("text", printed) == examples("receiver.md")[-1]


def test_the_guide_to_a_channel_of_ones_own():
    ((_, text),), names = examples("own-channel.md"), {}
    exec(text, names)
    own, plain = names["points"]
    assert own.high < plain.low
    right = (names["decoded"] == names["messages"]).all(axis=1)
    assert np.array_equal(right, names["passed"]) and 0.9 < right.mean() < 1


@pytest.mark.usefixtures("optimized")
def test_the_tutorial_runs_from_a_wheel(tmp_path):
    assert followed("tutorial.md", installed("wheel", tmp_path)) == "decoded\n"
    points = json.loads(Path("curve/bler.json").read_text())["points"]
    assert all(a["high"] < b["low"] for a, b in zip(points[:3], points[3:], strict=True))


def test_the_manuals_own_agent_finds_a_kernel():
    ((_, text),), names = examples("own-agent.md"), {}
    exec(text, names)
    kernel, cost = np.asarray(names["kernel"]), names["ends"].cost[names["best"]]
    assert twins.partial_distances(kernel) == list(names["rules"].profile)
    assert sum(twins.phase_costs(kernel, "paper")) == cost


def test_the_manuals_move_in_the_window_game():
    *_, (_, text) = (each for each in examples("window-game.md") if each[0] == "python")
    exec(text, names := {})
    before = pz_jax.load_kernel("K16_bit_reversed")[::-1]
    after = np.asarray(names["game"].kernel_of(names["rules"], names["board"]))[::-1]
    assert (after[6] == before[7] ^ before[8]).all()


def test_the_guide_to_an_objective_and_a_network_of_ones_own():
    names = {"__name__": "__main__"}
    for _, text in examples("own-objective.md"):
        exec(text, names)
    run = names["run"]
    rows = twins.words(run.agent.kernel)
    phases = [twins.phase_sections(rows[i:], len(rows)) for i in range(len(rows))]
    assert run.agent.complexity == max(sum(2**v for _, v, _, _ in phase) for phase in phases)
    assert run.best.complexity <= run.agent.complexity < run.metrics[1]["complexity_mean"]
    (events,) = Path("runs/memory-log").iterdir()
    assert events.read_bytes().count(b"gradient_norm") == run.iterations


@pytest.mark.gymnax
def test_the_guide_to_ppo_learns():
    ((_, text),), names = examples("ppo.md"), {"__name__": "__main__"}
    exec(text, names)
    assert names["best"] == 144 and names["mean"] < 160  # random kernels cost over 200


def test_the_kernel_that_is_worked_out_by_hand(capsys):
    *_, (_, program), (_, printed) = examples("size-four.md")
    exec(program, {})
    assert capsys.readouterr().out == printed


def test_commands_fill_the_compilation_cache(tmp_path):
    env = {name: value for name, value in os.environ.items() if "CACHE" not in name}
    env |= {"XDG_CACHE_HOME": str(tmp_path / "cache"), "JAX_LOG_COMPILES": "1"}
    command = [sys.executable, "-m", "pz_jax", "eval", "A16", "--breakdown"]
    logs = [
        subprocess.run(command, env=env, capture_output=True, text=True, check=True).stderr
        for _ in range(2)
    ]
    assert ["cache hit" in log for log in logs] == [False, True]


@pytest.mark.parametrize(
    ("present", "asked"),
    [
        ({"jax": "0.7.2", "libtpu": "0.0.21"}, ["jax[tpu]==CHECKED"]),
        ({"jax": "0.7.2", "jax_cuda12_plugin": "0.7.2"}, ["jax[cuda12]==CHECKED"]),
        ({"jax": "0.7.2"}, ["jax==0.7.2"]),
        ({"jax": "1.0.0", "libtpu": "1.0.0"}, ["jax==1.0.0"]),
        ({}, []),
    ],
)
@pytest.mark.parametrize("name", NOTEBOOKS)
def test_notebooks_give_an_accelerator_the_checked_jax(name, present, asked, monkeypatch):
    checked = re.search(r"^CHECKED_JAX := (.*)", (ROOT / "Makefile").read_text(), re.M)[1]
    packages = [SimpleNamespace(name=name, version=version) for name, version in present.items()]
    commands = []
    Path("pz_jax-1.whl").touch()
    set_up = next(cell for cell in read_notebook(name).cells if cell.cell_type == "code")
    with monkeypatch.context() as runtime:
        runtime.setattr(importlib.metadata, "distributions", lambda: packages)
        runtime.setattr(importlib.util, "find_spec", lambda _: None)
        runtime.setattr(subprocess, "run", lambda command, check: commands.append(command))
        exec(set_up.source, {})
    jax = [requirement.replace("CHECKED", checked) for requirement in asked]
    assert commands == [[sys.executable, "-m", "pip", "install", Path("pz_jax-1.whl"), *jax]]


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_notebooks_run_at_a_small_size(name, tmp_path, monkeypatch):
    monkeypatch.setenv("PZ_SMALL", "1")
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    notebook = read_notebook(name)
    nbclient.NotebookClient(
        notebook, timeout=600, resources={"metadata": {"path": tmp_path}}
    ).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)
