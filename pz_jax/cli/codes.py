"""`pz export`, `pz convert` and `pz design`, and the options that shape a code."""

from collections.abc import Callable
from typing import Any

import click
from click.core import ParameterSource

import pz_jax
from pz_jax.base.errors import BadInput
from pz_jax.base.storage import user_path
from pz_jax.cli import common
from pz_jax.cli.numbers import REAL, WHOLE
from pz_jax.runtime.cores import use_all_cores

_SHOWN = 8  # trials
_TIMES = {"microseconds": "mean µs", "worst_microseconds": "worst µs"}
_LONGEST_PART = 60  # of a folder's name
LIST_SIZE_HELP = "1 is successive cancellation.  [default: 1, or 8 with --subcode or --adaptive]"
_modulation_option = click.option(
    "--modulation",
    type=click.Choice(["bpsk", "qpsk", "qam16", "qam64", "qam256"], case_sensitive=False),
    default="bpsk",
    help="Gray-mapped, on awgn and rayleigh.",
)
_force_option = click.option(
    "--force",
    is_flag=True,
    help="Replace a file that pz did not write, or that holds another code.",
)


def _possible_length(context: click.Context, option: click.Parameter, n: int | None) -> int | None:
    """Refuses before JAX loads, which takes seconds."""
    from pz_jax.codec.codes.layers import MAX_LENGTH

    if n is not None and n > MAX_LENGTH:
        common.fail(f"the length {n} is above the limit of {MAX_LENGTH}", common.BAD_INPUT)
    return n


_OPTIONS = [
    click.option(
        "--n", type=WHOLE, callback=_possible_length, help="Code length, which may be any."
    ),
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
        "Add any of from-0, from-1, msb-first or lsb-first (a mask packed in numbers), "
        "last-first, bit-reversed.",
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
    _modulation_option,
    click.option(
        "--interleaver",
        type=click.Choice(["none", "random", "bit-reversed"]),
        help="The order of the bits sent.  [default: none for bpsk, else random]",
    ),
    click.option(
        "--adaptive/--no-adaptive",
        default=None,
        help="Grow the list only for frames whose result is in doubt.",
    ),
]


def code_options(command: Callable[..., Any]) -> Callable[..., Any]:
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


def crc_of(text: str) -> int | str:
    return text if text.strip().lower().startswith("crc") else WHOLE.convert(text, None, None)


def _export_processor(
    kernel: str, name: str, out: str, effort: float, force: bool, as_json: bool
) -> None:
    pz_jax.export_processor(kernel, name, out, effort=effort, force=force, progress=True)
    count = pz_jax.operations(kernel, effort=effort)
    common.emit(
        as_json,
        {"file": out, "name": name, "operations": count._asdict()},
        f"{out} holds {name}_start and {name}_next, which take {count.total} operations.",
    )


def _export_codec(
    source: str, name: str, out: str, force: bool, as_json: bool, options: dict[str, Any]
) -> None:
    from pz_jax.codec import exporting, frame_operations
    from pz_jax.codec.formats.code_file import code_file_beside

    use_all_cores()
    decoder = {key: options.pop(key) for key in ("list_size", "adaptive", "one_frame")}
    wanted = exporting.WantedHeader(name, out, force=force, **decoder)
    options["crc"] = crc_of(options["crc"])
    plan = exporting.DesignPlan.checked(**options)
    _, code, decoding, design_frames = exporting.export(source, plan, wanted, progress=True)
    list_size, adaptive = decoding
    code_file = code_file_beside(out)
    fields = {
        "file": out,
        "name": name,
        "n": code.n,
        "k": code.k,
        "list_size": list_size,
        "adaptive": adaptive,
        "one_frame": wanted.one_frame,
        "operations": frame_operations(code, list_size, adaptive=adaptive),
        "fingerprint": code.fingerprint,
        "crc": code.crc,
        "code": str(code_file),
        "crc_polynomial": code.generator.hexadecimal if code.crc else None,
        "design_frames": design_frames,
        "seed": options["seed"],
    }
    lines = [
        f"{out} holds {name}_encode and {name}_decode for the ({code.n},{code.k}) code.",
        f"Its fingerprint is {code.fingerprint}.",
        f"Its code file is {code_file}.",
    ]
    if design_frames:
        lines.append(f"It was designed from {design_frames:,} frames with seed {options['seed']}.")
    if not code.crc:
        lines.append("It has no CRC, so `passed` is 1 for every frame.")
    common.emit(as_json, fields, "\n".join(lines))


@click.command()
@click.argument("kernel", required=False)
@click.option("--name", required=True, help="A C identifier, to begin the header's names.")
@click.option("--out", metavar="FILE.h", help="Where to write it.  [default: NAME.h]")
@click.option(
    "--code",
    metavar="FILE",
    help="A code file (.code.json), whose decoder is then the default; "
    "an .mpec; or layers (.cde) with --k.",
)
@click.option("--list-size", type=WHOLE, help=LIST_SIZE_HELP)
@click.option("--one-frame", is_flag=True, help="Lay it out for the least time for a single frame.")
@code_options
@click.option(
    "--ebn0", "--design-ebn0", type=REAL, metavar="DB", help="To design for.  [default: by n and k]"
)
@click.option("--esn0", type=REAL, metavar="DB", help="In place of --ebn0.")
@click.option("--probability", "--design-probability", type=REAL, metavar="P", help="bec, bsc.")
@click.option("--design-frames", type=WHOLE, help="Frames to choose frozen bits.  [default: 10^5]")
@common.seed_option
@common.effort_option
@_force_option
@common.json_option
@common.reports_errors
def export(
    kernel: str | None,
    code: str | None,
    name: str,
    out: str | None,
    effort: float,
    force: bool,
    as_json: bool,
    **options: Any,
) -> None:
    """Write a C header: a code's encoder and decoder, or the processor of KERNEL alone.

    The code is that of --code, or one on KERNEL with --n and --k. Kernels joined by commas make a
    mixed code, and 5g is that standard's uplink code.
    """
    source = kernel if code is None else code
    out = f"{name}.h" if out is None else out
    if source is None or None not in (kernel, code):
        raise BadInput("give either a KERNEL or --code")
    origin = click.get_current_context().get_parameter_source
    given = [key for key in (*options, "effort") if origin(key) != ParameterSource.DEFAULT]
    if code is None and options["n"] is None:
        if other := [key for key in given if key != "effort"]:
            raise BadInput(f"--{other[0].replace('_', '-')} is for a code: give --n and --k too")
        return _export_processor(source, name, out, effort, force, as_json)
    if "effort" in given:
        raise BadInput("--effort is for a kernel's processor, not for a code")
    _export_codec(source, name, out, force, as_json, options)


@click.command()
@click.argument("code")
@click.option("--to", type=click.Choice(["alist", "mpec", "frozen"]), required=True)
@click.option("--out", metavar="FILE", required=True, help="Where to write it.")
@_force_option
@common.json_option
@common.reports_errors
def convert(code: str, to: str, out: str, force: bool, as_json: bool) -> None:
    """Write CODE, a .code.json or .mpec file, for another program.

    alist is its parity-check matrix, mpec the specification of SCLKernelDecoder, and frozen a line
    of its frozen indices, counted from 0.
    """
    losses = pz_jax.convert(code, to, out, force=force)
    lines = [f"{out} is written. This format loses{':' if losses else ' nothing of the code.'}"]
    lines += [f"- {loss}" for loss in losses]
    common.emit(as_json, {"file": out, "format": to, "loses": losses}, "\n".join(lines))


def _trials_table(trials: list[dict[str, Any]]) -> str:
    from pz_jax.report.text import table

    times = {key: title for key, title in _TIMES.items() if trials[0][key] is not None}
    rows = [
        [
            trial["kernels"],
            trial["rate_matching"] or "",
            trial["checks"],
            f"up to {trial['list_size']}" if trial["adaptive"] else str(trial["list_size"]),
            f"{trial['ebn0']:g}",
            f"{trial['bler']:.3g}" if trial["errors"] else f"below {trial['high']:.2g}",
            f"{trial['mean_operations']:,.0f}",
            *(f"{trial[key]:,.1f}" for key in times),
            "met" if trial["goal_met"] else "missed",
        ]
        for trial in trials
    ]
    titles = ["kernels", "matching", "checks", "list", "Eb/N0", "BLER", "mean operations"]
    return table([*titles, *times.values(), "goal"], rows)


def _design_folder(options: dict[str, Any]) -> str:
    keys = "n", "k", "ebn0", "bler", "max_operations"
    parts = [f"{options[key]:g}" for key in keys if options[key] is not None]
    if options["crc"] != 0:
        named = "".join(filter(str.isalnum, str(options["crc"] or "")))
        parts.append("crc" + named.removeprefix("CRC"))
    if options["modulation"] != "bpsk":
        parts.append(options["modulation"])
    if options["minimize"] != "operations":
        parts.append(options["minimize"])
    if options["deadline_us"] is not None:
        parts.append(f"{options['deadline_us']:g}us")
    if options["kernels"]:
        kernels = options["kernels"].replace("*", "x")  # apart from the same ones with a comma
        parts.append("".join(filter(str.isalnum, kernels))[-_LONGEST_PART:])
    if options["seed"]:
        parts.append(f"seed{options['seed']}")
    return "runs/design-" + "-".join(parts)


@click.command()
@click.option("--n", type=WHOLE, required=True, help="Code length, which may be any.")
@click.option("--k", type=WHOLE, required=True, help="Message bits.")
@click.option(
    "--ebn0",
    type=REAL,
    metavar="DB",
    help="With Gaussian noise.  [default: the least, under --deadline-us]",
)
@_modulation_option
@click.option(
    "--crc",
    metavar="BITS|NAME",
    help="By which the decoder reports failed frames; 0 is none.  [default: by k and the BLER]",
)
@click.option("--bler", type=REAL, metavar="P", help="Reach this at the least cost.")
@click.option(
    "--minimize",
    type=click.Choice(["operations", "time", "worst-time"]),
    default="operations",
    help="That cost: mean operations, mean time in a batch, or a single frame's longest time.",
)
@click.option("--deadline-us", type=REAL, metavar="T", help="No single frame may take longer.")
@click.option(
    "--kernels",
    metavar="NAME[,NAME ...]",
    help="Try only these beside Arıkan's: names, files, run folders or products, as K32*arikan.",
)
@click.option(
    "--max-operations", type=WHOLE, metavar="W", help="Or the lowest BLER within this mean."
)
@click.option(
    "--name", default="code", help="A C identifier, for the files and the header's names."
)
@click.option(
    "--engine",
    type=click.Choice(["auto", "jax", "c"]),
    default="auto",
    help="auto is c if there is a compiler.",
)
@click.option(
    "--out", metavar="DIR", help="Folder to write and resume in.  [default: one under runs/]"
)
@_force_option
@common.seed_option
@common.json_option
@common.reports_errors
def design(as_json: bool, out: str | None, **options: Any) -> None:
    """Choose a code and its decoder for a goal, and write them as a code file and as C."""
    from pz_jax.codec.formats.mpec import mpec_losses
    from pz_jax.codec.sweeps.curves import rows_of

    use_all_cores()
    if options["crc"] is not None:
        options["crc"] = crc_of(options["crc"])
    if out is None:
        out = _design_folder(options)
    try:
        found = pz_jax.design(**options, out=out, progress=True)
    except KeyboardInterrupt:
        common.fail(f"interrupted; the same command goes on in {out}", common.INTERRUPTED)
    best = found.trials[0]
    name = options["name"]
    ebn0 = found.point.ebn0
    lines = [_trials_table(found.trials[:_SHOWN]), ""]
    if not (found.folder and found.folder.samefile(user_path(out))):
        lines.append(f"{out} keeps the design that it had; --force would replace that.")
        out = str(found.folder)
    files = {
        "code": f"{name}.code.json",
        "mpec": f"{name}.mpec",
        "header": f"{name}.h",
        "plot": "bler.png",
        "table": "trials.csv",
    }
    if mpec_losses(found.code):
        del files["mpec"]
    if found.is_arikan and found.goal_met:
        lines.append("Arıkan's kernel is the best choice here.")
    for label, curve in zip(
        ["The first", *(c.name for c in found.curves[1:])], found.curves, strict=True
    ):
        point = next(point for point in curve.points if point.ebn0 == ebn0)
        lines.append(
            f"{label} on fresh noise at {ebn0:g} dB: BLER {point.bler:.3g} ({point.low:.3g} to "
            f"{point.high:.3g}), in {point.mean_operations:,.0f} operations a frame."
        )
    if found.one_frame:
        lines.append(
            f"Its header is laid out for one frame. On this machine, the slowest frame of pure "
            f"noise took {best['worst_microseconds']:,.1f} µs."
        )
    lines.append(f"Its fingerprint is {found.code.fingerprint}.")
    if found.code.crc:
        odds = max(2**found.code.crc // found.list_size, 1)
        lines.append(
            f"Its CRC of {found.code.crc} bits lets about 1 in {odds:,} frames of noise pass."
        )
    else:
        lines.append("It has no CRC, so `passed` is 1 for every frame: --crc 16 would add one.")
    fields = best | found.point._asdict() | {key: options[key] for key in ("n", "k")}
    fields |= {"mpec": None} | {key: f"{out}/{file}" for key, file in files.items()}
    fields["points"] = rows_of(found.curves)
    fields |= {"arikan": found.is_arikan, "trials": found.trials, "folder": out}
    del fields["code_file"]  # that of the plot's point, where "code" has the design's own
    fields |= {"crc": found.code.crc, "modulation": options["modulation"]}
    fields["one_frame"] = found.one_frame
    common.emit(
        as_json, fields, "\n".join([*lines, f"Files are in {out}: {', '.join(files.values())}."])
    )
    if not found.goal_met:
        worst = f", and {best['worst_microseconds']:,.1f} µs at worst" if found.one_frame else ""
        common.fail(
            f"no candidate meets the goal; the files hold the nearest: BLER {best['bler']:.3g} "
            f"in {best['mean_operations']:,.0f} operations{worst}",
            common.FAILED,
        )
