"""Lets a run's agent, or the pretrained network, play with no training."""

from collections.abc import Iterator, Sequence
from itertools import dropwhile
from typing import Any, NamedTuple

import flax.linen as nn
import numpy as np

from pz_jax.agent.beginnings import plain_start
from pz_jax.agent.bits.trials import LOST, End, ends_of
from pz_jax.agent.config import Params, flat_goal
from pz_jax.agent.loading import trained_network
from pz_jax.agent.methods import WINDOWS, method_of
from pz_jax.agent.pretrained import games as pretrained_games
from pz_jax.agent.pretrained.weights import chosen_network
from pz_jax.agent.windows.trials import improved
from pz_jax.base import arguments
from pz_jax.base.errors import BadInput
from pz_jax.base.modes import usual_settings
from pz_jax.base.progress import move_to, progress_bar
from pz_jax.base.records import with_array_equality
from pz_jax.base.storage import PathLike
from pz_jax.catalog.profiles import choose_profile
from pz_jax.kernel.goal import Goal
from pz_jax.kernel.host import to_matrix
from pz_jax.kernel.leaders import as_leaders
from pz_jax.kernel.objectives import Model
from pz_jax.kernel.probes import checked_objective
from pz_jax.runtime.budget import Budget
from pz_jax.runtime.devices import hardware
from pz_jax.search.anneal.goals import fully_planned
from pz_jax.search.goal import checked_start, goal_of
from pz_jax.search.result import FROM_NOTHING, Found, Start

_WHOLE_KERNELS, _WINDOWS = 256, 16384  # games by default


@with_array_equality
class Sample(NamedTuple):
    games: int
    completed: int  # games that ended in a kernel
    complexity: int | None  # of the best of them
    kernel: np.ndarray | None


class Wish(NamedTuple):
    """The arguments of `sample` that say what to play for."""

    ell: int | None
    profile: Sequence[int] | PathLike | None
    model: Model | None
    max_scaling: float | None
    min_exponent: float | None
    start: Any

    @property
    def is_for_a_bound(self) -> bool:
        return any(x is not None for x in (self.max_scaling, self.min_exponent, self.start))


def _pretrained_ends(params: Params, goal: Goal, games: int, seed: int) -> Iterator[End]:
    assert goal.profile
    pretrained_games.warn_of_stand_in(goal.objective, goal.ell)
    for found in pretrained_games.kernels(
        params, goal.profile, goal.objective, games, seed, Budget()
    ):
        yield End(0, found.cost, as_leaders(found.rows)) if found else LOST


def _tally(goal: Goal, ends: list[End]) -> tuple[Sample, int]:
    """The sample, and how many games ended in a kernel that misses the bounds."""
    within = sorted((end for end in ends if end.miss == 0), key=lambda end: end.cost)
    # A game's μ is an estimate, so the best kernel's is confirmed.
    within = list(dropwhile(lambda end: not goal.allows_scaling(end.rows), within))
    missed = len(ends) - ends.count(LOST) - len(within)
    if not within:
        return Sample(len(ends), 0, None, None), missed
    best = Found(within[0].cost, within[0].rows, FROM_NOTHING)
    if goal.objective.planned:
        best = fully_planned(best)
    return Sample(len(ends), len(within), best.cost, to_matrix(best.rows)), missed


def _counted(goal: Goal, playing: Iterator[End], games: int, progress: bool) -> tuple[Sample, int]:
    ends = []
    with progress_bar(f"size {goal.ell}", games, progress) as bar:
        bar.set_postfix_str("compiling")
        for end in playing:
            ends.append(end)
            move_to(bar, len(ends), "")
    return _tally(goal, ends)


def _of_pretrained(
    params: Params, wish: Wish, games: int, seed: int, progress: bool
) -> tuple[Sample, int]:
    if wish.is_for_a_bound:
        raise BadInput("the pretrained network plays for a profile, with no bound and no start")
    distances = choose_profile(wish.ell, wish.profile)
    objective = checked_objective("paper" if wish.model is None else wish.model, len(distances))
    goal = Goal(len(distances), objective, distances)
    return _counted(goal, _pretrained_ends(params, goal, games, seed), games, progress)


def _of_the_bit_game(
    config: Any, params: Params, wish: Wish, games: int, seed: int, progress: bool
) -> tuple[Sample, int]:
    if wish.ell is not None or wish.profile is not None or wish.is_for_a_bound:
        raise BadInput(
            "this run has its own profile and plays from the empty board; only a network of the "
            "window game takes another size, bound or start"
        )
    return _counted(config.goal, ends_of(config, params, games, seed), games, progress)


def _goal_to_improve_for(own: Goal, wish: Wish, start: Start | None) -> Goal:
    """The run's `own` goal, but for what the user wishes otherwise."""
    ell = wish.ell
    profile = wish.profile
    if start:
        ell = len(start.rows)
    elif ell is None and profile is None:
        ell = own.ell
    if profile is None and wish.min_exponent is None and ell == own.ell:
        profile = own.profile
    min_exponent = wish.min_exponent
    if min_exponent is None and profile is None:
        min_exponent = own.min_exponent
    max_scaling = own.max_scaling if wish.max_scaling is None else wish.max_scaling
    goal = goal_of(ell, profile, own.objective, min_exponent, max_scaling, start=start)
    if not goal.bounded:
        raise BadInput("with a profile, this network needs a bound on the scaling exponent")
    return goal


def _of_the_window_game(
    config: Any, params: Params, wish: Wish, games: int, seed: int, progress: bool
) -> tuple[Sample, int]:
    ell = arguments.optional_whole("ell", wish.ell)
    start = None if wish.start is None else checked_start(wish.start, ell)
    goal = _goal_to_improve_for(config.goal, wish, start)
    kept = ["network", *WINDOWS.shaping, *(["window"] if config.network else [])]
    chosen = {name: getattr(config, name) for name in kept} | flat_goal(goal) | {"seed": seed}
    if config.network and goal.ell < config.window:
        raise BadInput(f"your network plays a window of {config.window} rows: it needs that size")
    config = WINDOWS.make_config(chosen, hardware())
    start = start or plain_start(goal, seed, Budget())
    with progress_bar(f"size {goal.ell}", games, progress) as bar:
        bar.set_postfix_str("compiling")
        best, missed = improved(
            config, params, start.rows, games, lambda count: move_to(bar, bar.n + count, "")
        )
    if best is None:
        return Sample(games, 0, None, None), games
    return Sample(games, games - missed, best.cost, to_matrix(best.rows)), missed


@usual_settings()
def play_games(
    folder: PathLike | None,
    games: int | None,
    seed: int,
    pretrained: bool,
    weights: PathLike | None,
    progress: bool,
    network: nn.Module | None = None,
    **wished: Any,
) -> tuple[Sample, int]:
    """What `sample` returns, and how many games ended in a kernel that misses the bounds."""
    wish = Wish(**wished)
    games = arguments.optional_whole("games", games, 1)
    seed = arguments.checked_seed(seed)
    if pretrained and folder is not None:
        raise BadInput("give either a run folder or --pretrained, not both")
    if not pretrained and folder is None:
        raise BadInput("give either a run folder or --pretrained")
    shipped = chosen_network(pretrained, weights)
    if folder is None:
        if network is not None:
            raise BadInput("network goes with a run folder, not with the pretrained network")
        return _of_pretrained(shipped, wish, games or _WHOLE_KERNELS, seed, progress)
    if isinstance(wish.model, str):
        raise BadInput("a run has its own profile and model; those options go with --pretrained")
    config, params = trained_network(folder, wish.model, network)
    if method_of(config) is WINDOWS:
        return _of_the_window_game(config, params, wish, games or _WINDOWS, seed, progress)
    return _of_the_bit_game(config, params, wish, games or _WHOLE_KERNELS, seed, progress)


def sample(
    folder: PathLike | None = None,
    games: int | None = None,
    *,
    seed: int = 0,
    pretrained: bool = False,
    ell: int | None = None,
    profile: Sequence[int] | PathLike | None = None,
    model: Model | None = None,
    max_scaling: float | None = None,
    min_exponent: float | None = None,
    start: Any = None,
    network: nn.Module | None = None,
    weights: PathLike | None = None,
    progress: bool = False,
) -> Sample:
    """Lets an agent play, with no training and no polishing.

    In the bit game, each game begins on the empty board. The network of a run under a bound plays
    the window game: its games improve one kernel after another, for any size and bound.

    Args:
      folder: A run, whose best network plays. Give this or `pretrained`.
      games: How many to play: by default 256, or 16,384 of the window game.
      seed: Of their random numbers.
      pretrained: Lets the shipped network play.
      ell: With `pretrained`, a size, which stands for its default profile. Under a bound, a size in
        place of the run's.
      profile: Likewise, the partial distances to meet, or a file that holds them.
      model: With `pretrained`, the cost, as for `designer`; "paper" by default. With a `folder`,
        the run's own `Objective`, if it has one.
      max_scaling: Under a bound, one on the scaling exponent in place of the run's.
      min_exponent: Likewise, one on the error exponent.
      start: Under a bound, the kernel to improve in place of Arıkan's: a name, a file or an array.
      network: With a `folder`, the run's own Flax module, if it has one.
      weights: With `pretrained`, a folder of `pretrain` in place of the shipped network.
      progress: Whether to show a progress bar.

    Returns:
      The named tuple `(games, completed, complexity, kernel)`: how many games ended in a kernel
      that meets the goal, and the best of those. The last two are None if there is none.

    Raises:
      ValueError: If the arguments contradict each other, or the run cannot be loaded.
    """
    wish = Wish(ell, profile, model, max_scaling, min_exponent, start)
    return play_games(
        folder, games, seed, pretrained, weights, progress, network, **wish._asdict()
    )[0]
