"""A code's encoder and decoder as one header, valid as C99 and as C++."""

import numpy as np

from pz_jax.catalog.plans import plan_for
from pz_jax.codec.c.fixed_point import MEAN_SIZE, FixedPoint, fixed_point
from pz_jax.codec.c.memory import memory_for, words_for
from pz_jax.codec.c.parities import parity_lines
from pz_jax.codec.c.source import Source, braced, filled, template_text
from pz_jax.codec.c.stages import stage_text
from pz_jax.codec.codes.code import PolarCode
from pz_jax.codec.codes.layers import Layers, column_masks, inverse, length_of
from pz_jax.codec.codes.systematic import systematic_form
from pz_jax.processor.counting import count_operations
from pz_jax.processor.header import check_name, harmless

MAX_LENGTH = 1 << 17  # the encoder takes 8 bytes of stack for each bit
MAX_MEGABYTES = 32
_BYTES_PER_OPERATION = 250  # a plan's operation is up to five statements on vectors
_BYTES_PER_BIT = 120  # of the tables, for each decoder


def check_size(layers: Layers, list_size: int, adaptive: bool) -> None:
    """Refuses a header that would be too large, from an estimate that needs no design."""
    if (length := length_of(layers)) > MAX_LENGTH:
        raise ValueError(f"a header holds a length of {MAX_LENGTH:,} at most, not {length:,}")
    decoders = (list_size - 1).bit_length() + 1 if adaptive else 1
    operations = sum(count_operations(plan_for(kernel)).total for kernel in layers)
    megabytes = decoders * (operations * _BYTES_PER_OPERATION + length * _BYTES_PER_BIT) / 1e6
    if megabytes > MAX_MEGABYTES:
        raise ValueError(
            f"the header would take about {megabytes:.0f} MB, over the limit of {MAX_MEGABYTES}: "
            "use cheaper kernels, a shorter code or a fixed list"
        )


def _transform(source: Source, layers: Layers) -> str:
    """Calls that multiply the slices x by K₁ ⊗ K₂ ⊗ …, in place."""
    calls, length = [], (inner := length_of(layers))
    for kernel in layers:
        ell, inner = len(kernel), inner // len(kernel)
        lines = parity_lines(
            column_masks(kernel).tolist(), "uint64_t", "{} ^ {}", "y[{} * inner]".format
        )
        lines += [f"y[{j} * inner] = p{j};" for j in range(ell)]
        loop = f"for (int i = 0; i < {length}; i += {ell} * inner) PZV_FOR(j, inner)"
        head = "PZV_OUTLINE void {}(uint64_t *x, int inner)"
        mix = source.function("mix", head, braced(loop, ["uint64_t *y = x + i + j;", *lines]))
        calls.append(f"{mix}(x, {inner});")
    return " ".join(calls)


def _checks(code: PolarCode) -> list[list[int]]:
    """Each bit of u that is a sum, as its place, a count and its terms, which come before it."""
    crc = [i for i in code.crc_positions.tolist() if i in code.sums]
    sums = {i: code.message_positions[code.sums[i]].tolist() for i in crc}
    sums |= {i: list(terms) for i, terms in code.constraints.items() if terms}
    return [[i, len(terms), *terms] for i, terms in sums.items()]


def _precoder(source: Source, code: PolarCode, inputs: str) -> str:
    padded = np.pad(systematic_form(code).precoder, ((0, 0), (0, -code.k % 32)))
    groups = np.ascontiguousarray(np.packbits(padded, axis=1, bitorder="little")).view("<u4").T
    matrix = source.table("precoder", "uint32_t", groups)
    return filled(
        "precoder.h", name=source.name, k=code.k, groups=len(groups), inputs=inputs, matrix=matrix
    )


def _description(code: PolarCode, fixed: FixedPoint) -> str:
    sizes = [stage.schedule.list_size for stage in fixed.stages]
    decoder = f"a list of {sizes[-1]}" if sizes[-1] > 1 else "successive cancellation"
    parts = [
        f"Layers {' x '.join(str(len(kernel)) for kernel in code.kernels)}",
        *[f"CRC {code.crc}"] * bool(code.crc),
        *["systematic"] * code.systematic,
        f"decoded by {decoder}" + ", which grows only for frames that fail" * (len(sizes) > 1),
    ]
    return "; ".join(parts) + "."


def codec_header(code: PolarCode, list_size: int, adaptive: bool, name: str, title: str) -> str:
    """The header's text. `title` says in its opening comment what the code is called."""
    check_name(name)
    check_size(code.kernels, list_size, adaptive)
    fixed, source = fixed_point(code, list_size, adaptive), Source(name)
    memory, checks = memory_for(code, fixed.stages), _checks(code)
    coset = np.flatnonzero(code.coset) if code.coset is not None else np.zeros(0, int)
    places = {
        "inputs": code.message_positions,
        "outputs": systematic_form(code).positions if code.systematic else code.message_positions,
        "sent": code.sent_positions,
        "shortened": code.shortened,
        "coset": coset,
        "terms": [number for check in checks for number in check],
    }
    tables = {stem: source.table(stem, "uint32_t", values) for stem, values in places.items()}
    forward = _transform(source, code.kernels)
    backward = "" if code.systematic else _transform(source, list(map(inverse, code.kernels)))
    mixers = source.new_functions()
    mixers += _precoder(source, code, tables["inputs"]) if code.systematic else ""
    numbers = range(len(fixed.stages))
    stages = [stage_text(source, code, fixed, memory, number) for number in numbers]
    arguments = "m, own, waiting + done, left - done, work->slices, good"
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
        stack=-(-(code.full_length + code.systematic * (code.k + 160)) // 128),
        mean_size=MEAN_SIZE,
        lanes_needed=memory.rows * max(fixed.stages[-1].width, 16) + 32,  # and some to align
        llrs=memory.layers[0].llrs,
        limit=fixed.limits[0],
        clips=clips,
        in_order=code.n == code.full_length and code.sent_in_order and not clips,
        shortened_count=len(code.shortened),
        coset_count=len(coset),
        term_count=len(checks),
        precoding=f"\n        {name}_precode(x);" * code.systematic,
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
