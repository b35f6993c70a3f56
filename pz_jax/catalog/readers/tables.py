"""What every file is read into: named tables, whose cells are numbers as they were written."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

from pz_jax.base.errors import BadInput
from pz_jax.base.literals import value_of

MOST_ROWS = 1 << 21
MOST_TABLES = 200
BARE_HEX = re.compile(r"[0-9a-fA-F]+")
BIT_STRING = re.compile(r"[01]+")
ELISION = re.compile(r"\.\.|[…⋮⋯⋱]|\\[cvdl]?dots")
LEFT_OUT = "dots stand for entries that were left out; print all of them"

# Hexadecimal and binary numbers, as C, Verilog, VHDL and assemblers write them.
_WORDS = [
    re.compile(pattern, re.I)
    for pattern in (
        r"0(?P<base>[xb])(?P<digits>[\da-f_']+)(?:[ul]{1,3}|u\d{1,3})?",
        r"(?P<size>\d{0,7})'s?(?P<base>[hb])(?P<digits>[\da-f_]+)",
        r'(?P<size>\d{0,7})(?P<base>[xb])"(?P<digits>[\da-f_]+)"',
        r"(?P<base>16|2)#(?P<digits>[\da-f_]+)#",
        r"(?P<digits>[\da-f_]{4,})(?P<base>h)",
    )
]
_DECORATED = re.compile(r"(?:\d{1,3}'d)?([-+.,\de]+?)\s*(%|db|[ul]{1,3})?|(\d*\.[-+\de]*)f", re.I)
_INFINITE = re.compile(r"[-+]?inf(?:inity)?", re.I)
_LONGEST_NUMBER = 200


class Row(NamedTuple):
    number: int  # of its line, from 1; or of the row, in a file without lines
    cells: list[str]  # an empty one is ""


class Table(NamedTuple):
    """An array, a literal of source code, or the lines of a text."""

    name: str  # of its variable or key, or ""
    rows: list[Row]
    headings: Sequence[Row] = ()  # the lines above it, comments included
    declaration: str = ""  # the source code before it, such as "logic [31:0] mask ="
    problem: str = ""  # why its numbers cannot be taken as they stand
    separator: str = ","  # between spaces, an empty cell does not show
    unit: str = "line"

    @property
    def cells(self) -> list[str]:
        """Those that are not empty, row by row."""
        return [cell for row in self.rows for cell in row.cells if cell]

    @property
    def width(self) -> int:
        return max((len(row.cells) for row in self.rows), default=0)

    @property
    def titles(self) -> list[str]:
        """The nearest heading, if it has a cell for each column."""
        fits = self.headings and len(self.headings[-1].cells) == self.width
        return self.headings[-1].cells if fits else []

    def place(self, row: Row) -> str:
        return f"{self.unit} {row.number}"

    def check(self) -> None:
        if self.problem:
            raise BadInput(self.problem)

    def bad_cell(self, row: Row, cell: str, expected: str) -> BadInput:
        if not cell:
            return BadInput(f"{self.place(row)} has an empty cell")
        cause = LEFT_OUT if ELISION.search(cell) else f"{cell[:40]!r} is not {expected}"
        return BadInput(f"{self.place(row)}: {cause}")

    def numbers(self) -> list[float]:
        """All of them, row by row."""
        self.check()
        values = []
        for row in self.rows:
            for cell in filter(None, row.cells):
                if (value := number_of(cell)) is None:
                    raise self.bad_cell(row, cell, "a number")
                values.append(value)
        return values


def bits_of(cell: str) -> str | None:
    """The binary digits of a hexadecimal or binary literal, the top one first."""
    word = next(filter(None, (pattern.fullmatch(cell) for pattern in _WORDS)), None)
    digits = re.sub("[_']", "", word["digits"]) if word else ""
    if not word or not digits:
        return None
    if word["base"].lower() not in ("b", "2"):
        digits = f"{int(digits, 16):0{4 * len(digits)}b}"
    if size := word.groupdict().get("size"):
        digits = (digits.lstrip("0") or "0").zfill(min(int(size), MOST_ROWS))
    return digits if BIT_STRING.fullmatch(digits) else None


def number_of(cell: str) -> float | None:
    """Its value, with a decimal comma, a percent sign, dB or a type's suffix. None for text."""
    if len(cell) > _LONGEST_NUMBER:
        return math.inf if BIT_STRING.fullmatch(cell) or bits_of(cell) else None
    if cell.isdecimal():
        return float(cell)
    if (value := value_of(cell)) is not None:
        return value
    if bits := bits_of(cell):
        return float(int(bits, 2))
    if _INFINITE.fullmatch(cell):
        return float(cell)
    decorated = _DECORATED.fullmatch(cell)
    digits = (decorated[1] or decorated[3]) if decorated else ""
    if not decorated or digits != digits.strip(","):  # such a comma is a separator
        return None
    value = value_of(digits.replace(",", "."))
    return value / 100 if value and decorated[2] == "%" else value


def is_number(cell: str) -> bool:
    return number_of(cell) is not None


def counts_up(cells: Sequence[str]) -> bool:
    """Whether these number rows or columns, from 0 or from 1."""
    first = number_of(cells[0]) if cells else None
    return first in (0, 1) and all(number_of(cell) == first + n for n, cell in enumerate(cells))


def words_of(title: str) -> list[str]:
    """The words of a title or a name in lower case: "berList_8" has ber, list and 8."""
    return [word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+", title)]
