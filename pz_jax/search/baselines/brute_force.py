"""The paper's brute-force search: backtracking over rows in lexicographic order."""

import itertools
from collections.abc import Callable, Iterator

import numpy as np

from pz_jax.base.errors import NoKernelFound
from pz_jax.kernel import host
from pz_jax.kernel.leaders import table_around
from pz_jax.kernel.profiles import Profile
from pz_jax.runtime.budget import Budget

STEP_LIMIT = 100_000_000


def _words(ell: int, weight: int) -> Iterator[np.ndarray]:
    """All words of this weight in lexicographic order of their columns, a batch at a time."""
    words = map(sum, itertools.combinations(host.units(ell), weight))
    while len(batch := np.fromiter(itertools.islice(words, 256), np.uint32)):
        yield batch


def _distance_from(rows: host.Rows, ell: int) -> Callable[[np.ndarray], np.ndarray]:
    """Distances of words from the span of `rows`, by codewords or, if fewer, by syndromes."""
    if 2 * len(rows) <= ell:
        code = host.all_sums(rows)
        return lambda words: np.bitwise_count(words[:, None] ^ code).min(axis=1)
    table = table_around(rows, ell)
    checks = np.array(host.coordinates(host.units(ell), [*rows, *table.generators])) >> len(rows)
    return lambda words: table.weights[
        np.bitwise_xor.reduce((words[:, None] >> np.arange(ell) & 1) * checks, axis=1)
    ]


def brute_force(
    profile: Profile, budget: Budget, step_limit: int = STEP_LIMIT
) -> tuple[host.Rows, int]:
    """The first kernel with this profile and the number of rows tested, or `NoKernelFound`."""
    ell = len(profile)
    wanted = profile[::-1]
    exhausted: set[host.Rows] = set()
    steps = 0

    def descend(rows: host.Rows, code: host.Rows) -> host.Rows | None:
        nonlocal steps
        if len(rows) == ell:
            return rows
        distance = _distance_from(rows, ell)
        for words in _words(ell, wanted[len(rows)]):
            if steps + len(words) > step_limit or budget.spent():
                raise NoKernelFound(
                    f"brute force gave up after {steps} steps; a kernel may still exist"
                )
            steps += len(words)
            for word in words[distance(words) == wanted[len(rows)]].tolist():
                # What can follow depends on the code alone, not on the rows that span it.
                if (larger := host.reduced([word], code)) not in exhausted:
                    if found := descend((*rows, word), larger):
                        return found
                    if len(exhausted) < 2_000_000:
                        exhausted.add(larger)
        return None

    # Any bottom row is a column permutation of the first, so that one settles them all.
    first = ((1 << wanted[0]) - 1,)
    if found := descend(first, first):
        return found, steps
    raise NoKernelFound(
        f"no kernel has this profile: brute force tried every case in {steps} steps",
        none_exists=True,
    )
