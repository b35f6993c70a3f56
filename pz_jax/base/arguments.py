"""Turns the numbers and lists that callers give into plain ones, or says what is wrong."""

import math
import numbers
import os
from collections.abc import Collection, Iterable
from typing import Any

import numpy as np

from pz_jax.base.errors import BadInput


def _scalar(name: str, value: Any, kind: str) -> Any:
    if getattr(value, "ndim", None) == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise BadInput(f"{name} must be {kind}, not {value!r}")
    return value


def real(name: str, value: Any) -> float:
    """A float, which may be infinite or NaN: the caller knows the range."""
    return float(_scalar(name, value, "a number"))


def positive(name: str, value: Any) -> float:
    number = real(name, value)
    if not 0 < number < math.inf:
        raise BadInput(f"{name} must be a finite number above 0, not {value}")
    return number


def whole(name: str, value: Any, least: int | None = None) -> int:
    """An int from any kind of integer, or from a float such as 1e6."""
    number = _scalar(name, value, "a whole number")
    if not isinstance(number, numbers.Integral) and not float(number).is_integer():
        raise BadInput(f"{name} must be a whole number, not {value}")
    if least is not None and number < least:
        raise BadInput(f"{name} must be at least {least}, not {int(number)}")
    return int(number)


def optional_whole(name: str, value: Any, least: int | None = None) -> int | None:
    return None if value is None else whole(name, value, least)


def checked_seed(seed: Any) -> int:
    if not 0 <= (number := whole("seed", seed)) < 2**31:
        raise BadInput(f"seed must be 0 or more and below 2^31, not {number}")
    return number


def check_choice(name: str, value: Any, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise BadInput(f"unknown {name} {value!r}: choose from {', '.join(choices)}")


def listed(value: Any) -> list[Any]:
    """The items of a list, or one item that stands for a list of it."""
    single = isinstance(value, str | bytes | os.PathLike) or getattr(value, "ndim", 1) == 0
    return [value] if single or not isinstance(value, Iterable) else list(value)


def check_bits(what: str, values: Any) -> None:
    """Refuses anything but 0 and 1, naming the first other entry."""
    array = np.asarray(values)
    if array.dtype.kind in "USOMm":
        shown = repr(values)[:40] if array.ndim == 0 else f"entries of the type {array.dtype}"
        raise BadInput(f"{what} is an array of the numbers 0 and 1 here, not {shown}")
    if len(bad := np.argwhere((array != 0) & (array != 1))):
        index = tuple(bad[0].tolist())
        raise BadInput(f"{what} holds only 0 and 1, but the entry at {index} is {array[index]}")
