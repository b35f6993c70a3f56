"""Reads error rates that others measured: CSV files as people save them, and AFF3CT's results."""

import csv
import itertools
import math
import re
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from pz_jax.base.errors import BadInput
from pz_jax.base.literals import NUMBER
from pz_jax.base.storage import MIB, PathLike, decode_text, read_limited
from pz_jax.catalog.readers.tables import Row, by_separator, rows_of

_MOST_CURVES = 20
_MOST_POINTS = 10_000
# By what a column's title is, in lower case and without anything but letters and digits.
_LEVELS = {
    "ebn0": r"ebn[0o](db)?\d?",  # pandas numbers a title that comes again
    "probability": r"(erasure|crossover|flip|event)?prob(ability)?|ep|p|eps(ilon)?",
    "esn0": r"esn[0o](db)?\d?",
    "snr": r"snr(db)?\d?",
}
_ERROR_RATE = (
    r"(?<![a-z])(bler|fer|wer|(block|frame|word)[ _-]?error[ _-]?(rate|ratio|prob\w*))(?![a-z])"
)
_OTHER_FIGURE = r"(?<![a-z])(ber|bit|frames?|fra|errors?|[bf]e|time|seconds|low|high)(?![a-z])"
_OTHER_LEVEL = r"sigma|σ|varian|std|deviation|noise|linear"
_PERCENT = r"%|percent"
_SCALED = r"10\s*\^|\de-\d|log"
# Columns that mark our own bler.csv, and that tell its codes apart where they share a name.
_OWN_CODE = ("n", "k", "layers", "crc")
_LAYOUT = "write a line for each point, under titles, such as 'Eb/N0,BLER' and then '1.5,0.012'"
_COMMENT = r"\s*(%|//|#(?!N/A|[A-Z/0]+[!?]))"  # #REF! and its like are a spreadsheet's errors
_LABELS = ("name", "label", "curve", "code", "decoder", "listsize", "list", "l")
# Not NFKC, which would read a footnote's superscript as one more digit.
_FULL_WIDTH = {code + 0xFEE0: code for code in range(ord("!"), ord("~") + 1)}


class Reference(NamedTuple):
    """A curve from elsewhere."""

    label: str
    axis: str | None  # "ebn0", "esn0" or "probability"; None if the file does not say
    levels: tuple[float, ...]
    blers: tuple[float, ...]


def _number(cell: str) -> float | None:
    plain = cell.translate(_FULL_WIDTH).replace("\N{MINUS SIGN}", "-")
    text = re.sub(r"(?i)\s*db$", "", plain.replace(",", "."))
    digits = text.removesuffix("%").strip()
    return float(digits) / (100 if text != digits else 1) if re.fullmatch(NUMBER, digits) else None


def _plain(title: str) -> str:
    return re.sub(r"[^a-z0-9]", "", title.lower().replace("₀", "0").replace(" in ", ""))


def _has_numbers(cells: list[str]) -> bool:
    return sum(_number(cell) is not None for cell in cells) >= 2


def _is_bare_number(cell: str) -> bool:
    """A comma at its end is a separator with a space after it, and no decimal comma."""
    return _number(cell) is not None and not cell.endswith(",")


def _is_comment(line: str) -> bool:
    """A comment may hold the titles, but never a point."""
    return bool(re.match(_COMMENT, line))


def _is_data(row: Row) -> bool:
    return not _is_comment(row.text) and _has_numbers(row.cells)


def _cells(separator: str, line: str) -> list[str]:
    if not line.strip(' \t,;|"'):
        return []
    if not _is_comment(line):
        return by_separator(separator, line)
    cells = by_separator(separator, line.lstrip(" #%/"))
    return [] if _has_numbers(cells) else cells or [""]  # even an empty comment may part two tables


def _rows(text: str) -> list[Row]:
    """By the first separator that gives numbers. A comma may be a decimal one, so it comes last."""
    for separator in "|;\t ,":
        rows = rows_of(text, partial(_cells, separator))
        data = [row.cells for row in rows if _is_data(row)]
        if data and (separator != " " or all(map(_is_bare_number, data[-1]))):
            return rows
    raise BadInput(f"no line has both a noise level and an error rate: {_LAYOUT}")


def _level_column(titles: list[str], rows: Sequence[Row]) -> tuple[str, int] | None:
    for axis, pattern in _LEVELS.items():
        titled = [n for n, title in enumerate(titles) if re.fullmatch(pattern, _plain(title))]
        filled = [n for n in titled if any(any(row.cells[n : n + 1]) for row in rows)]
        if len(filled) > 1:
            raise BadInput(
                f"it has {len(filled)} columns of levels, such as {titles[filled[1]][:30]!r}: "
                "give all curves one column of levels, or each curve a file"
            )
        if filled:
            return axis, filled[0]
    return None


class _Layout(NamedTuple):
    axis: str | None
    level: int
    rates: dict[int, str]  # the columns of error rates, with their titles where there are several
    labels: dict[int, str]  # the columns that tell curves apart, with what to put before a value
    width: int
    first_line: int  # of the points, readable or not
    titles: Sequence[str] = ()

    def rate(self, column: int, cell: str) -> float | None:
        """The number in a cell of error rates. Its title may say that it is in percent."""
        rate = _number(cell)
        title = self.titles[column] if self.titles else ""
        in_percent = re.search(_PERCENT, title.lower()) and "%" not in cell.translate(_FULL_WIDTH)
        return rate / 100 if rate and in_percent else rate

    def own_code(self, cells: dict[int, str]) -> tuple[str, ...] | None:
        """What tells one code from another, if this is our own bler.csv."""
        if not set(_OWN_CODE) <= set(self.titles):
            return None
        return tuple(cells.get(self.titles.index(name), "") for name in _OWN_CODE)


def _check_untitled(heading: list[Row], rows: list[Row]) -> None:
    """Without a known title for the level, there must be two columns, and no other meaning."""
    if any(len(list(filter(None, row.cells))) > 2 for row in rows):
        raise BadInput(
            f"there are more than two columns, and no titles such as Eb/N0 and BLER: {_LAYOUT}"
        )
    titles = list(filter(None, heading[-1].cells)) if heading else []
    if len(titles) != 2:
        return
    level, rate = (title.lower() for title in titles)
    if re.search(_OTHER_FIGURE, rate) and not re.search(_ERROR_RATE, rate):
        raise BadInput(f"no column is a block error rate: {titles[1][:60]}")
    is_unknown = re.search(_ERROR_RATE, rate) and "db" not in level
    if is_unknown or re.search(_OTHER_LEVEL, level) or re.search(_PERCENT, rate):
        raise BadInput(
            f"the column {titles[0][:60]!r} is no level that is known: "
            "give Eb/N0, Es/N0 or SNR in dB, or a probability"
        )


def _layout(heading: list[Row], rows: list[Row]) -> _Layout:
    for line, _, titles in reversed(heading):
        if len(titles) < 2 or not (found := _level_column(titles, rows)):
            continue
        labels = {
            column: ("list " if _plain(title) in _LABELS[-3:] else "")
            for column, title in enumerate(titles)
            if _plain(title) in _LABELS
        }
        rest = {
            column: title
            for column, title in enumerate(titles)
            if title and column not in labels and not _level_column([title], [Row(0, "0", ["0"])])
        }
        named = {c: title for c, title in rest.items() if re.search(_ERROR_RATE, title.lower())}
        others = {
            c: title for c, title in rest.items() if not re.search(_OTHER_FIGURE, title.lower())
        }
        if not (rates := named or others):
            raise BadInput(f"no column is a block error rate: {', '.join(titles)[:200]}")
        if scaled := [title for title in named.values() if re.search(_SCALED, title.lower())]:
            raise BadInput(f"the column {scaled[0][:60]!r} is scaled: give the rates themselves")
        rates = dict.fromkeys(named, "") if len(named) == 1 else rates
        axis = None if found[0] == "snr" else found[0]
        return _Layout(axis, found[1], rates, labels, len(titles), line + 1, titles)
    _check_untitled(heading, rows)
    first = next(column for column, cell in enumerate(rows[0].cells) if cell)
    numeric = (row for row in heading if re.match(r"\W*\d", "".join(row.cells[first : first + 1])))
    return _Layout(None, first, {first + 1: ""}, {}, first + 2, next(numeric, rows[0]).line)


class _Curves:
    """The points by their curve. No curve has a level twice."""

    def __init__(self) -> None:
        self.points: dict[str, dict[float, float]] = {}
        self._current: dict[tuple[str, Any], str] = {}  # the curve of each label and code
        self._at_remark: set[str] = set()  # the curves that had points before the last remark

    def remark(self) -> None:
        self._at_remark = set(self.points)

    def _curve_for(self, label: str, code: Any, level: float) -> str:
        """Our own file may hold several codes of one name, one after the other."""
        curve = self._current.get((label, code))
        if curve is None or (code is not None and level in self.points[curve]):
            names = (f"{label} ({number})" for number in itertools.count(2))
            curve = next(x for x in itertools.chain([label], names) if x not in self.points)
            self._current[label, code] = curve
            self.points[curve] = {}
        return curve

    def add(self, line: int, label: str, code: Any, level: float, rate: float) -> None:
        curve = self._curve_for(label, code, level)
        points = self.points[curve]
        # After a remark, a level that turns back begins a second table.
        earlier = list(points)
        turns_back = len(earlier) > 1 and (level - earlier[-1]) * (earlier[-1] - earlier[0]) < 0
        if level in points or (turns_back and curve in self._at_remark):
            raise BadInput(
                f"line {line}: the levels of {curve[:40]!r} begin again or repeat at {level:g}. "
                "Give each curve a file or a column, or add a column of names"
            )
        self._at_remark.discard(curve)
        points[level] = rate


def _parse(text: str, name: str) -> list[Reference]:
    title = re.search(r"^title=(.+)", text, re.M) if "[trace]" in text else None
    rows = _rows(text.rpartition("[trace]")[2] if title else text)
    first = next(place for place, row in enumerate(rows) if _is_data(row))
    if len(rows) - first > _MOST_POINTS:
        raise BadInput(f"it has more than {_MOST_POINTS:,} rows")
    layout = _layout(rows[:first], [row for row in rows[first:] if not _is_comment(row.text)])
    curves = _Curves()
    for line, written, cells in rows:
        cell = dict(enumerate(cells))
        has_a_number = any(_number(value) is not None for value in cells)
        if line < layout.first_line or _is_comment(written) or not has_a_number:
            curves.remark()  # or the titles again
            continue
        if any(cells[layout.width :]):
            raise BadInput(f"line {line} has more cells than titles; has it decimal commas?")
        words = [before + cell[c] for c, before in layout.labels.items() if cell.get(c)]
        for column, column_title in layout.rates.items():
            if cell.get(column, "").lower() in ("", "-", "nan", "na", "n/a", "#n/a"):
                continue
            level = _number(cell.get(layout.level, ""))
            rate = layout.rate(column, cell[column])
            if level is None or rate is None or not (math.isfinite(level) and 0 <= rate <= 1):
                shown = f"{cell.get(layout.level, '')[:30]!r} and {cell[column][:30]!r}"
                raise BadInput(f"line {line}: {shown} are not a level and a rate from 0 to 1")
            label = ", ".join(filter(None, [*words, column_title]))
            label = label or (title[1].strip() if title else name)
            curves.add(line, label, layout.own_code(cell), level, rate)
    if not 1 <= (count := len(curves.points)) <= _MOST_CURVES:
        raise BadInput(f"it holds {count} curves, and a plot takes 1 to {_MOST_CURVES}")
    return [
        Reference(label, layout.axis, *zip(*sorted(points.items()), strict=True))
        for label, points in curves.points.items()
    ]


def read_reference(path: PathLike) -> list[Reference]:
    """The curves in a CSV file or in one of AFF3CT's result files, of 1 MiB at most.

    Two columns without titles are the level and the block error rate. With titles:

    - One column is the level: Eb/N0, Es/N0, SNR or probability. `bler` takes SNR, or no title, for
      its own axis, and says so. Plots shift Es/N0 by the rate of their first curve.
    - Each column BLER, FER or WER is a curve. Without these, so is every column that is not a count
      or a bit error rate. A title with % gives percent.
    - A column name, label or list_size gives a curve for each of its values. A curve that has a
      level twice is refused.

    Args:
      path: The file. Its name labels a curve that has no label of its own.

    Raises:
      ValueError: With the file's name and the cause, if it cannot be read.
    """
    try:
        return _parse(decode_text(read_limited(path, MIB)), Path(path).stem)
    except (ValueError, csv.Error) as error:
        raise BadInput(f"{path}: {error}") from None
