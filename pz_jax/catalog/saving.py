"""Writes kernels to files."""

import io
import json
from pathlib import Path
from typing import Any

import numpy as np

from pz_jax.base.replacing import write_unless_taken
from pz_jax.base.storage import PathLike, output_file
from pz_jax.catalog.files import load_kernel
from pz_jax.kernel.host import to_strings


def _contents(path: Path, matrix: np.ndarray) -> bytes:
    if path.suffix == ".npy":
        np.save(buffer := io.BytesIO(), matrix)
        return buffer.getvalue()
    rows = to_strings(matrix)
    text = json.dumps({"kernel": rows}, indent=1) if path.suffix == ".json" else "\n".join(rows)
    return f"{text}\n".encode()


def save_kernel(path: PathLike, kernel: Any, *, force: bool = False) -> None:
    """Writes a kernel, whole or not at all.

    Args:
      path: Its suffix chooses the form: .npy, .json, or for any other one string of bits a line.
      kernel: A built-in name, a file, or [ℓ, ℓ] of 0 and 1 with the top row first.
      force: Replaces a file that holds anything else.

    Raises:
      ValueError: If the kernel cannot be read, is not a non-singular binary matrix, or would
        replace something else.
    """
    matrix = load_kernel(kernel)
    file = output_file(path)
    write_unless_taken(file, _contents(file, matrix), force)
