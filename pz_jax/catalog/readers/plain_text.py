"""The tables in lines of text: a list, a spreadsheet's CSV, or what a program printed."""

import csv
import re
from collections import Counter
from itertools import takewhile, zip_longest
from typing import NamedTuple

from pz_jax.base.errors import BadInput
from pz_jax.catalog.readers.source_code import Assignment, assignment_in, later_change, not_applied
from pz_jax.catalog.readers.tables import (
    BARE_HEX,
    BIT_STRING,
    MOST_ROWS,
    MOST_TABLES,
    Row,
    Table,
    counts_up,
    is_number,
)
from pz_jax.catalog.readers.text import SOFT_BREAK, SPREADSHEET_ERROR

_SEPARATORS = "|;\t&"  # a comma may be a decimal one, so it comes after these
_SAMPLE = 200  # lines that show how a table is laid out
_MOST_HEADINGS = 200
_LONGEST_NAME = 200
_ROW_LABEL = re.compile(
    r"\s*+(\d++(?=:\s|:[^:]*+$)|(?:[a-z]|[Rr]ow[ _]?)\d{1,2})\s*+[:=](.*)", re.S
)
_MISSING = re.compile(rf"{SPREADSHEET_ERROR}|(?i:nan|n/?a)")
_SPOILT_NUMBER = re.compile(r"[-+.]?\d\S*|\W+")
# A spreadsheet marks text by one apostrophe.
_QUOTED = re.compile(r"""\A(["'])(.*)\1\Z|\A'(?=[-.\d])""")
_TITLE_WITH_UNIT = re.compile(
    r'"[^"]*"|\S+(?:\s+(?:\([^()]*\)|\[[^][]*\]|(?:in )?(?:dB|%)(?!\S)))*'
)
_THOUSANDS = re.compile(r"\d{1,3}(?:[ ,.]\d{3})+(?:[,.]\d+)?")
_SCALE = re.compile(r"\s*1\.0+(e[-+]\d+) \*\s*")  # MATLAB's factor above an array


class _Line(NamedTuple):
    number: int
    text: str


def _split(line: str, separator: str) -> list[str]:
    """As in a CSV file, so a cell may be empty or quoted. Runs of spaces or of bars count once."""
    if separator == " ":
        cells = re.findall(r'"[^"]*"|\S+', line)
    elif separator == "|":
        cells = re.split(r"\|+", line.strip().strip("|"))
    elif '"' in line and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=separator != "\t"))
    else:
        cells = line.split(separator)
    cells = [cell.strip() for cell in cells]
    return [_QUOTED.sub(r"\2", cell) if cell.startswith(("'", '"')) else cell for cell in cells]


def _loosely(text: str) -> list[str]:
    """By any separator."""
    cells = re.findall(r'\d*[xXbB]"\w+"|[^\s,;|&"]+', text)
    return [_QUOTED.sub(r"\2", cell) if cell.startswith("'") else cell for cell in cells]


def _rows_in(line: _Line, separator: str) -> list[Row]:
    """A line is one row, unless semicolons end the rows of a matrix."""
    number, text = line
    if label := _ROW_LABEL.fullmatch(text):
        return [Row(number, [label[1], *_loosely(label[2])])]
    cells = _split(text, separator)
    if all(is_number(cell) for cell in cells if cell):
        return [Row(number, cells)] if any(cells) else []
    # A list may mix its separators, but "1 000" in a table is one cell.
    is_mixed_list = all(map(is_number, _loosely(text)))
    if not is_mixed_list or any(map(_THOUSANDS.fullmatch, cells)):
        return [Row(number, cells)]
    parts = text.split(";") if separator == ";" else [text]
    return [Row(number, cells) for cells in map(_loosely, parts) if cells]


def _is_decimal_column(lines: list[_Line]) -> bool:
    """Whether lines such as "0,25" are one number each, and not an index and its value."""
    texts = [line.text.strip().strip('"') for line in lines]
    cells = list(takewhile(is_number, reversed(texts)))
    titles = texts[: len(texts) - len(cells)]
    if len(cells) < 4 or (titles and "," in titles[-1]):
        return False
    wholes = {cell.split(",")[0] for cell in cells}
    fractions = {cell.split(",")[-1] for cell in cells}
    indices = {str(n) for n in range(len(cells) + 1)}
    has_index_last = len(fractions) == len(cells) and fractions <= indices
    return len(wholes) < len(cells) and not has_index_last


def _separator(lines: list[_Line]) -> str:
    """The first that stands between the cells of most lines with numbers."""
    numeric = [line.text for line in lines[-_SAMPLE:] if any(map(is_number, _loosely(line.text)))]
    wordless = [text for text in numeric if not re.search(r"[^\W\deE]{2}", text)]
    texts = wordless if 2 * len(wordless) >= len(numeric) else numeric

    def parts_most(separator: str) -> bool:
        parted = sum(separator in text.strip(f" {separator}") for text in texts)
        return 2 * parted >= max(len(texts), 1)

    for separator in _SEPARATORS:
        if parts_most(separator):
            return separator
    # Between spaces, any comma is a decimal one.
    spaced = [text.split() for text in texts]
    if spaced and all(len(cells) > 1 and all(map(is_number, cells)) for cells in spaced):
        return " "
    if parts_most(","):
        return ";" if _is_decimal_column(lines) else ","  # a semicolon leaves them whole
    ends = {text.rstrip()[-1] for text in texts if len(_loosely(text)) == 1}  # before empty cells
    return ends.pop() if ends in ({","}, {";"}) else " "


def _is_title(cells: list[str], usual: list[bool]) -> bool:
    """`usual` says which cells of a row are numbers. A spoilt number is no title."""
    if not any(map(is_number, cells)):
        return not any(map(_MISSING.fullmatch, cells))
    first = usual.index(True) if any(usual) else 0
    if cells[first : first + 1] == [""] and counts_up(cells[first + 1 :]):  # as pandas writes
        return True
    return any(
        cell and not (is_number(cell) or _MISSING.fullmatch(cell) or _SPOILT_NUMBER.fullmatch(cell))
        for column, cell in enumerate(cells)
        if column >= len(usual) or usual[column]
    )


def _bare_hex_start(rows: list[Row]) -> int:
    """Where the last rows begin that are hexadecimal without 0x, as their letters show."""
    start = len(rows)
    while start and all(map(BARE_HEX.fullmatch, filter(None, rows[start - 1].cells))):
        start -= 1
    proof = rows[start + 1 :] or rows[start:]  # the first may be a title such as A16
    has_letter = any(re.search("[a-fA-F]", cell) for row in proof for cell in row.cells)
    has_digit = any(re.search(r"\d", cell) for row in rows[start:] for cell in row.cells)
    return start if has_letter and (has_digit or len(proof) > 1) else len(rows)


def _body_start(rows: list[Row]) -> int:
    """The first row that is no title."""
    patterns = Counter(tuple(map(is_number, row.cells)) for row in reversed(rows[-_SAMPLE:]))
    usual = next((list(pattern) for pattern, _ in patterns.most_common() if any(pattern)), [])
    data = (n for n, row in enumerate(rows) if not _is_title(row.cells, usual))
    start = min(next(data, len(rows)), _bare_hex_start(rows))
    # Under the titles of its columns, a row with a word for a number is still a row.
    for above in reversed(range(start)):
        cells = rows[above].cells
        if len(cells) != len(usual) or len(usual) < 2:
            break
        if all(cells) and not any(map(is_number, cells)):
            with_numbers = (n for n in range(above, start) if any(map(is_number, rows[n].cells)))
            return next(with_numbers, start)
    return start


def _heading(line: _Line, separator: str, width: int) -> Row:
    """Titles are often set apart otherwise than their numbers, so the width decides."""
    text = re.sub(r"\A\s*(?:[#%]+|//|--)", "", line.text)
    by_words = _TITLE_WITH_UNIT.findall(text)
    ways = [
        by_words if separator == " " else _split(text, separator),
        re.split(r"\s{2,}|\t", text.strip()),
        by_words,
        *(_split(text, other) for other in ",;"),
    ]
    cells = next((cells for cells in ways if len(cells) == width), ways[0])
    return Row(line.number, [cell.strip('"') for cell in cells])


def _table(name: str, lines: list[_Line], written: list[str], first_line: int) -> Table | None:
    """`written` has the file's lines with their comments, in which titles may stand."""
    separator = _separator(lines)
    rows = [row for line in lines for row in _rows_in(line, separator)]
    start = _body_start(rows)
    if start == len(rows):
        return None
    table = Table(name, rows[start:], separator=separator)
    body_line = rows[start].number
    first_line = max(first_line, body_line - _MOST_HEADINGS)
    numbered = enumerate(written[first_line - 1 : body_line - 1], first_line)
    above = [_Line(number, text) for number, text in numbered if re.search(r"\w", text)]
    calls = [line for line in lines if line.number < body_line and line.text.rstrip().endswith("(")]
    return table._replace(
        headings=[_heading(line, separator, table.width) for line in above],
        problem=not_applied(*calls[0]) if calls else "",
    )


def _lines(text: str) -> list[_Line]:
    """Those that are not blank, with their numbers."""
    if text.count("\n") > MOST_ROWS:
        raise BadInput(f"it has more than {MOST_ROWS:,} lines")
    lines = []
    number = 1
    exponent = ""
    for line in text.split("\n"):
        if scale := _SCALE.fullmatch(line):
            exponent = scale[1]
        elif line.strip():
            exponent = "" if "=" in line else exponent
            scaled = re.sub(r"\.\d+\b", rf"\g<0>{exponent}", line) if exponent else line
            lines.append(_Line(number, scaled.replace(SOFT_BREAK, " ")))
        number += 1 + line.count(SOFT_BREAK)
    return lines


class _Section(NamedTuple):
    """The lines from one name to the next."""

    name: str
    declaration: str
    first_line: int
    lines: list[_Line]


def _is_value(cell: str) -> bool:
    return is_number(cell) or (len(cell) >= 8 and bool(BARE_HEX.fullmatch(cell)))


def _assignment_of_numbers(text: str) -> Assignment | None:
    """If the line is a name, and then numbers or nothing."""
    if not re.search("[:=]", text) or _ROW_LABEL.fullmatch(text):
        return None
    name, declaration, _ = assignment_in(text[:_LONGEST_NAME])
    value = text[len(declaration) :].strip().rstrip(";")
    # In a table, "L=8" is a label or a title.
    has_no_space = text[len(declaration) :][:1].isdigit() and " " not in declaration
    is_label = has_no_space and re.match(r"\d+[,;\t ].*\.", value)
    is_in_a_row = is_label or re.search(r"[,;|]|\w\t+\w", declaration)
    if not name or is_in_a_row or not all(map(_is_value, _loosely(value))):
        return None
    return Assignment(name, declaration, value)


def _is_setting(value: str, following: str) -> bool:
    """Whether it is one number, and not the first of some strings of bits."""
    is_a_row = len(value) == len(following) > 1 and BIT_STRING.fullmatch(value + following)
    return len(_loosely(value)) == 1 and not is_a_row


def _sections(lines: list[_Line]) -> list[_Section]:
    """A line such as "frozen:" or "G = 1 0" begins one. A setting such as "N = 32" is one."""
    sections = [_Section("", "", 1, [])]
    current = sections[0]
    for line, following in zip_longest(lines, lines[1:]):
        assignment = _assignment_of_numbers(line.text)
        if not assignment:
            current.lines.append(line)
            continue
        if len(sections) > MOST_TABLES:
            raise BadInput(f"it holds more than {MOST_TABLES} named values")
        name, declaration, value = assignment
        sections.append(_Section(name, declaration, line.number + 1, [_Line(line.number, value)]))
        if not _is_setting(value, following.text.strip() if following else ""):
            current = sections[-1]
        elif current.name and any(earlier.text for earlier in current.lines):
            current = _Section("", "", line.number + 1, [])  # the setting ends the named table
            sections.append(current)
    return sections


def tables_in(text: str, written: str) -> list[Table]:
    """Of `cleaned` text. `written` is the same before it was cleaned."""
    lines = _lines(text)
    written_lines = written.split("\n")
    tables = []
    for name, declaration, first_line, section in _sections(lines):
        if not (table := _table(name, section, written_lines, first_line)):
            continue
        if "=" in declaration and len(table.rows) == 1:
            line = table.rows[0].number
            later = text.split("\n", line)[line:]
            table = table._replace(problem=later_change(name, "".join(later), line + 1))
        tables.append(table._replace(declaration=declaration))
    return tables
