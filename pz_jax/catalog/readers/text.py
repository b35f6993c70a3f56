"""Turns a file into text with one spelling: no comments, and no ornaments of consoles or LaTeX."""

import codecs
import re
import unicodedata
from functools import partial

from pz_jax.base.errors import BadInput
from pz_jax.base.storage import MIB, PathLike, read_limited

# Joins a line to the next, and still counts as a line in messages.
SOFT_BREAK = "\v"
# Not NFKC, which would read a footnote's superscript as one more digit.
_PLAIN_CHARACTERS = str.maketrans(
    {chr(code + 0xFEE0): chr(code) for code in range(ord("!"), ord("~") + 1)}  # full width
    | dict.fromkeys("\u00a0\u2002\u2003\u2007\u2009\u202f\u3000\v\f", " ")
    | dict.fromkeys("\u200b\u200e\u200f\u2060\ufeff\x1a", "")
    | {"‘": "'", "’": "'", "′": "'", "“": '"', "”": '"', "−": "-", "₀": "0", "ᵀ": "^T"}
)
_COLOUR = re.compile(r"\x1b\[[\d;]*m")  # of a terminal
SPREADSHEET_ERROR = r"\#(?:N/A|[A-Z/0]{3,9}[!?]|\#\#+(?=[,;\t]))"
_COMMENT = re.compile(
    rf"""(?P<kept>"(?:[^"\\\n]|\\.)*+"|\b(?:2|16)\#\w+\#|{SPREADSHEET_ERROR})
    |/\*(?s:.*?)(?:\*/|\Z)
    |^[ \t]*+(?!{SPREADSHEET_ERROR})(?:[%\#]|```|sep=).*
    |(?://|\#(?!\d)|(?<!\S)--(?=\ +\w|[a-zA-Z])).*
    |(?<![\w(\[\\])%(?![ \t]*+(?:[,;|)\]"]|$)|\t).*  # any other is a percent sign
    """,
    re.M | re.X,
)
_DEFINE = re.compile(r"^[ \t]*+[#`]define[ \t]+(\w+)[ \t]", re.M)
_MATRIX = r"(?:array|tabular|\w{0,9}matrix\*?)"
_REWRITES = (
    (r"\\begin\{(?:array|tabular)\}\s*+\{(?:[^{}]|\{[^{}]*+\}){0,200}\}", "["),
    (rf"\\begin\{{{_MATRIX}\}}", "["),
    (rf"\\end\{{{_MATRIX}\}}", "]"),
    (r"\\(?:begin|end|label|tag|cline)\{[^{}]{0,80}\}", " "),
    (r"\\(?:left|right|[bB]igg?[lr]?)\\?[][().|{}]|(?<!\\)\\[][()]|\$", " "),
    (r"\\(?:hline|\w{3,6}rule|q?quad|displaystyle|nonumber|centering)\b", " "),
    (r"\\(?:math[a-z]{2,3}|text[a-z]{0,2}|bm|boldsymbol)\s*+\{([^{}]{0,80})\}", r"\1"),
    (r"\\\\|\\cr\b", ";"),
    (r"\\([{}%])", r"\1"),
    (r"^[ \t]*+[(⎡⎢⎣]([\d \t]++)[)⎤⎥⎦][ \t]*+$", r"\1"),  # a row in tall brackets
    (r"^[ \t|+]*+(?::?[-=─]{3,}+:?[ \t|+]*+)++$", ""),  # the rules of a table
    (r"^[ \t]*+(?:\[\d+,\]|\[\d+\](?=[ \t]+\w))", ""),  # R's labels of rows
    (r"^[ \t]*+- (?=[-.\w]+[ \t]*$)", ""),  # YAML's items
    (r"^(?:Name|Length|dtype): .*", ""),  # the last line of a series of pandas
    (r"\b(?:dtype|shape|weak_type|device)\s*+=\s*+(?:\([\d, ]*+\)|[\w.'\"]+)", ""),
    (r"\bnp\.(?:(?:u?int|float)\d+\(([-+.\w]{1,40})\)|(True|False)_)", r"\1\2"),
    (r"\b0\*Z\(2\)", "0"),  # GAP's field
    (r"(?<![*\w])(?<!\* )Z\(2\)(?:\^0)?", "1"),
)
_CONTINUED = re.compile(r"(?<=[^\s.])[ \t]*+(?:\.\.\.|\\)[ \t]*+\n")
_DOTS_FOR_ZEROS = re.compile(r"^[ \t]*+(?:[1.⋅·](?:[ \t]++|$)){2,}+$", re.M)
_BLOCK_HEADING = re.compile(
    r"^[ \t]*+(?:Columns? \d+(?: (?:through|and) \d+)?:?|(?:\[,\d+\][ \t]*+)++)[ \t]*+$", re.M
)


def as_text(data: bytes) -> str:
    """UTF-8 or UTF-16, with Unix line ends and the plain forms of digits, signs and spaces."""
    is_utf16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = data.decode("utf-16" if is_utf16 else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise BadInput(
            f"line {line} is not UTF-8: the file is binary, or in an old code page. "
            "Save it as UTF-8 text"
        ) from None
    if "\0" in text:
        raise BadInput(
            "the file is binary, or UTF-16 without a byte-order mark. Save it as UTF-8 text"
        )
    text = re.sub(r"\r{0,2}\n|\r", "\n", _COLOUR.sub("", text))
    return unicodedata.normalize("NFC", text).translate(_PLAIN_CHARACTERS)


def read_text(path: PathLike, limit: int = MIB) -> str:
    return as_text(read_limited(path, limit))


def _in_place(replacement: str, match: re.Match[str]) -> str:
    """Every later line keeps its number."""
    return match.expand(replacement) + "\n" * match[0].count("\n")


def without_comments(text: str) -> str:
    return _COMMENT.sub(lambda match: match["kept"] or _in_place(" ", match), text)


def _side_by_side(text: str) -> str:
    """Joins the blocks of columns that a narrow console prints one under another."""
    before, *blocks = _BLOCK_HEADING.split(text)
    if len(blocks) < 2:
        return "".join([before, *blocks])
    rows = [re.findall(r"^[ \t]*+[-\w.].*", block, re.M) for block in blocks]
    next_column = 1
    for heading, block in zip(_BLOCK_HEADING.findall(text), rows, strict=True):
        first_column = int(re.findall(r"\d{1,9}", heading)[0])
        if not block or len(block) != len(rows[0]) or first_column != next_column:
            raise BadInput("the blocks of columns do not fit together; paste all of them, in order")
        next_column += len(block[0].split())
    return before + "\n" + "\n".join(map(" ".join, zip(*rows, strict=True)))


def cleaned(text: str) -> str:
    """Without comments and ornaments. A matrix of LaTeX is in square brackets, as in MATLAB."""
    text = without_comments(_DEFINE.sub(r"\1 = ", text))
    for pattern, replacement in _REWRITES:
        text = re.sub(pattern, partial(_in_place, replacement), text, flags=re.M)
    text = _DOTS_FOR_ZEROS.sub(lambda row: re.sub("[.⋅·]", "0", row[0]), text)
    return _side_by_side(_CONTINUED.sub(SOFT_BREAK, text))
