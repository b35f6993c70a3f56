"""`pz export` and `pz design`, and the options that shape a code."""

from collections.abc import Callable
from typing import Any

import click
from click.core import ParameterSource

import pz_jax
from pz_jax.cli import common
from pz_jax.cli.numbers import REAL, WHOLE
from pz_jax.runtime.cores import use_all_cores

_SHOWN = 8  # trials
_OPTIONS = [
    click.option("--n", type=WHOLE, help="Code length, which may be any."),
    click.option("--k", type=WHOLE, help="Message bits."),
    click.option(
        "--crc",
        default="0",
        metavar="BITS|NAME",
        help="CRC bits: 0, 4, 6, 8, 11, 16, 24 or 32. Or 5G's name for it, such as CRC24A.",
    ),
    click.option(
        "--crc-polynomial",
        metavar="P",
        help="Its generator: 0x1021, x^16+x^12+x^5+1, or such a name.",
    ),
    click.option(
        "--systematic", is_flag=True, help="Send the message's own bits among the others."
    ),
    click.option("--subcode", is_flag=True, help="Design a polar subcode for each list size."),
    click.option(
        "--frozen",
        metavar="5g|FILE",
        help="5G's order, or a file with an order, indices or a mask.",
    ),
    click.option(
        "--frozen-format",
        metavar="WORD[,WORD]",
        help="What it holds: frozen or open (indices or a mask), best-first or worst-first (all "
        "indices), or ranks, reliabilities or error-rates (a value for each bit). "
        "Add any of from-0, from-1, last-first, bit-reversed.",
    ),
    click.option(
        "--rate-matching",
        type=click.Choice(["shorten", "puncture"]),
        help="[default: puncture up to rate 7/16, else shorten]",
    ),
    click.option(
        "--channel",
        type=click.Choice(["awgn", "rayleigh", "bec", "bsc"], case_sensitive=False),
        default="awgn",
    ),
    click.option(
        "--adaptive", is_flag=True, help="Grow the list only for frames that fail their checks."
    ),
]


def code_options(command: Callable[..., Any]) -> Callable[..., Any]:
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


def crc_of(text: str) -> int | str:
    return text if text.strip().lower().startswith("crc") else WHOLE.convert(text, None, None)


def _export_processor(kernel: str, name: str, out: str, effort: float, as_json: bool) -> None:
    pz_jax.export_processor(kernel, name, out, effort=effort, progress=True)
    count = pz_jax.operations(kernel, effort=effort)
    common.emit(
        as_json,
        {"file": out, "name": name, "operations": count._asdict()},
        f"{out} holds {name}_start and {name}_next, which take {count.total} operations.",
    )


def _export_codec(source: str, name: str, out: str, as_json: bool, options: dict[str, Any]) -> None:
    from pz_jax.codec import frame_operations

    use_all_cores()
    options["crc"] = crc_of(options["crc"])
    code = pz_jax.export_codec(source, name, out, progress=True, **options).code
    decoder = {key: options[key] for key in ("list_size", "adaptive")}
    most = frame_operations(code, **decoder)
    common.emit(
        as_json,
        {"file": out, "name": name, "n": code.n, "k": code.k, **decoder, "operations": most},
        f"{out} holds {name}_encode and {name}_decode for the ({code.n},{code.k}) code.",
    )


@click.command()
@click.argument("kernel", required=False)
@click.option("--name", required=True, help="A C identifier, to begin the header's names.")
@click.option("--out", metavar="FILE.h", help="Where to write it.  [default: NAME.h]")
@click.option("--code", metavar="FILE", help="A fixed code (.mpec), or layers (.cde) with --k.")
@click.option("--list-size", type=WHOLE, default=1, help="1 is successive cancellation.")
@code_options
@click.option(
    "--ebn0", "--design-ebn0", type=REAL, metavar="DB", help="To design for.  [default: by n and k]"
)
@click.option("--esn0", type=REAL, metavar="DB", help="In place of --ebn0.")
@click.option("--probability", "--design-probability", type=REAL, metavar="P", help="bec, bsc.")
@click.option("--design-frames", type=WHOLE, help="Frames to choose frozen bits.  [default: 10^5]")
@common.seed_option
@common.effort_option
@common.json_option
@common.guarded
def export(
    kernel: str | None,
    code: str | None,
    name: str,
    out: str | None,
    effort: float,
    as_json: bool,
    **options: Any,
) -> None:
    """Write a C header: a code's encoder and decoder, or the processor of KERNEL alone.

    The code is that of --code, or one on KERNEL with --n and --k. Kernels joined by commas make a
    mixed code, and 5g is that standard's uplink code.
    """
    source, out = kernel if code is None else code, f"{name}.h" if out is None else out
    if source is None or None not in (kernel, code):
        raise ValueError("give either a KERNEL or --code")
    origin = click.get_current_context().get_parameter_source
    given = [key for key in (*options, "effort") if origin(key) != ParameterSource.DEFAULT]
    if code is None and options["n"] is None:
        if other := [key for key in given if key != "effort"]:
            raise ValueError(f"--{other[0].replace('_', '-')} is for a code: give --n and --k too")
        return _export_processor(source, name, out, effort, as_json)
    if "effort" in given:
        raise ValueError("--effort is for a kernel's processor, not for a code")
    _export_codec(source, name, out, as_json, options)


def _trials_table(trials: list[dict[str, Any]]) -> str:
    from pz_jax.report.text import table

    rows = [
        [
            trial["kernels"],
            trial["rate_matching"] or "",
            trial["checks"],
            "up to " * trial["adaptive"] + str(trial["list_size"]),
            f"{trial['bler']:.3g}" if trial["errors"] else f"below {trial['high']:.2g}",
            f"{trial['mean_operations']:,.0f}",
            "met" if trial["goal_met"] else "missed",
        ]
        for trial in trials
    ]
    return table(["kernels", "matching", "checks", "list", "BLER", "mean operations", "goal"], rows)


@click.command()
@click.option("--n", type=WHOLE, required=True, help="Code length, which may be any.")
@click.option("--k", type=WHOLE, required=True, help="Message bits.")
@click.option("--ebn0", type=REAL, required=True, metavar="DB", help="BPSK with Gaussian noise.")
@click.option("--bler", type=REAL, metavar="P", help="Reach this with the least mean work.")
@click.option(
    "--max-operations", type=WHOLE, metavar="W", help="Or the lowest BLER within this mean."
)
@click.option(
    "--name", default="code", help="A C identifier, for the files and the header's names."
)
@click.option(
    "--engine", type=click.Choice(["jax", "c"]), help="[default: c, if there is a compiler]"
)
@click.option(
    "--out", metavar="DIR", help="Folder to write and resume in.  [default: one under runs/]"
)
@common.seed_option
@common.json_option
@common.guarded
def design(as_json: bool, out: str | None, **options: Any) -> None:
    """Choose a code and its decoder for a goal, and write them as .mpec and as C."""
    from pz_jax.api.json_forms import curves_json

    use_all_cores()
    if out is None:
        keys = "n", "k", "ebn0", "bler", "max_operations"
        out = "runs/design-" + "-".join(f"{options[x]:g}" for x in keys if options[x] is not None)
    try:
        found = pz_jax.design(**options, out=out, progress=True)
    except KeyboardInterrupt:
        common.fail(f"interrupted; the same command goes on in {out}", common.INTERRUPTED)
    best, name, ebn0 = found.trials[0], options["name"], options["ebn0"]
    files = {
        "mpec": f"{name}.mpec",
        "header": f"{name}.h",
        "plot": "bler.png",
        "table": "trials.csv",
    }
    lines = [_trials_table(found.trials[:_SHOWN]), ""]
    lines += ["Arıkan's kernel is the best choice here."] * (found.is_arikan and found.goal_met)
    for label, curve in zip(
        ["The first", *(c.name for c in found.curves[1:])], found.curves, strict=True
    ):
        point = curve.points[-1]
        lines.append(
            f"{label} on fresh noise at {ebn0:g} dB: BLER {point.bler:.3g} ({point.low:.3g} to "
            f"{point.high:.3g}), in {point.mean_operations:,.0f} operations a frame."
        )
    fields = best | found.point.all_fields() | {key: options[key] for key in ("n", "k")}
    fields |= {key: f"{out}/{file}" for key, file in files.items()} | curves_json(found.curves)
    fields |= {"arikan": found.is_arikan, "trials": found.trials, "folder": out}
    common.emit(
        as_json, fields, "\n".join([*lines, f"Files are in {out}: {', '.join(files.values())}."])
    )
    if not found.goal_met:
        common.fail(
            f"no candidate meets the goal; the files hold the nearest: BLER {best['bler']:.3g} "
            f"in {best['mean_operations']:,.0f} operations",
            common.FAILED,
        )
