"""The searches behind `search_kernel`. Each takes a checked request and gives `Findings`."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

from pz_jax.base.errors import NoKernelFound
from pz_jax.catalog.limits import exponent_limit
from pz_jax.kernel import host
from pz_jax.kernel.measures import complexity
from pz_jax.kernel.profiles import Profile
from pz_jax.kernel.wide import is_wide
from pz_jax.runtime import hosts
from pz_jax.runtime.budget import Budget
from pz_jax.search.anneal.annealer import Job, Strategy, anneal
from pz_jax.search.anneal.by_profile import ForProfile
from pz_jax.search.anneal.choosing import toward_goal
from pz_jax.search.anneal.fronts import ExponentFront, Front, ScalingFront
from pz_jax.search.anneal.goals import fully_planned, planning_seconds
from pz_jax.search.anneal.ladder import operations_front
from pz_jax.search.baselines.brute_force import STEP_LIMIT, brute_force
from pz_jax.search.baselines.random_agent import random_search
from pz_jax.search.exact.proof import exact_search, obstacle
from pz_jax.search.request import Request
from pz_jax.search.result import FROM_NOTHING, Found, FrontPoint, OnImprove

_Strategy = TypeVar("_Strategy", bound=Strategy)
_MOST_PLANS = 3
_TINY = 6  # up to this size, annealing soon has seen every chain of codes many times over


@dataclass(frozen=True)
class Findings:
    """The kernel, if any, and the fields of `SearchResult` that depend on the method."""

    found: Found | None
    goal_met: bool = True
    proven_optimal: bool = False
    lower_bound: int | None = None
    histogram: dict[int, int] = field(default_factory=dict)
    front: tuple[FrontPoint, ...] = ()
    details: dict[str, Any] = field(default_factory=dict)


def _profile(request: Request) -> Profile:
    assert request.goal.profile
    return request.goal.profile


def _run(
    strategy: Callable[[Job], _Strategy],
    request: Request,
    budget: Budget,
    on_improve: OnImprove,
    cycles: int | None = None,
) -> _Strategy:
    return anneal(
        strategy,
        request.goal,
        budget,
        request.seed,
        given=[request.start] if request.start else [],
        cycles=cycles,
        target=request.target or 0,
        on_improve=on_improve,
        adviser=request.adviser(request.goal, request.seed, budget) if request.adviser else None,
    )


def _exact(request: Request, budget: Budget, on_improve: OnImprove) -> Findings:
    # Annealing gives the cost to beat. The proof holds however good or bad that is.
    goal = request.goal
    seconds = 10 if request.goal.ell <= 16 else 300
    share = budget.part(min(budget.remaining / 3, seconds))
    first = _run(ForProfile, request, share, on_improve, cycles=7).best
    proof = exact_search(
        _profile(request),
        goal.objective,
        budget,
        best=first,
        free_order=goal.free_order,
        on_improve=on_improve,
    )
    if proof.finished and proof.best is None:
        raise NoKernelFound(
            "no kernel has this profile: exact search tried every case", none_exists=True
        )
    details = {"column_orders": proof.orders}
    return Findings(proof.best, True, proof.finished, proof.lower_bound, details=details)


def _random(request: Request, budget: Budget, on_improve: OnImprove) -> Findings:
    best, histogram, abandoned = random_search(
        _profile(request), request.goal.objective, budget, request.seed, request.kernels, on_improve
    )
    details = {
        "kernels": histogram.total(),
        "abandoned": abandoned,
        "minimum": min(histogram, default=0),
        "maximum": max(histogram, default=0),
    }
    return Findings(best, histogram=dict(sorted(histogram.items())), details=details)


def _brute_force(request: Request, budget: Budget, _: OnImprove) -> Findings:
    rows, steps = brute_force(_profile(request), budget, request.steps or STEP_LIMIT)
    cost = int(complexity(host.to_matrix(rows), request.goal.objective))
    return Findings(Found(cost, rows, FROM_NOTHING), details={"steps": steps})


def _points(front: Front) -> tuple[FrontPoint, ...]:
    return tuple(
        FrontPoint(found.cost, round(abs(quality), 6), host.to_matrix(found.rows))
        for quality, found in front.points
    )


def _until_exhausted(request: Request, budget: Budget) -> Budget:
    ell = request.goal.ell
    return Budget(None, budget, 20 << ell) if ell <= _TINY else budget


def _scaling_front(request: Request, budget: Budget, on_improve: OnImprove) -> Findings:
    budget = _until_exhausted(request, budget)
    if request.goal.objective.planned:
        given = [request.start] if request.start else []
        front = operations_front(request.goal, budget, request.seed, given, on_improve)
    else:
        front = _run(ScalingFront, request, budget, on_improve).front
    return Findings(front.points[0][1] if front.points else None, front=_points(front))


def _by_exponent(request: Request, budget: Budget, on_improve: OnImprove) -> Findings:
    goal = request.goal
    exponent = request.goal.min_exponent
    assert exponent
    front = _run(ExponentFront, request, budget, on_improve).front
    reaching = [found for quality, found in front.points if quality >= exponent - 1e-6]
    return Findings(
        reaching[0] if reaching else front.points[-1][1],
        goal_met=bool(reaching),
        front=_points(front),
        details={"exponent_bound": round(exponent_limit(goal.ell), 6)},
    )


def _by_goal(request: Request, budget: Budget, on_improve: OnImprove) -> Findings:
    goal = request.goal
    plans = _MOST_PLANS if goal.objective.planned else 1
    if goal.objective.planned and not request.overtime:
        planning = planning_seconds(goal.ell)
        plans = int(max(min(budget.remaining / 8 / planning, _MOST_PLANS), 1))
        budget = budget.part(max(budget.remaining - plans * planning, budget.remaining / 2))
    ended = _run(toward_goal, request, budget, on_improve)
    if not ended.nearest:
        return Findings(None)
    best = ended.judge.best[: 1 if budget.interrupted else plans] or [ended.nearest]
    if goal.objective.planned:
        best = [fully_planned(found) for found in best]
    details = {"exponent_bound": round(exponent_limit(goal.ell), 6)} if goal.min_exponent else {}
    return Findings(min(best), goal_met=bool(ended.judge.best), details=details)


def _anneal(request: Request, budget: Budget, on_improve: OnImprove) -> Findings:
    goal = request.goal
    if goal.objective.planned or goal.max_scaling or is_wide(goal.ell):
        return _by_goal(request, _until_exhausted(request, budget), on_improve)
    if goal.min_exponent:
        return _by_exponent(request, _until_exhausted(request, budget), on_improve)
    # Where a proof is quick, it shows that nothing can improve, and so ends the search.
    quick = goal.ell <= (7 if goal.free_order else 10)
    if quick and not (request.target or request.steps or obstacle(goal.objective, goal.ell)):
        return _exact(request, budget, on_improve)
    return Findings(_run(ForProfile, request, budget, on_improve).best)


_METHODS: dict[str, Callable[[Request, Budget, OnImprove], Findings]] = {
    "anneal": _anneal,
    "random": _random,
    "brute-force": _brute_force,
    "exact": _exact,
    "scaling-front": _scaling_front,
}


def on_every_host(request: Request, budget: Budget, on_improve: OnImprove) -> Findings:
    """Each host searches by itself, from a seed of its own, and the best kernel wins."""
    host_seed = (request.seed + 1_000_003 * hosts.own_id()) % 2**31
    outcome = _METHODS[request.method](replace(request, seed=host_seed), budget, on_improve)
    with hosts.watching_hosts():
        everyone = hosts.from_all([outcome.goal_met, outcome.found])
    met = [Found(f[0], tuple(f[1]), f[2]) for goal_met, f in everyone if goal_met and f]
    return replace(outcome, found=min(met), goal_met=True) if met else outcome
