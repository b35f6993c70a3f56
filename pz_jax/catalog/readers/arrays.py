"""Reads the one array in a binary file of NumPy or MATLAB. Neither can run code."""

import io
import struct
import subprocess
import sys

import numpy as np

from pz_jax.base.errors import BadInput

_NUMPY = b"\x93NUMPY"
_MATLAB = b"MATLAB "
# SciPy's reader can crash on a damaged file, so it gets a process of its own.
_MAT_TO_NPY = """
import io, math, sys, numpy, scipy.io, scipy.sparse
file = io.BytesIO(sys.stdin.buffer.read())
try:
    listing = scipy.io.whosmat(file)
    shapes = {name: size for name, size, kind in listing if kind not in ("char", "cell", "struct")}
    names = [name for name, shape in shapes.items() if math.prod(shape) > 1]
    names = [name for name in names if len(set(shapes[name])) == 1] or names
    if len(names) != 1:
        sys.exit(f"it must hold one array of numbers, but has {', '.join(names) or 'none'}")
    if math.prod(shapes[names[0]]) > 2**20:
        sys.exit(f"its array has the shape {shapes[names[0]]}")
    array = scipy.io.loadmat(file, variable_names=names)[names[0]]
    array = array.toarray() if scipy.sparse.issparse(array) else array
    numpy.save(result := io.BytesIO(), array, allow_pickle=False)
    sys.stdout.buffer.write(result.getvalue())
except NotImplementedError:
    sys.exit("it is of version 7.3; save it with the option -v7")
except Exception:
    sys.exit("it is damaged")
"""


def _is_version_4(data: bytes, order: str) -> bool:
    """Such a .mat file has no mark. It begins with a type, a shape, a flag and a name's length."""
    kind, _, _, is_complex, name = struct.unpack(f"{order}5I", data[:20].ljust(20))
    ends = 1 < name <= 64 and data[19 + name : 20 + name] == b"\0"
    return kind // 100 == (10 if order == ">" else 0) and is_complex < 2 and ends


def is_binary(data: bytes) -> bool:
    is_version_5 = data.startswith(_MATLAB) and data[126:128] in (b"IM", b"MI")
    return data.startswith(_NUMPY) or is_version_5 or any(_is_version_4(data, x) for x in "<>")


def _converted(data: bytes) -> bytes:
    try:
        reader = subprocess.run(
            [sys.executable, "-P", "-c", _MAT_TO_NPY], input=data, capture_output=True, timeout=60
        )
    except subprocess.TimeoutExpired:
        raise BadInput("cannot read the .mat file: it takes too long") from None
    if reader.returncode:
        lines = (
            reader.stderr.decode(errors="replace").splitlines() if reader.returncode == 1 else []
        )
        raise BadInput(f"cannot read the .mat file: {(lines or ['it is damaged'])[-1][:200]}")
    return reader.stdout


def read_array(data: bytes) -> np.ndarray:
    data = data if data.startswith(_NUMPY) else _converted(data)
    try:
        array = np.load(io.BytesIO(data), allow_pickle=False)
    except Exception as error:  # NumPy has no one error for a damaged header
        raise BadInput(f"not a whole .npy file of numbers: {error}") from None
    if array.dtype.kind not in "biuf":
        raise BadInput(f"the file holds {array.dtype}, not real numbers")
    return array
