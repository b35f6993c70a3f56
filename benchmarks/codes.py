"""The figures of docs/codes.md. Finished points are kept under runs/, so a part can be resumed."""

import math
import resource
import subprocess
import sys
import time
from dataclasses import replace

import click

import pz_jax
from pz_jax import codec
from pz_jax.codec import Channel, CodeDesign

T3 = [[1, 1, 1], [1, 0, 1], [0, 1, 1]]
NR = CodeDesign("arikan", 1024, 512, frozen="5g")
ONCE = CodeDesign("arikan", 4096, 2048, design_at=2.0)
PLAIN = CodeDesign("arikan", 1024, 512)
# From aff3ct/error_rate_references: (design, list size, channel, frame errors, frames)
AFF3CT = [
    (NR, 1, Channel("awgn", 1.5), 1870, 5058),
    (NR, 1, Channel("awgn", 2.5), 501, 31983),
    (ONCE, 1, Channel("awgn", 1.5), 801, 3286),
    (ONCE, 1, Channel("awgn", 2.0), 500, 26754),
    (PLAIN, 1, Channel("bec", 0.4), 502, 1738),
    (PLAIN, 1, Channel("bec", 0.35), 501, 21920),
    (CodeDesign([T3, "arikan"], 48, 24), 1, Channel("awgn", 3), 502, 10832),
    (CodeDesign("arikan", 320, 136, crc=24), 32, Channel("awgn", 2), 504, 7137),
]


def blind_to_shortening():
    """The last code as AFF3CT designs it: from the order of the full-length code at that noise."""
    design, size, channel, errors, frames = AFF3CT[-1]
    same_noise = Channel("awgn", channel.level + 10 * math.log10(512 / design.n))
    order = CodeDesign("arikan", 512, design.k).ranked_bits(same_noise, 10**5, 0, None)
    return replace(design, frozen=order), size, channel, errors, frames


@click.group(help=__doc__)
def main():
    pz_jax.use_compilation_cache()


@main.command()
def aff3ct():
    """Our points beside AFF3CT's."""
    for design, size, channel, errors, frames in [*AFF3CT, blind_to_shortening()]:
        level = {"ebn0" if channel.by_snr else "probability": channel.level}
        options = {"frames": 10**5, "errors": 1000, "list_size": size, "out": "runs/aff3ct"}
        (curve,) = pz_jax.bler(codes=design, channel=channel.kind, **level, **options)
        point, theirs = curve.points[0], errors / frames
        pooled = (point.errors + errors) / (point.frames + frames)
        deviation = math.sqrt(pooled * (1 - pooled) * (1 / frames + 1 / point.frames))
        click.echo(
            f"({design.n},{design.k}) at {channel}: {point.bler:.4f} in {point.frames} frames, "
            f"theirs {theirs:.4f}; {(point.bler - theirs) / deviation:+.1f} standard errors"
        )


@main.command()
@click.argument("n", type=int)
def one_length(n):
    """Seconds per frame and peak memory for a shortened subcode on K16 and Arıkan's kernel."""
    began = time.process_time()
    code = codec.design_code(["K16", "arikan"], n, n // 2, 2.0, frames=1024, subcode=True)
    codec.simulate(code, 2.0, 1, list_size=2)
    ready = time.process_time()
    point = codec.simulate(code, 2.0, 2048, list_size=2)
    seconds, peak = time.process_time() - ready, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    click.echo(
        f"n = {n} of {code.full_length}: designed and compiled in {ready - began:.0f} s, "
        f"{1e9 * seconds / point.frames / (n * math.log2(n)):.1f} ns a frame per n log n, "
        f"peak {peak >> 10} MiB"
    )


@main.command()
def growth():
    """The same at 3,000 and at ten times that, each in a process of its own."""
    for n in (3000, 30_000):
        subprocess.run([sys.executable, __file__, "one-length", str(n)], check=True)


if __name__ == "__main__":
    main()
