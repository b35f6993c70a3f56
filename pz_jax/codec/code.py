"""A polar code or subcode: its kernels, its frozen bits, its CRC and the outputs that it omits."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from pz_jax import arguments
from pz_jax.codec.layers import MAX_LENGTH, determined, length_of, load_kernels, transform

# Bits: generator without its leading term. 6, 11, 16 and 24 are those of 5G NR.
CRC_POLYNOMIALS = {4: 0x3, 6: 0x21, 8: 0x07, 11: 0x621, 16: 0x1021, 24: 0xB2B117, 32: 0x04C11DB7}


def checked_crc(crc: Any) -> int:
    bits = arguments.whole("crc", crc)
    if bits and bits not in CRC_POLYNOMIALS:
        raise ValueError(f"a CRC has {', '.join(map(str, CRC_POLYNOMIALS))} bits, not {bits}")
    return bits


def check_dimension(n: int, k: int, crc: int) -> None:
    if crc >= n:
        raise ValueError(f"a CRC of {crc} bits leaves no room for a message in the length {n}")
    if not 1 <= k <= n - crc:
        beside = f" beside a CRC of {crc} bits" * (crc > 0)
        raise ValueError(f"k must be from 1 to {n - crc}{beside}, not {k}")


def _indices(what: str, given: Any, length: int) -> tuple[int, ...]:
    items = arguments.listed(given)
    flags = any(np.asarray(item).dtype == bool for item in items[:1])
    if flags or (len(items) == length > 2 and all(item in (0, 1) for item in items)):
        raise ValueError(f"{what} looks like a mask; give its indices, as numpy.flatnonzero does")
    indices = tuple(
        i if type(i) is int else arguments.whole(f"an index of {what}", i) for i in items
    )
    for i in indices:
        if not 0 <= i < length:
            raise ValueError(f"{what} has the index {i}, which is not from 0 to {length - 1}")
    return indices


class PolarCode:
    """The code c = u · (K₁ ⊗ K₂ ⊗ …), with no digit reversal. Treat it as immutable.

    Args:
        kernels: one per layer, each a name, a file or an array.
        frozen: the indices of u that are 0.
        dynamic: further frozen indices, each with the earlier indices whose sum it is.
        crc: how many of the last unfrozen bits are a CRC of the message.
        shortened: indices of c that the frozen bits make 0, and that are not sent.
        punctured: other indices of c that are not sent.

    `n` is the length that is sent, and `full_length` that of u and c.
    """

    def __init__(
        self,
        kernels: Sequence[Any],
        frozen: Iterable[int],
        dynamic: Mapping[int, Iterable[int]] | None = None,
        crc: int = 0,
        *,
        shortened: Iterable[int] = (),
        punctured: Iterable[int] = (),
    ) -> None:
        self.kernels = tuple(load_kernels(kernels))
        full = self.full_length = length_of(self.kernels)
        if full > MAX_LENGTH:
            raise ValueError(f"the length {full} is above the limit of {MAX_LENGTH}")
        sums: dict[int, tuple[int, ...]] = dict.fromkeys(_indices("frozen", frozen, full), ())
        for key, terms in (dynamic or {}).items():
            (i,) = _indices("dynamic", key, full)
            sums[i] = _indices(f"the sum for bit {i}", terms, full)
            if max(sums[i], default=-1) >= i:
                raise ValueError(f"frozen bit {i} must depend on earlier bits")
        self.constraints: dict[int, tuple[int, ...]] = dict(sorted(sums.items()))
        self.shortened = tuple(sorted(set(_indices("shortened", shortened, full))))
        self.punctured = tuple(sorted(set(_indices("punctured", punctured, full))))
        if both := set(self.shortened) & set(self.punctured):
            raise ValueError(f"output {min(both)} is both shortened and punctured")
        self.sent_positions = np.setdiff1d(np.arange(full), [*self.shortened, *self.punctured])
        self.n, self.crc = len(self.sent_positions), checked_crc(crc)
        self.k = full - len(sums) - self.crc
        check_dimension(self.n, self.k, self.crc)
        unfrozen = np.setdiff1d(np.arange(full), list(sums))
        self.message_positions, self.crc_positions = unfrozen[: self.k], unfrozen[self.k :]
        if self.shortened:
            self._check_shortening()

    def __repr__(self) -> str:
        return f"PolarCode(({self.n},{self.k}), layers {[len(kernel) for kernel in self.kernels]})"

    def _check_shortening(self) -> None:
        """Encodes 64 random messages, which miss a nonzero output with probability 2^−64."""
        messages = np.random.default_rng(0).integers(2**64, size=self.k, dtype=np.uint64)
        u = np.zeros(self.full_length, np.uint64)
        u[self.message_positions] = messages
        for position, members in self.sums.items():
            u[position] = np.bitwise_xor.reduce(messages[members])
        if len(bad := np.flatnonzero(transform(self.kernels, u)[list(self.shortened)])):
            raise ValueError(
                f"the frozen bits do not make the shortened output {self.shortened[bad[0]]} zero"
            )

    @cached_property
    def implied(self) -> np.ndarray:
        """bool[full_length]: the bits of u that the shortened outputs and the earlier bits fix."""
        known = np.zeros(self.full_length, bool)
        known[list(self.shortened)] = True
        return determined(self.kernels, known) if self.shortened else known

    def _crc_sums(self) -> dict[int, np.ndarray]:
        # Message bit m leaves the remainder of x^(crc + k − 1 − m).
        remainders = [CRC_POLYNOMIALS.get(self.crc, 0)]
        while self.crc and len(remainders) < self.k:
            doubled = remainders[-1] << 1
            remainders.append(min(doubled, doubled ^ remainders[0] ^ 1 << self.crc))
        by_message, positions = np.array(remainders[::-1]), self.crc_positions[::-1].tolist()
        return {i: np.flatnonzero(by_message >> bit & 1) for bit, i in enumerate(positions)}

    @cached_property
    def sums(self) -> dict[int, np.ndarray]:
        """Each CRC or frozen bit that is not always 0, with the message bits that it sums."""
        number = {position: m for m, position in enumerate(self.message_positions.tolist())}
        sums = self._crc_sums()
        for i, terms in self.constraints.items():
            if terms:
                own = np.array([number[j] for j in terms if j in number], int)
                every = np.concatenate([own, *(sums[j] for j in terms if j in sums)])
                members, times = np.unique(every, return_counts=True)
                if (times % 2).any():
                    sums[i] = members[times % 2 == 1]
        return dict(sorted(sums.items()))

    def parities(self) -> tuple[np.ndarray, np.ndarray]:
        """`sums` as positions [p] and a matrix bool[p, k]."""
        matrix = np.zeros((len(self.sums), self.k), bool)
        for row, members in zip(matrix, self.sums.values(), strict=True):
            row[members] = True
        return np.array(list(self.sums), int), matrix
