"""Several parities of the same bits with few XORs, by Paar's greedy sharing of pairs."""

from collections.abc import Callable, Sequence
from functools import lru_cache, reduce

import numpy as np

Pairs = list[tuple[int, int]]


def _input_count(masks: Sequence[int]) -> int:
    """Whole words of 32, so that a sum's name does not depend on the kernel's size."""
    return 32 * -(-max(masks).bit_length() // 32)


@lru_cache(maxsize=4096)
def _shared(masks: tuple[int, ...]) -> tuple[Pairs, list[list[int]]]:
    """Sums of two that come up more than once, numbered after the inputs, and each mask's terms."""
    places = np.arange(_input_count(masks), dtype=np.uint64)
    # In floats, since NumPy multiplies matrices of integers slowly.
    uses = (np.array(masks, np.uint64)[:, None] >> places & 1).astype(np.float32)
    pairs: Pairs = []
    while (together := np.triu(uses.T @ uses, 1)).max() > 1:
        a, b = divmod(int(together.argmax()), len(together))
        both = uses[:, a] * uses[:, b]
        uses[:, [a, b]] -= both[:, None]
        uses = np.column_stack([uses, both])
        pairs = [*pairs, (a, b)]
    return pairs, [np.flatnonzero(row).tolist() for row in uses]


def parity_lines(
    masks: Sequence[int], ctype: str, xor: str, bit: Callable[[int], str]
) -> list[str]:
    """C that sets p0, p1, ... to the parities of the `masks`, none of which is 0.

    `xor` is a format for two operands, and `bit` gives the expression of an input.
    """
    if not masks:
        return []
    pairs, sums = _shared(tuple(masks))
    count = _input_count(masks)
    inputs = [i for i in range(count) if any(mask >> i & 1 for mask in masks)]
    values = {f"b{i}": bit(i) for i in inputs}
    values |= {f"b{n}": xor.format(f"b{a}", f"b{b}") for n, (a, b) in enumerate(pairs, count)}
    values |= {
        f"p{n}": reduce(xor.format, (f"b{i}" for i in terms)) for n, terms in enumerate(sums)
    }
    return [f"const {ctype} {name} = {value};" for name, value in values.items()]


def xor_steps(masks: Sequence[int]) -> tuple[int, Pairs, list[int]]:
    """The same as data: how many inputs, the XORs numbered after them, and each mask's number."""
    if not masks:
        return 0, [], []
    count = max(masks).bit_length()
    unused = _input_count(masks) - count

    def renumbered(terms: Sequence[int]) -> list[int]:
        return [term if term < count else term - unused for term in terms]

    pairs, sums = _shared(tuple(masks))
    xors = [(a, b) for a, b in map(renumbered, pairs)]
    numbers = []
    for total, *terms in map(renumbered, sums):
        for term in terms:
            xors.append((total, term))
            total = count + len(xors) - 1
        numbers.append(total)
    return count, xors, numbers
