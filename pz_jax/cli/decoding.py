"""`pz bler`."""

import hashlib
from typing import Any

import click

import pz_jax
from pz_jax.cli import common


class _SweepCommand(click.Command):
    """Lets --ebn0 take any number of values, which click alone does not."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        spread: list[str] = []
        for arg in args:
            if spread[-2:-1] == ["--ebn0"] or (spread and spread[-1].startswith("--ebn0=")):
                try:
                    float(arg)
                except ValueError:
                    pass
                else:
                    spread.append("--ebn0")
            spread.append(arg)
        return super().parse_args(ctx, spread)


@click.command(cls=_SweepCommand)
@click.argument("kernels", metavar="[KERNEL]...", nargs=-1)
@click.option("--n", type=int, help="Code length.")
@click.option("--k", type=int, help="Message bits.")
@click.option(
    "--code", "codes", multiple=True, metavar="FILE.mpec", help="A fixed code to measure."
)
@click.option("--ebn0", type=float, multiple=True, required=True, metavar="DB [DB ...]")
@click.option("--frames", type=int, required=True, help="Frames for each point.")
@click.option("--errors", type=int, help="End a point early at this many errors.")
@click.option("--list-size", type=int, default=1, help="1 is successive cancellation.")
@click.option("--crc", type=int, default=0, help="CRC bits: 0, 4, 6, 8, 11, 16, 24 or 32.")
@click.option(
    "--design-frames",
    type=int,
    help="Frames to choose frozen bits.  [default: --frames, within 10^4 to 10^5]",
)
@click.option(
    "--out", metavar="DIR", help="Folder to write and resume in.  [default: one under runs/]"
)
@common.seed_option
@common.json_option
@common.guarded
def bler(as_json: bool, out: str | None, **options: Any) -> None:
    """Simulate block error rates for BPSK over AWGN.

    Each KERNEL gives a curve. Kernels joined by commas, as in K16,arikan, make a mixed code.
    """
    from pz_jax.api.sweeps import curves_json
    from pz_jax.report.text import table

    # The same command finds the same folder, and so goes on from its finished points.
    out = (
        out or f"runs/bler-{hashlib.sha256(repr(sorted(options.items())).encode()).hexdigest()[:8]}"
    )
    try:
        fields = curves_json(pz_jax.bler(**options, out=out, progress=True))
    except KeyboardInterrupt:
        common.fail(
            f"interrupted; the same command goes on from the points in {out}", common.INTERRUPTED
        )
    rows = [
        [
            p["name"],
            f"{p['ebn0']:g}",
            f"{p['bler']:.3g}",
            f"{p['low']:.3g} to {p['high']:.3g}",
            p["errors"],
            p["frames"],
        ]
        for p in fields["points"]
    ]
    text = table(["code", "Eb/N0", "BLER", "95% interval", "errors", "frames"], rows)
    common.emit(
        as_json,
        fields | {"folder": out},
        f"{text}\nFiles are in {out}: bler.png, bler.csv, bler.json.",
    )
