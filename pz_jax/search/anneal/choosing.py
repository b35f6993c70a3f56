"""Which moves serve a goal."""

from pz_jax.kernel.goal import Goal
from pz_jax.kernel.wide import is_wide
from pz_jax.search.anneal.annealer import Job
from pz_jax.search.anneal.by_exchanges import ByExchanges
from pz_jax.search.anneal.toward_goal import TowardGoal
from pz_jax.search.anneal.windows.strategy import ByWindows

# A third or more of the padded kernel is holes, and only hot swaps of columns find a good tree.
_NEEDING_ANOTHER_TREE = range(17, 22)


def _suits_windows(goal: Goal) -> bool:
    """Whether both its cost and its bounds are sums over the rows, as a shortest path needs."""
    return goal.objective.additive and not (goal.profile and goal.free_order)


def can_anneal(goal: Goal) -> bool:
    return _suits_windows(goal) or not is_wide(goal.ell)


def _windows_pay(goal: Goal) -> bool:
    """As measured in equal time. Without a bound on μ they are no better than exchanges."""
    if is_wide(goal.ell):
        return True
    if goal.objective.planned and goal.ell in _NEEDING_ANOTHER_TREE:
        return False
    return goal.max_scaling is not None


def toward_goal(job: Job) -> TowardGoal:
    """The strategy for `anneal`."""
    if _suits_windows(job.goal) and _windows_pay(job.goal):
        return ByWindows(job)
    return ByExchanges(job)
