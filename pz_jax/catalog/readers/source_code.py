"""The arrays in source code, or in what a console prints in brackets.

What stands around an array must be known to change nothing. Anything else, such as a transpose, a
flip or a slice, becomes the table's problem, in whatever language it is written.
"""

import re
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from pz_jax.base.errors import BadInput
from pz_jax.catalog.readers.tables import ELISION, LEFT_OUT, MOST_ROWS, MOST_TABLES, Row, Table
from pz_jax.catalog.readers.text import SOFT_BREAK

_NUMBER_FIRST = r"""(?=[\[{(\s'"]{0,200}+(?:[-+]?\.?\d|true|false|inf\b|nan\b|[xb]"|(?<=')h))"""
_FLAT = r"[\[{][^][{}=]*+[\]}]"
_NESTED = rf"[\[{{](?:[^][{{}}=]++|{_FLAT})*+[\]}}]"
# Brackets before an equals sign give a size or an index. Sage prints each row in its own.
_ARRAY = re.compile(
    rf"{_NUMBER_FIRST}{_NESTED}(?:[,;]?\s++{_NUMBER_FIRST}{_NESTED})*+"
    r"(?![\w \t\[\]:-]{0,200}=(?!=))",
    re.I,
)
# R's vectors, tuples, and NumPy's matrix in a string.
_IN_OTHER_BRACKETS = (
    rf"(?:\bc|(?<![\w)\]]))\({_NUMBER_FIRST}([^()=,]*+,[^()=]*+)\)",
    rf"(?:\brbind|(?<![\w)\]]))\(((?:\s*+{_FLAT}\s*+,?){{2,}}+\s*+)\)",
    r"""(?<=matrix\()['"]([^'"\[]++)['"]""",
)
# After a word, these are an index, or a code's size in a title.
_INDEX = re.compile(r"(?:(?<=[\w\]])|(?<=\w ))\[\d+(?:[,:] ?\d+){0,2}\]")
_CELL = re.compile(r"""\d*[xb]"\w+"|\d*'s?[hbd]\w+|[^\s,;&\[\]{}()"']+(?:'\w+)*""", re.I)
_RANGE = re.compile(r"(\d{1,7}):(?:([1-9]\d{0,6}):)?(\d{1,7})")
_JULIA_COLUMNS = re.compile(r";;\s*+[01]|\A\[\s*+\[[^][,]*+,[^][]*+\][ \t]+\[")

_CONTEXT = 400  # the characters before an array that its statement may take
_GOES_ON = re.compile(r"[-+*~=:@(][ \t]*\n\Z")
_ASSIGNS = re.compile(r":=|<-|<=|(?<![-+*/^|&=!<>])=(?!=)")
_TYPE = r"(?:u?int|float|bool|bit|double|single|logical)(?:\d*|_|matrix)"
_BUILDER = rf"(?:(?:as)?array|matrix|mat|tensor|constant|gf2?|sparse|dataframe|list|set|{_TYPE})"
_HARMLESS_HEAD = re.compile(
    rf"""(?:>+|julia>|gap>|return\b|(?:GF\(2\)|ZZ|QQ|\d+)\s*,|new\ |vec!
    |(?:GF\(2\)|(?:\w+\.){{0,3}}{_BUILDER})\s*\(|{_TYPE}\b(?:\[\])*|[\s('"]
    |[\w: ]++<[^<>]*+>\s*+\w+\s*+\Z  # a declaration of C++
    |(?-i:[Kk]ernel\b[\w ]*|[A-Z]_?\d*)\s+\Z)*+""",
    re.I | re.X,
)
_HARMLESS_TAIL = re.compile(
    rf"""(?:(?:,\s*+(?:n(?:row|col)\s*=\s*)?\d+)*+,\s*+byrow\s*=\s*T(?:RUE)?\b
    |(?<=\w),\s*+n(?:row|col)\s*=\s*\d+|[\s);,"]|\.(?=\s|$)|\.astype\([\w.'"]+\)
    |\*\s*(?:Z\(2\)(?:\^0)?|One\(GF\(2\)\))|(?:\w+\.)?{_TYPE}(?=\s*+[,)]))*+""",
    re.I | re.X,
)
_NEXT_ENTRY = re.compile(r"""\Z|\}|'?\w+['"]?\s*[:=]""")
_TRANSPOSE = re.compile(r"\.?'|\.T\b|\^\{?(?:T|\\top|\\intercal)|t\(|\.?transpose", re.I)
_R_BY_COLUMNS = re.compile(r"\s*,\s*(?:n(?:row|col)\s*=\s*)?\d+")
# What a later statement may do to an array, or to make another of it.
_STORES = r"\s*+{name}\s*+(?:\([^()]*+\)|\[[^][]*+\])*+\s*+(?:[-+*^|&:]?=(?!=)\s*+\S|<-)"
_TURNS = (
    r"(?:kron|flip|transpos|rev|inv|perm|shuffle|~).*{name}|{name}(?:'|\.(?!shape|size)\w|\[::)"
)


class Assignment(NamedTuple):
    name: str
    declaration: str
    value: str


def assignment_in(code: str) -> Assignment:
    """Splits `int mask[4] = ...`, or a label such as `Frozen bits: ...`, where its value begins."""
    signs = list(_ASSIGNS.finditer(code)) or list(re.finditer(r"(?<!:):(?![:\d])", code))
    if not signs:
        return Assignment("", "", code)
    target = code[: signs[-1].start()]
    if target.count("(") > target.count(")"):  # an argument of a call
        return Assignment("", "", code)
    bare = re.sub(r"\[[^][]*\]|\([^()]*\)", " ", target).split(":")[0]
    words = re.findall(r"[^\W\d]\w*", bare)
    name = " ".join(words if signs[-1][0] == ":" else words[-1:])
    return Assignment(name, code[: signs[-1].end()], code[signs[-1].end() :])


def not_applied(line: int, operation: str) -> str:
    shown = operation.strip().split("\n")[0][:40]
    kind = "a transpose" if _TRANSPOSE.match(shown) else "an operation"
    return (
        f"line {line}: `{shown}` is {kind} that may change the numbers, and is not applied; "
        "give its result"
    )


def later_change(name: str, code: str, first_line: int) -> str:
    """The problem, if the `code` after an array changes it, or turns it into another."""
    if not name:
        return ""
    mention = rf"(?<![\w.'\"]){re.escape(name)}\b"
    stores = re.compile(_STORES.format(name=mention))
    turns = re.compile(_TURNS.format(name=mention))
    for number, line in enumerate(re.split(f"[\n{SOFT_BREAK}]", code), first_line):
        for statement in line.split(";") if name in line else ():
            if stores.match(statement) or turns.search(statement[:_CONTEXT]):
                return not_applied(number, statement)
    return ""


def _breaks(text: str) -> int:
    return text.count("\n") + text.count(SOFT_BREAK)


def _entries(text: str) -> Iterator[str]:
    """MATLAB's ranges are written out."""
    for cell in _CELL.findall(text):
        if span := _RANGE.fullmatch(cell):
            yield from map(str, range(int(span[1]), int(span[3]) + 1, int(span[2] or 1)))
        else:
            yield cell


def _rows(array: str, line: int, room: int) -> list[Row]:
    """NumPy wraps long rows, so among nested brackets only a bracket ends one."""
    is_nested = len(re.findall(r"[\[{]", array)) > 1
    rows = []
    for part in re.split(r"(?=[\[{])" if is_nested else r"(?<=[;\n])", array):
        if cells := list(islice(_entries(part), room + 1)):
            rows.append(Row(line, cells))
        room -= len(cells)
        if room < 0:
            raise BadInput(f"its arrays have more than {MOST_ROWS:,} entries")
        line += _breaks(part)
    return rows


def _head(before: str) -> str:
    """The end of `before` that is of the array's statement. Open calls carry it over lines."""
    *earlier, head = re.split(r"(?<=[;\n])", before)
    unclosed = before.count("(") - before.count(")")
    while earlier:
        has_all_open_calls = head.count("(") - head.count(")") >= unclosed
        if has_all_open_calls and not _GOES_ON.search(earlier[-1]):
            break
        head = earlier.pop() + head
    return head


def _harmless_length(harmless: re.Pattern[str], code: str) -> int:
    match = harmless.match(code)
    assert match  # the patterns also match nothing
    return match.end()


def _problem_before(assignment: Assignment, line: int) -> str:
    if transposed := re.search(r"\.T\b|\^\{?(?:T|\\top|\\intercal|-1)", assignment.declaration):
        return not_applied(line, transposed[0])
    calls = assignment.value
    operation = calls[_harmless_length(_HARMLESS_HEAD, calls) :]
    return not_applied(line, operation) if operation else ""


def _problem_after(calls: str, tail: str, line: int, is_vector: bool) -> str:
    """`calls` are those that open before the array, and `tail` is all that follows it."""
    if "matrix(" in calls and _R_BY_COLUMNS.match(tail) and "byrow" not in tail.split(")")[0]:
        return "R fills this matrix by columns, a transpose; add byrow = TRUE, or print it"
    if re.search(r"'\s*\Z", calls) or is_vector:  # closing quotes, or a transpose without effect
        tail = re.sub(r"\A(\)*)(?:\.?'|\.T\b)", r"\1", tail)
    end = _harmless_length(_HARMLESS_TAIL, tail)
    harmless, rest = tail[:end], tail[end:]
    is_closed = calls.count("(") <= (calls + harmless).count(")")
    has_ended = re.search("[;\n]", harmless) and not re.match(r"[-+*/^@.'\\]", rest)
    if is_closed and (has_ended or _NEXT_ENTRY.match(rest)):
        return ""
    if not rest:
        return "a parenthesis before the numbers is never closed, unless in a comment"
    return not_applied(line + _breaks(harmless), rest)


def _table(array: str, rows: list[Row], before: str, after: str, line: int) -> Table:
    """In `K = np.array([[1, 0], [1, 1]])`, what is `before` and `after` the brackets is checked."""
    assignment = assignment_in(_head(before))
    last_line = line + _breaks(array)
    is_vector = "matrix" not in assignment.value.lower() and (
        len(rows) == 1 or all(len(row.cells) == 1 for row in rows)
    )
    if elision := ELISION.search(array):
        problem = f"line {line + _breaks(array[: elision.start()])}: {LEFT_OUT}"
    elif _JULIA_COLUMNS.search(array):
        problem = "Julia reads these as columns, a transpose; give the matrix by rows"
    else:
        problem = (
            _problem_before(assignment, line)
            or _problem_after(assignment.value, after[:_CONTEXT], last_line, is_vector)
            or later_change(assignment.name, after, last_line)
        )
    code = assignment.declaration + assignment.value + array[0]
    return Table(assignment.name, rows, declaration=code, problem=problem)


def arrays_in(text: str) -> tuple[list[Table], str]:
    """The arrays in `cleaned` text, and the text that is left without them."""
    for pattern in _IN_OTHER_BRACKETS:
        text = re.sub(pattern, r"[\1]", text, flags=re.I)
    tables: list[Table] = []
    left = []
    line = 1
    end = 0
    room = MOST_ROWS  # a short range may stand for many entries
    for array in _ARRAY.finditer(text):
        if _INDEX.match(text, array.start()):
            continue
        if len(tables) == MOST_TABLES:
            raise BadInput(f"it holds more than {MOST_TABLES} arrays")
        before = text[end : array.start()]
        line += _breaks(before)
        rows = _rows(array[0], line, room)
        room -= sum(len(row.cells) for row in rows)
        tables.append(_table(array[0], rows, before[-_CONTEXT:], text[array.end() :], line))
        line += _breaks(array[0])
        left += [before, "[]", "\n" * _breaks(array[0])]
        end = array.end()
    return tables, "".join([*left, text[end:]])
