"""The folder of a sweep: its stored points, its codes, and its reports."""

import csv
import io
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from pz_jax import migrations
from pz_jax.base.errors import BadInput
from pz_jax.base.storage import read_versioned, write_atomically, write_json, write_together
from pz_jax.codec.channels.channel import Channel
from pz_jax.codec.channels.tally import BlerPoint, Tally
from pz_jax.codec.engines.decoder import Decoder
from pz_jax.codec.formats.code_file import SUFFIX, code_text
from pz_jax.codec.formats.exports import lossless_mpec_files
from pz_jax.codec.sweeps.curves import Curve, rows_of
from pz_jax.codec.sweeps.plots import plot_bler, plot_operations
from pz_jax.report.figures import save_plot

FORMAT_VERSION = 1
POINTS = "points.json"
_ROWS = "bler.json"
_TABLE = "bler.csv"
_PLOT = "bler.png"
_WORK_PLOT = "operations.png"
_REPORTS = _TABLE, _PLOT, _WORK_PLOT

Row = dict[str, Any]


def _check_records(path: Path, records: Any, kind: Any) -> None:
    """Refuses stored `records` unless each has the fields of the named tuple `kind`."""
    try:
        for fields in records.values():
            kind(**fields)
    except (AttributeError, TypeError):
        raise BadInput(f"{path} is damaged, or was not written by pz") from None


def read_points(folder: Path | None) -> dict[str, Any]:
    """The finished "points", and the tallies of "unfinished" ones, each by its key."""
    if not folder or not (folder / POINTS).exists():
        return {"points": {}, "unfinished": {}, "inherited": []}
    stored = read_versioned(folder / POINTS, FORMAT_VERSION)
    _check_records(folder / POINTS, stored.get("points"), BlerPoint)
    _check_records(folder / POINTS, stored.get("unfinished", {}), Tally)
    return migrations.sweep_points(stored)


def write_points(folder: Path, stored: dict[str, Any]) -> None:
    write_json(folder / POINTS, {"format_version": FORMAT_VERSION, **stored})


def foreign_reports(folder: Path) -> list[Path]:
    """Files with the names of reports, unless pz wrote them: it always begins with the JSON."""
    if (folder / _ROWS).exists():
        return []
    return [folder / name for name in _REPORTS if (folder / name).exists()]


def read_rows(folder: Path) -> list[Row]:
    """Those of the sweeps that have used the folder. Refuses reports that pz did not write."""
    if foreign := foreign_reports(folder):
        raise BadInput(
            f"{foreign[0]} is no part of a sweep, and would be lost: choose another folder"
        )
    path = folder / _ROWS
    if not path.exists():
        return []
    rows = read_versioned(path, FORMAT_VERSION).get("points")
    if not isinstance(rows, list) or not all(isinstance(row, dict) for row in rows):
        raise BadInput(f"{path} is damaged, or was not written by pz")
    return rows


def write_code(
    folder: Path, name: str, channel: Channel, key: str, decoder: Decoder, with_mpec: bool
) -> str:
    """Writes the code of a point, and returns the name of its code file within the folder."""
    (folder / "codes").mkdir(exist_ok=True)
    label = "".join(c if c.isalnum() else "_" for c in name[-40:])
    unit = "dB" if channel.by_snr else channel.kind
    stem = f"codes/{label}_{channel.level:g}{unit}_{key[:6]}"
    files = {folder / (stem + SUFFIX): code_text(decoder.code, decoder.list_size, decoder.adaptive)}
    if with_mpec:
        files |= lossless_mpec_files(folder / f"{stem}.mpec", decoder.code)
    write_together(files)
    return stem + SUFFIX


def _cell(value: Any) -> Any:
    if isinstance(value, tuple | list):
        return " x ".join(map(str, value))
    # A spreadsheet would run text that starts like a formula.
    formula = isinstance(value, str) and value.startswith(tuple("=+-@\t\r"))
    return f"'{value}" if formula else value


def table_text(rows: Sequence[Row]) -> str:
    """CSV, with the columns of the last row first."""
    columns = dict.fromkeys(name for row in reversed(rows) for name in row)
    text = io.StringIO()
    writer = csv.DictWriter(text, list(columns))
    writer.writeheader()
    writer.writerows(map(_cells, rows))
    return text.getvalue()


def _cells(row: Row) -> dict[str, Any]:
    """As a table shows them, so that a row equals itself after it was stored as JSON."""
    return {name: _cell(value) for name, value in row.items()}


def _merged(earlier: Sequence[Row], rows: Sequence[Row]) -> list[Row]:
    """Each point once: those that only earlier sweeps have, and then the `rows`.

    An earlier row goes only if one of the `rows` says all that it does.
    """
    current = {tuple(_cells(row).items()): row for row in rows}
    said = [dict(cells).items() for cells in current]

    def is_repeated(row: Row) -> bool:
        cells = _cells(row).items()
        return any(cells <= others for others in said)

    return [row for row in earlier if not is_repeated(row)] + list(current.values())


def write_tables(folder: Path, curves: Sequence[Curve], earlier: Sequence[Row]) -> None:
    """They keep the `earlier` rows."""
    rows = _merged(earlier, rows_of(curves))
    write_json(folder / _ROWS, {"format_version": FORMAT_VERSION, "points": rows})
    write_atomically(folder / _TABLE, table_text(rows))


def write_plots(folder: Path, curves: Sequence[Curve], plot_options: Mapping[str, Any]) -> None:
    """`plot_options` has the other arguments of `plot_bler`."""
    begun = [curve for curve in curves if curve.points]
    save_plot(folder / _PLOT, plot_bler(begun, **plot_options))
    if len({curve.list_size for curve in begun}) > 1:
        save_plot(folder / _WORK_PLOT, plot_operations(begun))
