"""No command that finds or writes kernels replaces a file of the user's unasked."""

from pathlib import Path

import pytest
from helpers import TINY_FLAGS, pz, pz_json, refusal

import pz_jax
from pz_jax.agent import checkpoints

MINE = "my own work"
SEARCH = "search", "--ell", 4, "--method", "brute-force", "--out", "folder"


def mine(name):
    path = Path(name)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(MINE)
    return path


@pytest.mark.parametrize(
    ("command", "name"),
    [
        *((SEARCH, name) for name in ("search.json", "kernel.png", "front.png", "histogram.png")),
        (("train", *TINY_FLAGS, "--out", "folder"), "cost.png"),
        (("train", *TINY_FLAGS, "--out", "folder"), "config.json"),
        (("pretrain", "--out", "folder"), "weights.npz"),
        (("reproduce", "training", "--sizes", 12, "--out", "folder"), "reward-12.png"),
    ],
)
def test_a_folder_with_a_file_in_the_way_is_refused(command, name):
    path = mine(f"folder/{name}")
    assert name in refusal(*command)
    assert path.read_text() == MINE


def test_a_search_leaves_other_files_and_an_earlier_result_alone():
    notes = mine("folder/notes.txt")
    pz_json(*SEARCH)
    first = Path("folder/search.json").read_text()
    assert "earlier result" in refusal(*SEARCH, "--seed", 1)
    assert (notes.read_text(), Path("folder/search.json").read_text()) == (MINE, first)


@pytest.mark.parametrize("command", ["kernels --plot", "reorder pz4 --out"])
def test_a_single_file_is_replaced_only_by_force(command):
    path = mine("file")
    assert "--force" in refusal(*command.split(), path)
    assert path.read_text() == MINE
    assert pz(*command.split(), path, "--force").exit_code == 0
    assert path.read_bytes() != MINE.encode()
    assert pz(*command.split(), path).exit_code == 0, "the same result may be written again"


@pytest.mark.parametrize("name", ["k.txt", "k.json", "k.npy"])
def test_a_saved_kernel_gives_way_only_by_force(name):
    pz_jax.save_kernel(name, "pz4")
    pz_jax.save_kernel(name, "pz4")
    with pytest.raises(ValueError, match="force=True"):
        pz_jax.save_kernel(name, "pz5")
    assert len(pz_jax.load_kernel(name)) == 4
    pz_jax.save_kernel(name, "pz5", force=True)
    assert len(pz_jax.load_kernel(name)) == 5


@pytest.mark.parametrize(
    "write",
    [
        lambda path: pz_jax.save_kernel(path, "pz4"),
        lambda path: pz_jax.export_processor("pz4", "a", path),
        lambda path: pz_jax.export_codec(pz_jax.codec.PolarCode(["arikan"], [0]), "a", path),
    ],
    ids=["kernel", "processor", "codec"],
)
def test_an_empty_file_is_free_to_take(write):
    Path("empty").touch()
    write("empty")
    assert Path("empty").read_text()


def test_a_processor_replaces_only_a_header_of_its_own_kernel():
    path = mine("k.h")
    with pytest.raises(ValueError, match="force=True"):
        pz_jax.export_processor("pz8", "a", path)
    assert path.read_text() == MINE
    pz_jax.export_processor("pz8", "a", path, force=True)
    renamed = pz_jax.export_processor("pz8", "b", path)
    with pytest.raises(ValueError, match="force=True"):
        pz_jax.export_processor("pz8-free", "b", path)
    assert path.read_text() == renamed


def test_a_copy_among_the_checkpoints_is_not_pruned():
    copies = [mine(f"checkpoints/{name}/notes") for name in ("old-run", "new-idea", "1")]
    for iteration in range(1, 6):
        checkpoints.save(Path("checkpoints"), iteration, {"x": pz_jax.load_kernel("pz4")}, {})
    assert checkpoints.saved_iterations(Path("checkpoints")) == [5, 4, 3]
    assert all(path.read_text() == MINE for path in copies)
