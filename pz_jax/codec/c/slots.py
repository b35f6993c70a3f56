"""Shares a few places among many items that each need one for a while."""

from collections.abc import Hashable, Mapping
from heapq import heappop, heappush
from itertools import count
from typing import TypeVar

_Key = TypeVar("_Key", bound=Hashable)


def slots_for(lives: Mapping[_Key, tuple[int, int]]) -> dict[_Key, int]:
    """A slot for each item, which holds it from its first to its last time, both included."""
    slots = {}
    free = list[int]()
    taken = list[tuple[int, int]]()
    unused = count()
    for key, (first, last) in sorted(lives.items(), key=lambda item: item[1]):
        while taken and taken[0][0] < first:
            heappush(free, heappop(taken)[1])
        slots[key] = heappop(free) if free else next(unused)
        heappush(taken, (last, slots[key]))
    return slots


def slot_count(*assignments: Mapping[_Key, int]) -> int:
    """Enough for any of these."""
    return max((1 + slot for slots in assignments for slot in slots.values()), default=0)
