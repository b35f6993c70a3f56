"""One entrance to every search that trains no network."""

from collections.abc import Sequence
from typing import Any

from pz_jax.api.search_methods import on_every_host
from pz_jax.api.search_output import reporting, save_result
from pz_jax.api.search_request import (
    checked_goal,
    checked_request,
    checked_start,
    claim_fresh_folder,
)
from pz_jax.base import arguments
from pz_jax.base.errors import NoKernelFound
from pz_jax.base.modes import usual_settings
from pz_jax.base.storage import PathLike, output_path
from pz_jax.kernel import host
from pz_jax.kernel.objectives import Model
from pz_jax.kernel.scaling import shown_scaling
from pz_jax.runtime import hosts
from pz_jax.runtime.budget import Budget
from pz_jax.search.result import SearchResult


@usual_settings()
def search_kernel(
    ell: int | None = None,
    *,
    method: str = "anneal",
    profile: Sequence[int] | PathLike | None = None,
    model: Model = "paper",
    order: str = "sorted",
    seconds: float | None = None,
    seed: int = 0,
    start: Any = None,
    min_exponent: float | None = None,
    max_scaling: float | None = None,
    target: int | None = None,
    kernels: int | None = None,
    steps: int | None = None,
    pretrained: bool = False,
    weights: PathLike | None = None,
    out: PathLike | None = None,
    progress: bool = False,
) -> SearchResult:
    """Searches for a cheap kernel; the arguments are those of `pz search` (docs/searching.md).

    Raises `NoKernelFound` if there is nothing to return. Ctrl-C returns the best kernel so far.
    """
    ell = arguments.optional_whole("ell", ell)
    given = None if start is None else checked_start(start, ell)
    goal = checked_goal(ell, profile, model, order, given, min_exponent, max_scaling)
    limits = {"target": target, "kernels": kernels, "steps": steps}
    network = None
    if pretrained or weights is not None:  # Flax is slow to import
        from pz_jax.api.network import chosen_network

        network = chosen_network(pretrained, weights)
    request = checked_request(goal, method, seconds, seed, given, network, **limits)
    path = None if out is None else output_path(out)
    hosts.decided_by_first(lambda: claim_fresh_folder(path) if path else None)
    folder, progress = (path, progress) if hosts.is_first() else (None, False)

    budget = Budget(request.seconds, steps=request.steps if method == "anneal" else None)
    with budget.catching_signals(), reporting(method, budget, folder, progress) as on_improve:
        outcome = on_every_host(request, budget, on_improve)
    if outcome.found is None:
        raise NoKernelFound(
            f"no kernel with this profile was found in {budget.elapsed:.0f} s; it may be "
            "infeasible, which the methods exact and brute-force can settle at small sizes"
        )
    kernel = host.to_matrix(outcome.found.rows)
    result = SearchResult(
        kernel=kernel,
        complexity=outcome.found.cost,
        model=goal.objective.name,
        method=method,
        start=outcome.found.origin,
        seconds=round(budget.elapsed, 3),
        interrupted=budget.interrupted,
        goal_met=outcome.goal_met,
        proven_optimal=outcome.proven_optimal,
        lower_bound=outcome.lower_bound,
        histogram=outcome.histogram,
        front=outcome.front,
        details=outcome.details,
        scaling_exponent=shown_scaling(kernel)[0],
    )
    if folder:
        save_result(result, folder)
    return result
