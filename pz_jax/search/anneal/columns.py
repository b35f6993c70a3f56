"""A cheap order of a kernel's columns."""

from functools import lru_cache, partial
from typing import Any

import jax
import numpy as np

from pz_jax.base import arguments
from pz_jax.base.modes import usual_settings
from pz_jax.catalog.files import load_kernel
from pz_jax.kernel import host
from pz_jax.kernel.holes import with_holes
from pz_jax.kernel.objectives import Model, Objective
from pz_jax.kernel.probes import checked_objective
from pz_jax.kernel.swaps import with_best_swap
from pz_jax.kernel.wide import from_integers, is_wide, to_integers
from pz_jax.runtime.budget import Budget
from pz_jax.search.anneal.annealer import Cycle
from pz_jax.search.anneal.by_profile import reordered
from pz_jax.search.result import Start

_DESCENT_STEPS = 100  # in a cycle
_TRIES = 64  # in a step


def _by_annealing(rows: host.Rows, objective: Objective, cycles: int, seed: int) -> host.Rows:
    ell = len(rows)
    digits = (ell - 1).bit_length()
    bit_reversed = sorted(range(ell), key=lambda j: f"{j:0{digits}b}"[::-1])
    starts = [Start(rows, ""), Start(host.to_rows(host.to_matrix(rows)[:, bit_reversed]), "")]
    schedule = [Cycle(starts, (ell * ell // 16 + 1) * (1 + n % 2), 0.05) for n in range(cycles)]
    return reordered(schedule, objective, np.random.default_rng(seed), Budget()).rows


def _by_descent(rows: host.Rows, objective: Objective, cycles: int, seed: int) -> host.Rows:
    """From the given order and from that of the best tree, by swaps that cost nothing more."""
    ell = len(rows)
    swapped = jax.jit(partial(with_best_swap, objective, ell))
    rng = np.random.default_rng(seed)
    words = from_integers([rows, with_holes(rows, ell)], ell).T
    for _ in range(cycles * _DESCENT_STEPS):
        words, costs = swapped(words, rng.integers(2**32, size=(_TRIES, 2), dtype=np.uint32))
    return tuple(to_integers(words[:, int(costs.argmin())]))


@lru_cache(maxsize=64)
def _column_order(rows: host.Rows, objective: Objective, cycles: int, seed: int) -> tuple[int, ...]:
    ell = len(rows)
    matrix = host.to_matrix(rows)
    if is_wide(ell):
        best = _by_descent(rows, objective, cycles, seed)
    else:
        best = _by_annealing(rows, objective, cycles, seed)
    columns = matrix.T.tolist()  # distinct, as the kernel is not singular
    return tuple(columns.index(column) for column in host.to_matrix(best).T.tolist())


@usual_settings()
def reorder_columns(
    kernel: Any, model: Model = "sections", *, cycles: int = 2, seed: int = 0
) -> tuple[np.ndarray, np.ndarray]:
    """Finds a cheap order of a kernel's columns, which changes its cost and nothing else.

    Args:
      kernel: A built-in name, a file, or [ℓ, ℓ] of 0 and 1.
      model: The cost to lower, as for `complexity`.
      cycles: Of annealing. More of them look further.
      seed: Of the annealing's random numbers.

    Returns:
      The kernel with its columns reordered, and their order. It never costs more than before.

    Raises:
      ValueError: If the kernel cannot be read or is singular, or the model cannot price it.
    """
    cycles = arguments.whole("cycles", cycles, 1)
    seed = arguments.checked_seed(seed)
    matrix = load_kernel(kernel)
    objective = checked_objective(model, len(matrix))
    order = np.array(_column_order(host.to_rows(matrix), objective, cycles, seed))
    return matrix[:, order], order
