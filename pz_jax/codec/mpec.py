"""The .mpec code specifications of Trofimiuk's SCLKernelDecoder (docs/decoding.md)."""

import math
from pathlib import Path

import numpy as np

from pz_jax.catalog.files import load_kernel, save_kernel
from pz_jax.catalog.named import catalogue, named_kernel
from pz_jax.codec.code import PolarCode
from pz_jax.kernel.host import to_strings
from pz_jax.storage import MIB, PathLike, decode_text, read_limited, write_atomically

_Line = tuple[int, list[str]]


def _integers(line: _Line) -> list[int]:
    number, words = line
    for word in words:
        if not (word.isascii() and word.isdecimal() and len(word) < 10):
            raise ValueError(f"line {number}: {word[:40]!r} is not a whole number of 0 or more")
    return [int(word) for word in words]


def _kernels(line: _Line, layers: int, n: int, folder: Path) -> list[np.ndarray]:
    number, names = line
    try:
        if len(names) != layers:
            raise ValueError(f"{len(names)} kernel names for {layers} layers")
        kernels = [
            load_kernel(folder / name if named_kernel(name) is None else name) for name in names
        ]
        if (length := math.prod(map(len, kernels))) != n:
            raise ValueError(f"these kernels make the length {length}, not {n}")
    except ValueError as error:
        raise ValueError(f"line {number}: {error}") from None
    return kernels


def _parse(text: str, folder: Path) -> PolarCode:
    numbered = enumerate(text.split("\n"), 1)
    lines = [
        (i, words) for i, line in numbered if (words := line.split("//")[0].split("#")[0].split())
    ]
    if not lines or len(header := _integers(lines[0])) != 6:
        raise ValueError(
            f"line {lines[0][0] if lines else 1}: expected length, dimension, minimum distance, "
            "layers, shortened count and punctured count"
        )
    (n, k, _, layers, shortened, punctured), first = header, lines[0][0]
    if shortened or punctured:
        raise ValueError(
            f"line {first}: {'shortening' if shortened else 'puncturing'} is not supported"
        )
    if not 1 <= k <= n:
        raise ValueError(f"line {first}: the dimension must be from 1 to {n}, not {k}")
    if len(lines) < 2:
        raise ValueError(f"line {first + 1}: the file ends before the kernel names")
    kernels = _kernels(lines[1], layers, n, folder)
    constraints: dict[int, list[int]] = {}
    for line in lines[2:]:
        count, *indices = _integers(line)
        if len(constraints) == n - k:
            problem = f"more than the {n - k} frozen bits that line {first} implies"
        elif count != len(indices) or not count:
            problem = f"the count is {count}, but {len(indices)} indices follow"
        elif indices[-1] >= n:
            problem = f"index {indices[-1]} is not below the length {n}"
        elif max(indices[:-1], default=-1) >= indices[-1]:
            problem = "the frozen bit comes last, and must be above the other indices"
        elif indices[-1] in constraints:
            problem = f"bit {indices[-1]} is frozen twice"
        else:
            constraints[indices[-1]] = indices[:-1]
            continue
        raise ValueError(f"line {line[0]}: {problem}")
    if len(constraints) < n - k:
        raise ValueError(
            f"line {lines[-1][0]}: the file ends after {len(constraints)} of {n - k} frozen bits"
        )
    return PolarCode(kernels, (), constraints)


def read_mpec(path: PathLike) -> PolarCode:
    """Reads a specification. A kernel's name is a built-in one, or a file beside it."""
    try:
        return _parse(decode_text(read_limited(path, 64 * MIB)), Path(path).parent)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def write_mpec(path: PathLike, code: PolarCode) -> None:
    """Writes a specification, and beside it a file for each kernel that is not a published one.

    The format has no CRC, so its bits are written as dynamic frozen bits of the same code.
    """
    # Only published kernels go by name: a better kernel may take the name of one of ours.
    published = [entry for entry in catalogue() if entry.command is None]
    known = {e.kernel: next((a for a in e.aliases if a.isascii()), e.name) for e in published}
    names: list[str] = []
    for kernel in code.kernels:
        if (rows := tuple(to_strings(kernel))) not in known:
            stem = "".join(c if c.isalnum() else "_" for c in Path(path).stem)
            known[rows] = f"{stem}.kernel{len(names)}.txt"
            save_kernel(Path(path).with_name(known[rows]), kernel)
        names.append(known[rows])
    constraints = dict(code.constraints)
    for position, members in zip(*code.parities(), strict=True):
        constraints.setdefault(int(position), tuple(code.message_positions[members]))
    lines = [f"{code.n} {code.k} 0 {len(names)} 0 0", " ".join(names), ""]
    lines += [
        " ".join(map(str, (len(terms) + 1, *terms, i))) for i, terms in sorted(constraints.items())
    ]
    write_atomically(path, "\n".join(lines) + "\n")
