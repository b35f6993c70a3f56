"""The front of operations against μ, by annealing toward one bound after another."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pz_jax.kernel import host
from pz_jax.kernel.goal import Goal
from pz_jax.kernel.scaling import shown_scaling
from pz_jax.kernel.wide import is_wide
from pz_jax.runtime.budget import Budget
from pz_jax.search.anneal.annealer import anneal
from pz_jax.search.anneal.choosing import toward_goal
from pz_jax.search.anneal.fronts import Front
from pz_jax.search.anneal.goals import fully_planned, planning_seconds
from pz_jax.search.result import Found, OnImprove, Start
from pz_jax.search.starts.finding import constructed

_BOUNDS = 6
_TIGHTEST_IF_WIDE = 3.1
_MARGIN = 0.001  # so that a kernel meets the bound that is made of its own μ


def _bound_met_by(rows: host.Rows) -> float:
    return (shown_scaling(host.to_matrix(rows))[0] or math.inf) + _MARGIN


def _tightest(ell: int, seed: int) -> float:
    """The least μ of the constructions. Above size 32, those would be too dense to decode."""
    if is_wide(ell):
        return _TIGHTEST_IF_WIDE
    families = constructed(ell, np.random.default_rng(seed), Budget())
    return min(_bound_met_by(family[0].rows) for family in families if family)


def _bounds(goal: Goal, seed: int) -> list[float]:
    """From the μ of Arıkan's kernel or the goal's bound, down to the tightest."""
    loosest = goal.max_scaling or _bound_met_by(host.arikan_product(goal.ell))
    tightest = min(loosest, _tightest(goal.ell, seed))
    ladder = np.linspace(loosest, tightest, _BOUNDS)
    return sorted({round(float(bound), 4) for bound in ladder}, reverse=True)


def _offer(front: Front, found: Found) -> None:
    if scaling := shown_scaling(host.to_matrix(found.rows))[0]:
        front.offer(-scaling, found)


def operations_front(
    goal: Goal, budget: Budget, seed: int, given: Sequence[Start], on_improve: OnImprove
) -> Front:
    """The quality is minus μ. After Ctrl-C, the costs that are left to plan are those of drafts."""
    bounds = _bounds(goal, seed)
    planning = len(bounds) * planning_seconds(goal.ell)
    annealing = budget.part(max(budget.remaining - planning, budget.remaining / 2)).with_grace()
    drafts = Front()
    for left, bound in zip(range(len(bounds), 0, -1), bounds, strict=True):
        share = Budget(
            max(annealing.remaining / left, 1e-9), annealing, annealing.steps_left / left
        )
        rung = replace(goal, max_scaling=bound)
        for found in anneal(toward_goal, rung, share.with_grace(), seed, given=given).judge.best[
            :1
        ]:
            _offer(drafts, found)
            on_improve(drafts.points[0][1] if drafts.points else found)
        if budget.interrupted:
            break
    front = Front()
    for quality, found in drafts.points:
        front.offer(quality, found if budget.interrupted and front.points else fully_planned(found))
    return front
