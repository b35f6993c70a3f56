"""Rate matching: which outputs of the full-length code are left out, and what that asks of u.

A shortened output is 0 in every codeword. A punctured one is simply not sent.
"""

from typing import NamedTuple

import numpy as np

from pz_jax.codec.codes.layers import Layers, determined, length_of
from pz_jax.kernel import host

METHODS = ("shorten", "puncture")


class Matching(NamedTuple):
    shortened: tuple[int, ...]
    punctured: tuple[int, ...]
    constraints: dict[int, tuple[int, ...]]  # the bits of u that this takes out of use


def default_method(n: int, unfrozen: int) -> str:
    """The rule of 5G NR: puncture up to rate 7/16, and shorten above."""
    return "puncture" if 16 * unfrozen <= 7 * n else "shorten"


def _greedy_order(forms: list[int]) -> list[tuple[int, int]]:
    """(column, its form less the earlier ones), each with the highest leading bit left."""
    rest = dict(enumerate(forms))
    order = []
    while rest:
        column = max(rest, key=lambda j: (rest[j].bit_length(), -rest[j].bit_count(), j))
        form = rest.pop(column)
        rest = {j: host.reduce_word(other, [form]) for j, other in rest.items()}
        order.append((column, form))
    return order


def _first_outputs(columns: list[list[int]], count: int) -> tuple[int, ...]:
    """The first `count` positions when each layer's digit runs through its `columns`."""
    positions = np.zeros(1, int)
    for order in columns:
        positions = (positions[:, None] * len(order) + order).ravel()
    return tuple(np.sort(positions[:count]).tolist())


def _shortening(layers: Layers, count: int) -> Matching:
    """Takes the outputs that cost the last bits of u; with Arıkan's kernel, the last outputs."""
    orders = [_greedy_order(host.transposed(host.to_rows(kernel)[::-1])) for kernel in layers]
    constraints: dict[int, tuple[int, ...]] = {}
    prefix = np.zeros(1, int)
    inner = length_of(layers)
    left = count
    for order in orders:
        # Whole columns of this layer vanish for every inner index, and one more only in part.
        inner //= len(order)
        whole, left = divmod(left, inner)
        for _, form in order[: whole + 1]:
            rows = [i for i in range(len(order)) if form >> i & 1]
            terms = (prefix[:, None] * len(order) + rows).ravel()
            if form != order[whole][1]:
                for *earlier, last in (terms * inner + np.arange(inner)[:, None]).tolist():
                    constraints[last] = tuple(earlier)
        prefix = terms
    columns = [[column for column, _ in order] for order in orders]
    return Matching(_first_outputs(columns, count), (), constraints)


def _puncturing(layers: Layers, count: int) -> Matching:
    """Takes the outputs that cost the first bits of u; with Arıkan's kernel, the first outputs."""
    columns = []
    for kernel in layers:
        flips = host.coordinates(host.units(len(kernel)), host.to_rows(kernel))
        columns.append([len(kernel) - 1 - j for j, _ in _greedy_order(flips[::-1])])
    punctured = _first_outputs(columns, count)
    sent = np.ones(length_of(layers), bool)
    sent[list(punctured)] = False
    lost = np.flatnonzero(~determined(layers, sent)).tolist()
    return Matching((), punctured, dict.fromkeys(lost, ()))


def match_rate(layers: Layers, n: int, method: str) -> Matching:
    """How to send only n outputs of these layers."""
    if not (count := length_of(layers) - n):
        return Matching((), (), {})
    return (_shortening if method == "shorten" else _puncturing)(layers, count)
