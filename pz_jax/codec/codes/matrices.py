"""A code as matrices over GF(2). A vector is a Python integer, with entry i as its bit i."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pz_jax.base.errors import BadInput
from pz_jax.kernel import host

_MOST_ENTRIES = 1 << 30  # of a matrix, at a byte each


class Systematic(NamedTuple):
    """The same code, with the message in plain sight among the bits sent."""

    positions: np.ndarray  # int[k]: the outputs that carry the message, in rising order
    precoder: np.ndarray  # uint8[k, k]: takes the message to the information bits of u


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


def systematic_form(outputs: np.ndarray, sent: np.ndarray, information: np.ndarray) -> Systematic:
    """The outputs at the `information` indices carry the message, if they are `sent` and are
    independent. The first other outputs make up the number.

    `outputs` [full length] has each output as a mask of the information bits that it sums.
    """
    k = len(information)
    preferred = sent[np.argsort(~np.isin(sent, information), kind="stable")]
    first_with = {outputs[j]: j for j in preferred[::-1].tolist()}
    independent = host.complement((), outputs[preferred])
    if len(independent) < k:
        raise BadInput("the bits sent do not determine the message, so none can carry it")
    positions = np.sort([first_with[form] for form in independent])
    rows = host.coordinates(host.units(k), outputs[positions].tolist())
    return Systematic(positions, unpacked(rows, k))
