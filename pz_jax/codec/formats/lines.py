"""The lines of whole numbers that code specifications are made of."""

import re

from pz_jax.base.errors import BadInput
from pz_jax.codec.codes.layers import MAX_LENGTH

Line = tuple[int, list[str]]  # its number, and its words
_MOST_DIGITS = 18


def numbered_lines(text: str) -> list[Line]:
    """Those that hold more than a comment."""
    lines = enumerate(re.sub(r"(?://|#).*", "", text).split("\n"), 1)
    return [(number, line.split()) for number, line in lines if line.strip()]


def integers(line: Line) -> list[int]:
    number, words = line
    for word in words:
        if not (word.isascii() and word.isdecimal()):
            raise BadInput(f"line {number}: {word[:40]!r} is not a whole number of 0 or more")
        if len(word) > _MOST_DIGITS:
            raise BadInput(f"line {number}: {word[:40]} is above the limit of {MAX_LENGTH}")
    return [int(word) for word in words]
