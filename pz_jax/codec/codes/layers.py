"""The layers of kernels that make up a code, and what they do to bits on the host."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from pz_jax.base import arguments
from pz_jax.base.errors import BadInput
from pz_jax.catalog.files import load_kernel
from pz_jax.kernel import host

MAX_LENGTH = 1 << 20
Layers = Sequence[np.ndarray]


def _is_one_kernel(source: Any) -> bool:
    """A matrix, or its rows as strings of bits, and not a list of kernels."""
    if not len(items := arguments.listed(source)):
        return False
    if isinstance(items[0], str):
        return len(items) > 1 and set(items[0]) <= set("01 ")
    return (
        all(
            np.ndim(entry) == 0 and not isinstance(entry, str)
            for entry in arguments.listed(items[0])
        )
        and np.ndim(items[0]) == 1
    )


def listed_kernels(kernels: Any) -> list[Any]:
    """The items of a list of kernels; one kernel, in any form, stands for a list of it."""
    return [kernels] if _is_one_kernel(kernels) else arguments.listed(kernels)


def load_kernels(kernels: Any) -> list[np.ndarray]:
    if not (sources := listed_kernels(kernels)):
        raise BadInput("kernels must be a list with one kernel for each layer")
    return [load_kernel(source) for source in sources]


def length_of(layers: Layers) -> int:
    return math.prod(len(kernel) for kernel in layers)


def layers_for(kernels: Layers, n: int) -> list[np.ndarray]:
    """Each of `kernels` in turn, repeated so as to give the least length of n or more."""
    counts: dict[int, tuple[int, ...]] = {1: ()}
    for size in map(len, kernels):
        # Later entries win, so earlier kernels are repeated the most.
        counts = {
            length * size**times: (*earlier, times)
            for length, earlier in sorted(counts.items())
            for times in range(1, 21)
            if length * size**times <= MAX_LENGTH
        }
    if not any(length >= n for length in counts):
        sizes = ", ".join(str(len(kernel)) for kernel in kernels)
        raise BadInput(
            f"the length {n} is above {max(counts, default=0)}, the most that the kernel size(s) "
            f"{sizes} give within the limit of {MAX_LENGTH}"
        )
    repeats = counts[min(length for length in counts if length >= n)]
    return [kernel for kernel, times in zip(kernels, repeats, strict=True) for _ in range(times)]


def column_masks(kernel: np.ndarray) -> np.ndarray:
    """uint64[ℓ]: the input bits that each output of the kernel sums."""
    return np.array(host.transposed(host.to_rows(kernel)[::-1]), np.uint64)


def inverse(kernel: np.ndarray) -> np.ndarray:
    rows = host.coordinates(host.units(len(kernel)), host.to_rows(kernel)[::-1])
    return host.to_matrix(rows[::-1])


def transform(layers: Layers, words: np.ndarray) -> np.ndarray:
    """u · (K₁ ⊗ K₂ ⊗ …) for integers [n, ...], each bit of which is another u."""
    shape = words.shape
    for kernel in layers:
        # Take the leading digit of the index and put it last; in the end all are home.
        rows = words.reshape(len(kernel), shape[0] // len(kernel), *shape[1:])
        words = np.stack([np.bitwise_xor.reduce(rows[column != 0]) for column in kernel.T], axis=1)
    return words.reshape(shape)


def determined(layers: Layers, known: np.ndarray) -> np.ndarray:
    """bool[n]: the bits of u that the earlier ones and the `known` outputs bool[n] fix."""
    for kernel in layers:
        columns = host.transposed(host.to_rows(kernel)[::-1])
        patterns, which = np.unique(known.reshape(len(kernel), -1).T, axis=0, return_inverse=True)
        spans = [host.echelon_form(columns[j] for j in np.flatnonzero(p)) for p in patterns]
        pivots = np.array([host.leading_bits(span) for span in spans], np.uint64)
        known = pivots[which.ravel(), None] >> np.arange(len(kernel), dtype=np.uint64) & 1 == 1
    return known.ravel()
