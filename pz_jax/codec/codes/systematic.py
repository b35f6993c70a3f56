"""Systematic forms: the same codewords, with the message in plain sight among the bits sent.

A short code gets a k × k matrix. That is too much for a long one, which is encoded in two passes:

1. Rank the rows of each kernel by how many open bits they carry. Add better rows to worse ones
   until the kernel is triangular, which gives each row a column of its own.
2. Open every further bit of u that is at least as good in each layer as an open one. In this wider
   code, a word is fixed by its outputs at the open bits' own columns. The inverse of the triangular
   transform, a mask and the transform itself give the other outputs.
3. A few of those outputs are sums of the rest, so that the word also lies in the narrower code.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from pz_jax.base.errors import BadInput
from pz_jax.base.records import read_only
from pz_jax.codec.codes.layers import Layers, inverse, length_of, transform
from pz_jax.codec.codes.matrices import check_entries, unpacked
from pz_jax.kernel import host

MOST_PRECODED = 4096  # message bits; which outputs carry them is part of the released codes


class Precoded(NamedTuple):
    positions: np.ndarray  # int[k]: the outputs that carry the message, in rising order
    precoder: np.ndarray  # uint8[k, k]: takes the message to the information bits of u


class TwoPasses(NamedTuple):
    positions: np.ndarray  # int[k]: the outputs that carry the message, in rising order
    dependent: np.ndarray  # int[r]: outputs that are sums of the message's bits
    sums: np.ndarray  # uint8[r, k]: which bits those are
    triangles: Layers  # the kernels, made triangular but for the order of their rows and columns
    is_open: np.ndarray  # bool[full length]: the inputs of the triangles that the mask keeps

    @property
    def inverses(self) -> Layers:
        return [inverse(triangle) for triangle in self.triangles]


def precoded(outputs: np.ndarray, sent: np.ndarray, information: np.ndarray) -> Precoded:
    """The outputs at the `information` indices carry the message, if they are `sent` and are
    independent. The first other outputs make up the number.

    `outputs` [full length] has each output as a mask of the information bits that it sums.
    """
    k = len(information)
    preferred = sent[np.argsort(~np.isin(sent, information), kind="stable")]
    carriers = _independent(outputs, preferred)
    if len(carriers) < k:
        raise BadInput("the bits sent do not determine the message, so none can carry it")
    positions = np.sort(carriers)
    precoder = unpacked(host.coordinates(host.units(k), outputs[positions].tolist()), k)
    return Precoded(read_only(positions), read_only(precoder))


def _independent(vectors: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Those `places` whose vectors, taken in order, each add a dimension."""
    first_with = {vectors[place]: place for place in places[::-1].tolist()}
    return np.array([first_with[vector] for vector in host.complement((), vectors[places])], int)


def _counts(marked: np.ndarray, axis: int) -> np.ndarray:
    """How many entries are marked, for each value of one layer's digit."""
    return np.moveaxis(marked, axis, 0).reshape(marked.shape[axis], -1).sum(axis=1)


def _triangle(
    kernel: np.ndarray, best_rows: Sequence[int], best_columns: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The kernel with each row 0 in the columns of the better ones, and each row's own column."""
    triangle = kernel.copy()
    columns = np.zeros(len(kernel), int)
    for rank, row in enumerate(best_rows):
        columns[row] = next(column for column in best_columns if triangle[row, column])
        for worse in best_rows[rank + 1 :]:
            if triangle[worse, columns[row]]:
                triangle[worse] ^= triangle[row]
    return triangle, columns


def _widened(
    layers: Layers, is_open: np.ndarray, is_sent: np.ndarray
) -> tuple[Layers, np.ndarray, np.ndarray]:
    """Steps 1 and 2: the triangles, the wider code's open bits, and each bit's own output."""
    shape = [len(kernel) for kernel in layers]
    is_open = is_open.reshape(shape)
    is_sent = is_sent.reshape(shape)
    wider = is_open.copy()
    triangles = []
    own_outputs = np.zeros(1, int)
    for axis, kernel in enumerate(layers):
        best_rows = np.argsort(_counts(is_open, axis), kind="stable")[::-1]
        best_columns = np.argsort(_counts(is_sent, axis), kind="stable")[::-1]
        triangle, columns = _triangle(kernel, best_rows.tolist(), best_columns)
        triangles.append(triangle)
        own_outputs = (own_outputs[:, None] * len(kernel) + columns).ravel()
        by_row = np.moveaxis(wider, axis, 0)
        by_row[best_rows[::-1]] = np.logical_or.accumulate(by_row[best_rows[::-1]])
    return triangles, wider.ravel(), own_outputs


def _checks_on_u(
    length: int, checked: np.ndarray, information: np.ndarray, sums: Mapping[int, np.ndarray]
) -> np.ndarray:
    """object[length]: for each bit of u, a mask of the checks that it is in."""
    checks = np.zeros(length, object)
    for number, position in enumerate(checked.tolist()):
        checks[position] ^= 1 << number
        if position in sums:
            checks[information[sums[position]]] ^= 1 << number
    return checks


def two_passes(
    layers: Layers,
    information: np.ndarray,
    sums: Mapping[int, np.ndarray],
    punctured: Sequence[int],
) -> TwoPasses:
    """For a code with the message at the `information` indices of u, and `sums` of its bits."""
    length = length_of(layers)
    is_open = np.isin(np.arange(length), [*information, *sums])
    is_sent = ~np.isin(np.arange(length), punctured)
    triangles, is_open, own_outputs = _widened(layers, is_open, is_sent)
    checked = np.setdiff1d(np.flatnonzero(is_open), information)
    check_entries(len(checked), len(information))

    # The checks go the encoder's way backwards, each step transposed.
    checks = _checks_on_u(length, checked, information, sums)
    checks = transform([inverse(kernel).T for kernel in layers], checks)
    checks = transform([triangle.T for triangle in triangles], checks)
    checks[~is_open] = 0
    checks = transform([inverse(triangle).T for triangle in triangles], checks)

    outputs = own_outputs[np.concatenate([checked, information])]
    dependent = _independent(checks, outputs[np.argsort(is_sent[outputs], kind="stable")])
    positions = np.setdiff1d(outputs, dependent)
    if not is_sent[positions].all():
        raise BadInput(
            f"a systematic code of more than {MOST_PRECODED} message bits cannot be punctured in "
            "this way, as an output that carries the message would be left out; shorten it"
        )
    members = host.coordinates(checks[positions].tolist(), checks[dependent].tolist())
    matrix = unpacked(members, len(dependent) + 1).T[:-1]  # there may be none
    return TwoPasses(read_only(positions), dependent, matrix, triangles, is_open)
