"""Loads kernels and profiles from files or by name, and saves kernels."""

import difflib
import io
import json
import os
import re
from pathlib import Path
from typing import Any

import numpy as np

from pz_jax.catalog.named import catalogue, named_kernel
from pz_jax.catalog.parsing import Line, matrix_of, parse_matrix
from pz_jax.kernel.host import as_kernel, to_strings
from pz_jax.kernel.profiles import Profile
from pz_jax.storage import PathLike, decode_text, read_limited, write_atomically, write_json


def _from_json(value: Any) -> list[list[int]]:
    while isinstance(value, dict):
        keys = [key for key in ("kernel", "best", "matrix", "rows") if key in value]
        if not keys:
            raise ValueError('the JSON object has no "kernel" key')
        value = value[keys[0]]
    if not isinstance(value, list):
        raise ValueError("the JSON kernel must be a list of rows")
    lines = [
        Line(f"row {n}", [str(x) for x in row] if isinstance(row, list) else str(row).split())
        for n, row in enumerate(value, 1)
    ]
    return matrix_of(lines)


def _from_bytes(data: bytes) -> Any:
    if data.startswith(b"\x93NUMPY"):
        try:
            array = np.load(io.BytesIO(data), allow_pickle=False)
        except Exception as error:  # NumPy has no one error for a damaged header
            raise ValueError(f"not a whole .npy file of numbers: {error}") from None
        if array.dtype.kind not in "biuf":
            raise ValueError(f"the .npy file holds {array.dtype}, not numbers")
        return array
    text = re.sub(r"(?m)^[ \t]*(?:```|//).*", "", decode_text(data))
    if re.match(r'\s*\{\s*"', text):
        try:
            return _from_json(json.loads(text))
        except json.JSONDecodeError as error:
            raise ValueError(f"line {error.lineno}: invalid JSON: {error.msg}") from None
        except RecursionError:
            raise ValueError("the JSON is nested too deeply") from None
    return parse_matrix(text)


def load_kernel(source: Any) -> np.ndarray:
    """A checked kernel, uint8[ℓ, ℓ], from a built-in name, a file, a run folder or an array.

    A built-in name wins over a file of that name, which `./name` reaches.
    """
    if not isinstance(source, str | os.PathLike):
        spelled = isinstance(source, list | tuple) and all(isinstance(row, str) for row in source)
        return as_kernel(_from_json(list(source)) if spelled else source)
    if isinstance(source, str) and (kernel := named_kernel(source)) is not None:
        return kernel
    path = Path(source)
    if not os.path.lexists(path):
        close = difflib.get_close_matches(str(source), [entry.name for entry in catalogue()], 1)
        hint = f"did you mean {close[0]}?" if close else "`pz kernels` lists the names"
        raise ValueError(f"{source} is neither a file nor a built-in kernel; {hint}")
    path = path / "best_kernel.txt" if path.is_dir() else path
    try:
        return as_kernel(_from_bytes(read_limited(path)))
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def save_kernel(path: PathLike, kernel: Any) -> None:
    """Writes .npy, .json, or for any other suffix one string of bits per line."""
    matrix = as_kernel(kernel)
    if Path(path).suffix == ".json":
        write_json(path, {"kernel": to_strings(matrix)})
    elif Path(path).suffix == ".npy":
        np.save(buffer := io.BytesIO(), matrix)
        write_atomically(path, buffer.getvalue())
    else:
        write_atomically(path, "\n".join(to_strings(matrix)) + "\n")


def _numbers(text: str, place: str) -> list[int]:
    tokens = re.findall(r"[^\s,;\[\]()\"']+", text)
    for token in tokens:
        if not re.fullmatch(r"[+-]?\d{1,9}(\.0*)?", token):
            raise ValueError(f"{place}: {token[:40]!r} is not a whole number")
    return [int(float(token)) for token in tokens]


def load_profile(source: PathLike) -> Profile:
    """Partial distances from text such as "1,2,2,4" or from a file.

    A file may begin with the size, as the configuration files of KernelBruteforcer do.
    """
    if not os.path.exists(source):
        if re.search(r",\s*,", str(source)):
            raise ValueError(f"the profile {source} has an empty entry")
        return tuple(_numbers(str(source), "the profile is neither a file nor a list like 1,2,2,4"))
    try:
        lines = decode_text(read_limited(source)).split("\n")
        rows = [_numbers(line.split("#")[0], f"line {n}") for n, line in enumerate(lines, 1)]
        values = [value for row in rows for value in row]
        if not values:
            raise ValueError("it holds no partial distances")
        # The top row's distance is always 1, so any other first number is the size.
        if values[0] != 1 and values.pop(0) != len(values):
            raise ValueError(
                f"the size on the first line is not the {len(values)} distances that follow"
            )
    except ValueError as error:
        raise ValueError(f"{source}: {error}") from None
    return tuple(values)
