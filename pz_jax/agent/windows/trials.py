"""Lets a trained network improve a kernel, with no learning."""

from collections.abc import Callable
from dataclasses import replace

from pz_jax.agent.config import Params
from pz_jax.agent.mesh import mesh_for
from pz_jax.agent.shortlist import Shortlist
from pz_jax.agent.windows.config import RunConfig
from pz_jax.agent.windows.exploring import Explorer
from pz_jax.kernel.host import Rows
from pz_jax.search.anneal.goals import fully_planned
from pz_jax.search.result import Found

_GAMES_FOR_A_BOARD = 1024  # with fewer, a parent has no time to cool


def improved(
    config: RunConfig, params: Params, start: Rows, games: int, on_games: Callable[[int], None]
) -> tuple[Found | None, int]:
    """The best kernel that meets the goal, and how many of the `games` seemed to miss it."""
    boards = min(max(games // _GAMES_FOR_A_BOARD, 1), config.boards)
    power_of_two = 2 ** (boards.bit_length() - 1)
    config = replace(config, learning=False, boards=power_of_two)
    explorer = Explorer(config, mesh_for(config), start)
    shortlist = Shortlist(config.goal, None, None)
    state = explorer.first_state(params)
    missed = 0
    while games:
        state, figures = explorer.iterate(state, shortlist, games)
        games -= figures["games"]
        missed += figures["missed"]
        on_games(figures["games"])
    shortlist.judge()
    best = shortlist.best[:1]
    if config.goal.objective.planned:
        best = [fully_planned(found) for found in best]
    return min(filter(None, [*best, explorer.counted_start()]), default=None), missed
