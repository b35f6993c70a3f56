"""The interface that the manual shows, as data/released.json lists it, and stored data.

An entry there may change, with an upgrade step in the changelog. A kernel's digest may not.
"""

import dataclasses
import hashlib
import inspect
import json
import pkgutil
import shutil
from pathlib import Path

import pytest
from helpers import DATA, TINY_FLAGS, pz_json

import pz_jax
from pz_jax.cli.main import main
from pz_jax.kernel.host import to_strings

RELEASED = json.loads((DATA / "released.json").read_text())


@pytest.mark.parametrize("path", RELEASED["signatures"])
def test_names_and_signatures(path):
    module, name = path.rsplit(".", 1)
    assert name in pkgutil.resolve_name(module).__all__
    if (before := RELEASED["signatures"][path]) is None:
        assert issubclass(pkgutil.resolve_name(path), Exception)
        return
    now = inspect.signature(pkgutil.resolve_name(path)).parameters
    for position, (argument, kind, default) in enumerate(before):
        assert now[argument].kind.name == kind
        assert default in (None, repr(now[argument].default))
        assert kind in ("KEYWORD_ONLY", "VAR_KEYWORD") or list(now)[position] == argument
    added = set(now) - {argument for argument, _, _ in before}
    assert all(now[argument].default is not inspect.Parameter.empty for argument in added)


@pytest.mark.parametrize(("path", "fields"), RELEASED["members"].items())
def test_results_keep_their_fields_in_order(path, fields):
    kind = pkgutil.resolve_name(path)
    if issubclass(kind, tuple):
        assert list(kind._fields) == fields
    else:
        assert [field.name for field in dataclasses.fields(kind)][: len(fields)] == fields


def test_commands_keep_their_flags():
    for name, flags in RELEASED["commands"].items():
        assert set(flags) <= {flag for option in main.commands[name].params for flag in option.opts}


def keys(value, prefix=""):
    if isinstance(value, list) and value:
        return keys(value[0], prefix)
    items = value.items() if isinstance(value, dict) else ()
    return {
        path for key, inner in items for path in (prefix + key, *keys(inner, f"{prefix}{key}."))
    }


@pytest.mark.parametrize("command", RELEASED["keys"])
def test_json_keeps_its_keys(command):
    assert set(RELEASED["keys"][command]) <= keys(pz_json(*command.split()))


def test_each_name_keeps_its_matrix():
    for name, digest in RELEASED["kernels"].items():
        bits = "".join(to_strings(pz_jax.load_kernel(name)))
        assert hashlib.sha256(bits.encode()).hexdigest()[:12] == digest, name


@pytest.mark.slow
def test_a_stored_design_resumes_to_the_same_code():
    stored = DATA / "design_v1"
    shutil.copytree(stored, "design")
    Path("design/code.mpec").unlink()
    goal = "--n", 16, "--k", 8, "--ebn0", 4, "--bler", 0.05, "--engine", "c"
    assert set(RELEASED["design_keys"]) <= keys(pz_json("design", *goal, "--out", "design"))
    assert Path("design/code.mpec").read_text() == (stored / "code.mpec").read_text()
    before, after = (
        json.loads((x / "progress.json").read_text()) for x in (stored, Path("design"))
    )
    assert before["found"].items() <= after["found"].items()


@pytest.mark.slow
def test_a_stored_pretraining_run_plays_and_resumes():
    shutil.copytree(DATA / "pretraining_v1", "run")
    options = "--ell", 8, "--games", 4, "--weights", "run"
    assert pz_json("sample", "--pretrained", *options)["games"] == 4
    found = pz_json("pretrain", "--out", "run", "--iterations", 1)
    assert set(RELEASED["pretrain_keys"]) <= keys(found)
    assert (found["resumed_from"], found["games"], found["tasks"]) == (1, 4, 8)


@pytest.mark.slow
def test_training_keeps_its_keys():
    found = pz_json("train", *TINY_FLAGS, "--iterations", 3, "--out", "run")
    assert set(RELEASED["train_keys"]) <= keys(found)


def test_a_stored_sweep_of_the_c_engine_is_not_simulated_again():
    shutil.copytree(DATA / "bler_c_v1", "sweep")
    (stored,) = json.loads(Path("sweep/bler.json").read_text())["points"]
    options = "--n", 16, "--k", 8, "--ebn0", 2, "--frames", 2000, "--engine", "c"
    (point,) = pz_json("bler", "arikan", *options, "--out", "sweep")["points"]
    assert stored.items() <= point.items()  # which holds the time that it took
