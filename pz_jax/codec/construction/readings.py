"""What a list of numbers could say about the bits of u, and how well each reading fits them."""

from collections.abc import Iterator
from functools import lru_cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from pz_jax.base import arguments
from pz_jax.base.errors import BadInput
from pz_jax.codec.codes.layers import Layers, length_of
from pz_jax.codec.construction.reliability import erasure_risks
from pz_jax.kernel import host

SETS = ("frozen", "open")
ORDERS = ("worst-first", "best-first")
KINDS = (*SETS, *ORDERS, "ranks", "reliabilities", "error-rates")
BASES = ("from-0", "from-1")
LAST_FIRST = "last-first"
BIT_REVERSED = "bit-reversed"
_ERASURES = (0.05, 0.2, 0.35, 0.5, 0.65, 0.8, 0.95)  # a design suits one of these channels
_ARIKAN = np.array([[1, 0], [1, 1]], np.uint8)


class Reading(NamedTuple):
    words: tuple[str, ...]  # those of `frozen_format`, the kind first
    reliability: (
        np.ndarray
    )  # float[bits]: higher is more reliable. For a set, 1 is open and 0 frozen

    def __str__(self) -> str:
        return ",".join(self.words)

    @property
    def is_set(self) -> bool:
        return self.words[0] in SETS

    def best_first(self, length: int) -> np.ndarray:
        """The bits below `length`. Of equals in an order, the later is the better."""
        reliability = self.reliability[:length]
        return (
            np.argsort(-reliability, kind="stable")
            if self.is_set
            else np.argsort(reliability, kind="stable")[::-1]
        )


def checked_format(given: Any) -> tuple[str, ...]:
    items = [] if given is None else arguments.listed(given)
    words = tuple(dict.fromkeys(w.strip().lower() for x in items for w in str(x).split(",")))
    known = (*KINDS, *BASES, LAST_FIRST, BIT_REVERSED)
    if unknown := [word for word in words if word not in known]:
        raise BadInput(f"{unknown[0][:40]!r} is no frozen format: choose from {', '.join(known)}")
    for group in KINDS, BASES:
        if len(both := [word for word in words if word in group]) > 1:
            raise BadInput(f"a frozen format cannot be both {both[0]} and {both[1]}")
    return words


def is_arikan(layers: Layers) -> bool:
    return all(np.array_equal(kernel, _ARIKAN) for kernel in layers)


def _sets(ones: np.ndarray, *base: str) -> list[Reading]:
    return [Reading(("frozen", *base), 1.0 - ones), Reading(("open", *base), 1.0 * ones)]


def _as_indices(values: np.ndarray, length: int) -> list[Reading]:
    unique, times = np.unique(values, return_counts=True)
    if times.max(initial=0) > 1:
        raise BadInput(
            f"it is no mask of {length} bits, and as an order or indices it has "
            f"{unique[times.argmax()]:.0f} more than once. If it has a count for each bit, give "
            "the frozen format error-rates or reliabilities"
        )
    if not (fitting := [n for n in (0, 1) if ((n <= values) & (values < length + n)).all()]):
        raise BadInput(
            f"its indices run from {unique[0]:g} to {unique[-1]:g}, in a length of {length}"
        )
    return [own for n in fitting for own in _sets(np.isin(np.arange(length) + n, values), BASES[n])]


def _in_natural_order(values: np.ndarray, layers: Layers, kind: str | None) -> list[Reading]:
    """Every reading that the shape of the values allows. `kind` is what the user says they are."""
    length = length_of(layers)
    count = len(values)
    if np.isnan(values).any():
        raise BadInput("it holds NaN")
    covers = count == length or (count > length and is_arikan(layers))  # its orders are nested
    is_whole = bool((np.isfinite(values) & (values == np.floor(values))).all())
    first = int(count > 0 and values.min() == 1)
    is_order = count > 0 and bool((np.sort(values) - first == np.arange(count)).all())
    by_value = [Reading(("reliabilities",), values), Reading(("error-rates",), -values)]
    if covers and kind in ("reliabilities", "error-rates"):
        return by_value
    found = _sets(values) if count == length and np.isin(values, (0, 1)).all() else []
    if covers and is_order:
        place = np.argsort(values).astype(float)
        base = BASES[first]
        found += [
            Reading((name, base), sign * place) for name, sign in zip(ORDERS, (1, -1), strict=True)
        ]
    if covers and (is_order or kind == "ranks"):
        found += [Reading(("ranks", BASES[first]), sign * values) for sign in (1, -1)]
    if found:
        return found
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
    return np.arange(count).reshape(digits[::-1]).T.ravel() if np.prod(digits) == count else None


def readings_of(
    values: np.ndarray, layers: Layers, said: tuple[str, ...], last_first: bool
) -> Iterator[Reading]:
    """Those that agree with what is `said`. With `last_first`, the values are known to be so."""
    kind = next((word for word in said if word in KINDS), None)
    for natural in _in_natural_order(values, layers, kind):
        if kind not in (None, natural.words[0]) or len(set(BASES) & {*said, *natural.words}) > 1:
            continue
        backward = [last_first or LAST_FIRST in said] if said else [last_first, not last_first]
        reversal = _reversal(layers, len(natural.reliability))
        for flips, reverses in product(backward, [BIT_REVERSED in said] if said else [False, True]):
            if reverses and reversal is None:
                continue
            reliability = natural.reliability[::-1] if flips else natural.reliability
            words = []
            if flips != last_first:
                words.append(LAST_FIRST)
            if reverses:
                words.append(BIT_REVERSED)
            yield Reading(
                (*natural.words, *words), reliability[reversal] if reverses else reliability
            )


@lru_cache(maxsize=4)
def _reference_ranks(kernels: tuple[host.Rows, ...]) -> np.ndarray:
    """float[channels, n]: each bit's place from the least reliable, on erasure channels."""
    layers = [host.to_matrix(rows) for rows in kernels]
    return np.array([stats.rankdata(-erasure_risks(layers, p)) for p in _ERASURES])


def misfit(reading: Reading, layers: Layers, unusable: np.ndarray) -> float:
    """0 if it ranks the bits as some erasure channel does, about 1 by chance, and 2 at worst.

    It is what the covariance of the two rankings lacks of its best. Rate matching leaves no choice
    about the `unusable` bits, so they do not count.
    """
    count = len(reading.reliability)
    reliability = reading.reliability
    if count > length_of(layers):
        layers = [_ARIKAN] * (count - 1).bit_length()
    counted = np.setdiff1d(np.arange(count), unusable)
    reference = _reference_ranks(tuple(map(host.to_rows, layers)))[:, counted]
    own = stats.rankdata(reliability[counted])
    own -= own.mean()
    best = np.sort(reference) @ np.sort(own)
    return float(np.min((best - reference @ own) / np.maximum(best, 1e-9)))
