"""A code as matrices over GF(2). A vector is a Python integer, with entry i as its bit i."""

from collections.abc import Sequence

import numpy as np

from pz_jax.base.errors import BadInput

_MOST_ENTRIES = 1 << 30  # of a matrix, at a byte each


def check_entries(rows: int, columns: int) -> None:
    if rows * columns > _MOST_ENTRIES:
        raise BadInput(f"a matrix of {rows:,} × {columns:,} is over the limit of 2^30 entries")


def unpacked(vectors: Sequence[int], length: int) -> np.ndarray:
    """uint8[len(vectors), length]."""
    size = -(-length // 8)
    packed = b"".join(vector.to_bytes(size, "little") for vector in vectors)
    return np.unpackbits(np.frombuffer(packed, np.uint8).reshape(-1, size), 1, length, "little")


def dependencies(vectors: Sequence[int]) -> list[int]:
    """A basis of the sets of `vectors` that sum to 0, each as a mask."""
    by_leading_bit: dict[int, tuple[int, int]] = {}  # a sum of vectors, and which they are
    found = []
    for number, vector in enumerate(vectors):
        members = 1 << number
        while earlier := by_leading_bit.get(vector.bit_length()):
            vector ^= earlier[0]
            members ^= earlier[1]
        if vector:
            by_leading_bit[vector.bit_length()] = vector, members
        else:
            found.append(members)
    return found
