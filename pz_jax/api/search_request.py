"""Checks the arguments of a search, before any work."""

import os
from dataclasses import dataclass
from typing import Any

from pz_jax.base import arguments
from pz_jax.base.errors import BadInput
from pz_jax.catalog.files import load_kernel
from pz_jax.catalog.limits import checked_min_exponent
from pz_jax.catalog.profiles import choose_profile
from pz_jax.kernel import host
from pz_jax.kernel.goal import Goal
from pz_jax.kernel.measures import partial_distances
from pz_jax.kernel.objectives import Model, Objective
from pz_jax.kernel.probes import checked_objective
from pz_jax.kernel.profiles import Profile, polarizes
from pz_jax.kernel.scaling import checked_max_scaling
from pz_jax.search.exact.proof import obstacle
from pz_jax.search.result import Start

# Each method, and the limits that it takes besides time.
LIMITS = {
    "anneal": ("target", "steps"),
    "random": ("kernels",),
    "brute-force": ("steps",),
    "exact": (),
    "scaling-front": (),
}
_FRONT_SIZE = 20  # a scaling exponent takes 2^ℓ steps, and a front takes thousands of them


@dataclass(frozen=True)
class Request:
    goal: Goal
    method: str
    seconds: float | None
    seed: int
    start: Start | None
    target: int | None
    kernels: int | None
    steps: int | None
    network: Any  # the weights of the pretrained network, if it is to help


def _choice(name: str, value: Any, choices: Any) -> None:
    if not isinstance(value, str) or value not in choices:
        raise BadInput(f"unknown {name} {value!r}: choose from {', '.join(choices)}")


def checked_start(start: Any, ell: int | None) -> Start:
    matrix = load_kernel(start)
    if ell not in (None, len(matrix)):
        raise BadInput(f"the starting kernel has size {len(matrix)}, not {ell}")
    name = f" {start}" if isinstance(start, str | os.PathLike) else ""
    return Start(host.to_rows(matrix), f"the given kernel{name}")


def _profile(ell: int | None, profile: Any, free_order: bool, start: Start | None) -> Profile:
    """The profile to meet. A starting kernel must meet it already."""
    if start is None:
        return choose_profile(ell, profile, any_order=free_order)
    own = tuple(partial_distances(host.to_matrix(start.rows)).tolist())
    if profile is None:
        return own
    wanted = choose_profile(ell, profile, any_order=free_order)
    if wanted != (tuple(sorted(own)) if free_order else own):
        raise BadInput(f"the starting kernel has the partial distances {own}, not {wanted}")
    return wanted


def checked_goal(
    ell: int | None,
    profile: Any,
    model: Model,
    order: str,
    start: Start | None,
    min_exponent: Any,
    max_scaling: Any,
) -> Goal:
    """A bound frees the profile, unless one is given."""
    Objective.of(model)  # an unknown name is refused before the profile is read
    _choice("order", order, ("sorted", "free"))
    ell = len(start.rows) if start else ell
    if min_exponent is not None and (ell is None or profile is not None):
        raise BadInput("a minimum exponent goes with a size, and with no profile")
    distances = None
    if profile is not None or ell is None or (min_exponent is None and max_scaling is None):
        distances = _profile(ell, profile, order == "free", start)
        ell = len(distances)
    host.check_size(ell)
    if max_scaling is not None and distances and not polarizes(distances):
        raise BadInput("this profile does not polarize, so it has no scaling exponent")
    return Goal(
        ell,
        checked_objective(model, ell),
        distances,
        order == "free",
        None if min_exponent is None else checked_min_exponent(min_exponent, ell),
        None if max_scaling is None else checked_max_scaling(max_scaling, ell),
    )


def _check_method(method: str, goal: Goal, start: Start | None, pretrained: bool) -> None:
    _choice("method", method, LIMITS)
    beyond_profiles = goal.objective.planned or goal.min_exponent or goal.max_scaling
    if pretrained and (method != "anneal" or beyond_profiles):
        raise BadInput(
            "the pretrained network helps annealing for a profile, with no bounds on exponents, "
            "and not under the model operations"
        )
    if method != "anneal" and beyond_profiles:
        raise BadInput(
            f"the model operations and bounds on exponents go with annealing, not with {method}"
        )
    if method == "exact" and (reason := obstacle(goal.objective, goal.ell)):
        raise BadInput(f"exact search cannot serve the objective {goal.objective.name!r}: {reason}")
    if method in ("random", "brute-force") and (start or goal.free_order):
        raise BadInput(f"the method {method} takes neither a starting kernel nor a free order")
    if method == "scaling-front" and (
        goal.ell > _FRONT_SIZE or not polarizes(goal.profile or (1,))
    ):
        raise BadInput(
            f"a scaling front needs a polarizing profile of size {_FRONT_SIZE} at most; "
            "a maximum scaling exponent works at any size"
        )


def checked_request(
    goal: Goal,
    method: str,
    seconds: Any,
    seed: Any,
    start: Start | None,
    network: Any,
    **given: Any,
) -> Request:
    """`given` has the limits `target`, `kernels` and `steps`."""
    _check_method(method, goal, start, network is not None)
    limits = {name: arguments.optional_whole(name, value, 1) for name, value in given.items()}
    for name, limit in limits.items():
        if limit is not None and name not in LIMITS[method]:
            raise BadInput(f"{name} does not apply to this search")
    if seconds is not None:
        seconds = arguments.positive("seconds", seconds)
    elif not (method == "anneal" and limits["steps"]):
        seconds = 600 if method == "exact" else 300 if goal.ell > 16 else 30
    seed = arguments.checked_seed(seed)
    return Request(goal, method, seconds, seed, start, network=network, **limits)
