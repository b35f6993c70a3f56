"""Frozen sets that are given: the order of 5G NR, or an order, indices or a mask from a file."""

import json
import os
import re
from functools import cache
from importlib import resources
from typing import Any, NamedTuple

import numpy as np

from pz_jax import arguments
from pz_jax.catalog.arrays import is_binary, read_array
from pz_jax.catalog.lists import parse_numbers
from pz_jax.codec.layers import Layers, length_of
from pz_jax.storage import MIB, decode_text, read_limited

_AFF3CT = re.compile(r"\A\s*(\d{1,9})[ \t]*\n\s*[A-Za-z]\w*[ \t]*\n\s*[-+.*\w]+[ \t]*\n")


class Ranking(NamedTuple):
    bits: np.ndarray  # all bits of u, the most reliable first
    ordered: bool  # false if all that is known is which ones are open


@cache
def nr_order() -> np.ndarray:
    """The polar sequence of 3GPP TS 38.212, Table 5.3.1.2-1, the least reliable bit first."""
    text = (resources.files("pz_jax.catalog") / "data" / "nr_order.json").read_bytes()
    return np.array(json.loads(text)["order"])


def _is_arikan(layers: Layers) -> bool:
    return all(np.array_equal(kernel, [[1, 0], [1, 1]]) for kernel in layers)


def _from_order(order: np.ndarray, layers: Layers, best_first: bool | None) -> Ranking:
    """`order` counts from 0. Reliability rises with the index on the whole, which shows its way."""
    length = length_of(layers)
    if len(order) != length and not (len(order) > length and _is_arikan(layers)):
        raise ValueError(
            f"it orders {len(order)} bits, but the full length of the code is {length}"
        )
    if best_first is None:
        trend = np.corrcoef(order, np.arange(len(order)))[0, 1]
        if abs(trend) < 0.2:
            raise ValueError(
                "it is an order, but it is unclear whether the best bit is first or last"
            )
        best_first = trend < 0
    order = order[order < length]
    return Ranking(order if best_first else order[::-1], True)


def _from_mask(ones: np.ndarray, unfrozen: int, what: str) -> Ranking:
    """`ones` marks the frozen bits or the open ones, whichever fits."""
    length, count = len(ones), int(ones.sum())
    if count not in (length - unfrozen, unfrozen):
        raise ValueError(
            f"{what} has {count} of {length} bits, but the code has {length - unfrozen} frozen and "
            f"{unfrozen} open ones, CRC included"
        )
    if 2 * unfrozen == length and not ones[0]:
        raise ValueError(
            f"{what} could hold the frozen bits or the open ones, as both are {count}, and it "
            "lacks bit 0; give the frozen ones"
        )
    frozen = ones if count == length - unfrozen else ~ones
    return Ranking(np.argsort(frozen, kind="stable"), False)


def _from_indices(values: np.ndarray, length: int, unfrozen: int) -> Ranking:
    unique, times = np.unique(values, return_counts=True)
    if times.max() > 1:
        raise ValueError(
            f"it is no mask of {length} bits, and as an order or indices it has "
            f"{unique[times.argmax()]} more than once"
        )
    first = 0 if unique[0] == 0 else 1
    if unique[0] < 0 or unique[-1] >= length + first:
        raise ValueError(
            f"its indices run from {unique[0]} to {unique[-1]}, in a length of {length}"
        )
    ones = np.zeros(length, bool)
    ones[values - first] = True
    if first and unique[-1] < length and len(values) in (unfrozen, length - unfrozen):
        raise ValueError(
            f"its indices could count from 0 or from 1, as it has neither 0 nor {length}; "
            "give the frozen bits counted from 0, or a mask"
        )
    return _from_mask(ones, unfrozen, "the list of indices")


def _interpret(values: np.ndarray, layers: Layers, unfrozen: int) -> Ranking:
    length = length_of(layers)
    if not len(values):
        if unfrozen < length:
            raise ValueError("it holds no numbers")
        return Ranking(np.arange(length), False)
    is_mask = len(values) == length and np.isin(values, (0, 1)).all()
    first = int(values.min() == 1)
    is_order = len(values) >= length and (np.sort(values) - first == np.arange(len(values))).all()
    if is_mask and is_order and values[0] == 0:  # at length 2; the other way round, both agree
        raise ValueError("it could be an order or a mask")
    if is_mask:
        return _from_mask(values == 1, unfrozen, "the mask")
    if is_order:
        return _from_order(values - first, layers, None)
    return _from_indices(values, length, unfrozen)


def _whole_numbers(values: Any) -> np.ndarray:
    array = np.squeeze(np.asarray(values))
    if array.ndim > 1 or array.dtype.kind not in "biuf":
        raise ValueError(
            f"expected one list of whole numbers, not {array.dtype}{list(array.shape)}"
        )
    if not ((np.abs(array) < 2**31) & (array == np.floor(array.astype(float)))).all():
        raise ValueError(
            "it holds numbers that are no indices; for reliabilities, give their argsort"
        )
    return array.astype(np.int64).ravel()


def _from_bytes(data: bytes, layers: Layers, unfrozen: int) -> Ranking:
    if is_binary(data):
        return _interpret(_whole_numbers(read_array(data)), layers, unfrozen)
    text, length = decode_text(data), length_of(layers)
    if header := _AFF3CT.match(text):
        order = _whole_numbers(parse_numbers("\n" * header[0].count("\n") + text[header.end() :]))
        if len(order) != int(header[1]) or (np.sort(order) != np.arange(len(order))).any():
            raise ValueError(
                f"it begins as a file of AFF3CT, but no order of {header[1]} bits follows"
            )
        return _from_order(order, layers, best_first=True)
    text = (
        re.sub(rf"\b[01]{{{length}}}\b", lambda mask: " ".join(mask[0]), text)
        if length > 2
        else text
    )
    return _interpret(_whole_numbers(parse_numbers(text)), layers, unfrozen)


def read_ranking(source: Any, layers: Layers, unfrozen: int) -> Ranking:
    """From "5g", a file or an array, for a code with this many `unfrozen` bits."""
    if isinstance(source, str) and source.lower() == "5g":
        if not _is_arikan(layers):
            raise ValueError("5G's order is for Arıkan's kernel alone")
        if length_of(layers) > len(nr_order()):
            raise ValueError(f"5G's order ends at the length {len(nr_order())}")
        return _from_order(nr_order(), layers, best_first=False)
    is_file = isinstance(source, str | os.PathLike)
    try:
        if is_file:
            return _from_bytes(read_limited(source, 16 * MIB), layers, unfrozen)
        return _interpret(_whole_numbers(arguments.listed(source)), layers, unfrozen)
    except ValueError as error:
        raise ValueError(f"{source if is_file else 'the frozen set'}: {error}") from None
