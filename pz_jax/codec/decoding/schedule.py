"""How a code is decoded, as plain data: which blocks of u are special nodes, and what each needs.

At depth d, u falls into blocks as long as the product of the kernels from d on. A block is either a
*node*, which is decided at once from its LLRs, or goes phase by phase through its kernel.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from pz_jax.base import arguments
from pz_jax.base.errors import BadInput
from pz_jax.catalog.plans import plan_for
from pz_jax.codec.codes.code import PolarCode
from pz_jax.codec.codes.layers import Layers, inverse
from pz_jax.codec.decoding.checks import Checks, checks_of
from pz_jax.codec.decoding.stopping import GapRule, gap_rule
from pz_jax.processor.counting import count_operations
from pz_jax.processor.pruning import LLR, NOTHING, SIGN, Needs

MAX_LIST_SIZE = 1024
MOST_FORKS = 31  # in one node, so that they fit in a word beside one more bit
_TAILORED = 5000  # a plan of more operations is too large to lower for each frozen pattern
NOTHING_TO_TEST = (
    "an adaptive list needs something that tells when a frame has failed, and this code has "
    "neither a CRC nor dynamic frozen bits: add a CRC, or make it a subcode"
)

# FROZEN has no open bit. SIGNS follows its LLRs with no fork, as one path does where all is open.
PHASES, FROZEN, SIGNS, REPETITION, PARITY, RATE_ONE = range(6)


def checked_list_size(list_size: Any) -> int:
    if not 1 <= (size := arguments.whole("the list size", list_size)) <= MAX_LIST_SIZE:
        raise BadInput(f"the list size must be from 1 to {MAX_LIST_SIZE}, not {size}")
    return size


class Depth(NamedTuple):
    """The blocks of one depth that a decoder comes to, in order."""

    length: int
    blocks: np.ndarray  # int[count]: which blocks they are
    kinds: np.ndarray  # int[count]
    paths: np.ndarray  # int[count]: alive when the block begins
    needs: np.ndarray  # int[count]: what it asks of the kernel above it


class Schedule(NamedTuple):
    list_size: int
    checks: Checks
    depths: list[Depth]  # one for each layer, and one for single bits
    patterns: list[tuple[Needs, ...]]  # for each layer, the different needs of its kernel
    pattern_numbers: list[np.ndarray]  # for each layer, those of the blocks that go by phases
    final_paths: int
    gap: GapRule

    @property
    def ranked_paths(self) -> int:
        """Those that a fork must find: the list, and for the gap the best that it drops."""
        return self.list_size + bool(self.gap.needed)

    def counts_for_gap(self, depth: int) -> np.ndarray:
        """bool[count]: for each block of a depth, whether its forks can lower the gap."""
        length, blocks, *_ = self.depths[depth]
        is_tested = self.checks.tested.reshape(-1, length)[blocks].any(axis=1)
        return ~is_tested & bool(self.gap.needed)

    def credits(self, depth: int) -> np.ndarray:
        """int[count]: for each block of a depth, what the gap is multiplied by as it begins."""
        length, blocks, *_ = self.depths[depth]
        return np.where(blocks == self.gap.late // length, self.gap.credit, 1)


def fork_count(kinds: np.ndarray, length: int, ranked_paths: int) -> np.ndarray:
    """How many forks give a node exactly the best paths that a fork at every bit would."""
    free_bits = np.select(
        [kinds == REPETITION, kinds == PARITY, kinds == RATE_ONE], [1, length - 1, length]
    )
    return np.minimum(free_bits, ranked_paths - 1)


class _Bits(NamedTuple):
    """Those of `Checks`, for some blocks: bool[count, length]."""

    open: np.ndarray
    signs: np.ndarray
    tested: np.ndarray


def _kinds(layers: Layers, bits: _Bits, list_size: int, gap: GapRule) -> np.ndarray:
    """The kind of each block."""
    opens, signs, tested = bits
    ranked_paths = list_size + bool(gap.needed)
    if ranked_paths == 1:
        opens = signs = opens | signs
    elif list_size == 1:
        signs = signs | tested
    # A tested bit needs a fork of its own, which the gap leaves out.
    is_divided = tested.any(axis=1) & (ranked_paths > list_size) & (opens.shape[1] > 1)
    frozen = ~opens & ~signs
    repeats = all(kernel[-1].all() for kernel in layers)
    first_bit_is_parity = all(inverse(kernel)[:, 0].all() for kernel in layers)
    cases = {
        FROZEN: frozen.all(axis=1),
        SIGNS: signs.all(axis=1),
        RATE_ONE: opens.all(axis=1) & ~is_divided,
        REPETITION: frozen[:, :-1].all(axis=1) & opens[:, -1] & repeats,
        PARITY: frozen[:, 0] & opens[:, 1:].all(axis=1) & first_bit_is_parity & ~is_divided,
    }
    kinds = np.select(list(cases.values()), list(cases), PHASES)
    return np.where(fork_count(kinds, opens.shape[1], ranked_paths) > MOST_FORKS, PHASES, kinds)


def _patterns(kernel: np.ndarray, inner: Depth) -> tuple[tuple[Needs, ...], np.ndarray]:
    needs = inner.needs.reshape(-1, len(kernel))
    if count_operations(plan_for(kernel)).total > _TAILORED:
        needs = np.full_like(needs, LLR)
    patterns, numbers = np.unique(needs, axis=0, return_inverse=True)
    return tuple(map(tuple, patterns.tolist())), numbers.ravel()


@lru_cache(maxsize=32)
def schedule_of(code: PolarCode, list_size: int, tested: bool = False) -> Schedule:
    """If the result is to be `tested`, the last dynamic frozen bits are open, and then checked."""
    checks = checks_of(code, tested)
    gap = gap_rule(code, checks) if tested else GapRule()
    forks_before = np.concatenate([[0], np.cumsum(checks.open)])
    paths = np.minimum(2 ** np.minimum(forks_before, 20), list_size)
    depths = []
    blocks = np.zeros(1, int)
    length = code.full_length
    for depth in range(len(code.kernels) + 1):
        layers = code.kernels[depth:]
        masks = checks.open, checks.signs, checks.tested, code.implied
        *bits, sure = (mask.reshape(-1, length)[blocks] for mask in masks)
        kinds = _kinds(layers, _Bits(*bits), list_size, gap)
        alive = paths[blocks * length]
        # Frozen bits matter only to a metric. One path needs none, and shortening adds to none.
        unscored = (kinds == FROZEN) & ((alive == 1) | sure.all(axis=1))
        needs = np.select([unscored, (kinds == SIGNS) & (list_size == 1)], [NOTHING, SIGN], LLR)
        depths.append(Depth(length, blocks, kinds, alive, needs))
        if layers:
            ell = len(layers[0])
            blocks = (blocks[kinds == PHASES, None] * ell + np.arange(ell)).ravel()
            length //= ell
    patterns, numbers = zip(*map(_patterns, code.kernels, depths[1:]), strict=True)
    return Schedule(list_size, checks, depths, list(patterns), list(numbers), int(paths[-1]), gap)


def stage_count(list_size: int, adaptive: bool) -> int:
    """How many decoders a frame may meet. An adaptive list doubles from one path up to its size."""
    return (list_size - 1).bit_length() + 1 if adaptive else 1


def adaptive_stages(code: PolarCode, list_size: int, adaptive: bool) -> list[Schedule]:
    """The decoders that a frame meets in turn, until one of them lets it pass."""
    if not adaptive or list_size == 1:
        return [schedule_of(code, list_size)]
    if not checks_of(code, True).tests.any():
        raise BadInput(NOTHING_TO_TEST)
    shorter = [1 << n for n in range((list_size - 1).bit_length())]
    return [*(schedule_of(code, size, True) for size in shorter), schedule_of(code, list_size)]
