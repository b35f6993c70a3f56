"""The exported C decoders: the figures of docs/c.md. Run it on an idle machine.

It keeps itself and its rivals to one core. Designed codes are kept under runs/.
"""

import itertools
import math
import os
import re
import subprocess
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import click
import jax
import numpy as np
from contenders import QUICKEST, Ours, Recipe

import pz_jax
from pz_jax import codec
from pz_jax.codec.c.compiler import compiler
from pz_jax.codec.c.header import codec_header
from pz_jax.codec.c.layouts import BATCH, ONE_FRAME
from pz_jax.codec.c.simulator import CompiledCodec
from pz_jax.codec.construction.design import best_first
from pz_jax.codec.construction.frozen_sets import nr_order


def subcode(kernels, n, list_size=8, ebn0=1.5, frames=50_000):
    if kernels == "5g":
        return codec.nr_code(n, n // 2)
    path = Path("runs/decoders") / f"{kernels}-{n}-{list_size}-{ebn0}.mpec"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        options = {"subcode": True, "list_size": list_size, "frames": frames}
        codec.write_mpec(path, codec.design_code(kernels.split(","), n, n // 2, ebn0, **options))
    return codec.read_mpec(path)


def transmission(compiled, ebn0, frames):
    """Messages, what is received, and that as the header's comment asks for it."""
    rng, code = np.random.default_rng(0), compiled.code
    messages = rng.integers(0, 2, (frames, code.k), np.uint8)
    received = rng.standard_normal((frames, code.n), np.float32)
    received *= codec.Channel("awgn", ebn0).noise(code.k / code.n)
    received += 1 - 2 * compiled.encode(messages).astype(np.float32)
    return messages, received, (16 * received).round().clip(-127, 127).astype(np.int8)


def rate(decode, llrs, seconds=1.0):
    """Frames per second, over the median of several calls."""
    times = []
    while sum(times) < seconds or len(times) < 3:
        began = time.perf_counter()
        jax.block_until_ready(decode(llrs))
        times.append(time.perf_counter() - began)
    return len(llrs) / np.median(times)


def measured(code, list_size, adaptive, ebn0=1.5):
    """Frames per second, and a line with that, the time of a single frame, and the BLER."""
    compiled = CompiledCodec(code, list_size, adaptive)
    messages, _, llrs = transmission(compiled, ebn0, 2**25 // code.n)
    bler, speed = (
        (compiled.decode(llrs)[0] != messages).any(axis=1).mean(),
        rate(compiled.decode, llrs),
    )
    return speed, f"{speed:,.0f} frames/s, BLER {bler:.4f}"


def microseconds_alone(compiled, llrs):
    """The mean over frames that come one by one, in the quickest of three rounds."""
    return 1e6 * min(np.mean([compiled.seconds_for(frame) for frame in llrs]) for _ in range(3))


@click.group(help=__doc__)
def main():
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    pz_jax.use_compilation_cache()


@main.command("jax")
def against_jax():
    """Speed and errors against the JAX decoder, on the same frames."""
    for kernels, n, size, ebn0, frames in [
        ("pz32-mu342", 1024, 1, 1.5, 8192),
        ("pz32-mu342", 1024, 8, 1.0, 4096),
        ("5g", 1024, 1, 2.0, 8192),
        ("5g", 1024, 32, 1.0, 2048),
        ("K32", 1024, 8, 1.0, 4096),
        ("pz16", 200, 4, 1.5, 8192),
        ("pz32-mu320,arikan", 128, 2, 2.0, 8192),
        ("pz12-free,pz6,pz3", 216, 16, 1.5, 4096),
        ("K16", 4096, 32, 0.6, 1024),
    ]:
        code = subcode(kernels, n, size, ebn0, 10_000)
        compiled = CompiledCodec(code, size, False)
        messages, received, llrs = transmission(compiled, ebn0, frames)

        def by_jax(llrs, code=code, size=size):
            return codec.decode(code, llrs, size)

        part = jax.numpy.asarray(received[: max(frames // size, 32)])
        found = (
            compiled.decode(llrs)[0],
            np.vstack([by_jax(x) for x in np.split(received, frames // len(part))]),
        )
        ours, theirs = ((own != messages).any(axis=1).sum() for own in found)
        speed, other = rate(compiled.decode, llrs), rate(by_jax, part)
        click.echo(
            f"{kernels} {n}, list {size}, {ebn0} dB: {speed:,.0f} frames/s, {speed / other:.1f}x "
            f"JAX's {other:,.0f}; {ours} errors for its {theirs} in {frames}"
        )


class Case(NamedTuple):
    """A code on Arıkan's kernel that both sides decode."""

    n: int
    k: int
    crc: int
    ebn0: float
    frames: int

    def order(self):
        """The bits, the most reliable first."""
        if self.n == len(nr_order()):
            return nr_order()[::-1]
        design = codec.CodeDesign("arikan", self.n, self.k, self.crc)
        return best_first(design.risks(codec.Channel("awgn", self.ebn0), 20_000, 0, None))

    def code(self):
        return codec.design_code(
            "arikan", self.n, self.k, self.ebn0, crc=self.crc, frozen=self.order()
        )


NR_CASE = Case(1024, 512, 11, 1.5, 20_000)
PRECISIONS = "-p 32", "-p 16", "-p 8", "-p 8 --qnt-bits 5 --qnt-dec 1"
LIST_TYPES = "SCL", "SCL_MEM"
ADAPTIVE_TYPES = "ASCL", "ASCL_MEM", "ASCL --dec-partial-adaptive"
LARGE_KERNELS = "pz32-mu342", "pz32-mu342", "pz16-mu352"
ACROSS_ONE_FRAME = "", "--dec-simd INTRA"
FINALISTS = 4  # of AFF3CT's options, as the short runs that sort them are noisy


def aff3ct_run(command, frames):
    """The decoder's own frames per second, and the BLER."""
    arguments = [*command, "-e", str(frames), "-n", str(frames)]
    output = subprocess.check_output(arguments, text=True, stderr=subprocess.STDOUT)
    if "Unknown argument" in output:  # which it would only warn of
        raise click.ClickException(output[:500])
    lines = [[cell.strip() for cell in re.split(r"\|+", line)] for line in output.splitlines()]
    *_, point = (cells for cells in lines if len(cells) > 7 and not cells[0].startswith("#"))
    decoder = next(c for c in lines if len(c) > 7 and "decode_siho" in c[1] and c[2] == "*")
    frames_in_a_call = int(point[2]) / int(decoder[3])
    return frames_in_a_call * 1e6 / float(decoder[-3]), float(point[6])


def aff3ct_best(program, case, types, list_size, layouts=ACROSS_ONE_FRAME):
    """The frames per second of its fastest options that lose at most a quarter in BLER."""
    nodes = ["", "--dec-polar-nodes {R0,R0L,R1,REP,REPL,SPC_4}"]
    every = [" ".join(own) for own in itertools.product(types, PRECISIONS, layouts, nodes)]
    fixed = (
        f"-C POLAR -K {case.k} -N {case.n} -m {case.ebn0} -M {case.ebn0} -t 1 -L {list_size} "
        "--enc-fb-gen-method FILE --sim-stats --no-colors --ter-freq 0 --dec-implem FAST"
    )
    if case.crc:
        fixed += " --crc-type 11-5G --crc-implem FAST"
    with tempfile.TemporaryDirectory() as folder:
        order = Path(folder, "order.pc")
        order.write_text(f"{case.n}\nawgn\n0\n" + " ".join(map(str, case.order())))
        command = [program, *fixed.split(), "--enc-fb-awgn-path", order, "--dec-type"]

        def run(options, frames):
            return aff3ct_run([*command, *options.split()], frames)

        least = run(every[0], case.frames)[1]
        speeds = []
        for options in sorted(every, key=lambda own: -run(own, case.frames // 20)[0]):
            speed, bler = run(options, case.frames)
            click.echo(f"  AFF3CT {options}: {speed:,.0f} frames/s, {1e6 / speed:.1f} µs, {bler}")
            if bler <= 1.25 * least + 3 / case.frames:
                speeds.append(speed)
            if len(speeds) == FINALISTS:
                break
    return max(speeds)


@main.command()
@click.argument("program")
def aff3ct(program):
    """In a batch, against PROGRAM, which is AFF3CT 3.0.2, at (1024,512) and 1.5 dB."""
    plain = NR_CASE._replace(crc=0)
    theirs = aff3ct_best(program, plain, ["SC"], 1, ["--dec-simd INTER"])
    ours, line = measured(plain.code(), 1, False)
    click.echo(f"5G's order, SC: {line}; {ours / theirs:.2f}x AFF3CT")
    standard = codec.nr_code(1024, 512)
    theirs = aff3ct_best(program, NR_CASE, LIST_TYPES, 8)
    ours, line = measured(standard, 8, False)
    click.echo(f"5G, list 8: {line}; {ours / theirs:.1f}x AFF3CT")
    theirs = aff3ct_best(program, NR_CASE, ADAPTIVE_TYPES, 32)
    for label, code, size in [
        ("5G", standard, 32),
        ("arikan subcode", subcode("arikan", 1024, 16), 16),
        ("pz32-mu342 subcode", subcode("pz32-mu342", 1024), 8),
    ]:
        ours, line = measured(code, size, True)
        click.echo(f"{label}, adaptive {size}: {line}; {ours / theirs:.1f}x AFF3CT")


@main.command("one-frame")
@click.argument("program")
def one_frame(program):
    """Single frames, against PROGRAM, which is AFF3CT 3.0.2, and against our batch layout."""
    long = Case(16384, 10923, 11, 2.0, 1000)
    for case, types, size in [
        (NR_CASE._replace(crc=0), ["SC"], 1),
        (long._replace(crc=0), ["SC"], 1),
        (NR_CASE, ADAPTIVE_TYPES, 32),
        (long, ADAPTIVE_TYPES, 32),
    ]:
        compiled = CompiledCodec(case.code(), size, size > 1, ONE_FRAME)
        messages, _, llrs = transmission(compiled, case.ebn0, case.frames)
        theirs = 1e6 / aff3ct_best(program, case, types, size)
        ours = microseconds_alone(compiled, llrs)
        bler = (compiled.decode(llrs)[0] != messages).any(axis=1).mean()
        click.echo(
            f"{case}, list {size}: {ours:.1f} µs, BLER {bler}; {ours / theirs:.2f} of AFF3CT's"
        )
    code = codec.design_code(LARGE_KERNELS, long.n, long.k, long.ebn0, frames=2000)
    alone, batch = (CompiledCodec(code, 1, False, layout) for layout in (ONE_FRAME, BATCH))
    llrs = transmission(alone, long.ebn0, 200)[2]
    quick, slow = microseconds_alone(alone, llrs), microseconds_alone(batch, llrs)
    click.echo(f"Large kernels, SC: {quick:.1f} µs, and {slow:.0f} in the layout for a batch")


@main.command()
@click.argument("program")
@click.argument("codes", nargs=-1)
def other(program, codes):
    """Against PROGRAM, which is SCLKernelDecoder, on .mpec CODES at list size 8 and 1.25 dB.

    That program times nothing, so both sides include their encoding and noise.
    """
    for path in codes:
        code, frames = codec.read_mpec(path), 2**21
        _, line = measured(code, 8, False, 1.25)
        point = codec.simulate(code, 1.25, 32 * frames // code.n, list_size=8, engine="c")
        began, count = time.perf_counter(), str(frames // code.n)
        subprocess.run([program, path, "8", "1.25", count, count], check=True, capture_output=True)
        ours, theirs = point.frames / point.seconds, int(count) / (time.perf_counter() - began)
        click.echo(
            f"({code.n},{code.k}): {line}; {ours:,.0f} simulated, "
            f"{ours / theirs:.0f}x its {theirs:,.0f}"
        )


def slowdown(code, list_size, adaptive, ebn0, commands):
    """The time of the second compiler's decoder as a multiple of the first's."""
    codecs = []
    for command in commands:
        os.environ["CC"] = command
        codecs.append(CompiledCodec(code, list_size, adaptive))
    llrs = transmission(codecs[0], ebn0, 1024)[2]
    assert np.array_equal(*(compiled.decode(llrs)[0] for compiled in codecs))
    first, second = np.min([[each.seconds_for(llrs) for each in codecs] for _ in range(20)], axis=0)
    return second / first


def compare_compilers(label, *commands):
    for kernels, size in ("5g", 1), ("5g", 8), ("pz32-mu342", 8):
        ratio = slowdown(subcode(kernels, 1024, frames=2000), size, False, 1.5, commands)
        click.echo(f"{kernels}, list {size}: {label} takes {ratio:.2f} times as long")


@main.command()
def plain():
    """Plain C against this processor's vectors, both by gcc."""
    compare_compilers("plain C", "gcc", "gcc -march=x86-64 -DPZ_PLAIN")


@main.command("without-gnu")
def without_gnu():
    """Clang without __GNUC__, as it is for Windows, against clang with it."""
    compare_compilers("without __GNUC__ it", "clang", "clang -fgnuc-version=0")


@main.command()
def avx512():
    """What AVX-512 gains over AVX2, on a processor that has it."""
    if "__AVX512BW__" not in compiler().macros:
        raise click.ClickException("this processor has no AVX-512")
    usual = os.environ.get("CC", "cc")
    commands = usual, f"{usual} -DPZ_NO_AVX512"
    compare_compilers("AVX2", *commands)
    long = Ours(Recipe(QUICKEST, 16, crc=24, subcode=False), 16200, 10800, 1.95)
    ratio = slowdown(long.code, 16, True, 1.977, commands)
    click.echo(f"(16200,10800), {long}: AVX2 takes {ratio:.2f} times as long")


@main.command()
def growth():
    """Adaptive lists of 8 on subcodes, by length. The time per frame is that of the fixed list."""
    for kernels, n in [
        ("pz32-mu342", 1024),
        ("pz32-mu342,pz32-mu342,arikan", 4096),
        ("pz32-mu342,pz32-mu342,arikan", 10240),
    ]:
        code, size = subcode(kernels, n, frames=2000), n * math.log2(n)
        began = time.perf_counter()
        compiled = CompiledCodec(code, 8, True)
        seconds, text = time.perf_counter() - began, len(codec_header(code, 8, True, "a", ""))
        workspace, fixed = compiled.library.workspace_size(), CompiledCodec(code, 8, False)
        speed = rate(fixed.decode, transmission(fixed, 1.5, 256)[2])
        click.echo(
            f"{n}: written and compiled in {seconds:.0f} s; {text / 1e6:.1f} MB; per n log2 n, "
            f"{text / size:.0f} bytes of header, {workspace / size:.0f} of workspace, "
            f"{1e9 / speed / size:.2f} ns"
        )


if __name__ == "__main__":
    main()
