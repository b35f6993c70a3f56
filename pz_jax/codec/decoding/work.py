"""The additions and comparisons that decoding one frame takes (docs/decoding.md)."""

from typing import Any, NamedTuple

import numpy as np

from pz_jax.catalog.plans import plan_for
from pz_jax.codec.codes.code import PolarCode
from pz_jax.codec.decoding.schedule import (
    FROZEN,
    PARITY,
    RATE_ONE,
    REPETITION,
    Depth,
    Schedule,
    adaptive_stages,
    checked_list_size,
    fork_count,
)
from pz_jax.processor.counting import phase_prices
from pz_jax.processor.pruning import LLR, pruned_plan

_GAP_WORK = 2  # at a fork that drops a path: its distance from the best, and the least so far


def _replay(entries: int) -> int:
    """The comparisons that find the next winner of a tournament. The first round is a bye."""
    return max((entries - 1).bit_length() - 1, 0)


class Forks(NamedTuple):
    """The prices of the forks of nodes, int[nodes, forks].

    Each path stays as it is, and offers a dearer child. One tournament finds the worst path and one
    the best child, and the two are exchanged while the child is better. A node's forks offer ever
    dearer children, so it ends at the first that exchanges none.
    """

    entry: np.ndarray  # with no exchange
    exchange: np.ndarray  # for each child that takes a place


def fork_prices(kinds: np.ndarray, length: int, paths: np.ndarray, schedule: Schedule) -> Forks:
    """For nodes of these `kinds`, which so many `paths` enter. One that never happens is free."""
    list_size = schedule.list_size
    counts = fork_count(kinds, length, schedule.ranked_paths)[:, None]
    turns = np.arange(counts.max(initial=0))
    kinds = kinds[:, None]
    paths = paths[:, None]
    alive = np.minimum(paths << turns, list_size)
    crowded = 2 * alive > list_size
    additions = alive * np.select([kinds == RATE_ONE, kinds == PARITY], [1, 2])
    next_weakest = paths * _replay(length) * ((turns > 0) | (kinds == PARITY))
    entry = next_weakest + additions + crowded * (2 * list_size - 1)
    if schedule.gap.needed:
        entry += crowded * _GAP_WORK
    exchange = crowded * (2 * _replay(list_size) + 1)
    # A single path never gives way, so `_node_work` has all that its gap takes.
    happens = (turns < counts) & (list_size > 1)
    return Forks(entry * happens, exchange * happens)


def _node_work(depth: Depth, schedule: Schedule) -> int:
    """What the nodes of a depth take before they fork."""
    length = depth.length
    listed = schedule.list_size > 1
    each_path = {
        FROZEN: length * (depth.needs == LLR),  # the metric
        REPETITION: length + 1 if listed else length - 1,  # both metrics and the lower, or one sum
        PARITY: length - 1 + listed,  # the weakest LLR, and its penalty
        RATE_ONE: length - 1,  # the weakest LLR
    }
    if schedule.gap.needed and not listed:  # the likeliest other word, and the least gap so far
        each_path[REPETITION] += 1
        each_path[PARITY] += _replay(length) + 2
        each_path[RATE_ONE] += 1
    return sum(int((depth.paths * n)[depth.kinds == kind].sum()) for kind, n in each_path.items())


def fixed_work(code: PolarCode, schedule: Schedule) -> int:
    """The operations that do not depend on the frame: all but the forks."""
    total = schedule.final_paths - 1
    if schedule.gap.needed:
        total += code.n  # at most, for the sum of the corrections
    total += sum(_node_work(depth, schedule) for depth in schedule.depths)
    for layer, kernel in enumerate(code.kernels):
        plan = plan_for(kernel)
        inner = schedule.depths[layer + 1]
        prices = [phase_prices(pruned_plan(plan, n).results) for n in schedule.patterns[layer]]
        by_phase = np.array(prices, int)[schedule.pattern_numbers[layer]].ravel()
        total += inner.length * int(by_phase @ inner.paths)
    return total


def _most_fork_work(schedule: Schedule) -> int:
    """A child survives only beside its parent, so at most half of the list is exchanged."""
    total = 0
    size = schedule.list_size
    for depth in schedule.depths:
        forks = fork_prices(depth.kinds, depth.length, depth.paths, schedule)
        total += int((forks.entry + size // 2 * forks.exchange).sum())
    return total


def frame_operations(code: PolarCode, list_size: Any = 1, *, adaptive: bool = False) -> int:
    """The most operations that one frame can take in a scalar decoder.

    Args:
      code: Any `PolarCode`.
      list_size: From 1, which is successive cancellation, to 1024.
      adaptive: Counts every size of the growing list, as a frame that fails them all would.

    Raises:
      ValueError: If there is no such decoder.
    """
    stages = adaptive_stages(code, checked_list_size(list_size), bool(adaptive))
    return sum(fixed_work(code, stage) + _most_fork_work(stage) for stage in stages)
