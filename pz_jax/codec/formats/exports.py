"""A code in the formats of other programs, and what each of them loses."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pz_jax.base.errors import BadInput
from pz_jax.codec.codes.code import PolarCode
from pz_jax.codec.construction.readings import is_arikan
from pz_jax.codec.formats.mpec import mpec_files, mpec_losses


class Format(NamedTuple):
    files: Callable[[Path, PolarCode], dict[Path, str]]  # the text of each file
    losses: Callable[[PolarCode], list[str]]


def _line(numbers: Iterable[int]) -> str:
    return " ".join(map(str, numbers)) + "\n"


def _alist_files(path: Path, code: PolarCode) -> dict[Path, str]:
    """MacKay's layout: sizes, largest weights, weights, and the ones of each column and row."""
    checks = code.parity_check_matrix()
    if not len(checks):
        raise BadInput("a code of rate 1 has no parity check to write")
    sides = checks.T, checks
    weights = [side.sum(axis=1, dtype=int) for side in sides]
    lines = [
        _line(map(len, sides)),
        _line(side_weights.max() for side_weights in weights),
        *map(_line, weights),
    ]
    for side, side_weights in zip(sides, weights, strict=True):
        for vector, padding in zip(side, side_weights.max() - side_weights, strict=True):
            lines.append(_line([*(np.flatnonzero(vector) + 1).tolist(), *[0] * padding]))
    return {path: "".join(lines)}


def _alist_losses(code: PolarCode) -> list[str]:
    losses = ["the kernels, and which message each codeword stands for"]
    if code.crc:
        losses.append("the CRC, which becomes parity checks like the others")
    if code.coset is not None:
        losses.append("the constant word that 5G's downlink adds")
    return losses


def _frozen_files(path: Path, code: PolarCode) -> dict[Path, str]:
    return {path: _line(code.constraints)}


def _frozen_losses(code: PolarCode) -> list[str]:
    has = {
        "the kernels": not is_arikan(code.kernels),
        "the sums that dynamic frozen bits take": any(code.constraints.values()),
        "the CRC, whose bits count as unfrozen": code.crc,
        "the order of the message's bits": (np.diff(code.message_positions) < 0).any(),
        "the rate matching": code.n != code.full_length,
        "the systematic form": code.systematic,
        "the order of the bits sent": (np.diff(code.sent_positions) < 0).any(),
        "the constant word that 5G's downlink adds": code.coset is not None,
    }
    return [loss for loss, applies in has.items() if applies]


def lossless_mpec_files(path: Path, code: PolarCode) -> dict[Path, str]:
    """Those of `mpec_files` if they hold all of the code, and else none."""
    return {} if mpec_losses(code) else mpec_files(path, code)


FORMATS = {
    "alist": Format(_alist_files, _alist_losses),
    "mpec": Format(mpec_files, mpec_losses),
    "frozen": Format(_frozen_files, _frozen_losses),
}
