"""What a list of numbers could say about the bits of u, and how well each reading fits them."""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import scipy  # its `stats` load on first use, which takes a second

from pz_jax.base import arguments
from pz_jax.base.errors import BadInput
from pz_jax.codec.codes.interleavers import digit_reversal
from pz_jax.codec.codes.layers import Layers, length_of
from pz_jax.codec.construction.bit_lists import DIGIT_ORDERS, BitList
from pz_jax.codec.construction.reliability import erasure_risks
from pz_jax.kernel import host

SETS = ("frozen", "open")
ORDERS = ("worst-first", "best-first")
VALUES = ("reliabilities", "error-rates")
KINDS = (*SETS, *ORDERS, "ranks", *VALUES)
BASES = ("from-0", "from-1")
LAST_FIRST, BIT_REVERSED = TURNS = ("last-first", "bit-reversed")
_ERASURES = (0.05, 0.2, 0.35, 0.5, 0.65, 0.8, 0.95)  # a design suits one of these channels
_ARIKAN = np.array([[1, 0], [1, 1]], np.uint8)


class Reading(NamedTuple):
    words: tuple[str, ...]  # those of `frozen_format`, the kind first
    reliability: np.ndarray  # float[bits]: higher is better. For a set, 1 is open and 0 frozen

    def __str__(self) -> str:
        return ",".join(self.words)

    @property
    def kind(self) -> str:
        return self.words[0]

    @property
    def is_set(self) -> bool:
        return self.kind in SETS

    def best_first(self, length: int) -> np.ndarray:
        """The bits below `length`. Of equals in an order, the later is the better."""
        reliability = self.reliability[:length]
        if self.is_set:
            return np.argsort(-reliability, kind="stable")
        return np.argsort(reliability, kind="stable")[::-1]


def checked_format(given: Any) -> tuple[str, ...]:
    items = [] if given is None else arguments.listed(given)
    words = tuple(dict.fromkeys(w.strip().lower() for x in items for w in str(x).split(",")))
    known = (*KINDS, *BASES, *DIGIT_ORDERS, *TURNS)
    if unknown := [word for word in words if word not in known]:
        raise BadInput(f"{unknown[0][:40]!r} is no frozen format: choose from {', '.join(known)}")
    for group in KINDS, BASES, DIGIT_ORDERS:
        if len(both := [word for word in words if word in group]) > 1:
            raise BadInput(f"a frozen format cannot be both {both[0]} and {both[1]}")
    return words


def is_arikan(layers: Layers) -> bool:
    return all(np.array_equal(kernel, _ARIKAN) for kernel in layers)


def _sets(marked: np.ndarray, *words: str) -> list[Reading]:
    return [Reading(("frozen", *words), 1.0 - marked), Reading(("open", *words), 1.0 * marked)]


def _as_indices(values: np.ndarray, length: int) -> list[Reading]:
    unique, times = np.unique(values, return_counts=True)
    if times.max(initial=0) > 1:
        raise BadInput(
            f"it is no mask of {length} bits, and as an order or indices it has "
            f"{unique[times.argmax()]:.0f} more than once. If it has a count for each bit, give "
            "the frozen format error-rates or reliabilities"
        )
    readings = []
    for first, base in enumerate(BASES):
        if ((first <= values) & (values < length + first)).all():
            readings += _sets(np.isin(np.arange(length) + first, values), base)
    if not readings:
        raise BadInput(
            f"its indices run from {unique[0]:g} to {unique[-1]:g}, in a length of {length}"
        )
    return readings


def _as_ranks(values: np.ndarray, *base: str) -> Reading:
    """Ranks may count from the best or from the worst. The last bit is better than the first."""
    return Reading(("ranks", *base), values if values[-1] > values[0] else -values)


def _as_written(bits: BitList, layers: Layers, kind: str | None) -> list[Reading]:
    """Every reading that the shape of the values allows. `kind` is what the user says they are."""
    values = bits.values
    length = length_of(layers)
    count = len(values)
    if bits.digit_order:
        return _sets(values, bits.digit_order)
    covers = count == length or (count > length and is_arikan(layers))  # its orders are nested
    by_value = [Reading(("reliabilities",), values), Reading(("error-rates",), -values)]
    if covers and kind in VALUES:
        return by_value
    first = int(count > 0 and values.min() == 1)
    is_order = count > 0 and bool((np.sort(values) - first == np.arange(count)).all())
    readings = _sets(values) if count == length and np.isin(values, (0, 1)).all() else []
    if covers and is_order:
        place = np.argsort(values).astype(float)
        readings.append(Reading(("worst-first", BASES[first]), place))
        readings.append(Reading(("best-first", BASES[first]), -place))
    if covers and (is_order or kind == "ranks"):
        readings.append(_as_ranks(values, BASES[first]))
    if readings:
        return readings
    is_whole = bool((np.isfinite(values) & (values == np.floor(values))).all())
    # Whole numbers that look like a damaged order are refused as one.
    if count == length and (not is_whole or np.abs(values).max() > 2 * length):
        return by_value
    if not is_whole:
        raise BadInput(f"it has {count} reliabilities, but the full length of the code is {length}")
    if is_order and (count > length or (kind and kind not in SETS)):
        raise BadInput(f"it orders {count} bits, but the full length of the code is {length}")
    return _as_indices(values, length)


def _reversal(layers: Layers, count: int) -> np.ndarray | None:
    """Each index with its bits reversed; or its digits, if the length is no power of two."""
    digits = [2] * (count.bit_length() - 1) if count.bit_count() == 1 else list(map(len, layers))
    return digit_reversal(digits) if np.prod(digits) == count else None


def readings_of(bits: BitList, layers: Layers, kind: str | None) -> Iterator[Reading]:
    """Each as written, and then from its last bit, bit-reversed, and both."""
    for written in _as_written(bits, layers, kind or bits.kind):
        if not kind and bits.kind not in ("", written.kind):
            continue
        backward = Reading((*written.words, LAST_FIRST), written.reliability[::-1])
        if written.kind == "ranks":
            backward = _as_ranks(backward.reliability, *backward.words[1:])
        yield written
        yield backward
        if (reversal := _reversal(layers, len(written.reliability))) is not None:
            for words, reliability in written, backward:
                yield Reading((*words, BIT_REVERSED), reliability[reversal])


@lru_cache(maxsize=4)
def _ranks_of(kernels: tuple[host.Rows, ...]) -> np.ndarray:
    layers = [host.to_matrix(rows) for rows in kernels]
    return np.array([scipy.stats.rankdata(-erasure_risks(layers, p)) for p in _ERASURES])


def erasure_ranks(layers: Layers) -> np.ndarray:
    """float[channels, n]: each bit's place from the least reliable, on erasure channels."""
    return _ranks_of(tuple(map(host.to_rows, layers)))


def misfit(reading: Reading, layers: Layers, unusable: np.ndarray) -> float:
    """0 if it ranks the bits as some erasure channel does, about 1 by chance, and 2 at worst.

    It is what the covariance of the two rankings lacks of its best. Rate matching leaves no choice
    about the `unusable` bits, so they do not count.
    """
    count = len(reading.reliability)
    if count > length_of(layers):
        layers = [_ARIKAN] * (count - 1).bit_length()
    counted = np.setdiff1d(np.arange(count), unusable)
    reference = erasure_ranks(layers)[:, counted]
    ranks = scipy.stats.rankdata(reading.reliability[counted])
    ranks -= ranks.mean()
    best = np.sort(reference) @ np.sort(ranks)
    return round(float(np.min((best - reference @ ranks) / np.maximum(best, 1e-9))), 12)
