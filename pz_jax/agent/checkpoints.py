"""Orbax checkpoints of whole NumPy arrays, so that any number of devices can restore them.

A checkpoint is a folder named for its iteration. It gets that name only when it is known to open.
"""

import errno
import hashlib
import math
import os
import re
import shutil
import tempfile
import warnings
from pathlib import Path
from typing import Any

import jax
import numpy as np

from pz_jax import migrations
from pz_jax.agent.array_folders import read_arrays, write_arrays
from pz_jax.base.errors import BadInput, NewerFormat, RunFolderError
from pz_jax.base.storage import read_versioned, write_json

FORMAT_VERSION = 1
KEPT = 3
_NAME = "[0-9]" * 8  # as a pattern. Anything else in the folder is the user's.


def _by_name(state: Any) -> dict[str, Any]:
    arrays = {}
    for path, leaf in jax.tree.leaves_with_path(state):
        fields = jax.tree_util.keystr(path, simple=True, separator="-").split("-")
        arrays[migrations.array_name(fields)] = leaf
    return arrays


def _digest(arrays: dict[str, np.ndarray], progress: dict[str, Any]) -> str:
    digest = hashlib.sha256(repr(sorted(progress.items())).encode())
    for name in sorted(arrays):
        digest.update(np.ravel(arrays[name]).view(np.uint8).data)
    return digest.hexdigest()


def saved_iterations(folder: Path) -> list[int]:
    """Newest first."""
    return sorted((int(path.name) for path in folder.glob(_NAME)), reverse=True)


def _path(folder: Path, iteration: int) -> Path:
    return folder.resolve() / f"{iteration:08d}"


def _discard(path: Path) -> None:
    """Takes the name away first, so that a kill never leaves half a checkpoint under it."""
    shutil.rmtree(path.rename(path.with_name(f"old-{path.name}")))


def _reason(error: Exception) -> str:
    """TensorStore gives the cause last, and after it a long list of [name='value'] details."""
    return re.split(r" \[(?:source locations|\w+)='", str(error) or repr(error))[0].splitlines()[0]


def _lack_of_space(error: Exception) -> int | None:
    codes = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
    return next((code for code in codes if os.strerror(code) in str(error)), None)


def _failed_write(error: Exception, path: Path | str) -> OSError:
    code = _lack_of_space(error)
    reason = os.strerror(code) if code else _reason(error)
    return OSError(code or errno.EIO, f"{reason}; earlier checkpoints are intact", str(path))


def save(folder: Path, iteration: int, state: Any, progress: dict[str, Any]) -> None:
    """Saves the NumPy tree `state` and the JSON `progress`, then prunes older checkpoints."""
    arrays = _by_name(state)
    final = _path(folder, iteration)
    partial = final.with_name(f"new-{final.name}")
    for leftover in [*folder.glob(f"new-{_NAME}"), *folder.glob(f"old-{_NAME}")]:
        shutil.rmtree(leftover)
    try:
        partial.mkdir(parents=True)
        write_arrays(partial / "state", arrays)
        manifest = {"progress": progress, "sha256": _digest(arrays, progress)}
        write_json(partial / "manifest.json", {"format_version": FORMAT_VERSION, **manifest})
        _restore(partial, state)
    except Exception as error:  # TensorStore reports a failed write as a ValueError
        shutil.rmtree(partial, ignore_errors=True)
        raise _failed_write(error, final) from error
    # Whatever is as new as this one failed to restore.
    for damaged in (n for n in saved_iterations(folder) if n >= iteration):
        _discard(_path(folder, damaged))
    partial.rename(final)
    for old in saved_iterations(folder)[KEPT:]:
        _discard(_path(folder, old))


def _restore(path: Path, template: Any) -> tuple[Any, dict[str, Any]]:
    manifest = read_versioned(path / "manifest.json", FORMAT_VERSION)
    wanted = _by_name(template)
    arrays = read_arrays(migrations.array_folders(path))
    if _digest(arrays, manifest["progress"]) != manifest["sha256"]:
        raise BadInput("its checksum is wrong")
    if any(name not in arrays or np.shape(arrays[name]) != x.shape for name, x in wanted.items()):
        raise BadInput("its arrays do not fit config.json")
    leaves = [np.asarray(arrays[name]) for name in wanted]
    return jax.tree.unflatten(jax.tree.structure(template), leaves), manifest["progress"]


def restore(
    folder: Path, template: Any, before: float = math.inf, after: int = 0
) -> tuple[Any, dict[str, Any]] | None:
    """The newest whole checkpoint between two iterations, or None if there is none at all.

    Of its arrays, it gives those that `template` has, in that tree.
    """
    iterations = [n for n in saved_iterations(folder) if after < n < before]
    for iteration in iterations:
        try:
            return _restore(_path(folder, iteration), template)
        except NewerFormat:
            raise
        except Exception as error:  # damage surfaces as many kinds of error inside Orbax
            if _lack_of_space(error):
                raise _failed_write(error, tempfile.gettempdir()) from error
            reason = _reason(error)
            warnings.warn(
                f"checkpoint {iteration} is damaged ({reason}); falling back to the one before",
                stacklevel=2,
            )
    if iterations:
        raise RunFolderError(
            f"every checkpoint in {folder} is damaged; move that folder away to train again from "
            "the start, which keeps the best kernels"
        )
    return None
