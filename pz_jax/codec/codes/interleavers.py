"""The order in which a code's bits go out."""

from typing import Any

import numpy as np

from pz_jax.base import arguments
from pz_jax.base.errors import BadInput

BIT_REVERSED = "bit-reversed"


def digit_reversal(radices: list[int]) -> np.ndarray:
    """Each index below the product of the `radices`, with its digits in the opposite order."""
    # With an axis for each digit, transposing reverses the digits.
    return np.arange(np.prod(radices, dtype=int)).reshape(radices[::-1]).T.ravel()


def _bit_reversed(sent: np.ndarray, full_length: int) -> np.ndarray:
    if full_length.bit_count() != 1:
        raise BadInput(f"bit reversal needs a full length of a power of two, not {full_length}")
    reversal = digit_reversal([2] * (full_length.bit_length() - 1))
    return np.argsort(reversal[sent])


def random_interleaver(n: int) -> np.ndarray:
    """Always the same one: NumPy keeps the raw stream of a bit generator fixed."""
    return np.argsort(np.random.PCG64(0).random_raw(n), kind="stable")


def checked_interleaver(given: Any, sent: np.ndarray, full_length: int) -> tuple[int, ...] | None:
    """A permutation of the outputs `sent` [n], or None if they keep their order."""
    if given is None:
        return None
    if not isinstance(given, str):
        order = [arguments.whole("an entry of the interleaver", j) for j in arguments.listed(given)]
    elif given == BIT_REVERSED:
        order = _bit_reversed(sent, full_length).tolist()
    else:
        raise BadInput(f"an interleaver is a permutation or {BIT_REVERSED!r}, not {given[:40]!r}")
    unmoved = list(range(len(sent)))
    if sorted(order) != unmoved:
        raise BadInput(f"the interleaver must hold each of 0 to {len(sent) - 1} once")
    return None if order == unmoved else tuple(order)
