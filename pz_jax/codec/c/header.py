"""A code's encoder and decoder as one header, valid as C99 and as C++."""

from collections.abc import Iterable

import numpy as np

from pz_jax.base.errors import BadInput
from pz_jax.catalog.plans import plan_for
from pz_jax.codec.c.encoding import encoding_fields
from pz_jax.codec.c.fixed_point import FixedPoint, fixed_point
from pz_jax.codec.c.framing import framing_text
from pz_jax.codec.c.layouts import BATCH, VECTOR_LANES, Layout
from pz_jax.codec.c.memory import words_for
from pz_jax.codec.c.quantizer import quantizer_for
from pz_jax.codec.c.scripts import MOST_AS_STATEMENTS
from pz_jax.codec.c.source import Source, filled, template_text
from pz_jax.codec.c.stages import StageWriter
from pz_jax.codec.codes.code import PolarCode
from pz_jax.codec.codes.layers import Layers, length_of
from pz_jax.codec.decoding.schedule import stage_count
from pz_jax.kernel.host import WORD_BITS
from pz_jax.processor.counting import count_operations
from pz_jax.processor.header import check_name, harmless
from pz_jax.processor.plan import Plan
from pz_jax.processor.program import check_decodable

MAX_LENGTH = 1 << 17  # the encoder takes a byte of stack for each bit, or more
MAX_MEGABYTES = 32
_BYTES_PER_OPERATION = 250  # a plan's operation is up to five statements on vectors
_BYTES_PER_SCRIPTED = 80  # operation of a kernel that runs from tables
_BYTES_PER_BIT = 130  # of the tables, most of which the decoders share
_ALIGNMENT = 32  # lanes that the workspace may lose to it


def _total(plans: Iterable[Plan]) -> int:
    return sum(count_operations(plan).total for plan in plans)


def check_size(layers: Layers, list_size: int, adaptive: bool) -> None:
    """Refuses a header that would be too large, from an estimate that needs no design."""
    if (length := length_of(layers)) > MAX_LENGTH:
        raise BadInput(f"a header holds a length of {MAX_LENGTH:,} at most, not {length:,}")
    decoders = stage_count(list_size, adaptive)
    plans = [plan_for(kernel) for kernel in layers]
    for plan in plans:
        check_decodable(plan)
    small = [plan for plan in plans if len(plan.rows) <= WORD_BITS]
    large = [plan for plan in plans if len(plan.rows) > WORD_BITS]
    written = decoders * _total(small) + min(decoders * _total(large), MOST_AS_STATEMENTS)
    size = written * _BYTES_PER_OPERATION + length * _BYTES_PER_BIT
    size += _total(set(large)) * _BYTES_PER_SCRIPTED
    if (megabytes := size / 1e6) > MAX_MEGABYTES:
        raise BadInput(
            f"the header would take about {megabytes:.0f} MB, over the limit of {MAX_MEGABYTES}: "
            "use cheaper kernels, a shorter code or a fixed list"
        )


def _description(code: PolarCode, fixed: FixedPoint) -> str:
    sizes = [stage.schedule.list_size for stage in fixed.stages]
    decoder = f"a list of {sizes[-1]}" if sizes[-1] > 1 else "successive cancellation"
    if len(sizes) > 1:
        decoder += ", which grows only for frames in doubt"
    parts = [f"Layers {' x '.join(str(len(kernel)) for kernel in code.kernels)}"]
    if code.crc:
        parts.append(f"CRC {code.crc} ({code.generator.hexadecimal}, {code.generator.spelled})")
    if code.systematic:
        parts.append("systematic")
    if code.interleaver:
        parts.append("interleaved")
    return "; ".join([*parts, f"decoded by {decoder}."])


def codec_header(
    code: PolarCode, list_size: int, adaptive: bool, name: str, title: str, layout: Layout = BATCH
) -> str:
    """The header's text. `title` says in its opening comment what the code is called."""
    check_name(name)
    check_size(code.kernels, list_size, adaptive)
    fixed = fixed_point(code, list_size, adaptive)
    source = Source(name)
    writers = [
        StageWriter(source, code, fixed, number, layout.lanes(code.full_length, stage.width))
        for number, stage in enumerate(fixed.stages)
    ]
    coset = np.flatnonzero(code.coset) if code.coset is not None else np.zeros(0, int)
    common = {
        "name": name,
        "n": code.n,
        "k": code.k,
        "full": code.full_length,
        "pool": layout.pool,
        "coset": source.table("coset", "uint32_t", coset),
        "coset_count": len(coset),
    }
    encoding = encoding_fields(source, code)
    lanes = [writer.memory.rows * max(writer.lanes.span, VECTOR_LANES) for writer in writers]
    slices = 16 * words_for(code.full_length) * VECTOR_LANES * (layout.pool > 1)  # of sliced.h
    framing = framing_text(
        source,
        code,
        layout,
        fixed.stages[0].byte_layers > 0,
        **common,
        alignment=_ALIGNMENT,
        limit=fixed.limits[0],
        lanes_needed=max(*lanes, slices) + _ALIGNMENT,
        most_lanes=max(fixed.stages[-1].width, VECTOR_LANES),
    )
    stages = [writer.text() for writer in writers]
    arguments = "work, m, own, waiting + done, left - done, good"
    passes = [
        f"                case {number}: done += {writer.name}_pass({arguments}); break;"
        for number, writer in enumerate(writers)
    ]
    return filled(
        "codec.h",
        **common,
        **encoding,
        title=harmless(title),
        description=_description(code, fixed),
        advice=layout.advice,
        narrowing="#define PZV_ONE_FRAME\n" * (layout.pool == 1),
        lanes=template_text("lanes.h"),
        frames=template_text("frames.h"),
        groups=template_text("groups.h"),
        fingerprint=code.fingerprint,
        crc_bits=code.crc,
        verdict="" if code.crc else "This code has no CRC, so every frame passes.",
        quantize=filled("quantize.h", **common, **quantizer_for(code.n, code.k)._asdict()),
        framing=framing,
        stages="\n".join(stages),
        stage_count=len(stages),
        passes="\n".join(passes),
        tables="\n".join(source.tables),
    )
