"""The tables and calls with which codec.h encodes: it places the message, adds sums, and mixes."""

from typing import Any, NamedTuple

import numpy as np

from pz_jax.codec.c.mixing import mixing_calls
from pz_jax.codec.c.source import Source, filled
from pz_jax.codec.codes.code import PolarCode
from pz_jax.codec.codes.systematic import Precoded, TwoPasses

_ENCODER_STACK = 32 << 10  # as in frames.h
_PRODUCT_SLICES = 128  # the sums of products.h
_SHORTEST_DENSE = 64  # terms, from which a sum is a row of a matrix and not a list


class _Steps(NamedTuple):
    inputs: np.ndarray  # int[k]: where the message goes
    dense: np.ndarray  # int[r]: the places of long sums
    dense_sums: np.ndarray  # uint8[r, k]: the bits of the message in each
    short_sums: dict[int, list[int]]  # the place of each, and those that it sums
    mixing: str  # calls that make the codeword


def _matrix(source: Source, stem: str, bits: np.ndarray) -> str:
    """The table of bits [count, k], as products.h reads it."""
    padded = np.pad(bits, ((0, 0), (0, -bits.shape[1] % 32)))
    words = np.ascontiguousarray(np.packbits(padded, axis=1, bitorder="little")).view("<u4")
    return source.table(stem, "uint32_t", words.T)


def _from_u(source: Source, code: PolarCode) -> _Steps:
    crc = [i for i in code.crc_positions.tolist() if i in code.sums]
    sums = {i: code.message_positions[code.sums[i]].tolist() for i in crc}
    sums |= {i: list(terms) for i, terms in code.constraints.items() if terms}
    dense = [i for i, terms in sums.items() if len(terms) >= _SHORTEST_DENSE and i in code.sums]
    members = np.zeros((len(dense), code.k), np.uint8)
    for row, position in zip(members, dense, strict=True):
        row[code.sums[position]] = 1
        del sums[position]
    mixing = mixing_calls(source, code.kernels, f"{source.name}_slice")
    return _Steps(code.message_positions, np.array(dense), members, sums, mixing)


def _from_outputs(source: Source, form: TwoPasses) -> _Steps:
    ctype = f"{source.name}_slice"
    closed = np.flatnonzero(~form.is_open)
    calls = [
        mixing_calls(source, form.inverses, ctype),
        f"PZV_FOR(i, {len(closed)}) x[{source.table('closed', 'uint32_t', closed)}[i]] = 0;",
        mixing_calls(source, form.triangles, ctype),
    ]
    return _Steps(form.positions, form.dependent, form.sums, {}, "\n        ".join(calls))


def _stack(slices: int) -> int:
    """KiB. Its slices are as wide as the header's default allows."""
    width = next((size for size in (8, 4, 2) if size * slices <= _ENCODER_STACK), 1)
    return -(-width * slices // 1024)


def encoding_fields(source: Source, code: PolarCode) -> dict[str, Any]:
    form = code.systematic_form if code.systematic else None
    steps = _from_outputs(source, form) if isinstance(form, TwoPasses) else _from_u(source, code)
    precoder = np.zeros((0, code.k), np.uint8)
    slices = code.full_length
    if isinstance(form, Precoded):
        precoder = form.precoder
        slices += code.k + _PRODUCT_SLICES
    terms = [
        number for i, summed in steps.short_sums.items() for number in (i, len(summed), *summed)
    ]
    return {
        "inputs": source.table("inputs", "uint32_t", steps.inputs),
        "precoded": isinstance(form, Precoded),
        "precoder": _matrix(source, "precoder", precoder),
        "dense": source.table("dense", "uint32_t", steps.dense),
        "dense_count": len(steps.dense),
        "dense_sums": _matrix(source, "dense_sums", steps.dense_sums),
        "terms": source.table("terms", "uint32_t", terms),
        "term_count": len(steps.short_sums),
        "sent": source.table("sent", "uint32_t", code.sent_positions),
        "forward": steps.mixing,
        "mixers": source.new_functions(),
        "products": filled("products.h", name=source.name, k=code.k),
        "slices": slices,
        "stack": _stack(slices),
    }
