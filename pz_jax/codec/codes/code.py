"""A polar code or subcode: its kernels, its frozen bits, its CRC and the outputs that it omits."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from pz_jax.base import arguments
from pz_jax.codec.codes.crc import checked_crc
from pz_jax.codec.codes.layers import MAX_LENGTH, determined, length_of, load_kernels, transform

MOST_SYSTEMATIC = 4096  # message bits: the encoder holds a k × k matrix


def check_dimension(n: int, k: int, crc: int, systematic: bool = False) -> None:
    if systematic and k > MOST_SYSTEMATIC:
        raise ValueError(f"a systematic code has at most {MOST_SYSTEMATIC} message bits, not {k}")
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
        crc: how many of the last unfrozen bits are a CRC of the others, or its name.
        shortened: indices of c that the frozen bits make 0, and that are not sent.
        punctured: other indices of c that are not sent.
        crc_polynomial: the CRC's generator, as a number, as "x^4+x+1" or as a name like "CRC24A".
        systematic: whether the message appears among the bits sent. The codewords are the same.

    `n` is the length that is sent, and `full_length` that of u and c. The bits sent are those at
    `sent_positions` of c, after adding the `coset` if there is one.
    """

    coset: np.ndarray | None = None

    def __init__(
        self,
        kernels: Sequence[Any],
        frozen: Iterable[int],
        dynamic: Mapping[int, Iterable[int]] | None = None,
        crc: int | str = 0,
        *,
        shortened: Iterable[int] = (),
        punctured: Iterable[int] = (),
        crc_polynomial: int | str | None = None,
        systematic: bool = False,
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
        self.n, self.systematic = len(self.sent_positions), bool(systematic)
        self.generator = checked_crc(crc, crc_polynomial)
        self.crc = self.generator.bits
        self.k = full - len(sums) - self.crc
        check_dimension(self.n, self.k, self.crc, self.systematic)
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

    @property
    def sent_in_order(self) -> bool:
        """Whether the bits of c that are sent go out once each, in order, and as they are."""
        return self.coset is None and bool((np.diff(self.sent_positions) > 0).all())

    @cached_property
    def implied(self) -> np.ndarray:
        """bool[full_length]: the bits of u that the shortened outputs and the earlier bits fix."""
        known = np.zeros(self.full_length, bool)
        known[list(self.shortened)] = True
        return determined(self.kernels, known) if self.shortened else known

    def _crc_sums(self) -> dict[int, np.ndarray]:
        by_message = self.generator.remainders(self.k if self.crc else 1)
        positions = self.crc_positions[::-1].tolist()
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
