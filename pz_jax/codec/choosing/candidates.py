"""The layers that are worth trying for a length, and rough forecasts of how their codes do."""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations_with_replacement
from operator import attrgetter
from typing import NamedTuple

from pz_jax.catalog import named
from pz_jax.catalog.files import load_kernel
from pz_jax.catalog.plans import plan_for
from pz_jax.codec.codes.matching import METHODS
from pz_jax.codec.construction.design import CodeDesign
from pz_jax.kernel.host import WORD_BITS
from pz_jax.kernel.scaling import scaling_exponent
from pz_jax.processor.counting import count_operations

ARIKAN = "arikan"
_MOST_LARGE = 3
_DEAREST = 10_000  # operations of a kernel, beyond which its decoder takes too long to compile
_DEAREST_LARGE = 5000  # above size 32. A dearer one skips no frozen phase.
_LEAST_SENT = 15 / 16  # of the bits of its two layers
_KEPT, _KEPT_OF_ONE = 14, 4  # sets of kernels
# Rules of thumb. They only choose what is simulated, and nothing that is reported rests on them.
_GAIN_PER_DOUBLING = 2.3  # of the list, in BLER
_STEEPER_IF_LONG = -0.33  # a long code's gain also has this power of the BLER of one path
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


class _Figures(NamedTuple):
    ell: int
    operations: int
    scaling_exponent: float


def _figures(name: str) -> _Figures:
    for entry in named.catalogue():
        if entry.name == name:
            return _Figures(entry.ell, entry.operations, entry.scaling_exponent)
    kernel = load_kernel(name)
    return _Figures(len(kernel), count_operations(plan_for(kernel)).total, scaling_exponent(kernel))


def _sets(n: int, names: Sequence[str]) -> Iterator[_Set]:
    """The first has Arıkan's kernel alone."""
    figures = {name: _figures(name) for name in (ARIKAN, *names)}
    for count in range(_MOST_LARGE + 1):
        for large in combinations_with_replacement(names, count):
            product = math.prod(figures[name].ell for name in large)
            if product >= 2 * n:
                continue
            doublings = max((-(-n // product) - 1).bit_length(), not large)
            layers = [figures[name] for name in large + (ARIKAN,) * doublings]
            length = product << doublings
            cost = sum(layer.operations / layer.ell for layer in layers) * length / n
            exponent = sum(math.log2(layer.ell) / layer.scaling_exponent for layer in layers)
            exponent *= math.log(max(n, 2)) / math.log(length)  # bits not sent do not polarize
            yield _Set(cost, exponent, large, doublings, length)


def _best_sets(n: int, names: Sequence[str]) -> list[_Set]:
    """Arıkan's kernel, and sets that none beats in both cost and polarization."""
    plain, *others = _sets(n, names)
    front = [plain]
    for kernel_set in sorted(others):
        if kernel_set.polarization > front[-1].polarization:
            front.append(kernel_set)
    while len(front) > _KEPT:  # drop the one that adds the least to the one before it
        steps = {i: front[i].polarization - front[i - 1].polarization for i in range(1, len(front))}
        del front[min(steps, key=steps.__getitem__)]
    return front


def _arranged(n: int, sets: Sequence[_Set]) -> list[Candidate]:
    """Each set in four orders, and with each rate matching."""
    found = []
    for _, _, large, doublings, length in sets:
        filler = (ARIKAN,) * doublings
        every = [filler + large, large + filler, large[::-1] + filler, filler + large[::-1]]
        ways = METHODS if length > n else [None]
        found += [Candidate(order, way) for order in every for way in ways]
    return list(dict.fromkeys(found))


def usual_kernels() -> list[str]:
    """The front of the kernels up to size 32, and the larger kernels of the whole front.

    The first is taken by itself, since a larger kernel cannot replace a small one at most lengths.
    """
    front = named.front_of(entry for entry in named.catalogue() if entry.ell <= WORD_BITS)
    entries = [entry for entry in front[1:] if entry.operations <= _DEAREST]
    entries += [e for e in named.front() if e.ell > WORD_BITS and e.operations <= _DEAREST_LARGE]
    return [entry.name for entry in sorted(entries, key=attrgetter("ell"))]


def candidates_of_the_front(n: int, names: Sequence[str]) -> list[Candidate]:
    """A kernel above size 32 is tried only where it is known to win: as both layers of the code."""
    large = [name for name in names if _figures(name).ell > WORD_BITS]
    sets = _best_sets(n, [name for name in names if name not in large])
    for name in large:
        pairs = (each for each in _sets(n, [name]) if len(each.large) == 2 and not each.doublings)
        sets += [pair for pair in pairs if n >= _LEAST_SENT * pair.length]
    return _arranged(n, sets)


def candidates_of(n: int, names: Sequence[str]) -> list[Candidate]:
    """From these kernels and Arıkan's. Each is tried alone too, even if another beats it."""
    sets = _best_sets(n, names)
    for name in names:
        sets += list(_sets(n, [name]))[:_KEPT_OF_ONE]
    return _arranged(n, sets)


class Forecast(NamedTuple):
    list_size: int
    bler: float
    mean_operations: float
    fixed_operations: float  # if every frame gets the whole list


def forecasts(bler: float, operations: int, sizes: Sequence[int], long: bool) -> list[Forecast]:
    """For lists of these `sizes`, which double from 1, by the figures of a single path."""
    gain = _GAIN_PER_DOUBLING * (max(bler, 1e-9) ** _STEEPER_IF_LONG if long else 1)
    found = [Forecast(1, bler, operations, operations)]
    for size in sizes[1:]:
        shorter = found[-1]
        whole_list = size * _PATH_COST * operations
        mean = shorter.mean_operations + shorter.bler * whole_list
        found.append(Forecast(size, shorter.bler / gain, mean, whole_list))
    return found
