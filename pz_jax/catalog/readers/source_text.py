"""Takes the source code off a pasted matrix or list, keeping its line numbers.

What stands around the brackets must be known to change nothing. Anything else, such as a transpose,
a flip or a slice, is refused by name, in whatever language it is written.
"""

import re
import unicodedata
from functools import partial
from typing import NamedTuple

from pz_jax.base.errors import BadInput

_COMMENT = r"/\*.*?(?:\*/|\Z)|(?:#|//|%)[^\n]*|^[ \t]*(?:```|sep=)[^\n]*"
_LATEX = (
    (
        r"\\begin\{(?:array|tabular)\}\s*\{(?:[^{}]|\{[^{}]*\}){0,200}\}"
        r"|\\begin\{\w{0,9}matrix\*?\}",
        "[",
    ),
    (r"\\end\{(?:array|tabular|\w{0,9}matrix\*?)\}", "]"),
    (
        r"\\(?:begin|end)\{[^{}]{0,40}\}|\\(?:left|right|[bB]igg?[lr]?)\\?[][().|{}]"
        r"|(?<!\\)\\[][()]|\$",
        " ",
    ),
    (
        r"\\(?:label|tag|cline)\{[^{}]{0,80}\}"
        r"|\\(?:hline|\w{3,6}rule|q?quad|displaystyle|nonumber|centering)\b",
        " ",
    ),
    (r"\\(?:math[a-z]{2,3}|text[a-z]{0,2}|bm|boldsymbol)\s*\{([^{}]{0,80})\}", r"\1"),
    (r"\\cr\b", r"\\\\"),
)
_PROMPT = r"(?:>>>|>>|>|julia>|gap>|sage:|(?:In |Out)\[\d+\]:|return\b)"
_NAME = r"(?:[^=()\[\]{}\n]|\([^=()\n]*\)|\[\w*\]|\{[^={}\n]*\}){0,200}?"
_ASSIGNED = re.compile(rf"^[ \t]*{_PROMPT}?({_NAME})(?::?=(?!=)|<-)", re.M)
_TYPE = r"(?:u?int|float|bool|bit|double|single|logical)(?:\d*|_|matrix)"
_BUILDERS = "array|asarray|matrix|mat|tensor|constant|gf2?|sparse|dataframe"
_SAME = rf"(?:\w+\.){{0,3}}(?:{_BUILDERS}|{_TYPE})"  # calls that keep every entry in its place
_FIELD = r"GF\(2\)|ZZ|QQ"
_HEAD = re.compile(
    rf"(?:{_PROMPT}|(?:{_FIELD}|\d+)\s*,|(?:GF\(2\)|{_SAME})\s*\("
    rf"|(?:new )?{_TYPE}\b(?:\[\])*|[\s('\"]|\.\.\.)*+",
    re.I,
)
_TAIL = re.compile(
    rf"""(?:[\s);,"]|\.(?=\s|$)|\.astype\([\w.'"]+\)|\*\s*(?:Z\(2\)(?:\^0)?|One\(GF\(2\)\))
        |(?:dtype|shape|weak_type|device)\s*=\s*(?:\([\d, ]*\)|[\w.'"]+)|(?:\w+\.)?{_TYPE}\b)*+""",
    re.I | re.X,
)
_TRANSPOSED_NAME = re.compile(r"\.T\b|\^\{?(T|\\top|\\intercal|-1)")
_LABEL = re.compile(r"^[^():]*:(?!:)|^\s*(?:[Kk]ernel\b[\w ]*|[A-Z]_?\d*)\s+$")
_FILLS_BY_ROWS = re.compile(rf"{_FIELD}|matrix\(\s*\d|\[\d+\]\s*=", re.I)  # as Sage and C do
_R_LAYOUT = re.compile(r"(\s*,\s*(?:(?:n(?:row|col)\s*=\s*)?\d+|byrow\s*=\s*T(?:RUE)?\b))+")
_STRING = r'"(?:[^"\\\n]|\\.)*+"'


class Unwrapped(NamedTuple):
    text: str
    by_rows: bool = False  # the code says that a flat list fills a matrix row by row


def _blank(text: str) -> str:
    return " " + "\n" * text.count("\n")


def without_comments(text: str, keep_strings: bool = False) -> str:
    """With `keep_strings`, no comment begins between double quotes."""
    pattern = f"{_STRING}|{_COMMENT}" if keep_strings else _COMMENT
    return re.sub(
        pattern, lambda m: m[0] if m[0][0] == '"' else _blank(m[0]), text, flags=re.S | re.M
    )


def _in_place(replacement: str, match: re.Match[str]) -> str:
    return match.expand(replacement) + "\n" * match[0].count("\n")


def _bound_rows(match: re.Match[str]) -> str:
    return "[" + match[1].replace("c(", "[").replace(")", "]") + "]"


def normalized(text: str) -> str:
    """Without comments, and with every kind of matrix in square brackets."""
    text = without_comments(unicodedata.normalize("NFKC", text).replace("\u200b", ""))
    for pattern, replacement in _LATEX:
        text = re.sub(pattern, partial(_in_place, replacement), text)
    text = re.sub(r"""(?<=matrix\()\s*(['"])([^'"\[]{1,20000})\1""", r"[\2]", text)  # NumPy's
    text = re.sub(r"\brbind\(((?:\s*c\([^()]*\)\s*,?)++)\)", _bound_rows, text)
    return text.translate(str.maketrans("\u2018\u2019\u2032\u201c\u201d", "'''\"\""))


def _digits(text: str) -> int:
    return sum(map(len, re.findall(r"\b\d+|\b(?=true|false).", text, re.I)))


def _literal(text: str) -> tuple[int, int] | None:
    """The span of the bracket, or the run of brackets on lines of their own, with most digits."""
    runs: list[tuple[int, int]] = []
    depth = start = 0
    for bracket in re.finditer(r"[][{}]|\bc\((?=[^()]{0,20000}\))|\)", text):
        if bracket[0] in ("[", "{", "c("):
            start = start if depth else bracket.start()
            depth = depth + 1
        elif depth and (bracket[0] != ")" or text[start] == "c"):
            depth -= 1
            follows = runs and re.fullmatch(r"[,;]\s*|,?\s+", text[runs[-1][1] : start])
            if not depth:
                runs.append((runs.pop()[0] if follows else start, bracket.end()))

    if not runs:
        return None
    start, stop = max(runs, key=lambda run: _digits(text[slice(*run)]))
    # Brackets in a title hold less than the plain rows under it.
    others = f"{text[:start]}x{text[stop:]}".split("\n")
    plain = sum(_digits(line) for line in others if not re.search(r"\b[^\W\d]", line))
    return (start, stop) if _digits(text[start:stop]) > max(plain, 1) else None


def _statement_start(head: str) -> int:
    """Where the statement begins that `head` ends in: calls and `...` carry it over lines."""
    *lines, own = head.split("\n")
    unclosed = head.count("(") - head.count(")") - own.count("(") + own.count(")")
    start = len(head) - len(own)
    for line in reversed(lines):
        if unclosed <= 0 and not re.search(r"(?:\.\.\.|\\|=[^=]{0,200}[-*~]|=)\s{0,200}$", line):
            break
        unclosed -= line.count("(") - line.count(")")
        start -= len(line) + 1
    return start


def _refuse(text: str, position: int, operation: str, what: str) -> None:
    line = text.count("\n", 0, position) + 1
    shown = operation.strip().split("\n")[0][:40]
    kind = "a transpose" if re.match(r"\.?'|\.T\b|\^\{?(T|\\top)|t\(", shown) else "an operation"
    raise BadInput(
        f"line {line}: `{shown}` is {kind} that may change the {what}, and is not applied; "
        f"give the {what} itself"
    )


def _calls_in(text: str, begin: int, head: str, what: str) -> str:
    """What `head` does to the literal after it, without the name or the label that it gives it."""
    for name in _ASSIGNED.findall(head):
        if transposed := _TRANSPOSED_NAME.search(name):
            _refuse(text, begin, name[transposed.start() :], what)
    return _LABEL.sub("", _ASSIGNED.sub("", head))


def _length_of_r_layout(tail: str) -> int:
    """Of the arguments after the vector in R's `matrix(c(...), nrow = 4, byrow = TRUE)`, or 0."""
    layout = _R_LAYOUT.match(tail)
    if not layout:
        return 0
    if "byrow" not in layout[0]:
        raise BadInput(
            "R fills this matrix by columns, a transpose; "
            "add byrow = TRUE, or paste it as R prints it"
        )
    return layout.end()


def _harmless_length(harmless: re.Pattern[str], code: str) -> int:
    match = harmless.match(code)
    assert match  # the patterns also match nothing
    return match.end()


def unwrapped(text: str, what: str) -> Unwrapped:
    """The titles and the entries of `normalized` text. `what` it holds is named in refusals.

    In `K = np.array([[1, 0], [1, 1]], dtype=int)`, the brackets are the *body*. The *head* before
    them and the *tail* after them are checked, and then taken away.
    """
    span = _literal(text)
    if not span:
        return Unwrapped(_ASSIGNED.sub("", text))
    start, stop = span
    begin = _statement_start(text[:start])
    head = text[begin:start]
    body = text[start:stop]
    tail = text[stop:]
    calls = _calls_in(text, begin, head, what)
    by_rows = bool(_FILLS_BY_ROWS.search(head))

    if body.startswith("c("):  # a vector of R
        body = re.sub(r"\bc\(", "[", body).replace(")", "]")
        if layout := _length_of_r_layout(tail):
            tail = tail[layout:]
            by_rows = True
    if calls.count("'") % 2:  # the body is in quotes, so the tail's first one is no transpose
        tail = tail.replace("'", "", 1)

    if (end := _harmless_length(_HEAD, calls)) < len(calls):
        _refuse(text, begin, calls[end:], what)
    if (end := _harmless_length(_TAIL, tail)) < len(tail):
        _refuse(text, stop + end, tail[end:], what)
    if (calls + tail).count("(") > (calls + tail).count(")"):
        raise BadInput(f"a parenthesis before the {what} is never closed, unless in a comment")
    return Unwrapped(_ASSIGNED.sub("", text[:begin]) + _blank(head) + body, by_rows)
