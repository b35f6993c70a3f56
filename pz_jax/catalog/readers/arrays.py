"""The arrays in files of NumPy, MATLAB and JSON. None of them can run code."""

import io
import json
import re
import struct
import subprocess
import sys
import zipfile
from collections.abc import Iterator
from typing import Any

import numpy as np

from pz_jax.base.errors import BadInput
from pz_jax.catalog.readers.tables import BARE_HEX, MOST_ROWS, MOST_TABLES, Row, Table, is_number

_NUMPY = b"\x93NUMPY"
_ZIP = b"PK\x03\x04"
_MATLAB = b"MATLAB "
_MOST_BYTES = 128 << 20  # of an archive, unpacked
_DEEPEST = 20
_CHANGE = re.compile("transpos|flip")
# SciPy's reader can crash on a damaged file, so it gets a process of its own.
_MAT_TO_NPZ = f"""
import io, math, sys, numpy, scipy.io, scipy.sparse

def arrays(name, value):
    if isinstance(value, dict):
        for key, field in value.items():
            yield from arrays(f"{{name}}.{{key}}", field)
        return
    array = value.toarray() if scipy.sparse.issparse(value) else numpy.asarray(value)
    if array.dtype.kind in "biuf":
        yield name, array

file = io.BytesIO(sys.stdin.buffer.read())
try:
    names = [name for name, shape, _ in scipy.io.whosmat(file) if math.prod(shape) <= {MOST_ROWS}]
    variables = scipy.io.loadmat(file, variable_names=names, simplify_cells=True)
    found = dict(pair for name in names for pair in arrays(name, variables[name]))
    numpy.savez(result := io.BytesIO(), **found)
    sys.stdout.buffer.write(result.getvalue())
except NotImplementedError:
    sys.exit("it is of version 7.3; save it with the option -v7")
except Exception:
    sys.exit("it is damaged")
"""


def array_table(name: str, array: np.ndarray) -> Table:
    """A vector is one row."""
    array = np.atleast_2d(np.squeeze(array))
    if array.dtype.kind not in "biuf" or array.ndim > 2 or array.size > MOST_ROWS:
        problem = f"expected a list or a matrix of numbers, not {array.dtype}{list(array.shape)}"
        return Table(name, [], problem=problem, unit="row")
    rows = [Row(n, list(map(str, row))) for n, row in enumerate(array.tolist(), 1) if row]
    return Table(name, rows, unit="row")


def _is_mat_4(data: bytes, order: str) -> bool:
    """Such a .mat file has no mark. It begins with a type, a shape, a flag and a name's length."""
    kind, _, _, is_complex, name = struct.unpack(f"{order}5I", data[:20].ljust(20))
    ends = 1 < name <= 64 and data[19 + name : 20 + name] == b"\0"
    return kind // 100 == (10 if order == ">" else 0) and is_complex < 2 and ends


def is_binary(data: bytes) -> bool:
    is_mat_5 = data.startswith(_MATLAB) and data[126:128] in (b"IM", b"MI")
    return data.startswith((_NUMPY, _ZIP)) or is_mat_5 or any(_is_mat_4(data, x) for x in "<>")


def _mat_as_npz(data: bytes) -> bytes:
    try:
        reader = subprocess.run(
            [sys.executable, "-P", "-c", _MAT_TO_NPZ], input=data, capture_output=True, timeout=60
        )
    except subprocess.TimeoutExpired:
        raise BadInput("cannot read the .mat file: it takes too long") from None
    if reader.returncode:
        said = reader.stderr.decode(errors="replace").splitlines() if reader.returncode == 1 else []
        raise BadInput(f"cannot read the .mat file: {(said or ['it is damaged'])[-1][:200]}")
    return reader.stdout


def _npy_files(data: bytes) -> dict[str, bytes]:
    """Those in an .npz archive, by the names of their arrays."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = archive.infolist()
            is_npz = all(member.filename.endswith(".npy") for member in members)
            if is_npz and sum(member.file_size for member in members) <= _MOST_BYTES:
                return {m.filename.removesuffix(".npy"): archive.read(m) for m in members}
    except Exception:  # zipfile has no one error for a damaged archive
        raise BadInput("this is a damaged binary file") from None
    if not is_npz:
        raise BadInput("this is a binary file, such as a workbook; save it as CSV")
    raise BadInput(f"its arrays are over the limit of {_MOST_BYTES >> 20} MiB")


def _npy_array(data: bytes) -> np.ndarray:
    try:
        return np.lib.format.read_array(io.BytesIO(data), allow_pickle=False)
    except Exception as error:  # NumPy has no one error for a damaged header
        raise BadInput(f"not a whole .npy file of numbers: {error}") from None


def binary_tables(data: bytes) -> list[Table]:
    """Of an .npy, .npz or .mat file."""
    if data.startswith(_NUMPY):
        return [array_table("", _npy_array(data))]
    files = _npy_files(data if data.startswith(_ZIP) else _mat_as_npz(data))
    arrays = {name: _npy_array(file) for name, file in files.items()}
    if sum(array.size for array in arrays.values()) > 4 * MOST_ROWS:
        raise BadInput(f"its arrays have more than {4 * MOST_ROWS:,} entries; save only the one")
    tables = [array_table(name, array) for name, array in arrays.items()]
    return [table for table in tables if table.rows]


def _cell(value: Any) -> str:
    return "" if value is None else str(value).strip()


def list_table(name: str, items: list[Any]) -> Table:
    """Each item is a row: a list, a string of entries, a record or one number."""
    titles = list(items[0]) if items and isinstance(items[0], dict) else []
    rows = []
    for number, item in enumerate(items, 1):
        if isinstance(item, dict):
            item = [item.get(title) for title in titles]
        is_list = isinstance(item, list)
        rows.append(Row(number, list(map(_cell, item)) if is_list else _cell(item).split() or [""]))
    return Table(name, rows, [Row(0, titles)] if titles else [], unit="row")


def _tables_in(name: str, value: Any, depth: int) -> Iterator[Table]:
    """An object's arrays are named by their paths, such as "best.kernel"."""
    if depth > _DEEPEST:
        raise RecursionError
    if isinstance(value, dict) and len(value) > 2 and all(key.isdecimal() for key in value):
        value = [[key, entry] for key, entry in value.items()]
    if isinstance(value, str):
        table = list_table(name, re.split(r"[;\n]", value.replace(",", " ")))
        if table.cells and all(is_number(cell) or BARE_HEX.fullmatch(cell) for cell in table.cells):
            yield table
    elif isinstance(value, list):
        table = list_table(name, value)
        if any(map(is_number, table.cells)):
            yield table
    elif isinstance(value, dict):
        change = next((key for key in value if _CHANGE.search(key) and value[key]), None)
        problem = f'"{change[:40]}" may change the numbers, and is not applied' if change else ""
        for key, inner in value.items():
            for table in _tables_in(f"{name}.{key}".lstrip("."), inner, depth + 1):
                yield table._replace(problem=problem or table.problem)


def json_tables(text: str) -> list[Table]:
    try:
        tables = list(_tables_in("", json.loads(text), 0))
    except json.JSONDecodeError as error:
        raise BadInput(f"line {error.lineno}: invalid JSON: {error.msg}") from None
    except RecursionError:
        raise BadInput("the JSON is nested too deeply") from None
    if len(tables) > MOST_TABLES:
        raise BadInput(f"it holds more than {MOST_TABLES} arrays")
    return tables
