"""What a quick decoder loses against an exact one, on the same frames: docs/decoding.md, docs/c.md.

It needs a C compiler. The noise has seed 1, and the designs seed 0.
"""

from dataclasses import replace
from functools import partial
from unittest import mock

import click
import jax
import numpy as np

import pz_jax
from pz_jax import codec
from pz_jax.codec import Channel, Decoder
from pz_jax.codec.c import fixed_point
from pz_jax.codec.c.simulator import CompiledCodec
from pz_jax.codec.channels.links import MEASURING, link_of
from pz_jax.codec.decoding import schedule
from pz_jax.codec.decoding.stopping import GapRule

SCALES = 0.001, 0.1, 1, 30, 1000
LLRS_AT_ONCE = 1 << 20
TIMED_BATCHES = 8


def designed(kernels, n, k, ebn0, frames=20_000, **options):
    return partial(codec.design_code, kernels.split(","), n, k, ebn0, frames=frames, **options)


def long_subcode(kernels, list_size):
    return designed(kernels, 16200, 10800, 2, 10_000, subcode=True, list_size=list_size)


def by_order(n, k, crc=0):
    return designed("arikan", n, k, 0, frozen="5g", crc=crc)


ADAPTIVE = {  # the code, its list size, and the frames at each Eb/N0
    "crc4": (designed("arikan", 64, 32, 3, crc=4), 8, {5: 1e7}),
    "crc6": (designed("arikan", 512, 256, 2.5, crc=6), 8, {2.5: 1e6, 3.25: 1e7}),
    "crc8": (designed("pz32-mu342", 1024, 512, 2, crc=8), 8, {1.5: 1e5, 2.5: 5e6}),
    "5g": (partial(codec.nr_code, 1024, 512), 32, {1.5: 1e5, 2.5: 1e7}),
    "crc16": (designed("arikan", 4096, 2048, 2, 10_000, crc=16), 32, {1.8: 3e6}),
    "subcode": (designed("pz32-mu342", 1024, 512, 2, subcode=True), 8, {1.5: 1e5, 2.25: 5e6}),
    "long": (long_subcode("arikan", 16), 16, {2.25: 6e5, 2.7: 4e6}),
    "large": (long_subcode("pz32-cheap,pz32-cheap,arikan", 64), 64, {1.977: 1e5}),
}
QUANTIZED = [  # the code, its list size, the channel and the frames
    (designed("arikan", 128, 64, 3, subcode=True), 8, Channel("awgn", 3), 5e4),
    (designed("pz32-mu342", 1024, 512, 2), 1, Channel("awgn", 2), 2e4),
    (by_order(256, 243), 1, Channel("awgn", 6.5), 1e5),
    (by_order(256, 243), 1, Channel("awgn", 13, "qam64"), 2e4),
    (by_order(256, 200, 11), 8, Channel("awgn", 11, "qam64"), 2e4),
    (by_order(256, 232), 1, Channel("rayleigh", 15), 4e4),
    (by_order(256, 232, 6), 8, Channel("rayleigh", 15), 2e5),
    (by_order(256, 243), 1, Channel("rayleigh", 24), 6e5),
    (by_order(256, 243), 1, Channel("rayleigh", 30), 3e6),
    (by_order(1024, 972), 1, Channel("rayleigh", 20), 2e5),
    (by_order(32, 26), 1, Channel("rayleigh", 18), 3e6),
    (by_order(256, 243), 1, Channel("rayleigh", 40, "qam256"), 2e5),
    (partial(codec.nr_code, 8192, 12), 8, Channel("awgn", 1), 3e3),
]
IN_BYTES = [  # the kernels, n, k and the channel, for a CRC of 24 bits and an adaptive list of 4
    ("arikan", 4096, 850, Channel("awgn", 0.9)),
    ("arikan", 4000, 3500, Channel("rayleigh", 10.7)),
    ("arikan", 4000, 2000, Channel("awgn", 6.9, "qam64")),
    ("pz16-mu351-agent", 4096, 2048, Channel("awgn", 1.6)),
    ("pz16-mu351-agent", 4096, 2048, Channel("bec", 0.43)),
    ("pz16-mu351-agent", 4096, 2048, Channel("bsc", 0.075)),
]
IN_BYTES_FRAMES = 10_240


@click.group(help=__doc__)
def main():
    pz_jax.use_compilation_cache()


def in_16_bits():
    return mock.patch.object(fixed_point, "_byte_layers", lambda *_: 0)


def by_checks_alone(code, list_size):
    """An adaptive list that stops at the first word which passes its checks."""
    schedule.schedule_of.cache_clear()
    with mock.patch.object(schedule, "gap_rule", lambda *_: GapRule()), in_16_bits():
        decoder = Decoder(code, list_size, True, "c")
    schedule.schedule_of.cache_clear()
    return decoder


def batches(decoder, ebn0, frames):
    """The messages and the int8 LLRs of each."""
    engine = decoder._engine
    link = link_of(Channel("awgn", ebn0), decoder.code.k / decoder.code.n)
    source = engine._source(link, link.key(1, MEASURING))
    for number in range(-(-int(frames) // engine._size)):
        messages, _, llrs = source(number, engine._size)
        yield messages, llrs


def lost(decoder, messages, llrs):
    return (decoder._engine.codec.decode(llrs)[0] != messages).any(axis=1)


def seconds_of(decoders, ebn0):
    """For the same frames, in turns. The quickest of five passes over each batch counts."""
    seconds = np.zeros(len(decoders))
    for _, llrs in batches(decoders[0], ebn0, TIMED_BATCHES * decoders[0]._engine._size):
        passes = [[each._engine.codec.seconds_for(llrs) for each in decoders] for _ in range(5)]
        seconds += np.min(passes, axis=0)
    return seconds


@main.command()
@click.argument("names", nargs=-1, type=click.Choice(list(ADAPTIVE)))
@click.option("--times-only", is_flag=True, help="Count no errors, as on a machine now idle.")
def adaptive(names, times_only):
    """The errors and the time of an adaptive list, beside the full list's and the checks' alone.

    The full list gets only the frames that one of the others lost. So its count may be too low,
    and never too high.
    """
    for name in names or ADAPTIVE:
        make, list_size, levels = ADAPTIVE[name]
        code = make()
        ours = Decoder(code, list_size, True, "c")
        alone = by_checks_alone(code, list_size)
        full = Decoder(code, list_size, engine="c")
        for ebn0, frames in levels.items():
            errors = np.zeros(3, int)
            for messages, llrs in batches(ours, ebn0, 0 if times_only else frames):
                by_ours = lost(ours, messages, llrs)
                by_alone = lost(alone, messages, llrs)
                hard = by_ours | by_alone
                by_full = lost(full, messages[hard], llrs[hard])
                errors += [by_full.sum(), by_ours.sum(), by_alone.sum()]
            if times_only:
                time, time_alone, time_full = seconds_of([ours, alone, full], ebn0)
                figures = (
                    f"{time / time_alone:.2f} of the checks', {time / time_full:.3f} of the full"
                )
            else:
                figures = "{} errors of the full list, {} adaptive, {} by checks".format(*errors)
            click.echo(f"{name}, list {list_size}, {frames:.0e} at {ebn0:g} dB: {figures}")


@main.command("bytes")
def in_bytes():
    """Early stages in bytes beside those in 16 bits, and the full list, through NAME_quantize."""
    for kernels, n, k, channel in IN_BYTES:
        code = designed(kernels, n, k, channel, 5000, crc=24)()
        with in_16_bits():
            wide = CompiledCodec(code, 4, True)
        codecs = CompiledCodec(code, 4, False), wide, CompiledCodec(code, 4, True)
        messages = np.random.default_rng(1).integers(0, 2, (IN_BYTES_FRAMES, k), np.uint8)
        transmit = jax.jit(replace(channel, rate=k / n).transmit)
        llrs = wide.quantize(np.asarray(transmit(jax.random.key(1), wide.encode(messages))))
        errors = [(each.decode(llrs)[0] != messages).any(axis=1).sum() for each in codecs]
        seconds = np.min(
            [[each.seconds_for(llrs) for each in codecs[1:]] for _ in range(5)], axis=0
        )
        counts = "{} errors of the full list, {} in 16 bits, {} with bytes".format(*errors)
        share = seconds[1] / seconds[0]
        click.echo(f"{kernels} ({n},{k}), {channel!r}: {counts}, in {share:.2f} of the time")


def errors_by_scale(code, list_size, channel, frames):
    """Those of floating point, and then those of C at each scale."""
    in_jax = Decoder(code, list_size)
    in_c = Decoder(code, list_size, engine="c")
    transmit = jax.jit(replace(channel, rate=code.k / code.n).transmit)
    at_once = LLRS_AT_ONCE // code.full_length
    errors = np.zeros(1 + len(SCALES), int)
    rng = np.random.default_rng(1)
    for number in range(-(-int(frames) // at_once)):
        messages = rng.integers(0, 2, (at_once, code.k), np.uint8)
        sent = in_c._engine.codec.encode(messages)
        llrs = np.asarray(transmit(jax.random.fold_in(jax.random.key(1), number), sent))
        noisy = ((llrs < 0) != sent).any(axis=1)  # floating point decodes all the others
        errors[0] += (np.asarray(in_jax(llrs[noisy]).messages) != messages[noisy]).any(axis=1).sum()
        errors[1:] += [(in_c(s * llrs).messages != messages).any(axis=1).sum() for s in SCALES]
    return errors


@main.command()
def scale():
    """The errors of the C decoder for multiples of the true LLRs, beside floating point's."""
    for make, list_size, channel, frames in QUANTIZED:
        code = make()
        exact, *scaled = errors_by_scale(code, list_size, channel, frames).tolist()
        setting = f"({code.n},{code.k}), list {list_size}, {channel!r}, {frames:.0e} frames"
        click.echo(f"{setting}: {exact} in floating point, {scaled} in C")


if __name__ == "__main__":
    main()
