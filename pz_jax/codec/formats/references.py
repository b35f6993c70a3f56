"""Reads error rates that others measured: CSV files as people save them, and AFF3CT's results."""

import csv
import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from pz_jax.base.literals import NUMBER
from pz_jax.base.storage import MIB, PathLike, decode_text, read_limited

_MOST_CURVES, _MOST_POINTS = 20, 10_000
# By what a column's title is, in lower case and without anything but letters and digits.
_LEVELS = {
    "ebn0": r"ebn[0o](db)?",
    "probability": r"(erasure|crossover|flip|event)?prob(ability)?|ep|p|eps(ilon)?",
    "esn0": r"esn[0o](db)?",
    "snr": r"snr(db)?",
}
_ERROR_RATE = (
    r"(?<![a-z])(bler|fer|wer|(block|frame|word)[ _-]?error[ _-]?(rate|ratio|prob\w*))(?![a-z])"
)
_OTHER_FIGURE = r"(?<![a-z])(ber|bit|frames?|fra|errors?|[bf]e|time|seconds|low|high)(?![a-z])"
_COMMENT = r"\s*(%|//|#(?!N/A|[A-Z/0]+[!?]))"  # #REF! and its like are a spreadsheet's errors
_LABELS = ("name", "label", "curve", "code", "decoder", "listsize", "list", "l")
# Not NFKC, which would read a footnote's superscript as one more digit.
_FULL_WIDTH = {code + 0xFEE0: code for code in range(ord("!"), ord("~") + 1)}


class _Row(NamedTuple):
    line: int
    cells: list[str]
    comment: bool = False  # it may hold the titles, but never a point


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


def _split(line: str, separator: str) -> list[str]:
    if separator == "|":
        return [cell.strip() for cell in re.split(r"\|+", line.strip().strip("|"))]
    if separator == " ":
        line = re.sub(r"\s+(?=[(\[])", "_", " ".join(line.split()))  # a unit stays with its title
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=separator != "\t"), [])
    return [cell.strip() for cell in cells]


def _has_numbers(cells: list[str]) -> bool:
    return sum(_number(cell) is not None for cell in cells) >= 2


def _is_data(row: _Row) -> bool:
    return not row.comment and _has_numbers(row.cells)


def _rows(text: str) -> list[_Row]:
    """By the first separator that gives numbers. A comma may be a decimal one, so it comes last."""
    lines = [(n, line) for n, line in enumerate(text.split("\n"), 1) if line.strip(' \t,;|"')]
    comments = {n for n, line in lines if re.match(_COMMENT, line)}
    for separator in "|;\t ,":
        rows = [
            _Row(
                n, _split(line.lstrip(" #%/") if n in comments else line, separator), n in comments
            )
            for n, line in lines
        ]
        data = [row.cells for row in rows if _is_data(row)]
        if separator == " " and not (data and all(_number(c) is not None for c in data[-1])):
            continue
        if data:
            return [row for row in rows if not (row.comment and _has_numbers(row.cells))]
    raise ValueError("no line has both a noise level and an error rate")


def _level_column(titles: list[str], rows: Sequence[_Row]) -> tuple[str, int] | None:
    for axis, pattern in _LEVELS.items():
        for column, title in enumerate(titles):
            filled = any(row.cells[column : column + 1] not in ([], [""]) for row in rows)
            if re.fullmatch(pattern, _plain(title)) and filled:
                return axis, column
    return None


class _Layout(NamedTuple):
    axis: str | None
    level: int
    rates: dict[int, str]  # the columns of error rates, with their titles where there are several
    labels: dict[int, str]  # the columns that tell curves apart, with what to put before a value
    width: int
    first_line: int  # of the points, readable or not


def _layout(heading: list[_Row], rows: list[_Row]) -> _Layout:
    for line, titles, _ in reversed(heading):
        if len(titles) < 2 or not (found := _level_column(titles, rows)):
            continue
        labels = {
            column: "list " * (_plain(title) in _LABELS[-3:])
            for column, title in enumerate(titles)
            if _plain(title) in _LABELS
        }
        rest = {
            column: title
            for column, title in enumerate(titles)
            if title and column not in labels and not _level_column([title], [_Row(0, ["0"])])
        }
        named = {c: title for c, title in rest.items() if re.search(_ERROR_RATE, title.lower())}
        others = {
            c: title for c, title in rest.items() if not re.search(_OTHER_FIGURE, title.lower())
        }
        if not (rates := named or others):
            raise ValueError(f"no column is a block error rate: {', '.join(titles)[:200]}")
        rates = dict.fromkeys(named, "") if len(named) == 1 else rates
        return _Layout(
            None if found[0] == "snr" else found[0], found[1], rates, labels, len(titles), line + 1
        )
    if any(len(list(filter(None, row.cells))) > 2 for row in rows):
        raise ValueError("there are more than two columns, and no titles such as Eb/N0 and BLER")
    if heading and any(re.search(_OTHER_FIGURE, title.lower()) for title in heading[-1].cells[1:2]):
        raise ValueError(f"no column is a block error rate: {heading[-1].cells[1][:60]}")
    first = next(column for column, cell in enumerate(rows[0].cells) if cell)
    numeric = (row for row in heading if re.match(r"\W*\d", "".join(row.cells[first : first + 1])))
    return _Layout(None, first, {first + 1: ""}, {}, first + 2, next(numeric, rows[0]).line)


def _parse(text: str, name: str) -> list[Reference]:
    title = re.search(r"^title=(.+)", text, re.M) if "[trace]" in text else None
    rows = _rows(text.rpartition("[trace]")[2] if title else text)
    first = next(place for place, row in enumerate(rows) if _is_data(row))
    if len(rows) - first > _MOST_POINTS:
        raise ValueError(f"it has more than {_MOST_POINTS:,} rows")
    layout = _layout(rows[:first], [row for row in rows[first:] if not row.comment])
    curves: dict[str, list[tuple[float, float]]] = {}
    for line, cells, comment in rows:
        cell = dict(enumerate(cells))
        if line < layout.first_line or comment or all(_number(value) is None for value in cells):
            continue  # a remark, or the titles again
        if any(cells[layout.width :]):
            raise ValueError(f"line {line} has more cells than titles; has it decimal commas?")
        words = [before + cell[c] for c, before in layout.labels.items() if cell.get(c)]
        for column, column_title in layout.rates.items():
            if cell.get(column, "").lower() in ("", "-", "nan", "na", "n/a", "#n/a"):
                continue
            level, rate = _number(cell.get(layout.level, "")), _number(cell[column])
            if level is None or rate is None or not (math.isfinite(level) and 0 <= rate <= 1):
                shown = f"{cell.get(layout.level, '')[:30]!r} and {cell[column][:30]!r}"
                raise ValueError(f"line {line}: {shown} are not a level and a rate from 0 to 1")
            label = ", ".join(filter(None, [*words, column_title]))
            curves.setdefault(label or (title[1].strip() if title else name), []).append(
                (level, rate)
            )
    if not 1 <= len(curves) <= _MOST_CURVES:
        raise ValueError(f"it holds {len(curves)} curves, and a plot takes 1 to {_MOST_CURVES}")
    return [
        Reference(label, layout.axis, *zip(*sorted(points), strict=True))
        for label, points in curves.items()
    ]


def read_reference(path: PathLike) -> list[Reference]:
    """The curves in a CSV file or in one of AFF3CT's result files, of 1 MiB at most.

    Two columns without titles are the level and the block error rate. With titles:

    - The level is Eb/N0, Es/N0, SNR or probability. Plots take SNR for Eb/N0, and shift Es/N0 by
      the rate of their first curve.
    - Each column BLER, FER or WER is a curve. Without these, so is every column that is not a count
      or a bit error rate.
    - A column name, label or list_size gives a curve for each of its values.
    """
    try:
        return _parse(decode_text(read_limited(path, MIB)), Path(path).stem)
    except (ValueError, csv.Error) as error:
        raise ValueError(f"{path}: {error}") from None
