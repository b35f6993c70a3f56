"""The folder of a sweep: its stored points, its codes, and its reports."""

import csv
import io
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from pz_jax.api.codes.curves import Curve
from pz_jax.api.codes.reference_curves import plot_bler, plot_operations
from pz_jax.api.json_forms import curves_json
from pz_jax.base.storage import read_versioned, write_atomically, write_json, write_together
from pz_jax.codec import Channel, Decoder
from pz_jax.codec.formats.code_file import SUFFIX, code_text
from pz_jax.codec.formats.mpec import mpec_files, warn_of_mpec_losses
from pz_jax.report.figures import save_plot

FORMAT_VERSION = 1


def read_points(folder: Path) -> dict[str, Any]:
    """The finished "points", and the tallies of "unfinished" ones, each by its key."""
    path = folder / "points.json"
    stored = read_versioned(path, FORMAT_VERSION) if path.exists() else {}
    return {name: stored.get(name, {}) for name in ("points", "unfinished")}


def write_points(folder: Path, stored: dict[str, Any]) -> None:
    write_json(folder / "points.json", {"format_version": FORMAT_VERSION, **stored})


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
        files |= mpec_files(folder / f"{stem}.mpec", decoder.code)
        warn_of_mpec_losses(decoder.code)
    write_together(files)
    return stem + SUFFIX


def _cell(value: Any) -> Any:
    if isinstance(value, tuple):
        return " x ".join(map(str, value))
    # A spreadsheet would run text that starts like a formula.
    formula = isinstance(value, str) and value.startswith(tuple("=+-@\t\r"))
    return f"'{value}" if formula else value


def table_text(rows: Sequence[Mapping[str, Any]]) -> str:
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]))
    writer.writeheader()
    writer.writerows({name: _cell(value) for name, value in row.items()} for row in rows)
    return text.getvalue()


def write_reports(folder: Path, curves: Sequence[Curve], plot_options: Mapping[str, Any]) -> None:
    """`plot_options` has the other arguments of `plot_bler`."""
    points = curves_json(curves)["points"]
    write_json(folder / "bler.json", {"format_version": FORMAT_VERSION, "points": points})
    write_atomically(folder / "bler.csv", table_text(points))
    begun = [curve for curve in curves if curve.points]
    save_plot(folder / "bler.png", plot_bler(begun, **plot_options))
    if len({curve.list_size for curve in begun}) > 1:
        save_plot(folder / "operations.png", plot_operations(begun))
