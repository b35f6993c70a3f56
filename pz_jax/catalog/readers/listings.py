"""The lists of numbers that a file may mean: its columns, its JSON arrays, the bits of a literal.

A file can be taken apart in more than one way. Whoever asks knows which result makes sense.
"""

import json
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from pz_jax.base.errors import BadInput
from pz_jax.base.literals import value_of
from pz_jax.base.storage import decode_text
from pz_jax.catalog.readers.arrays import is_binary, read_array
from pz_jax.catalog.readers.lists import parse_numbers
from pz_jax.catalog.readers.source_text import normalized, without_comments
from pz_jax.catalog.readers.tables import Row, by_any_separator, rows_of

_MOST_COLUMNS = 64
_LONGEST_RANGE = 1 << 20
_NO_VALUES = "the table has an index, but its column of values is empty"
_REWRITES = (
    (r"^[ \t]*Columns? \d+(?: (?:through|and) \d+)?:?[ \t]*$", ""),  # MATLAB and Octave
    (r"^[ \t]*\d+[×x]\d+ [a-z][\w {}]{0,40}:?[ \t]*$|^[ \t]*1\.0+e[-+]\d+ \*[ \t]*$", ""),
    (r"^[ \t]*\d+-element [\w{}, ]{1,60}:[ \t]*$", ""),  # Julia
    (r"^[ \t]*\[\d+\](?=[ \t]+\w)", ""),  # R
    (r"^(?:Name|Length|dtype): [^\n]*$", ""),  # pandas
    (r"^[ \t|+]*+(?::?[-=─]{3,}+:?[ \t|+]*+)++$", ""),  # the rules of a table
    (r"(?:\.\.\.|\\)[ \t]*$", ""),  # a line that goes on
    (r"\bnp\.\w{1,12}\(([-+.\w]{1,40})\)", r"\1"),
    (r"\bnp\.(True|False)_", r"\1"),
    (r"(?<![\w.])(\d[\d.]{0,40})(?:[uUlL]{1,3}|f)\b", r"\1"),  # C's suffixes
    (r"\b\d{1,3}'(?:d(\d{1,9})|b([01]))\b", r"\1\2"),  # Verilog's sized entries
    (r"\b(?:[Ii]nf|Infinity)\b(?![ \t]*[=:])", "1e308"),
    (r"'(?=\{)|'([01])'", r"\1"),
)
_SETTING = re.compile(
    r"^[ \t]*[A-Za-z_][\w \t]{0,80}[=:][ \t]*[-+.\w]{1,40}[ \t]*[;,]?[ \t]*$", re.M
)
_VECTOR = re.compile(r"""\d'[sS]?([bBhH])([\da-fA-F_]{2,})|:=\s*([bBxX]?)"([\da-fA-F_]{2,})["]""")
_INDEX_TITLE = re.compile(r"(bit_?)?(index|idx|position|pos)|bit|i", re.I)
_WORD = re.compile(r"\b0[xX][\da-fA-F]+(?=[uUlL]{0,3}\b)|\b0[bB][01]+")


class Listing(NamedTuple):
    values: np.ndarray  # float[count]
    last_first: bool = False  # as the digits of a number are


def _counts(column: np.ndarray) -> bool:
    return len(column) > 2 and column[0] in (0, 1) and bool((np.diff(column) == 1).all())


def _columns(table: np.ndarray) -> Iterator[Listing]:
    """Each column but one that counts the rows. If the first permutes them, it is their index."""
    rows, width = table.shape
    if width > 2 and width % 2 == 0 and _counts(table[:, ::2].T.ravel()):  # folded, as in print
        yield Listing(table[:, 1::2].T.ravel())
    index = np.argsort(table[:, 0])
    is_indexed = _counts(table[index, 0])
    for n, column in enumerate(table.T if width <= _MOST_COLUMNS and rows > 2 else ()):
        if not _counts(column) or (n == 1 and _counts(table[:, 0])):
            yield Listing(column[index] if is_indexed and n else column)


def array_listings(values: Any) -> list[Listing]:
    array = np.squeeze(np.asarray(values))
    if array.ndim > 2 or array.dtype.kind not in "biuf" or (array.ndim == 2 and not array.size):
        raise BadInput(f"expected one list of numbers, not {array.dtype}{list(array.shape)}")
    array = array.astype(float)
    if array.ndim < 2:
        return [Listing(array.ravel())]
    if not (columns := list(_columns(array if len(array) > len(array.T) else array.T))):
        raise BadInput(f"expected one list of numbers, not a table of {list(array.shape)}")
    return columns


def _json_lists(value: Any, length: int) -> Iterator[Listing]:
    if (
        isinstance(value, dict)
        and len(value) > 2
        and all(re.fullmatch(r"\d{1,9}", x) for x in value)
    ):
        value = [[int(key), entry] for key, entry in value.items()]
    if isinstance(value, list) and value and all(isinstance(row, dict) for row in value):
        value = [list(row.values()) for row in value]
    if isinstance(value, list) and all(isinstance(entry, str) for entry in value):
        value = list(map(value_of, value))
    if isinstance(value, dict):
        for inner in value.values():
            yield from _json_lists(inner, length)
    with suppress(ValueError):
        if isinstance(value, list):
            yield from array_listings(value)
        elif isinstance(value, str) and len(value) > 2:
            yield from _text_listings(value, length)


def _cells(column: tuple[str, ...]) -> list[float] | None:
    """Numbers, or two words such as "frozen" and "info", which make a mask."""
    values = [value for value in map(value_of, column) if value is not None]
    if not values and len(set(column)) == 2:
        return [float(cell == column[0]) for cell in column]
    return values if len(values) == len(column) else None


def _unlike(row: Row) -> BadInput:
    return BadInput(f"line {row.line}: {row.text.strip()[:40]!r} is unlike the table's other rows")


def _word_pattern(row: Row) -> tuple[bool, ...]:
    """Which of its cells are words, and not numbers."""
    return tuple(value_of(cell) is None for cell in row.cells)


def _check_rows(rows: list[Row]) -> None:
    """Names a line inside a titled table that is unlike most others."""
    patterns = list(map(_word_pattern, rows))
    if not patterns:
        return
    ((usual, count),) = Counter(patterns).most_common(1)
    if len(usual) < 2 or all(usual) or count <= max(len(rows) / 2, 2):
        return
    first = patterns.index(usual)
    if first and patterns[first - 1] == (True,) * len(usual) and "=" not in rows[first - 1].text:
        for row in rows[first:-1]:
            if _word_pattern(row) != usual:
                raise _unlike(row)


def _check_pairs(rows: list[Row], length: int) -> None:
    """Names the fault of a table of an index and a value. A bad first row could pass as a title."""
    rows = rows[-length:]
    if len(rows) != length or length <= 4:
        return
    if all(re.fullmatch(rf"\s*{n} *[;\t]\s*", row.text) for n, row in enumerate(rows)):
        raise BadInput(_NO_VALUES)
    pairs = [list(map(value_of, row.cells)) for row in rows]
    counted_first = sum(pair[0] == n for n, pair in enumerate(pairs))
    counted_last = sum(pair[-1] == n for n, pair in enumerate(pairs))
    if counted_first < length // 2 < counted_last:
        pairs = [pair[::-1] for pair in pairs]  # the index is the second column
    odd = [n for n, pair in enumerate(pairs) if len(pair) != 2 or pair[0] != n or pair[1] is None]
    if len(odd) == 1 and set(pairs[odd[0]]) != {None}:
        raise _unlike(rows[odd[0]])


def _is_bare_index(text: str) -> bool:
    """Whether it is a table under two titles or more, in which only the rows' numbers are left."""
    head, *rest = text.strip().split("\n")
    numbers = [re.fullmatch(r"[ |]*(\d{1,9})[\s,;|\"]*", line) for line in rest]
    titled = re.search(r"[,;|\t]", head.strip(" |")) and re.search(r"[A-Za-z]", head)
    return bool(titled and all(numbers)) and _counts(np.array([int(n[1]) for n in numbers if n]))


def _index_first(titles: list[str], columns: list[tuple[str, ...]]) -> list[tuple[str, ...]]:
    """With the column that is titled as the index in front, where `_columns` looks for it."""
    order = sorted(range(len(titles)), key=lambda n: not _INDEX_TITLE.fullmatch(titles[n]))
    return [columns[n] for n in order]


def _table(rows: list[Row]) -> Iterator[Listing]:
    """The columns of the last rows, as far as those are alike. Only titles may stand above them."""
    if len(rows) < 3 or not 1 < len(rows[-1].cells) <= _MOST_COLUMNS:
        return
    patterns = list(map(_word_pattern, rows))
    first = next((n + 1 for n in reversed(range(len(rows))) if patterns[n] != patterns[-1]), 0)
    if all(patterns[-1]) or not all(map(any, patterns[:first])):
        return
    cells = list(zip(*(row.cells for row in rows[first:]), strict=True))
    if first and len(rows[first - 1].cells) == len(cells):
        cells = _index_first(rows[first - 1].cells, cells)
    columns = [own for own in map(_cells, cells) if own]
    yield from _columns(np.array(columns).T)


def _literal_bits(text: str, length: int) -> list[Listing]:
    """A vector of Verilog or VHDL, or the words of C that pack a mask."""
    if len(vectors := list(_VECTOR.finditer(text))) > 1:
        raise BadInput("it holds several vectors of bits; give the one that is the mask")
    for vector in vectors:
        if re.search(r"~|\bnot\b", text):
            raise BadInput("an operation may change the mask, and is not applied")
        base = (vector[1] or vector[3]).lower()
        digits = (vector[2] or vector[4]).replace("_", "")
        if base in ("h", "x"):
            digits = f"{int(digits or '0', 16):0{length}b}"
        if set(digits) <= set("01"):
            rising = re.search(r"\[\s*0\s*:|\(\s*0\s+to\b", text, re.I)
            bits = np.array(list(digits.zfill(length if vector[1] else 0)), float)
            return [Listing(bits, not rising)]
    words = [int(word, 0) for word in _WORD.findall(text)]
    width = length // max(len(words), 1)
    if not words or width * len(words) != length or width < 2 or max(words) >> width:
        return []
    digits = np.array([list(f"{word:0{width}b}") for word in words], float)
    listings = [Listing(digits[::-1].ravel(), True)]
    if len(words) > 1:
        listings.append(Listing(digits.ravel()))
    return listings


def _expanded(ranges: re.Match[str]) -> str:
    return " ".join(map(str, range(int(ranges[1]), int(ranges[2]) + 1)))


def _flat(text: str, length: int) -> Iterator[Listing]:
    """All the numbers; and those after a first line that gives their count, or the code's size."""
    text = _WORD.sub(lambda word: str(int(word[0][:34], 0)), text)
    ranges = re.compile(r"(?<=[\[ ,])(\d{1,7}):(\d{1,7})(?=[\] ,])")
    if sum(abs(int(b) - int(a)) for a, b in ranges.findall(text)) <= _LONGEST_RANGE:
        text = re.sub(r"=[ \t]*\[[\d\s,:]*+\]", lambda row: ranges.sub(_expanded, row[0]), text)
    if length > 2:
        text = re.sub(rf"(?<![\w.])[01]{{{length}}}\b", lambda mask: " ".join(mask[0]), text)
    if len(re.findall(r"\d+", rest := _SETTING.sub("", text))) > 1:
        text = rest
    values = np.array(parse_numbers(text), float)
    yield Listing(values)
    head = re.match(r"\s*((?:\d{1,9}[ \t,;]*){1,3})\n", text)
    count = len(re.findall(r"\d+", head[1])) if head else 0
    if 0 < count < len(values) and values[0] in (length, len(values) - count) and values[0] > 1:
        yield Listing(values[count:])


def _with_points(text: str) -> str:
    """Decimal commas become points, if no line has two and the numbers before them are no index."""
    titles = re.search(r'^"?([A-Za-z_ ]+)"?,"?([A-Za-z_ ]+)"?$', text, re.M)
    if titles and any(_INDEX_TITLE.fullmatch(title.strip()) for title in titles.groups()):
        return text  # the comma stands between an index and its value
    wholes = re.findall(r"(?<![\w.,])(\d{1,9}),\d+(?![\d,.])", text)
    is_index = _counts(np.sort(np.array(wholes, int))) and not re.search(r"[;\t]\d+,", text)
    if not wholes or is_index or re.search(r"\d,\d+,|\d\.\d", text):
        return text
    return re.sub(r"(?<=\d),(?=\d)", ".", text)


def _text_listings(text: str, length: int) -> list[Listing]:
    text = normalized(text)
    for pattern, replacement in _REWRITES:
        text = re.sub(pattern, replacement, text, flags=re.M)
    if re.search(r"\.\.\.|[⋮⋯]", text):
        raise BadInput("dots stand for entries that were left out; print all of the list")
    if _is_bare_index(without_comments(text)):
        raise BadInput(_NO_VALUES)
    rows = rows_of(text, by_any_separator)
    _check_pairs(rows, length)
    pointed = _with_points(text)
    found = [*_literal_bits(text, length), *_table(rows_of(pointed, by_any_separator))]
    if not found:
        _check_rows(rows)
    if pointed != text:
        with suppress(ValueError):
            found += _flat(pointed, length)
    try:
        return [*found, *_flat(text, length)]
    except ValueError:
        if not found:
            raise
    return found


def listings_of(data: bytes, length: int) -> list[Listing]:
    """At least one. `length` is that of a mask, which may be written as one word."""
    if is_binary(data):
        return array_listings(read_array(data))
    text = decode_text(data)
    if not re.match(r'\s*(?:\[\s*)?\{\s*"', without_comments(text)):
        return _text_listings(text, length)
    try:
        found = list(_json_lists(json.loads(without_comments(text, keep_strings=True)), length))
    except json.JSONDecodeError as error:
        raise BadInput(f"line {error.lineno}: invalid JSON: {error.msg}") from None
    except RecursionError:
        raise BadInput("the JSON is nested too deeply") from None
    if not found:
        raise BadInput("the JSON holds no list of numbers")
    return found
