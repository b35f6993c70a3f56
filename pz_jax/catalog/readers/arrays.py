"""The arrays in files of NumPy, MATLAB and JSON. None of them can run code."""

import io
import json
import re
import struct
import subprocess
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

from pz_jax.base.errors import BadInput
from pz_jax.base.storage import MIB
from pz_jax.catalog.readers.tables import BARE_HEX, MOST_ROWS, MOST_TABLES, Row, Table, is_number

_NUMPY = b"\x93NUMPY"
_ZIP = b"PK\x03\x04"
_MATLAB = b"MATLAB "
_MOST_UNPACKED = 64 * MIB
_DEEPEST = 20
_CHANGE = re.compile("transpos|flip")
# SciPy's reader can crash on a damaged file, so it gets a process of its own.
_MAT_TO_JSON = f"""
import io, json, math, sys, scipy.io

def listed(value):
    value = value.toarray() if hasattr(value, "toarray") else value
    return value.tolist() if hasattr(value, "tolist") else None

file = io.BytesIO(sys.stdin.buffer.read())
try:
    names = [name for name, shape, _ in scipy.io.whosmat(file) if math.prod(shape) <= {MOST_ROWS}]
    variables = scipy.io.loadmat(file, variable_names=names, simplify_cells=True)
    print(json.dumps(dict((name, variables[name]) for name in names), default=listed))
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


def _check_unpacked(size: int) -> None:
    if size > _MOST_UNPACKED:
        raise BadInput(f"its arrays unpack to over {_MOST_UNPACKED // MIB} MiB; save only the one")


def _mat_as_json(data: bytes) -> str:
    try:
        reader = subprocess.run(
            [sys.executable, "-P", "-c", _MAT_TO_JSON], input=data, capture_output=True, timeout=60
        )
    except subprocess.TimeoutExpired:
        raise BadInput("cannot read the .mat file: it takes too long") from None
    if reader.returncode:
        said = reader.stderr.decode(errors="replace").splitlines() if reader.returncode == 1 else []
        raise BadInput(f"cannot read the .mat file: {(said or ['it is damaged'])[-1][:200]}")
    _check_unpacked(len(reader.stdout))
    return reader.stdout.decode()


def _numpy_arrays(data: bytes) -> dict[str, Any]:
    try:
        loaded = np.load(io.BytesIO(data), allow_pickle=False)
        if isinstance(loaded, np.ndarray):
            return {"": loaded}
        _check_unpacked(sum(member.file_size for member in loaded.zip.infolist()))
        return dict(loaded)
    except Exception as error:  # NumPy has no one error for a damaged file
        raise BadInput(f"this binary file is no whole .npy or .npz of numbers: {error}") from None


def binary_tables(data: bytes) -> list[Table]:
    """Of an .npy, .npz or .mat file."""
    if not data.startswith((_NUMPY, _ZIP)):
        return json_tables(_mat_as_json(data))
    arrays = _numpy_arrays(data)
    if not all(isinstance(array, np.ndarray) for array in arrays.values()):
        raise BadInput("this is a binary file, such as a workbook; save it as CSV")
    tables = [array_table(name, array) for name, array in arrays.items()]
    return [table for table in tables if table.rows] or tables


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
