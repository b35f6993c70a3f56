"""The lines of whole numbers that code specifications are made of."""

from pz_jax.base.errors import BadInput
from pz_jax.catalog.readers.tables import by_spaces_before_comment, rows_of

Line = tuple[int, list[str]]  # its number, and its words


def numbered_lines(text: str) -> list[Line]:
    """Those that hold more than a comment."""
    return [(row.line, row.cells) for row in rows_of(text, by_spaces_before_comment)]


def integers(line: Line) -> list[int]:
    number, words = line
    for word in words:
        if not (word.isascii() and word.isdecimal() and len(word) < 10):
            raise BadInput(f"line {number}: {word[:40]!r} is not a whole number of 0 or more")
    return [int(word) for word in words]
