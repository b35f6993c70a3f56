"""A code's encoder and decoder as one header, valid as C99 and as C++."""

import numpy as np

from pz_jax.base.errors import BadInput
from pz_jax.catalog.plans import plan_for
from pz_jax.codec.c.fixed_point import (
    LEAST_MEAN_SIZE,
    LEAST_SCALE,
    MEAN_SIZE,
    MOST_SCALE,
    FixedPoint,
    fixed_point,
)
from pz_jax.codec.c.memory import memory_for, words_for
from pz_jax.codec.c.parities import parity_lines
from pz_jax.codec.c.source import Source, braced, filled, template_text
from pz_jax.codec.c.stages import stage_text
from pz_jax.codec.codes.code import PolarCode
from pz_jax.codec.codes.layers import Layers, column_masks, inverse, length_of
from pz_jax.processor.counting import count_operations
from pz_jax.processor.header import check_name, harmless

MAX_LENGTH = 1 << 17  # the encoder takes a byte of stack for each bit, or more
_ENCODER_STACK = 32 << 10  # as in frames.h
_PRECODER_SLICES = 160  # beside those of the message
MAX_MEGABYTES = 32
_BYTES_PER_OPERATION = 250  # a plan's operation is up to five statements on vectors
_BYTES_PER_BIT = 120  # of the tables, for each decoder


def check_size(layers: Layers, list_size: int, adaptive: bool) -> None:
    """Refuses a header that would be too large, from an estimate that needs no design."""
    if (length := length_of(layers)) > MAX_LENGTH:
        raise BadInput(f"a header holds a length of {MAX_LENGTH:,} at most, not {length:,}")
    decoders = (list_size - 1).bit_length() + 1 if adaptive else 1
    operations = sum(count_operations(plan_for(kernel)).total for kernel in layers)
    megabytes = decoders * (operations * _BYTES_PER_OPERATION + length * _BYTES_PER_BIT) / 1e6
    if megabytes > MAX_MEGABYTES:
        raise BadInput(
            f"the header would take about {megabytes:.0f} MB, over the limit of {MAX_MEGABYTES}: "
            "use cheaper kernels, a shorter code or a fixed list"
        )


def _transform(source: Source, layers: Layers, ctype: str) -> str:
    """Calls that multiply the slices x, of the type `ctype`, by K₁ ⊗ K₂ ⊗ …, in place."""
    calls, length = [], (inner := length_of(layers))
    for kernel in layers:
        ell, inner = len(kernel), inner // len(kernel)
        lines = parity_lines(
            column_masks(kernel).tolist(), ctype, "{} ^ {}", "y[{} * inner]".format
        )
        lines += [f"y[{j} * inner] = p{j};" for j in range(ell)]
        loop = f"for (int i = 0; i < {length}; i += {ell} * inner) PZV_FOR(j, inner)"
        head = f"PZV_OUTLINE void {{}}({ctype} *x, int inner)"
        mix = source.function("mix", head, braced(loop, [f"{ctype} *y = x + i + j;", *lines]))
        calls.append(f"{mix}(x, {inner});")
    return " ".join(calls)


def _checks(code: PolarCode) -> list[list[int]]:
    """Each bit of u that is a sum, as its place, a count and its terms, which come before it."""
    crc = [i for i in code.crc_positions.tolist() if i in code.sums]
    sums = {i: code.message_positions[code.sums[i]].tolist() for i in crc}
    sums |= {i: list(terms) for i, terms in code.constraints.items() if terms}
    return [[i, len(terms), *terms] for i, terms in sums.items()]


def _precoder(source: Source, code: PolarCode, inputs: str) -> str:
    padded = np.pad(code.systematic_form.precoder, ((0, 0), (0, -code.k % 32)))
    groups = np.ascontiguousarray(np.packbits(padded, axis=1, bitorder="little")).view("<u4").T
    matrix = source.table("precoder", "uint32_t", groups)
    return filled(
        "precoder.h", name=source.name, k=code.k, groups=len(groups), inputs=inputs, matrix=matrix
    )


def _description(code: PolarCode, fixed: FixedPoint) -> str:
    sizes = [stage.schedule.list_size for stage in fixed.stages]
    decoder = f"a list of {sizes[-1]}" if sizes[-1] > 1 else "successive cancellation"
    if len(sizes) > 1:
        decoder += ", which grows only for frames that fail"
    parts = [f"Layers {' x '.join(str(len(kernel)) for kernel in code.kernels)}"]
    if code.crc:
        parts.append(f"CRC {code.crc} ({code.generator.hexadecimal}, {code.generator.spelled})")
    if code.systematic:
        parts.append("systematic")
    if code.interleaver:
        parts.append("interleaved")
    return "; ".join([*parts, f"decoded by {decoder}."])


def _encoder_stack(slices: int) -> int:
    """KiB. Its slices are as wide as the header's default allows."""
    width = next((size for size in (8, 4, 2) if size * slices <= _ENCODER_STACK), 1)
    return -(-width * slices // 1024)


def codec_header(code: PolarCode, list_size: int, adaptive: bool, name: str, title: str) -> str:
    """The header's text. `title` says in its opening comment what the code is called."""
    check_name(name)
    check_size(code.kernels, list_size, adaptive)
    fixed, source = fixed_point(code, list_size, adaptive), Source(name)
    memory, checks = memory_for(code, fixed.stages), _checks(code)
    coset = np.flatnonzero(code.coset) if code.coset is not None else np.zeros(0, int)
    places = {
        "inputs": code.message_positions,
        "outputs": code.systematic_form.positions if code.systematic else code.message_positions,
        "sent": code.sent_positions,
        "shortened": code.shortened,
        "coset": coset,
        "terms": [number for check in checks for number in check],
    }
    tables = {stem: source.table(stem, "uint32_t", values) for stem, values in places.items()}
    forward = _transform(source, code.kernels, f"{name}_slice")
    inverses = [] if code.systematic else [inverse(kernel) for kernel in code.kernels]
    backward = _transform(source, inverses, "uint64_t")
    mixers = source.new_functions()
    mixers += _precoder(source, code, tables["inputs"]) if code.systematic else ""
    numbers = range(len(fixed.stages))
    stages = [stage_text(source, code, fixed, memory, number) for number in numbers]
    arguments = "m, own, waiting + done, left - done, work->slices, good"
    slices = code.full_length + (code.k + _PRECODER_SLICES if code.systematic else 0)
    clips = 128 * np.bincount(code.sent_positions).max() > fixed.limits[0]
    return filled(
        "codec.h",
        **tables,
        name=name,
        title=harmless(title),
        description=_description(code, fixed),
        lanes=template_text("lanes.h"),
        n=code.n,
        k=code.k,
        full=code.full_length,
        padded=16 * words_for(code.full_length),
        frames=template_text("frames.h"),
        fingerprint=code.fingerprint,
        crc_bits=code.crc,
        verdict="" if code.crc else "This code has no CRC, so every frame passes.",
        slices=slices,
        stack=_encoder_stack(slices),
        mean_size=MEAN_SIZE,
        least_mean_size=LEAST_MEAN_SIZE,
        least_scale=LEAST_SCALE,
        most_scale=MOST_SCALE,
        lanes_needed=memory.rows * max(fixed.stages[-1].width, 16) + 32,  # and some to align
        llrs=memory.layers[0].llrs,
        limit=fixed.limits[0],
        clips=clips,
        in_order=code.n == code.full_length and code.sent_in_order and not clips,
        shortened_count=len(code.shortened),
        coset_count=len(coset),
        term_count=len(checks),
        precoding=f"\n        {name}_precode(x);" if code.systematic else "",
        forward=forward,
        backward=backward,
        mixers=mixers,
        stages="\n".join(stages),
        stage_count=len(stages),
        passes="\n".join(
            f"            case {n}: done += {name}_stage{n}_pass({arguments}); break;"
            for n in numbers
        ),
        tables="\n".join(source.tables),
    )
