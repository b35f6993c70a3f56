"""The figures of docs/codes.md. Finished points are kept under runs/, so a part can be resumed."""

import math
import os
import time
from dataclasses import replace
from itertools import product
from unittest import mock

import click
import numpy as np

import pz_jax
from pz_jax.codec import Channel, CodeDesign, PolarCode, design_code, simulate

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
# From there too, for uncoded frames of 4003 bits: (channel, wrong bits, frames)
UNCODED_QAM = [
    (Channel("awgn", 4, "qam16"), 127_739, 546),
    (Channel("awgn", 8, "qam16"), 18_866, 515),
    (Channel("awgn", 12, "qam16"), 677, 1243),
    (Channel("rayleigh", 10, "qam16"), 170_024, 1003),
    (Channel("rayleigh", 20, "qam16"), 19_795, 1003),
    (Channel("rayleigh", 30, "qam16"), 2439, 1242),
]


def blind_to_shortening():
    """The last code as AFF3CT designs it: from the order of the full-length code at that noise."""
    design, size, channel, errors, frames = AFF3CT[-1]
    same_noise = Channel("awgn", channel.level + 10 * math.log10(512 / design.n))
    order = CodeDesign("arikan", 512, design.k).ranked_bits(same_noise, 10**5, 0, None)
    return replace(design, frozen=order), size, channel, errors, frames


RANKED = (
    (["K16"], 200),
    (["arikan"], 1024),
    (["pz32-mu342"], 1024),
    (["pz32-cheap", "arikan"], 4000),
)


@click.group(help=__doc__)
def main():
    pz_jax.use_compilation_cache()


@main.command()
def aff3ct():
    """Our points beside AFF3CT's."""
    for design, size, channel, errors, frames in [*AFF3CT, blind_to_shortening()]:
        level = {"ebn0" if channel.by_snr else "probability": channel.level}
        options = {"frames": 10**5, "errors": 1000, "list_size": size, "engine": "jax"}
        options["out"] = "runs/aff3ct"
        (curve,) = pz_jax.bler(codes=design, channel=channel.kind, **level, **options)
        point, theirs = curve.points[0], errors / frames
        pooled = (point.errors + errors) / (point.frames + frames)
        deviation = math.sqrt(pooled * (1 - pooled) * (1 / frames + 1 / point.frames))
        click.echo(
            f"({design.n},{design.k}) at {channel}: {point.bler:.4f} in {point.frames} frames, "
            f"theirs {theirs:.4f}; {(point.bler - theirs) / deviation:+.1f} standard errors"
        )


@main.command()
def qam():
    """Our bit error rates on uncoded 16-QAM beside AFF3CT's."""
    uncoded = PolarCode([np.eye(16)] * 2, [])
    for channel, wrong_bits, frames in UNCODED_QAM:
        ours, theirs = simulate(uncoded, channel, 100_000).ber, wrong_bits / (frames * 4003)
        click.echo(f"{channel.kind} at {channel}: {ours:.3g}, theirs {theirs:.3g}")


@main.command()
def rankings():
    """Whether designs in C and in JAX give the same subcodes, and how long each takes."""
    cases = list(product(RANKED, (0.25, 0.5, 0.85), range(4)))
    seconds = {"c": 0.0, "jax": 0.0}
    same = 0
    for (kernels, n), rate, seed in cases:
        fingerprints = set()
        for engine, compiler in ("c", os.environ.get("CC", "cc")), ("jax", "no-such-compiler"):
            began = time.perf_counter()
            with mock.patch.dict(os.environ, CC=compiler):
                size = n, round(rate * n)
                code = design_code(kernels, *size, 4 * rate, subcode=True, seed=seed)
            seconds[engine] += time.perf_counter() - began
            fingerprints.add(code.fingerprint)
        same += len(fingerprints) == 1
    click.echo(f"{same} of {len(cases)} codes are the same")
    click.echo(f"C took {seconds['c']:.0f} s, and JAX {seconds['jax']:.0f} s")


if __name__ == "__main__":
    main()
