"""The rules for kernels and profiles: which table is meant, and what in it is the matrix."""

import re
from math import isqrt

from pz_jax.base.errors import BadInput
from pz_jax.catalog.readers.tables import (
    BARE_HEX,
    BIT_STRING,
    Row,
    Table,
    bits_of,
    counts_up,
    is_number,
    number_of,
)

_MOST_ROWS = 1000  # far more than a kernel has, so that `as_kernel` names the limit
_MOST_CELLS = 100_000
# The first of these that a file has wins.
_KERNEL_NAMES = ("kernel", "best.kernel", "best", "matrix", "rows")
_FILLS_BY_ROWS = re.compile(r"GF\(2\)|ZZ|QQ|matrix\(|\[\d*\]\s*=\s*\{", re.I)  # Sage, R and C

Matrix = list[list[int]]


def _without_remarks(table: Table) -> list[Row]:
    """Without the columns that are empty, or that hold only text under a title of their own."""
    cells = [(column, cell) for row in table.rows for column, cell in enumerate(row.cells) if cell]
    kept = {column for column, cell in cells if not table.titles or not column or is_number(cell)}
    return [Row(n, [x for column, x in enumerate(row) if column in kept]) for n, row in table.rows]


def _check_order(labels: list[str], what: str) -> None:
    """Labels such as c3, c2, c1, c0 say that the table is not in the matrix's order."""
    parts = [part for label in labels if (part := re.fullmatch(r"(\D*)(\d{1,2})\W?", label))]
    numbers = [int(part[2]) for part in parts]
    alike = len({part[1] for part in parts}) == 1
    if alike and len(set(numbers)) == len(numbers) and numbers != sorted(numbers):
        raise BadInput(f"the {what} are labelled out of order: {' '.join(labels)[:60]}")


def _without_size(table: Table, rows: list[Row]) -> list[Row]:
    """A first line may give the size, once or twice."""
    first = [cell for cell in rows[0].cells if cell]
    if len(rows) < 3 or len(first) > 2 or len(set(first)) != 1 or not first[0].isdecimal():
        return rows
    if first[0] == str(len(rows) - 1):
        return rows[1:]
    if first[0].strip("01") and len("".join(first)) < len("".join(rows[1].cells)):
        raise BadInput(
            f"{table.place(rows[0])} gives the size {first[0]}, but {len(rows) - 1} rows follow"
        )
    return rows


def _numbers_the_columns(rows: list[Row]) -> bool:
    """Whether the first row does. It may begin with a title for the rows' labels."""
    first = rows[0].cells
    numbers = first if first and is_number(first[0]) else first[1:]
    return len(numbers) == len(rows) - 1 > 1 and counts_up(numbers)


def _labels_the_rows(rows: list[Row], has_header: bool) -> bool:
    """Whether the first column does."""
    if len(rows) < 2 or any(len("".join(row.cells[1:])) < 2 for row in rows):
        return False
    labels = [row.cells[0] for row in rows]
    if not any(map(is_number, labels)):
        return len(set(labels)) == len(rows)
    # Without a header, 0 and 1 could as well be the first column of two rows of three.
    are_strings = BIT_STRING.fullmatch(rows[0].cells[1]) and len(rows[0].cells[1]) == 2
    has_a_column_more = len(rows[0].cells) == 3 and has_header
    return counts_up(labels) and bool(len(rows) > 2 or are_strings or has_a_column_more)


def _without_margins(table: Table) -> list[Row]:
    """Without a size, a header that numbers the columns, and a column that labels the rows."""
    rows = _without_size(table, _without_remarks(table))
    titles = [title for title in table.titles if title]
    if _numbers_the_columns(rows):
        titles = rows.pop(0).cells
    _check_order(titles, "columns")
    if not _labels_the_rows(rows, bool(titles)):
        return rows
    _check_order([row.cells[0] for row in rows], "rows")
    return [Row(number, cells[1:]) for number, cells in rows]


def _is_hexadecimal(cells: list[str]) -> bool:
    """Whether each cell is a row. Without 0x, only a letter shows that it is not decimal."""
    if any(len(bits_of(cell) or "") > 1 for cell in cells):
        return True
    digits = -(-len(cells) // 4)
    fit = all(BARE_HEX.fullmatch(cell) and len(cell) <= digits for cell in cells)
    mostly_bits = sum(cell in "01" for cell in cells) > max(len(cells) / 2, 2)
    return fit and not mostly_bits and not all(map(str.isdigit, cells))


def _word_bits(table: Table, row: Row, cell: str, prefix: str, size: int) -> list[int]:
    """Column 0 is the top bit."""
    is_bare = BARE_HEX.fullmatch(cell) and len(cell) <= -(-size // 4)
    bits = bits_of(prefix + cell) if is_bare else bits_of(cell) or bits_of(f"0x{cell}")
    if not bits:
        raise table.bad_cell(row, cell, "a hexadecimal row")
    if len(bits.lstrip("0")) > size:
        place = table.place(row)
        raise BadInput(f"{place}: {cell[:40]} has more than {size} bits, for {size} rows")
    return [int(bit) for bit in bits.zfill(size)[-size:]]


def _row_bits(table: Table, row: Row) -> list[int]:
    if all(BIT_STRING.fullmatch(cell) and len(cell) > 1 for cell in row.cells):
        return [int(bit) for cell in row.cells for bit in cell]
    for cell in row.cells:
        if number_of(cell) not in (0, 1):
            may_be_a_row = len(cell) > 1 and BARE_HEX.fullmatch(cell)
            hint = "; write hexadecimal rows with 0x" if may_be_a_row else ""
            raise table.bad_cell(row, cell, f"0 or 1{hint}")
    return [int(number_of(cell) == 1) for cell in row.cells]


def _regrouped(table: Table, rows: list[Row]) -> list[Row]:
    """Rows that share a line: strings of bits, or a flat list that fills a matrix row by row."""
    singles = [Row(row.number, [cell]) for row in rows for cell in row.cells]
    if all(BIT_STRING.fullmatch(cell) and len(cell) == len(singles) for _, (cell,) in singles):
        return singles
    size = isqrt(len(singles))
    if size * size != len(singles) or not _FILLS_BY_ROWS.search(table.declaration):
        return rows
    groups = [singles[start : start + size] for start in range(0, len(singles), size)]
    return [Row(group[0].number, [single.cells[0] for single in group]) for group in groups]


def _check_square(table: Table, rows: list[Row], matrix: Matrix) -> None:
    lengths = [len(bits) for bits in matrix]
    usual = len(matrix) if len(matrix) in lengths else max(set(lengths), key=lengths.count)
    for row, length in zip(rows, lengths, strict=True):
        if length != usual:
            raise BadInput(f"{table.place(row)} has {length} entries where {usual} are expected")
    if usual != len(matrix):
        title = "".join(f" ({table.place(x)} was taken as a title)" for x in table.headings[-1:])
        raise BadInput(
            f"a kernel is square, but {table.place(rows[0])} to {table.place(rows[-1])} hold "
            f"{len(matrix)} row(s) of {usual} entries{title}"
        )


def matrix_of(table: Table) -> Matrix:
    """The square matrix of bits that a table spells."""
    table.check()
    if not table.cells:
        raise BadInput("no matrix found")
    if len(table.rows) > _MOST_ROWS or len(table.cells) > _MOST_CELLS:
        raise BadInput(f"{len(table.cells)} entries in {len(table.rows)} rows are too many")
    rows = _without_margins(table)
    singles = [(row, cell) for row in rows for cell in row.cells if cell]
    if len(singles) <= _MOST_ROWS and _is_hexadecimal([cell for _, cell in singles]):
        # Among rows without 0x, one that begins with 0b is no binary number.
        prefix = "" if all(bits_of(cell) for _, cell in singles) else "0x"
        return [_word_bits(table, row, cell, prefix, len(singles)) for row, cell in singles]
    rows = _regrouped(table, rows)
    matrix = [_row_bits(table, row) for row in rows]
    _check_square(table, rows, matrix)
    return matrix


def _looks_like_a_matrix(table: Table) -> bool:
    """A matrix with a fault does too, so that no other table is taken in its place."""
    cells = table.cells
    whole_rows = sum(len(bits_of(cell) or bits_of(f"0b{cell}") or "") > 1 for cell in cells)
    bits = sum(number_of(cell) in (0, 1) for cell in cells)
    has_rows = (len(table.rows) > 1 and table.width > 1) or _FILLS_BY_ROWS.search(table.declaration)
    return len(cells) > 1 and 2 * max(whole_rows, bits if has_rows else 0) > len(cells)


def _several(tables: list[Table], what: str) -> BadInput:
    names = ", ".join(table.name[:40] or table.place(table.rows[0]) for table in tables[:8])
    return BadInput(f"it holds several {what}: {names}. Keep one in the file")


def kernel_in(tables: list[Table]) -> Matrix:
    """The table that is named as the kernel, or else the only one that looks like a matrix."""
    if not tables:
        raise BadInput('no matrix found: write a row on each line, or in JSON under "kernel"')
    largest = max(tables, key=lambda table: len(table.cells))
    matrices = [table for table in tables if _looks_like_a_matrix(table)] or [largest]
    for name in _KERNEL_NAMES:
        if named := [table for table in matrices if table.name.lower() == name]:
            matrices = named
            break
    for table in matrices:
        table.check()
    if len(matrices) > 1:
        raise _several(matrices, "matrices")
    return matrix_of(matrices[0])


def distances_in(tables: list[Table]) -> list[int]:
    """The whole numbers of the only list. Settings such as "size = 4" may stand beside it."""
    lists = [table for table in tables if len(table.cells) > 1] or tables
    lists = [table for table in lists if table.name.lower() == "profile"] or lists
    if len(lists) > 1:
        raise _several(lists, "lists")
    values = lists[0].numbers() if lists else []
    for value in values:
        if not abs(value) < 2**31 or value != int(value):
            raise BadInput(f"{value:g} is not a whole number")
    if not values:
        raise BadInput("it holds no partial distances")
    return [int(value) for value in values]
