"""Which moves serve a goal."""

from pz_jax.kernel.goal import Goal
from pz_jax.kernel.wide import is_wide
from pz_jax.search.anneal.annealer import Job
from pz_jax.search.anneal.by_exchanges import ByExchanges
from pz_jax.search.anneal.toward_goal import TowardGoal
from pz_jax.search.anneal.windows.strategy import ByWindows


def _suits_windows(goal: Goal) -> bool:
    """Whether both its cost and its bounds are sums over the rows, as a shortest path needs."""
    return goal.objective.additive and not (goal.profile and goal.free_order)


def can_anneal(goal: Goal) -> bool:
    return _suits_windows(goal) or not is_wide(goal.ell)


def toward_goal(job: Job) -> TowardGoal:
    """The strategy for `anneal`."""
    goal = job.goal
    import os

    if os.environ.get("OLD"):
        return ByExchanges(job)
    if _suits_windows(goal) and (goal.max_scaling or is_wide(goal.ell) or os.environ.get("NEW")):
        return ByWindows(job)
    return ByExchanges(job)
