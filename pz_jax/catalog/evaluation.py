"""Every figure of one kernel. Unless μ must be sampled, none of them needs JAX."""

from typing import Any

from pz_jax.base.errors import TooDense
from pz_jax.base.progress import doing, progress_bar
from pz_jax.catalog.files import load_kernel
from pz_jax.catalog.limits import lp_bound
from pz_jax.catalog.processors import operations
from pz_jax.kernel.host import polarizes, to_rows, to_strings
from pz_jax.kernel.host_cost import phase_costs
from pz_jax.kernel.prices import SATURATED
from pz_jax.kernel.profiles import profile_exponent
from pz_jax.kernel.scaling import beats_arikan, shown_scaling
from pz_jax.kernel.trellis import trellis_distances
from pz_jax.processor.counting import relative_cost


def evaluate(kernel: Any, *, effort: float = 1, progress: bool = False) -> dict[str, Any]:
    """Every figure of one kernel.

    Args:
      kernel: A built-in name, a file, or [ℓ, ℓ] of 0 and 1 with the top row first.
      effort: How long to plan, as a multiple of the usual time. 0 takes the first draft.
      progress: Whether to show a progress bar.

    Returns:
      What `pz eval --json` prints. Among it are the `partial_distances`, the `error_exponent`, the
      `scaling_exponent`, the `complexity` under each cost model, and the `operations` of its
      processor. Above size 32, `saturated` names the models whose cost is too high to be given. A
      figure for which the kernel is too dense is None, and `missing` has the reason.

    Raises:
      ValueError: If the kernel cannot be read, or is not a non-singular binary matrix.
    """
    matrix = load_kernel(kernel)
    rows = to_rows(matrix)
    figures: dict[str, Any] = {"ell": len(matrix), "kernel": to_strings(matrix)}
    figures |= dict.fromkeys(["partial_distances", "error_exponent", "operations", "relative_cost"])
    missing = {}
    try:
        count = operations(matrix, effort=effort, progress=progress)
        figures["operations"] = count._asdict() | {"phases": list(count.phases)}
        figures["relative_cost"] = relative_cost(count.total, len(matrix))
    except TooDense as error:
        missing["operations"] = str(error)
    with progress_bar("eval", None, progress):
        try:
            with doing("finding the partial distances"):
                distances = figures["partial_distances"] = list(trellis_distances(rows)[::-1])
            figures["error_exponent"] = round(profile_exponent(distances), 6)
        except TooDense as error:
            missing["partial_distances"] = str(error)
        with doing("finding the scaling exponent"):
            scaling, scaling_error = shown_scaling(matrix)
    phases = phase_costs(rows)
    totals = {model: min(sum(costs), SATURATED) for model, costs in phases.items()}
    return figures | {
        "polarizes": polarizes(rows),
        "lp_bound": lp_bound(len(matrix)),
        "scaling_exponent": scaling,
        "scaling_exponent_error": scaling_error,
        "beats_arikan": beats_arikan(scaling),
        "complexity": totals,
        "phase_costs": phases,
        "saturated": [model for model, total in totals.items() if total == SATURATED],
        "missing": missing,
    }
