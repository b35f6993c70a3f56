"""The .cde files in which AFF3CT describes the layers of a multi-kernel code."""

from collections.abc import Iterator

import numpy as np

from pz_jax.base.errors import BadInput
from pz_jax.base.storage import PathLike
from pz_jax.catalog.readers.text import read_text
from pz_jax.codec.codes.layers import MAX_LENGTH, length_of
from pz_jax.codec.formats.lines import Line, integers, numbered_lines
from pz_jax.kernel.host import LARGEST_SIZE, as_kernel


def _take(lines: Iterator[Line], what: str, count: int, least: int, most: int) -> list[int]:
    if (line := next(lines, None)) is None:
        raise BadInput(f"the file ends before {what}")
    values = integers(line)
    if len(values) != count or not least <= min(values) <= max(values) <= most:
        raise BadInput(f"line {line[0]}: expected {what}: {count} number(s) from {least} to {most}")
    return values


def _parse(text: str) -> list[np.ndarray]:
    lines = iter(numbered_lines(text))
    kernels = []
    for number in range(_take(lines, "the number of kernels", 1, 1, 100)[0]):
        (size,) = _take(lines, f"the size of kernel {number}", 1, 2, LARGEST_SIZE)
        rows = [_take(lines, f"a row of kernel {number}", size, 0, 1) for _ in range(size)]
        try:
            kernels.append(as_kernel(rows))
        except ValueError as error:
            raise BadInput(f"kernel {number}: {error}") from None
    (count,) = _take(lines, "the number of stages", 1, 1, 20)
    stages = _take(lines, "the kernel of each stage", count, 0, len(kernels) - 1)
    if extra := next(lines, None):
        raise BadInput(f"line {extra[0]}: nothing may follow the stages")
    # AFF3CT's first stage joins neighbouring bits, so it is the last factor of the product.
    layers = [kernels[stage] for stage in reversed(stages)]
    if length_of(layers) > MAX_LENGTH:
        raise BadInput(f"the length {length_of(layers)} is above the limit of {MAX_LENGTH}")
    return layers


def read_cde(path: PathLike) -> list[np.ndarray]:
    """The kernel of each layer, in the order that `PolarCode` and `design_code` take.

    Args:
      path: A .cde file, which lists the layers of a code.

    Raises:
      ValueError: With the file's name and the cause, if it cannot be read.
    """
    try:
        return _parse(read_text(path))
    except ValueError as error:
        raise BadInput(f"{path}: {error}") from None
