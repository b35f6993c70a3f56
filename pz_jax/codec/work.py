"""The additions and comparisons that decoding one frame takes (docs/codes.md)."""

from typing import Any

import numpy as np

from pz_jax.catalog.plans import plan_for
from pz_jax.codec.code import PolarCode
from pz_jax.codec.decisions import Decisions, checked_list_size
from pz_jax.processor.counting import count_operations


def _sorting(count: np.ndarray) -> np.ndarray:
    """The most comparisons that merge sort takes."""
    depth = np.ceil(np.log2(count)).astype(int)
    return count * depth - 2**depth + 1


def frame_operations(code: PolarCode, list_size: Any = 1) -> int:
    """What a scalar decoder takes, with the kernels' processors and our decoder's shortcuts."""
    size = checked_list_size(list_size)
    decisions, length = Decisions(code, size), code.full_length
    forks_before = np.concatenate([[0], np.cumsum(decisions.open)])
    paths = np.minimum(2 ** np.minimum(forks_before, 20), size)  # before each bit, and at the end
    scored = paths * (paths > 1)  # a lone path needs no metric
    total, reached = int(paths[-1]) - 1, np.ones(1, bool)
    for kernel in code.kernels:
        zero, plain = decisions.shortcuts(length)
        total += length * int(scored[:-1:length][reached & zero].sum())
        reached = np.repeat(reached & ~zero & ~plain, len(kernel))
        length //= len(kernel)
        phases = np.resize(count_operations(plan_for(kernel)).phases, len(reached))
        total += length * int((phases * paths[:-1:length])[reached].sum())
    total += int(scored[:-1][reached & ~decisions.implied].sum())
    if size > 1:
        candidates = 2 * paths[:-1][decisions.open]
        total += int(_sorting(candidates[candidates > size]).sum())
    return total
