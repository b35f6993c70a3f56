"""Keeps results from taking the place of files that were there before."""

import os
from collections.abc import Iterable
from pathlib import Path

from pz_jax.base.errors import BadInput
from pz_jax.base.storage import write_atomically


def first_taken(folder: Path, names: Iterable[str]) -> str | None:
    """The first of the `names` that is in use in the `folder`, even by a broken link."""
    return next((name for name in names if os.path.lexists(folder / name)), None)


def refusal_to_replace(path: Path) -> BadInput:
    return BadInput(
        f"{path} exists and holds something else: give another name, or replace it with --force "
        "(force=True in Python)"
    )


def is_vacant(path: Path) -> bool:
    """Whether nothing is there, or an empty file such as `mktemp` makes."""
    return not os.path.lexists(path) or holds(path, b"")


def holds(path: Path, data: bytes) -> bool:
    return path.is_file() and path.stat().st_size == len(data) and path.read_bytes() == data


def write_unless_taken(path: Path, data: bytes, force: bool) -> None:
    """Writes a new file. One that is there must hold the same `data`, unless `force` is given."""
    if force or is_vacant(path):
        write_atomically(path, data)
    elif not holds(path, data):
        raise refusal_to_replace(path)
