"""The lines of whole numbers that code specifications are made of."""

from pz_jax.base.errors import BadInput

Line = tuple[int, list[str]]  # its number, and its words


def numbered_lines(text: str) -> list[Line]:
    """Those that hold more than a comment."""
    lines = [line.split("//")[0].split("#")[0].split() for line in text.split("\n")]
    return [(number, words) for number, words in enumerate(lines, 1) if words]


def integers(line: Line) -> list[int]:
    number, words = line
    for word in words:
        if not (word.isascii() and word.isdecimal() and len(word) < 10):
            raise BadInput(f"line {number}: {word[:40]!r} is not a whole number of 0 or more")
    return [int(word) for word in words]
