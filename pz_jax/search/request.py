"""Checks the arguments of a search, before any work."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from pz_jax.base import arguments
from pz_jax.base.errors import BadInput
from pz_jax.kernel.goal import Goal
from pz_jax.kernel.host import check_narrow
from pz_jax.kernel.profiles import polarizes
from pz_jax.kernel.wide import is_wide
from pz_jax.runtime.budget import Budget
from pz_jax.search.anneal.annealer import Advice
from pz_jax.search.exact.proof import obstacle
from pz_jax.search.result import Start

MakeAdviser = Callable[[Goal, int, Budget], Advice]  # for a seed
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
    adviser: MakeAdviser | None  # if the pretrained network is to help
    overtime: bool = False  # whether compiling and the last full plans come on top of `seconds`

    def with_overtime(self) -> "Request":
        """On the clock of a training run."""
        return replace(self, overtime=True)


def _check_size(method: str, goal: Goal, pretrained: bool) -> None:
    """Above size 32, window moves are the only ones."""
    if pretrained:
        check_narrow(goal.ell, "the pretrained network")
    if method not in ("anneal", "scaling-front"):
        check_narrow(goal.ell, f"the method {method}")
    if goal.profile and goal.free_order:
        check_narrow(goal.ell, "a profile in free order")
    if not goal.objective.additive and is_wide(goal.ell):
        raise goal.objective.refusal(
            "above size 32 a search needs a sum of prices, with no extra term; `train` takes any"
        )


def _check_method(method: str, goal: Goal, start: Start | None, pretrained: bool) -> None:
    arguments.check_choice("method", method, LIMITS)
    _check_size(method, goal, pretrained)
    beyond_profiles = goal.objective.planned or goal.bounded
    if pretrained and (method != "anneal" or beyond_profiles):
        raise BadInput(
            "the pretrained network helps annealing for a profile, with no bounds on exponents, "
            "and not under the model operations"
        )
    if method == "scaling-front" and goal.objective.planned:
        return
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
            "under the model operations it works at any size"
        )


def checked_request(
    goal: Goal,
    method: str,
    seconds: Any,
    seed: Any,
    start: Start | None,
    adviser: MakeAdviser | None,
    **given: Any,
) -> Request:
    """`given` has the limits `target`, `kernels` and `steps`."""
    _check_method(method, goal, start, adviser is not None)
    limits: dict[str, Any] = {
        name: arguments.optional_whole(name, value, 1) for name, value in given.items()
    }
    for name, limit in limits.items():
        if limit is not None and name not in LIMITS[method]:
            raise BadInput(f"{name} does not apply to this search")
    if seconds is not None:
        seconds = arguments.positive("seconds", seconds)
    elif not (method == "anneal" and limits["steps"]):
        seconds = 600 if method == "exact" else 300 if goal.ell > 16 else 30
    seed = arguments.checked_seed(seed)
    return Request(goal, method, seconds, seed, start, adviser=adviser, **limits)
