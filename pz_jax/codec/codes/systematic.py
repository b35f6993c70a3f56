"""Systematic encoding: the same code, with the message in plain sight among the bits sent."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pz_jax.codec.codes.code import PolarCode
from pz_jax.codec.codes.layers import transform
from pz_jax.kernel import host


class Systematic(NamedTuple):
    positions: np.ndarray  # int[k]: the outputs that carry the message, in rising order
    precoder: np.ndarray  # uint8[k, k]: takes the message to the open bits of u


@lru_cache(maxsize=8)
def systematic_form(code: PolarCode) -> Systematic:
    """The outputs at the message's own indices carry it, where they are sent and independent."""
    inputs = np.zeros(code.full_length, object)  # each as a mask of the open bits that it sums
    inputs[code.message_positions] = host.units(code.k)
    for position, members in code.sums.items():
        inputs[position] = sum(1 << m for m in members.tolist())
    outputs, sent = transform(code.kernels, inputs), code.sent_positions
    preferred = sent[np.argsort(~np.isin(sent, code.message_positions), kind="stable")]
    first_with = {outputs[j]: j for j in preferred[::-1].tolist()}
    independent = host.complement((), outputs[preferred])
    if len(independent) < code.k:
        raise ValueError("the bits sent do not determine the message, so none can carry it")
    positions = np.sort([first_with[form] for form in independent])
    rows = host.coordinates(host.units(code.k), outputs[positions].tolist())
    packed = b"".join(row.to_bytes(-(-code.k // 8), "little") for row in rows)
    bytewise = np.frombuffer(packed, np.uint8).reshape(code.k, -1)
    return Systematic(positions, np.unpackbits(bytewise, 1, code.k, "little"))
