"""One entrance to every search that trains no network."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from pz_jax.base import arguments
from pz_jax.base.errors import NoKernelFound
from pz_jax.base.modes import usual_settings
from pz_jax.base.storage import PathLike, output_path
from pz_jax.kernel import host
from pz_jax.kernel.goal import Goal
from pz_jax.kernel.objectives import Model
from pz_jax.kernel.scaling import shown_scaling
from pz_jax.runtime import hosts
from pz_jax.runtime.budget import Budget
from pz_jax.search.goal import checked_start, goal_of
from pz_jax.search.methods import on_every_host
from pz_jax.search.output import claimed, reporting, save_result
from pz_jax.search.request import (
    MakeAdviser,
    Request,
    checked_request,
)
from pz_jax.search.result import SearchResult


def _adviser(pretrained: bool, weights: PathLike | None) -> MakeAdviser | None:
    if not pretrained and weights is None:
        return None
    # Flax is slow to import, and other searches have no use for it.
    from pz_jax.agent.pretrained.advice import network_adviser
    from pz_jax.agent.pretrained.weights import chosen_network

    return partial(network_adviser, chosen_network(pretrained, weights))


def _nothing_found(goal: Goal, budget: Budget) -> NoKernelFound:
    wanted = "with this profile" if goal.profile else "for this goal"
    message = f"no kernel {wanted} was found in {budget.elapsed:.0f} s"
    if budget.interrupted:
        return NoKernelFound(f"{message}, before the search was interrupted")
    return NoKernelFound(
        f"{message}; it may be infeasible, which the methods exact and brute-force can settle at "
        "small sizes"
    )


def _searched(request: Request, folder: Path | None, progress: bool) -> SearchResult:
    method = request.method
    budget = Budget(request.seconds, steps=request.steps if method == "anneal" else None)
    with budget.catching_signals(), reporting(method, budget, folder, progress) as heard:
        on_improve, history = heard
        allowed = budget.with_grace() if request.overtime else budget
        outcome = on_every_host(request, allowed, on_improve)
    if outcome.found is None:
        raise _nothing_found(request.goal, budget)
    kernel = host.to_matrix(outcome.found.rows)
    return SearchResult(
        kernel=kernel,
        complexity=outcome.found.cost,
        model=request.goal.objective.name,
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
        goal=request.goal,
        seed=request.seed,
        history=tuple(history),
    )


def run_search(request: Request, out: Path | None, progress: bool) -> SearchResult:
    with claimed(out) as folder:
        result = _searched(request, folder, progress and hosts.is_first())
        if folder:
            save_result(result, request, folder)
    return result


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
    """Searches for a cheap kernel, with no training. docs/searching.md describes the methods.

    Args:
      ell: The size, from 2 to 32, or to 64 under a bound or from a `start`. Without a `profile` or
        a bound, it has its default profile.
      method: "anneal", "exact", "scaling-front", or the paper's "random" and "brute-force".
        Under the model "operations", a front has any profile unless one is given.
      profile: The partial distances to meet, top row first, or a file that holds them.
      model: The cost to lower: "paper", "sections", "operations" or an `Objective`.
      order: "sorted" keeps the profile's own order, and "free" allows its distances in any.
      min_exponent: A bound on the error exponent, by any profile.
      max_scaling: A bound on the scaling exponent μ, by any profile unless one is given.
      start: A kernel to improve: a built-in name, a file or an array.
      seconds: The time limit, with compiling. By default it is 30; 300 above size 16; and 600 for
        "exact".
      steps: For "anneal", its rounds, which by themselves give a result that repeats. For
        "brute-force", the rows to test.
      target: For "anneal", a cost at which to stop.
      kernels: For "random", how many to complete.
      seed: Of all random numbers.
      pretrained: For "anneal", lets the shipped network propose starts.
      weights: With `pretrained`, a folder of `pretrain` in place of the shipped network.
      out: A new folder for the kernel, the result and plots. Each improvement is saved at once.
      progress: Whether to show a progress bar.

    Returns:
      The best `kernel` and its `complexity`, with `proven_optimal` and more. If a bound was missed,
      it is the nearest kernel, and `goal_met` is False. Ctrl-C returns the best so far.

    Raises:
      ValueError: If the goal is known to be impossible, or the method cannot serve it.
      NoKernelFound: If there is no kernel to return.

    Example:
      >>> import pz_jax
      >>> found = pz_jax.search_kernel(6, method="exact")
      >>> found.complexity, found.proven_optimal
      (82, True)
    """
    ell = arguments.optional_whole("ell", ell)
    given = None if start is None else checked_start(start, ell)
    goal = goal_of(ell, profile, model, min_exponent, max_scaling, order, given)
    if method == "scaling-front" and goal.objective.planned and profile is None:
        goal = replace(goal, profile=None)
    limits = {"target": target, "kernels": kernels, "steps": steps}
    adviser = _adviser(pretrained, weights)
    request = checked_request(goal, method, seconds, seed, given, adviser, **limits)
    return run_search(request, None if out is None else output_path(out), progress)
