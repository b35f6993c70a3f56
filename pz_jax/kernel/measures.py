"""The public measures of one kernel: an ℓ×ℓ array of 0 and 1, top row first.

Each works under `jax.jit` and `jax.vmap`, and on NumPy arrays and nested lists.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pz_jax.base.errors import BadInput, TooDense
from pz_jax.base.modes import usual_tracing
from pz_jax.kernel import cost
from pz_jax.kernel.batching import per_kernel
from pz_jax.kernel.distances import LOGS, any_distances
from pz_jax.kernel.host import check_size, to_rows
from pz_jax.kernel.objectives import Model, Objective
from pz_jax.kernel.prices import SINGULAR
from pz_jax.kernel.probes import checked_extras, checked_objective
from pz_jax.kernel.profiles import profile_exponent
from pz_jax.kernel.sections import split_sections
from pz_jax.kernel.trellis import trellis_distances
from pz_jax.kernel.wide import Words, is_wide
from pz_jax.kernel.words import Basis, checked_bits, columns_of, duals_of, is_traced, pack
from pz_jax.kernel.xla import batch_to_first, batch_to_last, selected

_CHUNK = 256
_UNKNOWN = -1  # the distances of a traced kernel that is too dense


class Breakdown(NamedTuple):
    """Where a kernel's complexity comes from. Phases run from the top row down."""

    sections: Array  # int32[ℓ − 1, 2]: start and stop column, the whole kernel first
    w: Array  # int32[ℓ, ℓ − 1]: dimensions that the section maximizes over
    v: Array  # int32[ℓ, ℓ − 1]: dimensions of the section's table
    rebuilt: Array  # bool[ℓ, ℓ − 1]
    section_costs: Array  # int32[ℓ, ℓ − 1]
    phase_costs: Array  # int32[ℓ]


def square(kernel: Any) -> Array:
    array = checked_bits("a kernel", kernel)
    if array.ndim != 2 or array.shape[0] != array.shape[1]:
        raise BadInput(f"a kernel is a square matrix, not {array.shape}; use jax.vmap for a batch")
    check_size(len(array))
    return array


def _ranks(columns: Words) -> tuple[cost.Ranks, Array]:
    """Ranks of kernels from their `columns` [B, ℓ], and which of them are singular."""
    columns = batch_to_last(columns)
    duals, singular = duals_of(columns)
    return cost.column_ranks(Basis(columns, duals)), singular


@partial(jax.jit, static_argnums=1)
def _complexity(kernel: Array, objective: Objective) -> Array:
    def batched(columns: Words) -> Array:
        ranks, singular = _ranks(columns)
        return jnp.where(singular, SINGULAR, cost.total_cost(ranks, objective))

    prices = per_kernel(batched, columns_of(kernel), _CHUNK, tight=objective.built_in)
    return objective.with_extra(prices, kernel)


@usual_tracing()
def complexity(kernel: Any, model: Model = "paper") -> Array:
    """The cost of decoding with a kernel: by default, the paper's RMLD complexity.

    Args:
      kernel: [ℓ, ℓ] of 0 and 1, top row first. Use `jax.vmap` for a batch.
      model: "paper", "sections", an `Objective`, or "operations" for the estimate of what
        `operations` counts. Under `jax.jit` it is a static argument.

    Returns:
      An int32. It is the largest int32 for a singular matrix, and for a traced one whose extra
      term is not valid. Above size 32 a cost may not fit: it then saturates at 2³¹ − 2.

    Raises:
      ValueError: If the matrix is not square and binary, or the model cannot price it.

    Example:
      >>> import jax, pz_jax
      >>> int(jax.jit(pz_jax.complexity)(pz_jax.load_kernel("A16")))
      1398
    """
    matrix = square(kernel)
    objective = checked_objective(model, len(matrix))
    if objective.extra and not is_traced(kernel):
        checked_extras(objective, np.asarray(jax.device_get(kernel))[None])
    return _complexity(matrix, objective)


@partial(jax.jit, static_argnums=1)
def _breakdown(kernel: Array, objective: Objective) -> Breakdown:
    rows = np.arange(len(kernel), dtype=np.uint32)[::-1]
    bounds = np.array([(s.start, s.stop) for s in split_sections(len(kernel))], np.int32)

    def batched(columns: Words) -> Breakdown:
        ranks = _ranks(columns)[0]

        def phase(row: Array) -> tuple[Array, ...]:
            costs = cost.section_costs(ranks, row, objective)
            return *cost.dimensions(ranks, row), costs, cost.combined(objective, costs)

        phases = batch_to_first(jax.vmap(phase)(jnp.asarray(rows)))
        return Breakdown(jnp.broadcast_to(bounds, (len(columns), *bounds.shape)), *phases)

    return per_kernel(batched, columns_of(kernel), _CHUNK)


@usual_tracing()
def breakdown(kernel: Any, model: Model = "paper") -> Breakdown:
    """The complexity of a kernel by phase and by section, without any extra term.

    Args:
      kernel: [ℓ, ℓ] of 0 and 1, top row first, and not singular.
      model: As for `complexity`. A phase's cost combines its sections as the model does.

    Returns:
      A `Breakdown`: `sections` [ℓ − 1, 2], then `w`, `v`, `rebuilt` and `section_costs`, each
      [ℓ, ℓ − 1], and `phase_costs` [ℓ]. Each cost saturates as `complexity` does.

    Raises:
      ValueError: As for `complexity`.
    """
    matrix = square(kernel)
    return _breakdown(matrix, checked_objective(model, len(matrix)))


def _distances_on_host(kernel: Any) -> np.ndarray:
    try:
        return np.array(trellis_distances(to_rows(np.asarray(kernel) != 0))[::-1], np.int32)
    except TooDense:
        return np.full(len(kernel), _UNKNOWN, np.int32)


@jax.jit
def _partial_distances(kernel: Array) -> Array:
    if is_wide(len(kernel)):
        result = jax.ShapeDtypeStruct((len(kernel),), jnp.int32)
        return jax.pure_callback(_distances_on_host, result, kernel, vmap_method="sequential")
    chunk = min(_CHUNK, 1 << (20 - len(kernel) // 2))
    return per_kernel(lambda x: any_distances(pack(x).T[::-1])[::-1].T, kernel, chunk)


def _distances_or_refusal(kernel: Any) -> Array:
    matrix = square(kernel)
    if is_wide(len(matrix)) and not is_traced(kernel):
        distances = trellis_distances(to_rows(jax.device_get(kernel)))
        return jnp.array(distances[::-1], jnp.int32)
    return _partial_distances(matrix)


@usual_tracing()
def partial_distances(kernel: Any) -> Array:
    """Each row's Hamming distance from the code that the rows below it span.

    Args:
      kernel: [ℓ, ℓ] of 0 and 1, top row first. It may be traced. Above size 32 the work is done on
        the host, one kernel at a time, and a kernel can be too dense for it.

    Returns:
      int32[ℓ], top row first. A row that the rows below it span has 0. A traced kernel that is too
      dense has −1 for every row.

    Raises:
      ValueError: If the matrix is not square and binary, of a size from 2 to 64, or is too dense.

    Example:
      >>> import pz_jax
      >>> pz_jax.partial_distances([[1, 0, 0], [1, 1, 0], [0, 1, 1]]).tolist()
      [1, 2, 2]
    """
    return _distances_or_refusal(kernel)


@jax.jit
def _error_exponent(distances: Array) -> Array:
    ell = len(distances)
    logs = jnp.where(distances == _UNKNOWN, jnp.nan, selected(LOGS[: ell + 1], distances))
    return jnp.mean(logs) / np.float32(np.log(ell))


@usual_tracing()
def error_exponent(kernel: Any) -> Array:
    """The mean of log_ℓ of the partial distances. Higher is better; Arıkan's kernel has 0.5.

    Args:
      kernel: [ℓ, ℓ] of 0 and 1, top row first. It may be traced.

    Returns:
      A float32, which is −inf for a singular matrix, and NaN for a traced one that is too dense.

    Raises:
      ValueError: As for `partial_distances`.
    """
    return _error_exponent(_distances_or_refusal(kernel))


def shown_distances(kernel: Any) -> tuple[list[int] | None, float | None]:
    """The partial distances and the error exponent as results report them: None if too dense."""
    try:
        distances = partial_distances(kernel).tolist()
    except TooDense:
        return None, None
    return distances, round(profile_exponent(distances), 6)
