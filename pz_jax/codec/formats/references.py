"""The rule for error rates that others measured: which columns are levels, and which are curves."""

import itertools
import math
import re
from pathlib import Path
from typing import NamedTuple

from pz_jax.base.errors import BadInput
from pz_jax.base.storage import PathLike
from pz_jax.catalog.readers.reader import read_tables
from pz_jax.catalog.readers.tables import Row, Table, is_number, number_of, words_of

AXES = ("ebn0", "esn0", "probability")
_MOST_CURVES = 20
_MOST_POINTS = 10_000
# By what a title is, in lower case and without anything but letters and digits. The first wins.
_LEVELS = {
    "ebn0": r"(snr|average|avg)?eb(over)?n[0o].*|snrperbit(db)?",
    "probability": r"(erasure|crossover|flip|event)?prob(ability)?|ep|p|eps(ilon)?",
    "esn0": r"(snr|average|avg)?es(over)?n[0o].*",
    "snr": r"snrs?(in)?(db)?(list|vec|range|values)?\d?",
}
# By the words of a title.
_BLOCK_RATE = re.compile(
    r"\b(blers?|fers?|c?wer|^per$|blep|(block|frame|(code ?)?word|packet) ?err\w* ?(rat|prob)\w*)\b"
)
# These make another figure of any title. The next ones may also describe a block error rate.
_DERIVED_FIGURE = re.compile(
    r"\b(ber|err|counts?|ratio|gain|gap|diff\w*|delta|factor|speed\w*|time\w*|ci|conf\w*|std\w*"
    r"|var|variance|lower|upper)\b|\b(low?|hi|high|min|max)$"
)
_OTHER_FIGURE = re.compile(
    r"\b(ber\w+|\w+ber|bep|ser|bit\w*|symbols?|p ?b|frames?|fra|blocks?|errors?|[bf]e|fail\w*|num"
    r"|trials|samples|runs|iter\w*|sec|seconds|ms|elapsed|latency|thr|throughput|ops|operations"
    r"|complexity|sigma|design)\b|^([nkr]|rate)$"
)
_OTHER_LEVEL = re.compile(r"sigma|σ|varian|std|deviation|noise(?! ratio)|\blin(ear)?\b", re.I)
_PERCENT = re.compile(r"%|percent", re.I)
_SCALED = re.compile(r"10\s*\^|\de-\d|\blog", re.I)
_LIST_SIZES = ("listsize", "list", "l")
_LABELS = ("name", "label", "curve", "code", "decoder", *_LIST_SIZES)
_SUMMARIES = ("total", "sum", "mean", "average")
_NO_POINT = ("", "-", "--", "nan", "na", "n/a", "#n/a", "null", "none")
# Columns that mark our own bler.csv, and that tell its codes apart where they share a name.
_OWN_CODE = ("n", "k", "layers", "crc")
_LAYOUT = "write a line for each point, under titles, such as 'Eb/N0,BLER' and then '1.5,0.012'"


class Reference(NamedTuple):
    """A curve from elsewhere."""

    label: str
    axis: str  # "ebn0", "esn0" or "probability"
    levels: tuple[float, ...]
    blers: tuple[float, ...]


class _Layout(NamedTuple):
    titles: list[str]
    axis: str | None  # None if the file does not say
    level: int
    rates: list[int]  # the columns of block error rates


def _squeezed(title: str) -> str:
    return re.sub(r"[^a-z0-9]", "", title.lower())


def _spaced(title: str) -> str:
    """Its words, without a remark such as "(100 errors)"."""
    title = re.sub(r"\(\d[^()]*\)", "", title)
    title = re.sub(r"(?<![A-Z])(BLER|[BFW]ER)|^(bler|fer)", r" \g<0> ", title)
    return " ".join(words_of(re.sub(r"\bPER\b", "FER", title)))


def _names_a_block_rate(title: str) -> bool:
    return bool(_BLOCK_RATE.search(_spaced(title)))


def _is_other_figure(title: str) -> bool:
    """Such as a bit error rate, a count, a time, or a ratio or a bound of block error rates."""
    rest, block_rates = _BLOCK_RATE.subn("", _spaced(title))
    if _DERIVED_FIGURE.search(rest.strip()):
        return True
    return not block_rates and bool(_OTHER_FIGURE.search(rest))


def _axis_of(title: str) -> str | None:
    if _names_a_block_rate(title) or re.search(r"gain|gap|diff", title, re.I):
        return None
    return next((axis for axis in _LEVELS if re.fullmatch(_LEVELS[axis], _squeezed(title))), None)


def _cell(row: Row, column: int) -> str:
    return row.cells[column] if column < len(row.cells) else ""


def _level_column(titles: list[str], rows: list[Row]) -> tuple[str, int] | None:
    for axis in _LEVELS:
        titled = [column for column, title in enumerate(titles) if _axis_of(title) == axis]
        filled = [column for column in titled if any(_cell(row, column) for row in rows)]
        in_db = [column for column in filled if not _OTHER_LEVEL.search(_spaced(titles[column]))]
        if len(in_db) > 1:
            raise BadInput(
                f"it has {len(in_db)} columns of levels, such as {titles[in_db[1]][:30]!r}: "
                "give all curves one column of levels, or each curve a file"
            )
        if in_db:
            return axis, in_db[0]
    return None


def _rate_columns(titles: list[str]) -> list[int]:
    """Those titled as block error rates. Without any, those titled as nothing else."""
    columns = [
        column
        for column, title in enumerate(titles)
        if title and not (_squeezed(title) in _LABELS or _axis_of(title) or _is_other_figure(title))
    ]
    named = [column for column in columns if _names_a_block_rate(titles[column])]
    if scaled := [titles[column] for column in columns if _SCALED.search(titles[column])]:
        raise BadInput(f"the column {scaled[0][:60]!r} is scaled: give the rates themselves")
    if not columns:
        raise BadInput(f"no column is a block error rate: {', '.join(titles)[:200]}")
    return named or columns


def _untitled_layout(table: Table, points: list[Row]) -> _Layout:
    """Without a known title for the level, there must be two columns, and no other meaning."""
    filled = sorted({column for row in points for column, cell in enumerate(row.cells) if cell})
    if len(filled) < 2:
        raise BadInput(f"no line has both a noise level and an error rate: {_LAYOUT}")
    if len(filled) > 2:
        raise BadInput(
            f"there are more than two columns, and no titles such as Eb/N0 and BLER: {_LAYOUT}"
        )
    level, rate = filled
    titles = table.titles
    if not titles or is_number(titles[rate]):
        return _Layout([""] * table.width, None, level, [rate])
    if titles[rate]:
        _rate_columns([titles[rate]])  # refuses any other figure
    if _OTHER_LEVEL.search(titles[level].replace("_", " ")) or _names_a_block_rate(titles[level]):
        raise BadInput(
            f"the column {titles[level][:60]!r} is no level that is known: "
            "give Eb/N0 or Es/N0 in dB, or a probability"
        )
    return _Layout(titles, None, level, [rate])


def _layout(table: Table, points: list[Row]) -> _Layout:
    for _, titles in reversed(table.headings):
        # R leaves out the title of its row numbers.
        is_numbered = all(row.cells[0] == str(n) for n, row in enumerate(points, 1))
        if is_numbered and table.separator == " " and len(titles) == table.width - 1 > 1:
            titles = ["", *titles]
        if sum(map(bool, titles)) > 1 and (found := _level_column(titles, points)):
            axis, level = found
            return _Layout(titles, axis if axis in AXES else None, level, _rate_columns(titles))
    return _untitled_layout(table, points)


def _check_width(table: Table, row: Row, titles: list[str]) -> None:
    if any(row.cells[len(titles) :]):
        raise BadInput(f"{table.place(row)} has more cells than titles; has it decimal commas?")
    if table.separator == " " and len(row.cells) < len(titles):
        raise BadInput(
            f"{table.place(row)} has {len(row.cells)} cells under {len(titles)} titles; "
            "set them apart by commas, so that it shows which belong together"
        )


def _point(table: Table, row: Row, layout: _Layout, column: int) -> tuple[float, float]:
    level_cell, rate_cell = _cell(row, layout.level), _cell(row, column)
    level, rate = number_of(level_cell), number_of(rate_cell)
    title = layout.titles[column]
    if rate and _PERCENT.search(title) and "%" not in rate_cell:
        rate /= 100
    if level is None or rate is None or not (math.isfinite(level) and 0 <= rate <= 1):
        where = f", in the column {title[:40]!r}" if title else ""
        raise BadInput(
            f"{table.place(row)}{where}: {level_cell[:30]!r} and {rate_cell[:30]!r} "
            "are not a level and a rate from 0 to 1"
        )
    return level, rate


def _label(row: Row, layout: _Layout, column: int) -> str:
    """The cells that tell the row's curves from others, and the column's title if that does."""
    parts = []
    for number, title in enumerate(map(_squeezed, layout.titles)):
        if title in _LABELS and (cell := _cell(row, number)):
            parts.append(f"list {cell}" if title in _LIST_SIZES else cell)
    title = layout.titles[column]
    if len(layout.rates) > 1 or (layout.axis and not _names_a_block_rate(title)):
        parts.append(title)
    return ", ".join(parts)


def _own_code(row: Row, titles: list[str]) -> tuple[str, ...] | None:
    """What tells one code from another, if this is our own bler.csv."""
    if not set(_OWN_CODE) <= set(titles):
        return None
    return tuple(_cell(row, titles.index(name)) for name in _OWN_CODE)


class _Curves:
    """The points by their curve. No curve has a level twice."""

    def __init__(self) -> None:
        self.points: dict[str, dict[float, float]] = {}
        self._current: dict[tuple[str, object], str] = {}  # the curve of each label and code
        self._interrupted: set[str] = set()  # the curves with no point since the last gap

    def interrupt(self) -> None:
        self._interrupted = set(self.points)

    def _curve_for(self, label: str, code: object, level: float) -> str:
        """Our own file may hold several codes of one name, one after the other."""
        curve = self._current.get((label, code))
        if curve is None or (code is not None and level in self.points[curve]):
            names = (f"{label} ({number})" for number in itertools.count(2))
            curve = next(x for x in itertools.chain([label], names) if x not in self.points)
            self._current[label, code] = curve
            self.points[curve] = {}
        if len(self.points) > _MOST_CURVES:
            raise BadInput(f"it holds more than {_MOST_CURVES} curves, the most that a plot takes")
        return curve

    def add(self, place: str, label: str, code: object, level: float, rate: float) -> None:
        curve = self._curve_for(label, code, level)
        points = self.points[curve]
        first, last = next(iter(points), level), next(reversed(points), level)
        # After a gap, a level that turns back begins a second table.
        turns_back = (level - last) * (last - first) < 0
        if level in points or (turns_back and curve in self._interrupted):
            raise BadInput(
                f"{place}: the levels of {curve[:40]!r} begin again or repeat at {level:g}. "
                "Give each curve a file or a column, or add a column of names"
            )
        self._interrupted.discard(curve)
        points[level] = rate


def _name_in(table: Table) -> str:
    """AFF3CT's result files have a line that names the curve."""
    lines = (",".join(row.cells) for row in table.headings)
    return next((line[6:].strip() for line in lines if line.startswith("title=")), table.name)


def _is_point(row: Row) -> bool:
    return any(map(is_number, row.cells)) and row.cells[0].lower() not in _SUMMARIES


def _references(table: Table, name: str, axis: str | None) -> list[Reference]:
    table.check()
    if len(table.rows) > _MOST_POINTS:
        raise BadInput(f"it has more than {_MOST_POINTS:,} rows")
    titles = [row.cells for row in table.headings]
    points = [row for row in table.rows if _is_point(row) and row.cells not in titles]
    layout = _layout(table, points)
    curves = _Curves()
    for before, row in zip([points[0], *points], points, strict=False):
        if row.number > before.number + 1:
            curves.interrupt()
        _check_width(table, row, layout.titles)
        for column in layout.rates:
            if _cell(row, column).lower() not in _NO_POINT:
                label = _label(row, layout, column) or _name_in(table) or name
                code = _own_code(row, layout.titles)
                curves.add(table.place(row), label, code, *_point(table, row, layout, column))
    if not curves.points:
        raise BadInput(f"its column {layout.titles[layout.rates[0]][:40]!r} is empty")
    if not (axis := layout.axis or axis):
        raise BadInput(
            "it does not say what its levels are. Title their column Eb/N0, Es/N0 or probability, "
            "or give --reference-axis ebn0, esn0 or probability (axis= for read_reference)"
        )
    return [
        Reference(label, axis, *zip(*sorted(curve.items()), strict=True))
        for label, curve in curves.points.items()
    ]


def _is_vector(table: Table) -> bool:
    return len(table.rows) == 1 or table.width == 1


def _joined(tables: list[Table]) -> list[Table]:
    """Named vectors, such as `EbN0 = [1 2]` and `FER = [0.1 0.01]`, as the columns of one table."""
    vectors = [table for table in tables if table.name and _is_vector(table)]
    levels = [table for table in vectors if _axis_of(table.name) and len(table.cells) > 1]
    if not levels:
        return []
    count = len(levels[0].cells)
    columns = [x for x in vectors if len(x.cells) == count or _names_a_block_rate(x.name)]
    for column in columns:
        column.check()
        if len(column.cells) != count:
            raise BadInput(f"{column.name[:40]} has {len(column.cells)} rates for {count} levels")
    cells = zip(*(column.cells for column in columns), strict=True)
    rows = [Row(number, list(point)) for number, point in enumerate(cells, 1)]
    return [Table("", rows, [Row(0, [column.name for column in columns])], unit="point")]


def _has_points(table: Table) -> bool:
    is_setting = table.name and len(table.rows) == 1 and not table.headings
    points = filter(_is_point, table.rows)
    return not is_setting and any(sum(map(is_number, row.cells)) > 1 for row in points)


def read_reference(path: PathLike, axis: str | None = None) -> list[Reference]:
    """The curves in a file of 1 MiB at most: a table, AFF3CT's results, or named vectors.

    Two columns without titles are the level and the block error rate. With titles:

    - One column is the level: Eb/N0, Es/N0, SNR or probability. Plots shift Es/N0 by the rate of
      their first curve.
    - Each column BLER, FER or WER is a curve. Without these, so is every column that is not titled
      as a bit error rate, a count, a ratio, a time or the like. A title with % gives percent.
    - A column name, label or list_size gives a curve for each of its values. A curve that has a
      level twice is refused.

    Args:
      path: The file. Its name labels a curve that has no label of its own.
      axis: What the levels are, if the file has no titles or says only SNR: "ebn0", "esn0" or
        "probability". A title that names the axis wins.

    Raises:
      ValueError: With the file's name and the cause, if it cannot be read.
    """
    if axis not in (None, *AXES):
        raise BadInput(f"a reference's axis is {', '.join(AXES[:-1])} or {AXES[-1]}, not {axis!r}")
    try:
        tables = read_tables(path)
        tables = _joined(tables) or list(filter(_has_points, tables))
        if not tables:
            raise BadInput(f"no line has both a noise level and an error rate: {_LAYOUT}")
        if len(tables) > 1 and not all(table.headings for table in tables):
            raise BadInput("it holds several tables, and not each has titles; give each a file")
        return [curve for table in tables for curve in _references(table, Path(path).stem, axis)]
    except ValueError as error:
        raise BadInput(f"{path}: {error}") from None
