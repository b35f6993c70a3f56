"""The layers that are worth trying for a length, and rough forecasts of how their codes do."""

import math
from collections.abc import Iterator
from itertools import combinations_with_replacement
from typing import NamedTuple

from pz_jax.catalog.named import catalogue
from pz_jax.codec.codes.matching import METHODS
from pz_jax.codec.construction.design import CodeDesign

ARIKAN = "arikan"
LIST_SIZES = (1, 2, 4, 8, 16, 32, 64)
_LARGE = ("pz16-mu352", "K16", "pz24-cheap", "pz32-mu342", "pz32-mu335")
_MOST_LARGE = 3
_KEPT = 7  # sets of kernels
# Rules of thumb. They only choose what is simulated, and nothing that is reported rests on them.
_GAIN_PER_DOUBLING = 2.3  # of the list, in BLER
_PATH_COST = 1.6  # a path of a list, against successive cancellation


class Candidate(NamedTuple):
    kernels: tuple[str, ...]  # one for each layer
    rate_matching: str | None

    def design(self, n: int, k: int, crc: int | str = 0, subcode: bool = False) -> CodeDesign:
        return CodeDesign(self.kernels, n, k, crc, self.rate_matching, subcode=subcode)


class _Set(NamedTuple):
    """Large kernels, and as many layers of Arıkan's as the length then needs."""

    cost: float  # operations for each bit sent
    polarization: float  # the gap to capacity falls like 2 to the minus this
    large: tuple[str, ...]
    doublings: int
    length: int


def _sets(n: int) -> Iterator[_Set]:
    entries = {entry.name: entry for entry in catalogue()}
    for count in range(_MOST_LARGE + 1):
        for large in combinations_with_replacement(_LARGE, count):
            if (product := math.prod(entries[name].ell for name in large)) >= 2 * n:
                continue
            doublings = max((-(-n // product) - 1).bit_length(), not large)
            layers, length = (
                [entries[x] for x in large + (ARIKAN,) * doublings],
                product << doublings,
            )
            cost = sum(entry.operations / entry.ell for entry in layers) * length / n
            exponent = sum(math.log2(entry.ell) / entry.scaling_exponent for entry in layers)
            exponent *= math.log(max(n, 2)) / math.log(length)  # bits not sent do not polarize
            yield _Set(cost, exponent, large, doublings, length)


def candidates(n: int) -> list[Candidate]:
    """Arıkan's kernel, and sets that none beats in both cost and polarization, in each order."""
    plain, *others = _sets(n)
    front = [plain]
    for own in sorted(others):
        if own.polarization > front[-1].polarization:
            front.append(own)
    while len(front) > _KEPT:  # drop the one that adds the least to the one before it
        steps = {i: front[i].polarization - front[i - 1].polarization for i in range(1, len(front))}
        del front[min(steps, key=steps.__getitem__)]
    found = []
    for _, _, large, doublings, length in front:
        filler = (ARIKAN,) * doublings
        orders = dict.fromkeys([filler + large, large + filler, large[::-1] + filler])
        found += [Candidate(o, way) for o in orders for way in (METHODS if length > n else [None])]
    return found


class Forecast(NamedTuple):
    list_size: int
    bler: float
    mean_operations: float


def forecasts(bler: float, operations: int) -> list[Forecast]:
    """For each adaptive list, from the figures of successive cancellation."""
    found = [Forecast(1, bler, operations)]
    for size in LIST_SIZES[1:]:
        _, failing, work = found[-1]
        retries = failing * size * _PATH_COST * operations
        found.append(Forecast(size, failing / _GAIN_PER_DOUBLING, work + retries))
    return found
