"""A polar code or subcode: its kernels, its frozen bits and its CRC."""

import math
import operator
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from pz_jax.catalog.files import load_kernel

MAX_LENGTH = 1 << 20
# Bits: generator without its leading term. 6, 11, 16 and 24 are those of 5G NR.
CRC_POLYNOMIALS = {4: 0x3, 6: 0x21, 8: 0x07, 11: 0x621, 16: 0x1021, 24: 0xB2B117, 32: 0x04C11DB7}


def layers_for(kernels: Sequence[np.ndarray], n: int) -> list[np.ndarray]:
    """The layers of a code of length n: each of `kernels` in turn, repeated as the length needs."""
    counts: dict[int, tuple[int, ...]] = {1: ()}
    for size in map(len, kernels):
        # Later entries win, so earlier kernels are repeated the most.
        counts = {
            length * size**times: (*earlier, times)
            for length, earlier in sorted(counts.items())
            for times in range(1, 21)
            if length * size**times <= MAX_LENGTH
        }
    if n not in counts:
        below, above = [m for m in counts if m < n], [m for m in counts if m > n]
        nearest = " and ".join(str(f(m)) for f, m in ((max, below), (min, above)) if m)
        sizes = ", ".join(str(len(kernel)) for kernel in kernels)
        raise ValueError(
            f"the length {n} is no product of the kernel size(s) {sizes} up to {MAX_LENGTH}; "
            f"the nearest: {nearest or 'none'}"
        )
    return [kernel for kernel, times in zip(kernels, counts[n], strict=True) for _ in range(times)]


def check_dimension(n: int, k: int, crc: int) -> None:
    if crc and crc not in CRC_POLYNOMIALS:
        raise ValueError(f"a CRC has {', '.join(map(str, CRC_POLYNOMIALS))} bits, not {crc}")
    if not 1 <= k <= n - crc:
        raise ValueError(f"k must be from 1 to {n - crc}, not {k}")


class PolarCode:
    """The code c = u · (K₁ ⊗ K₂ ⊗ …), with no digit reversal. Treat it as immutable.

    Args:
        kernels: one per layer, each a name, a file or an array.
        frozen: the indices of u that are 0.
        dynamic: further frozen indices, each with the earlier indices whose sum it is.
        crc: how many of the last unfrozen bits are a CRC of the message.
    """

    def __init__(
        self,
        kernels: Sequence[Any],
        frozen: Iterable[int],
        dynamic: Mapping[int, Iterable[int]] | None = None,
        crc: int = 0,
    ) -> None:
        if isinstance(kernels, str) or not len(kernels):
            raise ValueError("kernels must be a list with one kernel for each layer")
        self.kernels = tuple(load_kernel(kernel) for kernel in kernels)
        self.n = math.prod(len(kernel) for kernel in self.kernels)
        if self.n > MAX_LENGTH:
            raise ValueError(f"the length {self.n} is above the limit of {MAX_LENGTH}")
        sums = {operator.index(i): () for i in frozen} | {
            operator.index(i): tuple(map(operator.index, terms))
            for i, terms in (dynamic or {}).items()
        }
        for i, terms in sums.items():
            if not 0 <= i < self.n or not all(0 <= j < i for j in terms):
                raise ValueError(
                    f"frozen bit {i} must be below {self.n} and depend on earlier bits"
                )
        self.constraints: dict[int, tuple[int, ...]] = dict(sorted(sums.items()))
        self.crc, self.k = crc, self.n - len(sums) - crc
        check_dimension(self.n, self.k, crc)
        unfrozen = np.setdiff1d(np.arange(self.n), list(sums))
        self.message_positions, self.crc_positions = unfrozen[: self.k], unfrozen[self.k :]

    def __repr__(self) -> str:
        return f"PolarCode(({self.n},{self.k}), layers {[len(kernel) for kernel in self.kernels]})"

    @cached_property
    def _parities(self) -> dict[int, np.ndarray]:
        """For each bit of u that is a nonzero sum of message bits, which ones: bool[k]."""
        number = {int(position): m for m, position in enumerate(self.message_positions)}
        sums, remainders = dict[int, np.ndarray](), [CRC_POLYNOMIALS.get(self.crc, 0)]
        if self.crc:
            # Message bit m leaves the remainder of x^(crc + k − 1 − m).
            while len(remainders) < self.k:
                doubled = remainders[-1] << 1
                remainders.append(min(doubled, doubled ^ remainders[0] ^ 1 << self.crc))
            for bit, position in enumerate(self.crc_positions[::-1].tolist()):
                sums[position] = np.array(remainders[::-1]) >> bit & 1 == 1
        for i, terms in self.constraints.items():
            if terms:
                total = np.zeros(self.k, bool)
                for j in terms:
                    if j in number:
                        total[number[j]] ^= True
                    elif j in sums:
                        total ^= sums[j]
                if total.any():
                    sums[i] = total
        return sums

    def parities(self) -> tuple[np.ndarray, np.ndarray]:
        """Positions [p] of the CRC and dynamic frozen bits, and their message sums bool[p, k]."""
        positions = sorted(self._parities)
        sums = np.array([self._parities[i] for i in positions], bool).reshape(-1, self.k)
        return np.array(positions, int), sums
