"""A polar code or subcode: its kernels, its frozen bits, its CRC and the outputs that it omits."""

import hashlib
import json
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from pz_jax.base import arguments
from pz_jax.base.errors import BadInput
from pz_jax.base.records import ReadOnlyDict, read_only
from pz_jax.codec.codes import matrices
from pz_jax.codec.codes.crc import checked_crc
from pz_jax.codec.codes.interleavers import checked_interleaver
from pz_jax.codec.codes.layers import MAX_LENGTH, determined, length_of, load_kernels, transform
from pz_jax.codec.codes.systematic import MOST_PRECODED, Precoded, TwoPasses, precoded, two_passes
from pz_jax.kernel import host

_FINGERPRINT_DIGITS = 16


def check_dimension(n: int, k: int, crc: int) -> None:
    if crc >= n:
        raise BadInput(f"a CRC of {crc} bits leaves no room for a message in the length {n}")
    if not 1 <= k <= n - crc:
        beside = f" beside a CRC of {crc} bits" if crc > 0 else ""
        raise BadInput(f"k must be from 1 to {n - crc}{beside}, not {k}")


def _indices(what: str, given: Any, length: int) -> tuple[int, ...]:
    items = arguments.listed(given)
    flags = any(np.asarray(item).dtype == bool for item in items[:1])
    if flags or (len(items) == length > 2 and all(item in (0, 1) for item in items)):
        raise BadInput(f"{what} looks like a mask; give its indices, as numpy.flatnonzero does")
    indices = tuple(
        i if type(i) is int else arguments.whole(f"an index of {what}", i) for i in items
    )
    for i in indices:
        if not 0 <= i < length:
            raise BadInput(f"{what} has the index {i}, which is not from 0 to {length - 1}")
    return indices


class PolarCode:
    """The code c = u · (K₁ ⊗ K₂ ⊗ …), with no digit reversal. It is immutable.

    `n` is the length that is sent, and `full_length` that of u and c. The bits sent are those at
    `sent_positions` of c, after adding the `coset` if there is one.

    Args:
      kernels: One for each layer, each a name, a file or an array.
      frozen: The indices of u that are 0.
      dynamic: Further frozen indices, each with the earlier indices whose sum it is.
      crc: How many of the last unfrozen bits are a CRC of the others, or its name.
      shortened: Indices of c that the frozen bits make 0, and that are not sent.
      punctured: Other indices of c that are not sent.
      crc_polynomial: The CRC's generator, as a number, as "x^4+x+1" or as a name like "CRC24A".
      systematic: Whether the message appears among the bits sent. The codewords are the same.
      interleaver: A permutation of the n bits sent. Place j gets the bit `interleaver[j]` of those
        that would else go out. "bit-reversed" sends c in the order of its indices with their bits
        reversed, as Arıkan's paper does.

    Raises:
      ValueError: If an index is out of range or the parts contradict each other.
    """

    coset: np.ndarray | None = None
    _built = False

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
        interleaver: Iterable[int] | str | None = None,
    ) -> None:
        self.kernels = tuple(map(read_only, load_kernels(kernels)))
        full = self.full_length = length_of(self.kernels)
        if full > MAX_LENGTH:
            raise BadInput(f"the length {full} is above the limit of {MAX_LENGTH}")
        sums: dict[int, tuple[int, ...]] = dict.fromkeys(_indices("frozen", frozen, full), ())
        for key, terms in (dynamic or {}).items():
            (i,) = _indices("dynamic", key, full)
            sums[i] = _indices(f"the sum for bit {i}", terms, full)
            if max(sums[i], default=-1) >= i:
                raise BadInput(f"frozen bit {i} must depend on earlier bits")
        self.constraints: dict[int, tuple[int, ...]] = ReadOnlyDict(sorted(sums.items()))
        self.shortened = tuple(sorted(set(_indices("shortened", shortened, full))))
        self.punctured = tuple(sorted(set(_indices("punctured", punctured, full))))
        if both := set(self.shortened) & set(self.punctured):
            raise BadInput(f"output {min(both)} is both shortened and punctured")
        sent = np.setdiff1d(np.arange(full), [*self.shortened, *self.punctured])
        self.interleaver = checked_interleaver(interleaver, sent, full)
        if self.interleaver is not None:
            sent = sent[list(self.interleaver)]
        self.sent_positions = read_only(sent)
        self.n = len(sent)
        self.systematic = bool(systematic)
        self.generator = checked_crc(crc, crc_polynomial)
        self.crc = self.generator.bits
        self.k = full - len(sums) - self.crc
        check_dimension(self.n, self.k, self.crc)
        unfrozen = read_only(np.setdiff1d(np.arange(full), list(sums)))
        self.message_positions = unfrozen[: self.k]
        self.crc_positions = unfrozen[self.k :]
        if self.shortened:
            self._check_shortening()
        self._built = True

    def __setattr__(self, name: str, value: Any) -> None:
        # A caller or a subclass may still add attributes of its own.
        if self._built and (name in vars(self) or hasattr(PolarCode, name)):
            raise AttributeError(f"a code is immutable: to change its {name}, make another")
        super().__setattr__(name, value)

    def __delattr__(self, name: str) -> None:
        raise AttributeError(f"a code is immutable, and keeps its {name}")

    def _rearrange(self, **arrays: np.ndarray) -> None:
        """For a subclass, while it is built: replaces the positions or the coset."""
        vars(self).update({name: read_only(array) for name, array in arrays.items()})
        vars(self).update(n=len(self.sent_positions))
        vars(self).pop("sums", None)  # the check of shortening has cached them for the old places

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
            raise BadInput(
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
        return read_only(determined(self.kernels, known) if self.shortened else known)

    def _crc_remainders(self) -> np.ndarray:
        """int64[k]: what each bit of the message adds to the CRC."""
        return self.generator.remainders(self.k if self.crc else 1)

    def _crc_sums(self) -> dict[int, np.ndarray]:
        by_message = self._crc_remainders()
        positions = self.crc_positions[::-1].tolist()
        return {i: np.flatnonzero(by_message >> bit & 1) for bit, i in enumerate(positions)}

    @cached_property
    def sums(self) -> dict[int, np.ndarray]:
        """Each CRC or frozen bit that is not always 0, with the message bits that it sums."""
        number = {position: m for m, position in enumerate(self.message_positions.tolist())}
        sums = self._crc_sums()
        for i, terms in self.constraints.items():
            if terms:
                direct = np.array([number[j] for j in terms if j in number], int)
                every = np.concatenate([direct, *(sums[j] for j in terms if j in sums)])
                members, times = np.unique(every, return_counts=True)
                if (times % 2).any():
                    sums[i] = members[times % 2 == 1]
        return ReadOnlyDict((i, read_only(sums[i])) for i in sorted(sums))

    def parities(self) -> tuple[np.ndarray, np.ndarray]:
        """`sums` as positions [p] and a matrix bool[p, k]."""
        matrix = np.zeros((len(self.sums), self.k), bool)
        for row, members in zip(matrix, self.sums.values(), strict=True):
            row[members] = True
        return np.array(list(self.sums), int), matrix

    @cached_property
    def fingerprint(self) -> str:
        """16 hexadecimal digits that tell this code from any that sends or checks other bits.

        They are the same in every release, and however the frozen bits were written down.
        """
        content = {
            "kernels": [host.to_strings(kernel) for kernel in self.kernels],
            "message": self.message_positions.tolist(),
            "crc": [*self.generator, *self.crc_positions.tolist()],
            "sums": [[i, *members.tolist()] for i, members in self.sums.items()],
            "sent": self.sent_positions.tolist(),
            "shortened": self.shortened,
            "coset": [] if self.coset is None else np.flatnonzero(self.coset).tolist(),
            "systematic": self.systematic,
        }
        return hashlib.sha256(json.dumps(content).encode()).hexdigest()[:_FINGERPRINT_DIGITS]

    def _outputs(self) -> np.ndarray:
        """object[full length]: each bit of c, as a mask of the information bits of u in its sum."""
        inputs = np.zeros(self.full_length, object)
        inputs[self.message_positions] = host.units(self.k)
        for position, members in self.sums.items():
            inputs[position] = sum(1 << m for m in members.tolist())
        return transform(self.kernels, inputs)

    @cached_property
    def systematic_form(self) -> Precoded | TwoPasses:
        """Where the message appears among the bits sent, and how the encoder puts it there."""
        if self.k > MOST_PRECODED:
            return two_passes(self.kernels, self.message_positions, self.sums, self.punctured)
        sent = np.unique(self.sent_positions)  # an interleaver moves the message with the rest
        return precoded(self._outputs(), sent, self.message_positions)

    def generator_matrix(self) -> np.ndarray:
        """G, uint8[k, n]: the message m is sent as m · G modulo 2.

        5G's downlink also adds a constant word, which is what it sends for the message 0.
        Raises ValueError above 2^30 entries.
        """
        matrices.check_entries(self.k, self.n)
        outputs = self._outputs()
        columns = outputs[self.sent_positions].tolist()
        if self.systematic:
            carriers = outputs[self.systematic_form.positions].tolist()
            columns = host.coordinates(columns, carriers)
        return np.ascontiguousarray(matrices.unpacked(columns, self.k).T)

    def parity_check_matrix(self) -> np.ndarray:
        """H, uint8[n − k, n], of full rank: H · c is 0 modulo 2 for just the words c = m · G.

        It has more rows only if puncturing has made two messages look alike. It is dense, and not
        meant for belief propagation. Raises ValueError above 2^30 entries.
        """
        matrices.check_entries(self.n - self.k, self.n)
        columns = self._outputs()[self.sent_positions].tolist()
        return matrices.unpacked(matrices.dependencies(columns), self.n)
