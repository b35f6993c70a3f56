"""The sums by which `reliability` ranks the bits of u, in C: from the same noise, but sooner."""

import ctypes
from collections.abc import Iterator

import numpy as np

from pz_jax.base.errors import CompilerFailed
from pz_jax.catalog.plans import plan_for
from pz_jax.codec.c.compiler import Unit, library_of
from pz_jax.codec.c.source import filled
from pz_jax.codec.channels.links import BitByBit, Link
from pz_jax.codec.channels.media import MEDIA
from pz_jax.codec.codes.layers import Layers
from pz_jax.processor.lowering import BOX, MAX, MIN, PICK, SUM
from pz_jax.processor.program import Program, lower
from pz_jax.runtime import devices
from pz_jax.runtime.cores import in_threads, usable_cores

CLIP = 1e12  # keeps the square of a shortened bit's LLR finite
_RESULT = PICK + 1
_FRAMES, _COPIES = 32, 4  # a register holds so many frames of so many copies of a kernel
_LLRS_IN_A_PART = 1 << 21  # their sums are added in order, so the cores change no result
# Loops become vectors, and sums keep their order, whatever flags the user's CC has.
_FLAGS = "-O3", "-fno-fast-math", "-fno-math-errno", "-fno-trapping-math"


class _Survey(ctypes.Structure):
    """The `Survey` of genie.c."""

    _fields_ = (
        *((name, ctypes.c_void_p) for name in ("instructions", "sizes", "counts", "given")),
        *((name, ctypes.c_int32) for name in ("layers", "length", "draw")),
        ("noise", ctypes.c_float),
        ("unit", ctypes.c_float),
        ("key", ctypes.c_uint32 * 2),
    )


def library_for(link: Link) -> ctypes.CDLL | None:
    """None unless this is BPSK with Gaussian noise, on a single CPU that has a compiler."""
    if link.send != BitByBit(MEDIA["awgn"]) or not devices.on_one_cpu():
        return None
    kinds = {"sum": SUM, "min": MIN, "max": MAX, "box": BOX, "result": _RESULT}
    program = filled("genie.c", frames=_FRAMES, copies=_COPIES, clip=f"{CLIP:e}", **kinds)
    try:
        return library_of(Unit(program, _FLAGS))
    except CompilerFailed:
        return None


def _instructions(program: Program) -> list[list[int]]:
    """As genie.c has them. Every decided bit is 0, so no mask counts."""
    rows = []
    for phase, result in enumerate(program.results.tolist()):
        for op, target, x, y, _, flip in program.instructions.of(phase):
            rows.append([op, target, x, y, flip])
        rows.append([_RESULT, phase, result, 0, 0])
    return rows


def sums_in_c(
    library: ctypes.CDLL,
    layers: Layers,
    given: np.ndarray,
    link: Link,
    key: np.ndarray,
    size: int,
    count: int,
) -> Iterator[tuple[int, np.ndarray]]:
    """Goes through `count` draws of `size` frames, and yields so many of them with their sums.

    `given` float32[n] has the LLRs of the outputs that are not sent, and NaN for the others. The
    sums [4, n] are each bit's errors, expected errors, LLRs and squares.
    """
    length = len(given)
    programs = [lower(plan_for(kernel), genie=True, wide=False) for kernel in layers]
    by_layer = [np.array(_instructions(program), np.int32) for program in programs]
    sizes = np.array([len(kernel) for kernel in layers], np.int32)
    counts = np.array([len(rows) for rows in by_layer], np.int32)
    arrays = np.vstack(by_layer), sizes, counts, given
    addresses = [array.ctypes.data for array in arrays]
    survey = _Survey(*addresses, len(layers), length, size, link.noise, link.unit, tuple(key))
    registers = max(program.registers for program in programs)
    room = library.room_size(ctypes.c_size_t(length), ctypes.c_size_t(registers))
    step = max(_LLRS_IN_A_PART // (length * size), 1)

    def part(first: int) -> tuple[int, np.ndarray]:
        stop = min(first + step, count)
        sums = np.zeros((4, length))
        scratch = np.zeros(room, np.uint8)
        library.survey(ctypes.byref(survey), first, stop, scratch.ctypes, sums.ctypes)
        return stop - first, sums

    yield from in_threads(part, range(0, count, step), usable_cores())
