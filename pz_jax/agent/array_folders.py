"""Writes and reads named NumPy arrays as an Orbax checkpoint, on any one host.

Orbax works in a temporary folder and never sees the run's path: it would take brackets there for a
pattern, and TensorStore a backslash for a slash.
"""

import logging
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import jax
import numpy as np
import orbax.checkpoint as ocp
import tensorstore

_WITHOUT_LOCKS = {"file_io_locking": {"mode": "none"}}  # some file systems have none


class _OneByOne(ocp.type_handlers.NumpyHandler):
    """Gives the files that Orbax's own handler gives, but on any host and without locks.

    It finishes each array before it begins the next, so that after a failure nothing is under way.
    """

    async def serialize(self, values: Sequence[Any], infos: Sequence[Any], args: Any = None) -> Any:
        for array, info in zip(values, infos, strict=True):
            spec = {
                "driver": "zarr",
                "kvstore": {"driver": "file", "path": str(info.parent_dir / info.name)},
                "metadata": {"compressor": {"id": "zstd"}, "chunks": array.shape},
                "context": _WITHOUT_LOCKS,
            }
            store = await tensorstore.open(spec, create=True, dtype=array.dtype, shape=array.shape)
            await store.write(array)
        return []

    async def deserialize(self, infos: Sequence[Any], args: Any = None) -> Any:
        arrays: list[np.ndarray] = []
        for info in infos:
            arrays += await super().deserialize([info])
        return arrays


@contextmanager
def _quietly() -> Iterator[None]:
    """Orbax would log, at length, the failure that we report."""
    orbax = logging.getLogger("absl")
    level = orbax.level
    orbax.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        orbax.setLevel(level)


def _checkpointer() -> ocp.Checkpointer:
    """One in which only this host takes part."""
    host = jax.process_index()
    options = ocp.options.MultiprocessingOptions(
        primary_host=host, active_processes={host}, barrier_sync_key_prefix="pz"
    )
    handlers = ocp.type_handlers.create_type_handler_registry((np.ndarray, _OneByOne()))
    handler = ocp.PyTreeCheckpointHandler(
        use_ocdbt=False, multiprocessing_options=options, type_handler_registry=handlers
    )
    return ocp.Checkpointer(handler, multiprocessing_options=options)


@contextmanager
def _scratch() -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="pz-", ignore_cleanup_errors=True) as folder:
        yield Path(folder).resolve() / "state"


def _copy(source: Path, target: Path) -> None:
    """Copies a tree's contents alone, since some mounts refuse modes and times."""
    target.mkdir(exist_ok=True)
    for entry in source.iterdir():
        if entry.is_dir():
            _copy(entry, target / entry.name)
        else:
            shutil.copyfile(entry, target / entry.name)


def write_arrays(folder: Path, arrays: dict[str, Any]) -> None:
    with _quietly(), _scratch() as scratch, _checkpointer() as checkpointer:
        checkpointer.save(scratch, {name: np.asarray(array) for name, array in arrays.items()})
        _copy(scratch, folder)


def read_arrays(folders: Sequence[Path]) -> dict[str, np.ndarray]:
    """Those of the checkpoint whose files the `folders` hold between them."""
    with _quietly(), _scratch() as scratch, _checkpointer() as checkpointer:
        for folder in folders:
            _copy(folder, scratch)
        return dict(checkpointer.restore(scratch))
