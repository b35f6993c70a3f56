"""The `Goal` that a user means by the arguments of a search or a run."""

import os
from typing import Any

from pz_jax.base import arguments
from pz_jax.base.errors import BadInput, TooDense
from pz_jax.catalog.files import load_kernel
from pz_jax.catalog.limits import check_reachable
from pz_jax.catalog.profiles import choose_profile
from pz_jax.kernel import host
from pz_jax.kernel.goal import Goal, checked_goal
from pz_jax.kernel.measures import partial_distances
from pz_jax.kernel.objectives import Model, Objective
from pz_jax.kernel.prices import SATURATED
from pz_jax.kernel.profiles import Profile
from pz_jax.kernel.trees import Sections, best_tree
from pz_jax.kernel.wide import is_wide
from pz_jax.search.result import Start


def checked_start(start: Any, ell: int | None) -> Start:
    matrix = load_kernel(start)
    if ell not in (None, len(matrix)):
        raise BadInput(f"the starting kernel has size {len(matrix)}, not {ell}")
    rows = host.to_rows(matrix)
    if is_wide(len(rows)) and Sections(rows).tree_cost(best_tree(rows)) > SATURATED:
        raise TooDense(
            "the starting kernel is too dense to improve: its cost saturates in the best order of "
            "its columns that was found. Leave the start out, or give a product such as K32*arikan"
        )
    name = f" {start}" if isinstance(start, str | os.PathLike) else ""
    return Start(rows, f"the given kernel{name}")


def _profile(ell: int | None, profile: Any, free_order: bool, start: Start | None) -> Profile:
    """The profile to meet. A starting kernel must meet it already."""
    if start is None:
        return choose_profile(ell, profile, any_order=free_order)
    found = tuple(partial_distances(host.to_matrix(start.rows)).tolist())
    if profile is None:
        return found
    wanted = choose_profile(ell, profile, any_order=free_order)
    if wanted != (tuple(sorted(found)) if free_order else found):
        raise BadInput(f"the starting kernel has the partial distances {found}, not {wanted}")
    return wanted


def goal_of(
    ell: int | None,
    profile: Any,
    model: Model,
    min_exponent: Any,
    max_scaling: Any,
    order: str = "sorted",
    start: Start | None = None,
) -> Goal:
    """A size stands for its default profile. A bound frees the profile, unless one is given."""
    Objective.of(model)  # an unknown name is refused before the profile is read
    arguments.check_choice("order", order, ("sorted", "free"))
    ell = len(start.rows) if start else arguments.optional_whole("ell", ell)
    if min_exponent is not None and (ell is None or profile is not None):
        raise BadInput("a minimum exponent goes with a size, and with no profile")
    bounded = min_exponent is not None or max_scaling is not None
    distances = None
    if profile is not None or ell is None or not bounded:
        distances = _profile(ell, profile, order == "free", start)
    goal = checked_goal(ell, distances, model, min_exponent, max_scaling, order == "free")
    if goal.min_exponent:
        check_reachable(goal.min_exponent, goal.ell)
    return goal
