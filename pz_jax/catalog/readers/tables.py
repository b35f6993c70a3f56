"""Splits text into rows of cells. A reader says how a line is split, and what the cells mean."""

import csv
import re
from collections.abc import Callable
from typing import NamedTuple

Splitter = Callable[[str], list[str]]


class Row(NamedTuple):
    line: int  # from 1, for messages
    text: str
    cells: list[str]


def rows_of(text: str, split: Splitter) -> list[Row]:
    """The lines that have a cell."""
    rows = (Row(number, line, split(line)) for number, line in enumerate(text.split("\n"), 1))
    return [row for row in rows if row.cells]


def by_any_separator(line: str) -> list[str]:
    """For tables with no empty cell. Brackets and quotation marks count as separators."""
    return re.findall(r"[^\s,;|&:\"'\[\]()]+", line)


def by_spaces_before_comment(line: str) -> list[str]:
    return line.split("//")[0].split("#")[0].split()


def by_separator(separator: str, line: str) -> list[str]:
    """As in a CSV file, so a cell may be empty or quoted. Runs of spaces or of bars count once."""
    if separator == "|":
        return [cell.strip() for cell in re.split(r"\|+", line.strip().strip("|"))]
    if separator == " ":
        line = re.sub(r"\s+(?=[(\[])", "_", " ".join(line.split()))  # a unit stays with its title
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=separator != "\t"), [])
    return [cell.strip() for cell in cells]
