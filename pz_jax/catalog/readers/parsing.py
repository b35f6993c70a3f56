"""Reads a 0/1 matrix out of text: plain rows, hexadecimal, or pasted source code."""

import re
from math import isqrt
from typing import NamedTuple

from pz_jax.base.errors import BadInput
from pz_jax.base.literals import value_of
from pz_jax.catalog.readers.consoles import plain_rows
from pz_jax.catalog.readers.source_text import normalized, unwrapped

_LONGEST = 200_000  # characters, comments aside; the largest kernel in full floats has 26,000


class Line(NamedTuple):
    """The entries of one row, and how to name it in a message."""

    place: str
    tokens: list[str]


_TOKEN = re.compile(r"[\[\]{}();\n]|\\\\|[^\s\[\]{}();,&|'\"\\]+|\\[a-zA-Z]+")
_HEX = re.compile(r"(?:0[xX])?[0-9a-fA-F]+")
_BITS = re.compile(r"(?:0b)?[01]+")


def _is_data(token: str) -> bool:
    is_bits = _BITS.fullmatch(token) or token.lower().startswith("0x")
    return bool(is_bits) or value_of(token) is not None


def _are_bits(rows: list[Line]) -> bool:
    return all(token in ("0", "1") for row in rows for token in row.tokens)


def _split_rows(text: str) -> list[Line]:
    if re.search(r";;\s*[01]+[^\n]*\]|\[\s*\[[^][]*,[^][]*\][ \t]+\[", text):
        raise BadInput("Julia reads these as columns, a transpose; give the matrix by rows")
    nested = re.search(r"\[\s*\[|\{\s*\{", text)
    rows: list[Line] = []
    number = 1
    inside = False
    continued = False
    parts: list[list[str]] = [[]]

    def finish_line() -> None:
        filled = [part for part in parts if part]
        # A semicolon ends a row in MATLAB, but only parts the entries in a spreadsheet's CSV.
        if all(len(part) == 1 for part in filled):
            filled = [[part[0] for part in filled]] if filled else []
        rows.extend(Line(f"line {number}", part) for part in filled)
        parts[:] = [[]]

    for token in [*_TOKEN.findall(text), "\n"]:
        if token == "\n":
            # NumPy wraps long rows, so within nested brackets only the bracket ends one.
            if not (continued or (nested and inside)):
                finish_line()
            number = number + 1
            continued = False
        elif token in "[{":
            if nested:
                finish_line()
            inside = True
        elif token == "\\\\" or token in "]})":
            if token == "\\\\" or nested:
                finish_line()
            inside = False
        elif token == ";":
            parts.append([])
        elif token == "...":
            continued = True
        elif token != "(":
            parts[-1].append(token)
    finish_line()
    return rows


def _counts(tokens: list[str]) -> bool:
    """Whether these number rows or columns, from 0 or from 1."""
    plain = [token.rstrip(":") for token in tokens]
    return any(plain == [str(n + first) for n in range(len(plain))] for first in (0, 1))


def _check_order(labels: list[str], what: str) -> None:
    """Labels such as c3, c2, c1, c0 say that the table is not in the matrix's order."""
    parts = [re.fullmatch(r"(\D*)(\d{1,2})\W?", label) for label in labels]
    numbers = [int(part[2]) for part in parts if part]
    alike = len(numbers) == len(labels) and len({part[1] for part in parts if part}) == 1
    if alike and len(set(numbers)) == len(numbers) and numbers != sorted(numbers):
        raise BadInput(f"the {what} are labelled out of order: {' '.join(labels)[:60]}")


def _without_labels(rows: list[Line]) -> list[Line]:
    """Drops a first column of numbers or names, from a table that is square without it."""
    if not rows:
        return rows
    last = rows[-1].tokens
    size = len(last[1]) if len(last) == 2 and _BITS.fullmatch(last[1]) else len(last) - 1
    body = rows[-size:] if 2 <= size <= len(rows) else []
    labels = [row.tokens[0] for row in body]
    # Without a header, 0 and 1 could as well be the first column of two rows of three.
    numbered = _counts(labels) and (labels != ["0", "1"] or len(rows) > 2)
    named = not any(map(_is_data, labels)) and len(set(labels)) == size
    if body and (numbered or named) and all(len(row.tokens) == len(last) for row in body):
        _check_order(labels, "rows")
        above = rows[:-size]
        if not (
            above and len(above[-1].tokens) == len(last) and all(map(_is_data, above[-1].tokens))
        ):
            return above + [Line(row.place, row.tokens[1:]) for row in body]
    return rows


def _without_headings(rows: list[Line]) -> tuple[list[Line], str]:
    """Drops titles, a size line and a table's header; also returns a remark for later errors."""
    remark = ""
    while rows and not all(map(_is_data, rows[0].tokens)) and not _bare_hex(rows):
        tokens = rows[0].tokens
        one_bad = len(tokens) == len(rows) > 2 and sum(map(_is_data, tokens)) == len(tokens) - 1
        if one_bad and (not _counts(tokens[1:]) or len(rows[1].tokens) == len(tokens)):
            break  # the top row with a bad entry, which is refused by name
        if len(rows) > 2 and len(tokens) - len(rows) in (-1, 0):
            _check_order(tokens[1 - len(rows) :], "columns")
        remark = f" ({rows[0].place} was taken as a title)"
        rows = rows[1:]
    if len(rows) > 2:
        first = rows[0].tokens
        size = len(rows) - 1
        if first in ([str(size)], [str(size)] * 2) or (len(first) == size and _counts(first)):
            return rows[1:], remark
        shorter = len(first) <= 2 and len("".join(first)) < len("".join(rows[1].tokens))
        if shorter and len(set(first)) == 1 and first[0].isdecimal() and first[0].strip("01"):
            raise BadInput(f"{rows[0].place} gives the size {first[0]}, but {size} rows follow")
    return rows, remark


def _bare_hex(rows: list[Line]) -> bool:
    """Without 0x, only a letter shows that rows are hexadecimal and not decimal."""
    if len(rows) > 32 or (
        len(rows) > 1 and all(len(row.tokens) > 1 for row in rows[1:]) and _are_bits(rows[1:])
    ):
        return False
    tokens = [token for row in rows for token in row.tokens]
    width = -(-len(tokens) // 4)
    return all(_HEX.fullmatch(token) and len(token) <= width for token in tokens) and any(
        not token.isdigit() for token in tokens
    )


def _entry(place: str, token: str) -> int:
    value = value_of(token)
    if value not in (0, 1):
        hint = (
            "; write hexadecimal rows with 0x" if len(token) > 1 and _HEX.fullmatch(token) else ""
        )
        raise BadInput(f"{place}: {token[:40]!r} is not 0 or 1{hint}")
    return int(value)


def _bits(row: Line) -> list[int]:
    if all(_BITS.fullmatch(token) and len(token) > 1 for token in row.tokens):
        return [int(bit) for token in row.tokens for bit in token.removeprefix("0b")]
    return [_entry(row.place, token) for token in row.tokens]


def _hex_bits(row: Line, ell: int) -> list[int]:
    token = re.sub("[uUlL]+$", "", row.tokens[0])
    if not _HEX.fullmatch(token):
        raise BadInput(f"{row.place}: {token[:40]!r} is not a hexadecimal row")
    if int(token, 16) >> ell:
        raise BadInput(f"{row.place}: {token[:40]} has more than {ell} bits, for {ell} rows")
    return [int(bit) for bit in f"{int(token, 16):0{ell}b}"]


def matrix_of(rows: list[Line], remark: str = "") -> list[list[int]]:
    """The square matrix that `rows` spell."""
    singles = [Line(row.place, [token]) for row in rows for token in row.tokens]
    tokens = [single.tokens[0] for single in singles]
    if not tokens:
        raise BadInput(f"no matrix found{remark}")
    if any(token.lower().startswith("0x") for token in tokens) or _bare_hex(rows):
        if len(tokens) > 32:
            raise BadInput(f"{len(tokens)} hexadecimal rows, but the largest size is 32")
        return [_hex_bits(single, len(singles)) for single in singles]
    if all(_BITS.fullmatch(token) and len(token) == len(tokens) for token in tokens):
        rows = singles
    matrix = [_bits(row) for row in rows]
    lengths = [len(bits) for bits in matrix]
    usual = len(matrix) if len(matrix) in lengths else max(set(lengths), key=lengths.count)
    for row, length in zip(rows, lengths, strict=True):
        if length != usual:
            raise BadInput(f"{row.place} has {length} entries where {usual} are expected")
    if usual != len(matrix):
        raise BadInput(
            f"a kernel is square, but {rows[0].place} to {rows[-1].place} hold "
            f"{len(matrix)} row(s) of {usual} entries{remark}"
        )
    return matrix


def _refilled(rows: list[Line]) -> list[Line]:
    """A flat list of bits, broken into lines anyhow, as the rows of a square."""
    tokens = [token for row in rows for token in row.tokens]
    size = isqrt(len(tokens))
    if size * size != len(tokens) or not _are_bits(rows):
        return rows
    return [Line(f"row {n + 1}", tokens[n * size : (n + 1) * size]) for n in range(size)]


def _matrix_in(text: str, by_rows: bool) -> list[list[int]]:
    rows = _split_rows(text)
    if len(rows) > 1000:
        raise BadInput(f"{len(rows)} lines of entries, but the largest kernel size is 32")
    rows, remark = _without_headings(_without_labels(rows))
    flat = by_rows and text.count("[") + text.count("{") == 1
    return matrix_of(_refilled(rows) if flat else rows, remark)


def parse_matrix(text: str) -> list[list[int]]:
    text = normalized(text)
    if len(text) > _LONGEST:
        raise BadInput("there is too much text for a kernel, whose largest size is 32")
    text, by_rows = unwrapped(plain_rows(text), "matrix")
    if call := re.search(r"^[^\n()]*?([\w.]+\()[^\n)]*$", text, re.M):
        raise BadInput(
            f"`{call[1][-40:]}` is an operation that may change the matrix, and is not applied"
        )
    try:
        return _matrix_in(text, by_rows)
    except ValueError:
        # Read as separators, decimal commas never give a square, so the two ways cannot both fit.
        pointed = re.sub(r"(?<![\w,.])(\d),(\d+(?:[eE][+-]?\d+)?)(?![\w.]|,\d)", r"\1.\2", text)
        if pointed == text or "[" in text or not re.search(r"\d,\d+\S*[;\t \"]+,?\"?\d", text):
            raise
        return _matrix_in(pointed, by_rows)
