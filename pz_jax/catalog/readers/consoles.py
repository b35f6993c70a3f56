"""Rewrites what the consoles of MATLAB, Octave, R, Julia and GAP print as plain rows."""

import re

from pz_jax.base.errors import BadInput

_BLOCK = re.compile(
    r"^[ \t]*(?:Columns? \d+(?: (?:through|and) \d+)?:?|(?:\[,\d+\][ \t]*)+)[ \t]*$", re.M
)
_REWRITES = (
    (r"^[ \t]*\[\d+,\]", ""),  # R's row labels
    (r"0\*Z\(2\)", "0"),
    (r"(?<![*\w])(?<!\* )Z\(2\)(?:\^0)?", "1"),
    (r"^[ \t|+]*(?::?[-=─]{3,}:?[ \t|+]*)++$", ""),  # the rules of a table
)
_DOTTED_ROW = re.compile(r"^[ \t]*(?:[1.⋅·](?:[ \t]+|$)){2,}+$", re.M)
_ELISION = re.compile(r"\.\.\.[ \t]*[^\s.]|[⋮⋯⋱]|\\[cvdl]?dots")


def _side_by_side(text: str) -> str:
    """Joins the blocks of columns that a narrow console prints one under another."""
    before, *blocks = _BLOCK.split(text)
    rows = [[line for line in block.split("\n") if re.match(r"\s*[\w.]", line)] for block in blocks]
    if len(blocks) < 2:
        return "".join([before, *blocks])
    headings = _BLOCK.findall(text)
    firsts = [int(re.findall(r"\d{1,9}", heading)[0]) for heading in headings]
    widths = [len(block[0].split()) if block else 0 for block in rows]
    if len(set(map(len, rows))) > 1 or any(
        first != 1 + sum(widths[:n]) for n, first in enumerate(firsts[:40])
    ):
        raise BadInput("the blocks of columns do not fit together; paste all of them, in order")
    return before + "\n" + "\n".join(map(" ".join, zip(*rows, strict=True)))


def plain_rows(text: str) -> str:
    if elision := _ELISION.search(text):
        line = text.count("\n", 0, elision.start()) + 1
        raise BadInput(
            f"line {line}: dots stand for entries that were left out; print all of the matrix"
        )
    for pattern, replacement in _REWRITES:
        text = re.sub(pattern, replacement, text, flags=re.M)
    return _side_by_side(_DOTTED_ROW.sub(lambda row: re.sub("[.⋅·]", "0", row[0]), text))
