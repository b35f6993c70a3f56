"""Finds subspaces inside a set of cosets: several rows of one partial distance at once.

Once a coset x is in, only those y can follow for which y + x is in the set too. The sets shrink
so fast that lists of them beat whole tables.
"""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.linalg import hadamard

_HADAMARD = hadamard(32, np.float64)
_PAIRED = 600  # a list up to this long has all its pairs tried at once
_BRANCHES = 100


def _hadamard(values: np.ndarray) -> np.ndarray:
    """The Walsh–Hadamard transform, a few index bits at a time."""
    bits = len(values).bit_length() - 1
    for done in range(0, bits, 5):
        matrix = _HADAMARD[: 1 << min(5, bits - done), : 1 << min(5, bits - done)]
        values = (values.reshape(len(matrix), -1).T @ matrix).ravel()
    return values


def survivors(members: np.ndarray) -> np.ndarray:
    """For every x at once, how many pairs {y, y + x} lie in the set: half its autocorrelation."""
    spectrum = _hadamard(members.astype(np.float64))
    return np.rint(_hadamard(spectrum * spectrum) / (2 * len(spectrum)))


def subspaces(
    members: np.ndarray,
    dimension: int,
    rng: np.random.Generator,
    stopped: Callable[[], bool],
    effort: int,
) -> Iterator[list[int]]:
    """Bases of subspaces with all nonzero points in `members` bool[2^m], within `effort` steps."""
    marks = np.zeros_like(members)
    steps = 0

    def among(points: np.ndarray, queries: np.ndarray) -> np.ndarray:
        marks[points] = True
        found = marks[queries]
        marks[points] = False
        return found

    def descend(points: np.ndarray, needed: int) -> Iterator[list[int]]:
        nonlocal steps
        steps += 1
        if len(points) < (1 << needed) - 1:
            return
        if needed == 1:
            yield [int(rng.choice(points))]
        elif needed == 2 and len(points) <= _PAIRED:
            pairs = np.argwhere(among(points, points[:, None] ^ points))
            if len(pairs):
                yield points[rng.choice(pairs)].tolist()
        else:
            steps += len(members) >> 13
            scores = survivors(among(points, np.arange(len(members))))[points]
            order = np.argsort(-2 * scores / (scores.std() + 1) - rng.gumbel(size=len(points)))
            for x in points[order[:_BRANCHES]].tolist():
                if steps > effort or stopped():
                    return
                low = points[points & 1 << x.bit_length() - 1 == 0]
                for basis in descend(low[among(points, low ^ x)], needed - 1):
                    yield [x, *basis]
                    if needed < dimension:
                        return  # its like would follow

    return descend(np.flatnonzero(members), dimension)
