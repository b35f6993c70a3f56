"""Loads kernels and profiles from files or by name."""

import difflib
import math
import os
import re
from functools import reduce
from typing import Any

import numpy as np

from pz_jax.base.errors import BadInput
from pz_jax.base.storage import (
    PathLike,
    user_path,
)
from pz_jax.catalog.named import catalogue, named_kernel
from pz_jax.catalog.readers.arrays import list_table
from pz_jax.catalog.readers.kernels import distances_in, kernel_in, matrix_of
from pz_jax.catalog.readers.reader import read_tables, text_tables
from pz_jax.kernel.host import as_kernel, check_size
from pz_jax.kernel.profiles import Profile


def _factors(source: Any) -> list[str]:
    """The parts of a name such as `K32*arikan`. There are none if a file has the whole name."""
    if not isinstance(source, str) or "*" not in source or os.path.lexists(user_path(source)):
        return []
    factors = [factor.strip() for factor in source.split("*")]
    if not all(factors):
        raise BadInput(f"{source} is no file, and a product needs a kernel on each side of a *")
    return factors


def _product(name: str, factors: list[np.ndarray]) -> np.ndarray:
    try:
        check_size(math.prod(map(len, factors)))
    except BadInput as error:
        raise BadInput(f"{name}: {error}. In a code, commas join kernels as layers") from None
    return reduce(np.kron, factors)


def load_kernel(source: Any) -> np.ndarray:
    """A checked kernel, uint8[ℓ, ℓ], from a built-in name, a file, a run folder or an array.

    A built-in name wins over a file of that name, which `./name` reaches. Names or files that are
    joined by `*`, as in `K32*arikan`, give their Kronecker product. A file has 1 MiB at most, and
    may hold:

    - a string of bits per row, or entries apart by spaces, commas, semicolons or tabs;
    - hexadecimal rows, with column 0 as the top bit. Those of decimal digits alone need `0x`;
    - JSON: a list of rows, or an object with `kernel` or `best`, as `pz search --json` prints;
    - one square matrix in `.npy`, `.npz`, or `.mat` of versions 4 to 7; never a pickle;
    - a table with a header row, row labels or decimal commas;
    - source code of NumPy, MATLAB, R, Julia, Sage, GAP, C or LaTeX, or what their consoles print.

    Text is UTF-8 or UTF-16. Comments, and a title or a size on top, are accepted, but not read for
    meaning. Code around the brackets must be known to change nothing, as `np.array(...)` is. Any
    other operation is refused by name, and so is a print with dots for entries left out.

    Args:
      source: The name, the path, or the matrix with its top row first. Rows may be strings of bits.

    Raises:
      ValueError: With the line or the row, if it is ragged, not binary, singular or ambiguous.

    Example:
      >>> import pz_jax
      >>> pz_jax.load_kernel("arikan").tolist()
      [[1, 0], [1, 1]]
    """
    if not isinstance(source, str | os.PathLike):
        spelled = isinstance(source, list | tuple) and all(isinstance(row, str) for row in source)
        return as_kernel(matrix_of(list_table("", list(source))) if spelled else source)
    if isinstance(source, str) and (kernel := named_kernel(source)) is not None:
        return kernel
    if factors := _factors(source):
        return _product(str(source), [load_kernel(factor) for factor in factors])
    if not os.fspath(source):
        raise BadInput("the kernel's name is empty")
    path = user_path(source)
    if not os.path.lexists(path):
        close = difflib.get_close_matches(str(source), [entry.name for entry in catalogue()], 1)
        hint = f"did you mean {close[0]}?" if close else "`pz kernels` lists the names"
        raise BadInput(f"{source} is neither a file nor a built-in kernel; {hint}")
    if path.is_dir():
        path = path / "best_kernel.txt"
        if not path.exists():
            raise BadInput(
                f"the folder {source} holds no kernel: no run or search has saved one there yet"
            )
    try:
        return as_kernel(kernel_in(read_tables(path)))
    except ValueError as error:
        raise BadInput(f"{path}: {error}") from None


def _without_size(values: list[int]) -> list[int]:
    """The top row's distance is always 1, so any other first number is the size."""
    if values[0] == 1:
        return values
    if values[-1] == 1 and values[1] != 1:
        raise BadInput("it ends in 1, but the top row, whose distance is 1, comes first")
    if values[0] != len(values) - 1:
        raise BadInput(
            f"the size on the first line is not the {len(values) - 1} distances that follow"
        )
    return values[1:]


def load_profile(source: PathLike) -> Profile:
    """Reads partial distances, top row first.

    Args:
      source: Text such as "1,2,2,4", or a file. A file may begin with the size, as the
        configuration files of KernelBruteforcer do.

    Raises:
      ValueError: If it is no list of whole numbers.
    """
    is_file = os.path.exists(user_path(source))
    if not is_file and re.search(r",\s*,", str(source)):
        raise BadInput(f"the profile {source} has an empty entry")
    try:
        if is_file:
            return tuple(_without_size(distances_in(read_tables(source))))
        return tuple(distances_in(text_tables(str(source))))
    except ValueError as error:
        place = (
            source if is_file else f"the profile {source} is neither a file nor a list like 1,2,2,4"
        )
        raise BadInput(f"{place}: {error}") from None
