"""The lists of numbers in a file's tables that may speak of the bits of u."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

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
    words_of,
)

MSB_FIRST, LSB_FIRST = DIGIT_ORDERS = ("msb-first", "lsb-first")
_MOST_COLUMNS = 64
_WORD_SIZES = (8, 16, 32, 64)
_INDEX_TITLE = re.compile(r"(bit[_ ]?)?(index|idx|position|pos)|bit|i", re.I)
_NAMES_OPEN = re.compile(r"\b(info|open|free|profile|(un|non|not) ?frozen)")
_NAMES_BITS = re.compile(r"frozen|mask|order|reliab|rank|sequence")
_FALLING_RANGE = re.compile(r"\[[^]:]+:\s*0\s*\]|\bdownto\b", re.I)
_FALLING_ARRAY = re.compile(r":\s*0\s*\]\s*=|^[^(]*\([^()]*\bdownto\b", re.I)
_DECIMAL_WORD = re.compile(r"\d{1,20}[uUlL]{0,3}")
_RISING_RANGE = re.compile(r"\[\s*0\s*:|\(\s*0\s+to\b", re.I)


class BitList(NamedTuple):
    name: str
    values: np.ndarray  # float[count]
    digit_order: str = ""  # for a mask that is packed in numbers, the end of each that comes first
    implied: bool = True  # false if the file declares the other digit order
    kind: str = ""  # if the file's format gives it
    is_spelled: bool = False  # as a string of bits, which could be a binary number

    @property
    def only_counts(self) -> bool:
        """Whether it is 0, 1, 2 and so on, as a table's index is."""
        return _is_index(self.values)

    @property
    def named_set(self) -> str | None:
        """Which bits its name says that it lists or marks."""
        name = " ".join(words_of(self.name.split(".")[-1]))
        is_open = bool(_NAMES_OPEN.search(name))
        is_frozen = "frozen" in _NAMES_OPEN.sub("", name)
        if is_open == is_frozen:
            return None
        return "open" if is_open else "frozen"


def _is_telling(name: str) -> bool:
    words = " ".join(words_of(name))
    return bool(_NAMES_OPEN.search(words) or _NAMES_BITS.search(words))


def _is_index(values: np.ndarray) -> bool:
    """Whether it counts up from 0 or from 1."""
    return len(values) > 2 and values[0] in (0, 1) and bool((np.diff(values) == 1).all())


def _as_floats(bits: str) -> np.ndarray:
    return np.array(list(bits), float)


def _words(cells: list[str], length: int) -> list[str] | None:
    """The bits of each of the numbers in which a mask may be packed, the top bit first."""
    if not 0 < 2 * len(cells) <= length:
        return None
    digits = "".join(cells)
    # Without 0x, a letter shows that it is hexadecimal, and so does a lone number's many digits.
    is_no_index = not digits.isdigit() or (len(cells) == 1 and len(digits) > 4)
    if BARE_HEX.fullmatch(digits) and 4 * len(digits) == length and is_no_index:
        cells = [f"0x{cell}" for cell in cells]
    if not all(bits_of(cell) or _DECIMAL_WORD.fullmatch(cell) for cell in cells):
        return None
    values = [int(bits, 2) if (bits := bits_of(x)) else int(x.rstrip("uUlL")) for x in cells]
    sizes = [size for size in _WORD_SIZES if -(-length // size) == len(cells)]
    if any(map(bits_of, cells)) and length % len(cells) == 0:
        sizes.insert(0, length // len(cells))
    elif not any(map(bits_of, cells)) and max(values) <= length:  # they are indices
        return None
    size = next((size for size in sizes if not max(values) >> size), None)
    return [f"{value:0{size}b}" for value in values] if size else None


def _declared_order(table: Table) -> str | None:
    """The end of its vector at which an HDL's range puts bit 0."""
    if _RISING_RANGE.search(table.declaration):
        return MSB_FIRST
    return LSB_FIRST if _FALLING_RANGE.search(table.declaration) else None


def _is_array(table: Table) -> bool:
    """Whether its cells are the entries of an array, and not the parts of one long number."""
    is_concatenation = _declared_order(table) and re.search(r"\w\s*=\s*\{$", table.declaration)
    return table.declaration.endswith(("[", "{")) and not is_concatenation


def _packed_masks(table: Table, length: int) -> list[BitList]:
    """A number does not say which of its ends is bit 0, unless an HDL declares its range."""
    cells = table.cells
    declared = None if _is_array(table) else _declared_order(table)
    if declared:
        parts = [bits_of(cell) or bits_of(f"0b{cell}") or "?" for cell in cells]
        cells = cells if "?" in parts else ["0b" + "".join(parts)]
    words = _words(cells, length)
    if not words:
        return []
    from_the_left = "".join(words)
    layouts = [(MSB_FIRST, from_the_left), (LSB_FIRST, "".join(word[::-1] for word in words))]
    if len(words) > 1 and not _is_array(table):
        layouts.append((LSB_FIRST, from_the_left[::-1]))
    return [
        BitList(table.name, _as_floats(bits[:length]), order, declared in (None, order))
        for order, bits in layouts
        if "1" not in bits[length:]
    ]


def _listed_numbers(table: Table, length: int) -> list[BitList]:
    """All the numbers; and those after a first line that gives their count, or the code's size."""
    values = np.array(table.numbers())
    if len(values) == length and _FALLING_ARRAY.search(table.declaration):
        return [BitList(table.name, values[::-1])]
    lists = [BitList(table.name, values)]
    first = sum(map(bool, table.rows[0].cells)) if len(table.rows) > 1 else 0
    if 0 < first <= 3 and values[0] in (length, len(values) - first):
        lists.append(BitList(table.name, values[first:]))
    return lists


def _flat_lists(table: Table, length: int) -> list[BitList]:
    """The table as one list: a mask that is packed or spelled, or numbers."""
    cells = table.cells
    masks = _packed_masks(table, length)
    if masks and _declared_order(table) and not _is_array(table):
        return masks
    digits = "".join(cells)
    if len(cells) < len(digits) == length and BIT_STRING.fullmatch(digits):
        return [BitList(table.name, _as_floats(digits), is_spelled=True)]
    may_be_indices = all(is_number(cell) and (number_of(cell) or 0) <= length for cell in cells)
    if masks and not may_be_indices:
        return masks
    if len(cells) == 1 and not may_be_indices and (bits_of(digits) or BARE_HEX.fullmatch(digits)):
        hint = "" if bits_of(digits) or BIT_STRING.fullmatch(digits) else "; hexadecimal needs 0x"
        raise BadInput(f"its one number, {digits[:40]}, is no mask of {length} bits{hint}")
    return masks + _listed_numbers(table, length)


def _column(table: Table, column: int) -> tuple[np.ndarray, bool] | None:
    """Its values, and whether they are numbers. Two words, as "frozen" and "info", make a mask."""
    cells = [row.cells[column] if column < len(row.cells) else "" for row in table.rows]
    while cells and not cells[-1]:
        cells.pop()
    if 2 * sum(map(is_number, cells)) <= len(cells):
        is_mask = len(set(cells)) == 2 and all(cells)
        return (np.array([cell == cells[0] for cell in cells], float), False) if is_mask else None
    for row, cell in zip(table.rows, cells, strict=False):
        if not is_number(cell):
            shown = ",".join(row.cells)[:40]
            raise BadInput(f"{table.place(row)}: {shown!r} is unlike the table's other rows")
    return np.array([number_of(cell) for cell in cells]), True


def _column_lists(table: Table, length: int) -> Iterator[BitList]:
    """Each column but the index, in the index's order."""
    titles = table.titles or [""] * table.width
    columns = []
    for number, title in enumerate(titles):
        if found := _column(table, number):
            values, are_numbers = found
            # The first word is marked 1 whatever it says, so the title tells nothing of that.
            name = (title or table.name) if are_numbers else ""
            columns.append(BitList(name, values))
    columns.sort(key=lambda column: not _INDEX_TITLE.fullmatch(column.name))
    if len(columns) == 1 and len(table.rows) >= length and _is_index(columns[0].values):
        raise BadInput("the table has an index, but its column of values is empty")
    if not columns:
        return
    if len(columns) > 2 and len(columns) % 2 == 0:  # it may be folded, as in print
        index = np.concatenate([column.values for column in columns[::2]])
        if _is_index(index):
            yield BitList(table.name, np.concatenate([column.values for column in columns[1::2]]))
            return
    order = np.argsort(columns[0].values)
    is_indexed = _is_index(columns[0].values[order])
    for number, column in enumerate(columns):
        if number and is_indexed and len(column.values) == len(order):
            yield column._replace(values=column.values[order])
        elif not _is_index(column.values):
            yield column


def _has_columns(table: Table, length: int) -> bool:
    """Whether its rows are records, and not the lines of one long list."""
    if len(table.rows) < 3 or not 1 < table.width <= _MOST_COLUMNS:
        return False
    has_a_row_for_each_bit = len(table.rows) == length != table.width
    is_numbered = counts_up([row.cells[0] for row in table.rows])
    return bool(table.titles) or has_a_row_for_each_bit or is_numbered


def _aff3ct_order(table: Table) -> BitList | None:
    """Its files have the length, the channel and the noise, and then an order."""
    header = [row.cells for row in table.rows[:3]]
    if [len(cells) for cells in header] != [1, 1, 1] or not header[1][0].isalpha():
        return None
    if is_number(header[1][0]) or not header[0][0].isdecimal():
        return None
    order = np.array(table._replace(rows=table.rows[3:]).numbers())
    if header[0][0] != str(len(order)) or not np.array_equal(np.sort(order), np.arange(len(order))):
        count = header[0][0][:20]
        raise BadInput(f"it begins as a file of AFF3CT, but no order of {count} bits follows")
    return BitList(table.name, order, kind="best-first")


def _lists_in(table: Table, length: int) -> Iterator[BitList]:
    table.check()
    if order := _aff3ct_order(table):
        yield order
        return
    lies_on_its_side = len(table.rows) == 2 and counts_up(table.rows[0].cells)
    if lies_on_its_side and table.width == length:
        pairs = zip(*(row.cells for row in table.rows), strict=False)
        table = table._replace(rows=[Row(table.rows[1].number, list(pair)) for pair in pairs])
    if _has_columns(table, length):
        yield from _column_lists(table, length)
        # The words of a title may happen to be as many as the numbers on a line.
        may_be_one_list = table.separator == " " or not table.titles
        if len(table.rows) >= length or not (may_be_one_list and all(map(is_number, table.cells))):
            return
    table = table._replace(name=table.name or " ".join(table.titles).strip())
    yield from _flat_lists(table, length)


def _is_setting(table: Table, length: int) -> bool:
    """Whether it is one number, such as N or K, that is no mask."""
    cells = table.cells
    return len(cells) == 1 and len(cells[0]) != length and not _words(cells, length)


def bit_lists(tables: list[Table], length: int) -> list[BitList]:
    """For a code of the full `length`. If some are named for what they are, the rest is ignored."""
    tables = [table for table in tables if not _is_setting(table, length)] or tables
    tables = [table for table in tables if _is_telling(table.name)] or tables
    lists = [found for table in tables for found in _lists_in(table, length)]
    lists = [found for found in lists if _is_telling(found.name)] or lists
    return [x for x in lists if len(x.values) < length or not x.only_counts] or lists
