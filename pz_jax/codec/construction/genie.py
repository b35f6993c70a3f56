"""Ranks the bits of u as `reliability.simulated_risks` does, but in C and in 16-bit integers."""

import ctypes
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from pz_jax.catalog.plans import plan_for
from pz_jax.codec.c.compiler import compiler, library_of
from pz_jax.codec.c.fixed_point import LARGEST
from pz_jax.codec.c.leaves import Statements
from pz_jax.codec.c.noise import noise_table, steps_of
from pz_jax.codec.c.scripts import script_of, written_tables
from pz_jax.codec.c.source import Source, filled, indented
from pz_jax.codec.c.values import assignments
from pz_jax.codec.channels.links import DESIGNING, BitByBit, Link
from pz_jax.codec.codes.layers import Layers, length_of
from pz_jax.codec.codes.matching import Matching
from pz_jax.codec.construction.reliability import risks_from
from pz_jax.kernel.host import WORD_BITS
from pz_jax.processor.counting import count_operations
from pz_jax.processor.program import lower
from pz_jax.processor.pruning import LLR
from pz_jax.runtime.cores import usable_cores

_BATCH, _SENT = 32, -1  # as in genie.c
_LLRS_IN_A_PART = 1 << 25  # each part has its own noise, so the cores change no result
_LONGEST = 3000  # operations of a kernel above size 32 that become statements, all in one function


class _Survey(ctypes.Structure):
    """The `Survey` of genie.c."""

    _fields_ = (
        ("phases", ctypes.c_void_p),
        ("sizes", ctypes.c_void_p),
        ("layers", ctypes.c_int32),
        ("unit", ctypes.c_float),
        ("totals", ctypes.c_void_p),
    )


def _limit(layers: Layers) -> int:
    """No value of a kernel is larger than the sum of its LLRs' sizes, so none then overflows."""
    return LARGEST // max(WORD_BITS, *map(len, layers))


def _scripted(source: Source, kernel: np.ndarray, limit: int) -> list[str]:
    script = script_of(plan_for(kernel), genie=True)
    room = f"room, {script.kept}, room + {script.kept}"
    results = f"out + phase * inner, {limit}"
    tables = ", ".join(written_tables(source, script))
    return [
        f"static const uint16_t *const scripts[] = {{{tables}}};",
        f"pzv room[{script.kept + script.scratch}];",
        f"PZV_FOR(phase, {len(kernel)})",
        f"    pzs_phase(scripts[phase], in, inner, {results}, 1, in, {room}, 1, 1);",
    ]


def _statements(kernel: np.ndarray, limit: int) -> list[str]:
    ell = len(kernel)
    program = lower(plan_for(kernel), ((LLR,) * ell,))
    values, segments = assignments(program, ell, True, zeros=(1 << ell) - 1)
    statements = Statements(values, "in[{} * inner]")
    for segment in segments:
        for number in segment.values:
            statements.value(number)
        if segment.result is not None:
            llr = statements.value(segment.result)
            statements.lines.append(f"out[{segment.phase} * inner] = pzv_clip({llr}, {limit});")
    return statements.lines


def _program(kernel: np.ndarray, limit: int) -> str:
    source = Source("genie")
    is_long = len(kernel) > WORD_BITS and count_operations(plan_for(kernel)).total > _LONGEST
    lines = _scripted(source, kernel, limit) if is_long else _statements(kernel, limit)
    definitions = source.new_functions() + "".join(source.tables)
    return filled(
        "genie.c", definitions=definitions, statements="\n".join(indented(indented(lines)))
    )


def risks_in_c(
    layers: Layers, matching: Matching, link: Link, frames: int, seed: int
) -> np.ndarray:
    """float[n]: about the log of each bit's error rate, from at least `frames` frames.

    Each bit must meet the channel alone, as under BPSK.
    """
    assert isinstance(link.send, BitByBit)
    medium = link.send.medium
    length = length_of(layers)
    command = compiler()
    libraries = [library_of(command, _program(kernel, _limit(layers))) for kernel in layers]
    functions = [ctypes.cast(library.phases, ctypes.c_void_p).value for library in libraries]
    phases = np.array(functions, np.uintp)
    sizes = np.array([len(kernel) for kernel in layers], np.int32)
    given = np.full(length, _SENT, np.int16)
    given[list(matching.shortened)] = _limit(layers)
    given[list(matching.punctured)] = 0
    noise = noise_table(medium, float(link.noise))
    unit = 1 / steps_of(medium, float(link.noise))
    batches = -(-frames // _BATCH)
    parts = np.array_split(np.arange(batches), -(-frames * length // _LLRS_IN_A_PART))
    states = np.random.default_rng(link.key(seed, DESIGNING)).bit_generator.random_raw(len(parts))

    def totals_of(part: np.ndarray, state: Any) -> np.ndarray:
        totals = np.zeros((length, 4))
        room = np.empty(libraries[0].room_size(ctypes.c_size_t(length)), np.uint8)
        survey = _Survey(
            phases.ctypes.data, sizes.ctypes.data, len(layers), unit, totals.ctypes.data
        )
        libraries[0].survey(
            ctypes.byref(survey),
            noise.ctypes,
            ctypes.c_uint64(int(state)),
            ctypes.c_size_t(len(part)),
            given.ctypes,
            ctypes.c_size_t(length),
            room.ctypes,
        )
        return totals.T

    with ThreadPoolExecutor(usable_cores()) as executor:
        totals = sum(executor.map(totals_of, parts, states), np.zeros((4, length)))
    totals[0] /= 2
    return risks_from(totals, batches * _BATCH)
