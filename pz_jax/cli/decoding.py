"""`pz bler`."""

import hashlib
import re
import shlex
from typing import Any

import click

import pz_jax
from pz_jax.base.storage import user_path
from pz_jax.cli import common, numbers
from pz_jax.cli.codes import LIST_SIZE_HELP, code_options, crc_of
from pz_jax.cli.numbers import REAL, WHOLE

_LISTS = ("--ebn0", "--esn0", "--probability", "--list-size")
_LEVELS = ("ebn0", "esn0", "probability")
_FIRST_OPTIONS = "kernels n k codes ebn0 frames errors list_size crc design_frames seed"
_USUAL = (None, (), "awgn", "auto", "jax", "bpsk")


def _rejoined(kernels: tuple[str, ...]) -> tuple[str, ...]:
    """The shell parts `K16, arikan` at its space."""
    return tuple(re.sub("\0?,\0?", ",", "\0".join(kernels)).split("\0")) if kernels else ()


def _default_folder(options: dict[str, Any]) -> str:
    """The same command finds the same folder, in every release, and goes on from its points."""
    options = options | {"list_size": options["list_size"] or 1}
    telling = {
        name: value
        for name, value in options.items()
        if name in _FIRST_OPTIONS.split()
        or (not name.startswith("reference") and value is not False and value not in _USUAL)
    }
    return f"runs/bler-{hashlib.sha256(repr(sorted(telling.items())).encode()).hexdigest()[:8]}"


def _table(points: list[dict[str, Any]], level: str) -> str:
    from pz_jax.report.text import table

    title = {"ebn0": "Eb/N0", "esn0": "Es/N0"}.get(level, level)
    header = ["code", "list", title, "BLER", "95% interval", "errors", "ML errors", "frames", "BER"]

    def shown(value: Any, form: str) -> str:
        return "" if value is None else format(value, form)

    timed = any(point["engine"] == "c" for point in points)
    rows = [
        [
            point["name"],
            point["list_size"],
            shown(point[level], "g"),
            f"{point['bler']:.3g}",
            f"{point['low']:.3g} to {point['high']:.3g}",
            point["errors"],
            shown(point["ml_errors"], "d"),
            point["frames"],
            shown(point["ber"], ".3g"),
            shown(point["mean_operations"], ",.0f"),
            shown(point["operations"], ","),
            *([shown(point["frames_per_second"], ",.0f")] if timed else []),
        ]
        for point in points
    ]
    return table([*header, "mean operations", "at most", *["frames/s"] * timed], rows)


def _description(point: dict[str, Any]) -> str:
    parts = [
        f"({point['n']},{point['k']}) on layers {' x '.join(map(str, point['layers']))}",
        point["rate_matching"] and f"rate matching: {point['rate_matching']}",
        point["crc"] and f"CRC {point['crc']} ({point['crc_polynomial']})",
        point["systematic"] and "systematic",
        point["adaptive"] and "adaptive list",
        f"frozen bits: {point['design']}",
        point["design_frames"] and f"from {point['design_frames']:,} frames",
        point["modulation"] != "bpsk" and point["modulation"],
        point["channel"],
        f"engine {point['engine']}",
        f"seed {point['seed']}",
    ]
    return f"{point['name']}: " + "; ".join(filter(None, parts))


def _export_commands(points: list[dict[str, Any]], level: str, folder: str) -> list[str]:
    """One for each code and decoder. Points of earlier releases have no code file."""
    commands = {}
    for point in points:
        if point["code_file"]:
            file = shlex.quote(str(user_path(folder) / point["code_file"]))
            name = " ".join(point["name"].split())  # a new line would end the comment
            remark = (
                f"{name} at {point[level]:g}, list {point['list_size']}, {point['fingerprint']}"
            )
            key = point["fingerprint"], point["list_size"], point["adaptive"]
            identifier = f"code_{point['fingerprint'][:8]}_list{point['list_size']}"
            commands[key] = f"  pz export --code {file} --name {identifier}  # {remark}"
    return ["To export a code as it was measured:", *commands.values()] if commands else []


@click.command(cls=numbers.WithLists, lists=_LISTS)
@click.argument("kernels", metavar="[KERNEL]...", nargs=-1)
@code_options
@click.option(
    "--code",
    "codes",
    multiple=True,
    metavar="FILE",
    help="A code file (.code.json), whose decoder is then the default; "
    "an .mpec; or layers (.cde) with --k.",
)
@click.option("--versus-5g", is_flag=True, help="Add 5G's uplink code as the last curve.")
@click.option(
    "--reference", multiple=True, metavar="FILE", help="Also draw a CSV file, or AFF3CT's results."
)
@click.option(
    "--reference-axis",
    type=click.Choice(["ebn0", "esn0", "probability"], case_sensitive=False),
    help="What the levels are, in such a file that does not say.",
)
@click.option(
    "--ebn0", multiple=True, metavar="DB [DB ...]", help="awgn, rayleigh. Also START:STEP:STOP."
)
@click.option("--esn0", multiple=True, metavar="DB [DB ...]", help="In place of --ebn0.")
@click.option("--probability", multiple=True, metavar="P [P ...]", help="bec, bsc. Likewise.")
@click.option("--design-ebn0", type=REAL, metavar="DB", help="Design once, for the whole curve.")
@click.option("--design-probability", type=REAL, metavar="P", help="Likewise.")
@click.option(
    "--list-size",
    multiple=True,
    metavar="L [L ...]",
    help=LIST_SIZE_HELP,
)
@click.option("--frames", type=WHOLE, required=True, help="Frames for each point.")
@click.option("--errors", type=WHOLE, help="End a point early at this many errors.")
@click.option(
    "--design-frames",
    type=WHOLE,
    help="Frames to choose frozen bits.  [default: 10^5]",
)
@click.option(
    "--engine",
    type=click.Choice(["auto", "jax", "c"]),
    default="auto",
    help="c compiles the exported decoder, which is far faster. auto takes it where that pays.",
)
@click.option(
    "--out", metavar="DIR", help="Folder to write and resume in.  [default: one under runs/]"
)
@common.seed_option
@common.json_option
@common.reports_errors
@common.on_hosts
def bler(as_json: bool, out: str | None, **options: Any) -> common.Report:
    """Simulate error rates.

    Each KERNEL gives a curve. Kernels joined by commas, as in K16,arikan, make a mixed code, and 5g
    is that standard's uplink code. Several list sizes also give a plot of BLER against operations.
    Kernels joined by a star, as in 'K32*arikan', are one kernel: their Kronecker product.
    """
    from pz_jax.codec.sweeps.curves import rows_of

    sizes = numbers.whole_list(options["list_size"])
    options["list_size"] = sizes[0] if len(sizes) == 1 else sizes or None
    options["kernels"] = _rejoined(options["kernels"])
    options |= {name: numbers.levels(options[name]) for name in _LEVELS}
    options["crc"] = crc_of(options["crc"])
    out = _default_folder(options) if out is None else out
    try:
        curves = pz_jax.bler(**options, out=out, progress=True)
    except KeyboardInterrupt:
        common.fail(
            f"interrupted; the same command goes on from the frames in {out}", common.INTERRUPTED
        )
    points = rows_of(curves)
    level = next(name for name in _LEVELS if options[name])
    plots = "bler.png, operations.png" if len(set(sizes)) > 1 else "bler.png"
    files = f"{plots}, bler.csv, bler.json"
    lines = [
        _table(points, level),
        "",
        *dict.fromkeys(map(_description, points)),
        *_export_commands(points, level, out),
    ]
    return common.Report(
        {"points": points, "folder": out}, "\n".join([*lines, f"Files are in {out}: {files}."])
    )
