"""The .mpec code specifications of Trofimiuk's SCLKernelDecoder (docs/codes.md)."""

import os
import warnings
from pathlib import Path

import numpy as np

from pz_jax.base.errors import BadInput
from pz_jax.base.storage import MIB, PathLike, output_file, user_path
from pz_jax.catalog.files import load_kernel
from pz_jax.catalog.named import catalogue, named_kernel
from pz_jax.catalog.readers.text import read_text
from pz_jax.codec.codes.code import PolarCode
from pz_jax.codec.codes.layers import MAX_LENGTH, length_of
from pz_jax.codec.codes.nr import NrCode
from pz_jax.codec.formats.lines import Line, integers, numbered_lines
from pz_jax.codec.formats.replacing import write_code_files
from pz_jax.kernel.host import as_kernel, to_strings


def _sized_kernel(path: Path) -> np.ndarray:
    """A file named with a leading "-" or "<". After its size and rows, other data may follow."""
    try:
        first, *words = read_text(path).split()
        size = int(first)
        return as_kernel(np.array(words[: size * size], int).reshape(size, size))
    except (ValueError, OverflowError):
        return load_kernel(path)


def _kernel(name: str, folder: Path) -> np.ndarray:
    if (kernel := named_kernel(name)) is not None:
        return kernel
    if not os.path.lexists(folder / name):
        if name == "A":
            return load_kernel("arikan")
        if name.startswith(("-", "<")):
            return _sized_kernel(folder / name[1:])
    return load_kernel(folder / name)


def _kernels(line: Line, layers: int, length: int, folder: Path) -> list[np.ndarray]:
    number, names = line
    try:
        if len(names) != layers or layers > 20:
            raise BadInput(f"{len(names)} kernel names for {layers} layers, of 20 at most")
        kernels = [_kernel(name, folder) for name in names]
        if length_of(kernels) != length:
            raise BadInput(f"these kernels make the length {length_of(kernels)}, not {length}")
    except ValueError as error:
        raise BadInput(f"line {number}: {error}") from None
    return kernels


def _omitted(lines: list[Line], count: int, length: int) -> tuple[list[int], list[Line]]:
    """The first `count` numbers, on any number of lines, and the lines after them."""
    positions: dict[int, None] = {}
    for used, line in enumerate(lines):
        if len(positions) == count:
            return list(positions), lines[used:]
        for position in integers(line):
            if len(positions) == count:
                raise BadInput(
                    f"line {line[0]}: more than {count} shortened and punctured positions"
                )
            if position >= length or position in positions:
                raise BadInput(
                    f"line {line[0]}: position {position} is repeated, or not below {length}"
                )
            positions[position] = None
    if len(positions) < count:
        raise BadInput(
            f"the file ends after {len(positions)} of {count} shortened and punctured positions"
        )
    return list(positions), []


def _constraints(lines: list[Line], wanted: int, length: int) -> dict[int, list[int]]:
    constraints: dict[int, list[int]] = {}
    for line in lines:
        count, *indices = integers(line)
        if len(constraints) == wanted:
            problem = f"more than the {wanted} frozen bits that the first line implies"
        elif count != len(indices) or not count:
            problem = f"the count is {count}, but {len(indices)} indices follow"
        elif indices[-1] >= length:
            problem = f"index {indices[-1]} is not below the length {length}"
        elif max(indices[:-1], default=-1) >= indices[-1]:
            problem = "the frozen bit comes last, and must be above the other indices"
        elif indices[-1] in constraints:
            problem = f"bit {indices[-1]} is frozen twice"
        else:
            constraints[indices[-1]] = indices[:-1]
            continue
        raise BadInput(f"line {line[0]}: {problem}")
    return constraints


def _parse(text: str, folder: Path) -> PolarCode:
    lines = numbered_lines(text)
    if not lines or len(header := integers(lines[0])) != 6:
        raise BadInput(
            f"line {lines[0][0] if lines else 1}: expected length, dimension, minimum distance, "
            "layers, shortened count and punctured count"
        )
    (n, k, _, layers, shortened, punctured) = header
    first = lines[0][0]
    length = n + shortened + punctured
    if length > MAX_LENGTH:
        raise BadInput(f"line {first}: the length {length} is above the limit of {MAX_LENGTH}")
    if not 1 <= k <= n:
        raise BadInput(f"line {first}: the dimension must be from 1 to {n}, not {k}")
    if len(lines) < 2:
        raise BadInput(f"line {first + 1}: the file ends before the kernel names")
    kernels = _kernels(lines[1], layers, length, folder)
    omitted, rest = _omitted(lines[2:], shortened + punctured, length)
    constraints = _constraints(rest, length - k, length)
    if len(constraints) < length - k:
        raise BadInput(
            f"line {lines[-1][0]}: the file ends "
            f"after {len(constraints)} of {length - k} frozen bits"
        )
    return PolarCode(
        kernels, (), constraints, shortened=omitted[:shortened], punctured=omitted[shortened:]
    )


def read_mpec(path: PathLike) -> PolarCode:
    """Reads a specification in the format of SCLKernelDecoder. Its lines hold:

    1. The length sent, the dimension, the minimum distance (ignored, and written as 0), and the
       counts of layers, of shortened and of punctured positions.
    2. A kernel for each layer: a built-in name, `A` for Arıkan's, or a file beside this one, with
       or without a leading `-` or `<`. `Trofimiuk16_345` and `Trofimiuk32_342` are K16 and K32.
    3. The shortened and then the punctured positions, if any.
    4. For each frozen bit of the full-length code, a count and that many indices whose sum is
       zero. The last is the frozen bit.

    Args:
      path: The .mpec file, of 64 MiB at most.

    Raises:
      ValueError: With the file's name and the cause, if it cannot be read.
    """
    try:
        return _parse(read_text(path, 64 * MIB), user_path(path).parent)
    except ValueError as error:
        raise BadInput(f"{path}: {error}") from None


def mpec_files(path: Path, code: PolarCode) -> dict[Path, str]:
    """The text of the specification at `path`, and of the kernel files beside it."""
    if isinstance(code, NrCode):
        raise BadInput("an .mpec file cannot hold 5G's interleavers or its repetition")
    files = {}
    # Only published kernels go by name, as other programs know none of ours.
    published = [entry for entry in catalogue() if entry.published]
    known = {e.kernel: next((a for a in e.aliases if a.isascii()), e.name) for e in published}
    names: list[str] = []
    for kernel in code.kernels:
        if (rows := tuple(to_strings(kernel))) not in known:
            stem = "".join(c if c.isalnum() else "_" for c in Path(path).stem)
            file = f"{stem}.kernel{len(names)}.txt"
            lines = [str(len(rows)), *map(" ".join, rows)]
            files[path.with_name(file)] = "".join(f"{line}\n" for line in lines)
            known[rows] = f"-{file}"
        names.append(known[rows])
    checks = {i: code.message_positions[members] for i, members in code.sums.items()}
    header = code.n, code.k, 0, len(names), len(code.shortened), len(code.punctured)
    parts = [header, names, *filter(None, (code.shortened, code.punctured)), ()]
    for i, terms in sorted((checks | code.constraints).items()):
        parts.append((len(terms) + 1, *sorted(terms), i))
    return files | {path: "".join(" ".join(map(str, line)) + "\n" for line in parts)}


def mpec_losses(code: PolarCode) -> list[str]:
    """What an .mpec file does not hold of this code."""
    losses = []
    if code.crc:
        losses.append("the CRC, which becomes frozen bits, so that no frame is reported as failed")
    if code.systematic:
        losses.append("the systematic form, so that a message gets another codeword")
    if code.interleaver:
        losses.append("the interleaver, so that the bits go out in another order")
    return losses


def write_mpec(path: PathLike, code: PolarCode, *, force: bool = False) -> None:
    """Writes a specification, and beside it a file for each kernel that is not a published one.

    The format has no CRC, no systematic form and no interleaver, and a warning says which of these
    the `code` loses. `save_code` loses nothing.

    Args:
      path: The .mpec file to write.
      code: Any `PolarCode`.
      force: Whether to replace files that hold something else.

    Raises:
      ValueError: If the format cannot hold the code at all, or such a file is in the way.
    """
    write_code_files(mpec_files(output_file(path), code), force)
    if losses := mpec_losses(code):
        message = f"an .mpec file loses {'; and '.join(losses)}. A .code.json file holds it all"
        warnings.warn(message, stacklevel=2)
