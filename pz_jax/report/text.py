"""Tables, as plain text, CSV or LaTeX."""

import csv
import io
from collections.abc import Iterable, Sequence

_LATEX_ESCAPES = str.maketrans({sign: "\\" + sign for sign in "_%&#${}"})


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    cells = [list(header), *([str(cell) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


def csv_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([header, *rows])
    return text.getvalue().rstrip("\n")


def latex_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """A `tabular` that needs no package."""

    def line(cells: Sequence[object]) -> str:
        return " & ".join(str(cell).translate(_LATEX_ESCAPES) for cell in cells) + r" \\"

    begin = r"\begin{tabular}{" + "l" * len(header) + "}"
    body = [line(header), r"\hline", *map(line, rows)]
    return "\n".join([begin, r"\hline", *body, r"\hline", r"\end{tabular}"])


def spell(numbers: Iterable[int]) -> str:
    return ",".join(map(str, numbers))


def spell_exponent(exponent: float | None) -> str:
    """An error exponent, which a kernel that is too dense lacks."""
    return "unknown" if exponent is None else f"{exponent:.4f}"
