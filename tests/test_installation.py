"""The package outside its checkout, and the notebooks."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import nbclient
import nbformat
import pytest
from helpers import ROOT, TINY_FLAGS

pytestmark = pytest.mark.slow


def call(*command, **options):
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, **options).stdout


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_trains(source, tmp_path):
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
    assert str(tmp_path / "site") in call(
        sys.executable, "-c", "import pz_jax; print(pz_jax)", env=env
    )
    run = call(
        "site/bin/pz", "train", *TINY_FLAGS, "--out", "run", "--iterations", "2", "--json", env=env
    )
    assert json.loads(run)["best"]["complexity"] == 82
    assert "pz16" in call("site/bin/pz", "kernels", env=env)


def test_commands_fill_the_compilation_cache(tmp_path):
    env = {name: value for name, value in os.environ.items() if "CACHE" not in name}
    env |= {"XDG_CACHE_HOME": str(tmp_path / "cache"), "JAX_LOG_COMPILES": "1"}
    command = [sys.executable, "-m", "pz_jax", "eval", "A16"]
    logs = [
        subprocess.run(command, env=env, capture_output=True, text=True, check=True).stderr
        for _ in range(2)
    ]
    assert ["cache hit" in log for log in logs] == [False, True]


@pytest.mark.parametrize("name", ["quick_start", "train", "bler"])
def test_notebooks_run_at_a_small_size(name, tmp_path, monkeypatch):
    monkeypatch.setenv("PZ_SMALL", "1")
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    notebook = nbformat.read(ROOT / "notebooks" / f"{name}.ipynb", as_version=4)
    nbclient.NotebookClient(
        notebook, timeout=600, resources={"metadata": {"path": tmp_path}}
    ).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)
