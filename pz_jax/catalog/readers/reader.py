"""Reads a file into named tables. What their numbers mean is for the caller to say."""

import re
from itertools import islice

from pz_jax.base.errors import BadInput
from pz_jax.base.storage import MIB, PathLike, read_limited
from pz_jax.catalog.readers import arrays, plain_text, source_code
from pz_jax.catalog.readers.tables import Table
from pz_jax.catalog.readers.text import as_text, cleaned, without_comments

_MOST_NUMBERS = 1 << 22  # four columns for the longest code
_JSON = re.compile(r'\s*+(?:\[\s*+)?\{\s*+"(?![01]+"\s*[,}])')
_NUMBER = re.compile(r"(?<![\w.])(?:\d|true|false)", re.I)


def text_tables(text: str) -> list[Table]:
    """Those of JSON, of source code or of plain lines, whichever the text is."""
    if next(islice(_NUMBER.finditer(text), _MOST_NUMBERS, None), None):
        raise BadInput(f"it has more than {_MOST_NUMBERS:,} numbers")
    if _JSON.match(bare := without_comments(text)):
        return arrays.json_tables(bare)
    clean = cleaned(text)
    in_brackets, rest = source_code.arrays_in(clean)
    # Brackets in a title or a label hold fewer numbers than the lines around them.
    outside = sum(len(_NUMBER.findall(line)) for line in rest.split("\n") if "=" not in line)
    if sum(len(table.cells) for table in in_brackets) <= outside or not in_brackets:
        return plain_text.tables_in(clean, text)
    single_values = [table for table in plain_text.tables_in(rest, rest) if len(table.rows) == 1]
    return in_brackets + [table for table in single_values if table.name]


def read_tables(path: PathLike, limit: int = MIB) -> list[Table]:
    """The tables in a file of `limit` bytes at most. There may be none."""
    data = read_limited(path, limit)
    return arrays.binary_tables(data) if arrays.is_binary(data) else text_tables(as_text(data))
