"""Runs every method for every bound and seed, and resumes."""

import itertools
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from pz_jax.agent import parts
from pz_jax.agent.beginnings import Beginning, plain_start
from pz_jax.agent.config import flat_goal
from pz_jax.agent.methods import method_for
from pz_jax.agent.opening import config_here
from pz_jax.agent.settings import checked_overrides
from pz_jax.base import arguments
from pz_jax.base.errors import BadInput, RunFolderError
from pz_jax.base.modes import usual_settings
from pz_jax.base.replacing import first_taken
from pz_jax.base.storage import (
    PathLike,
    exclusive,
    output_path,
    read_versioned,
    user_path,
    write_json,
)
from pz_jax.comparison import results
from pz_jax.comparison.contests import METHODS, Contest, Outcome, Step
from pz_jax.comparison.results import Comparison, Row
from pz_jax.kernel import host
from pz_jax.kernel.calibration import probe_costs
from pz_jax.kernel.goal import Goal
from pz_jax.kernel.objectives import Model
from pz_jax.kernel.scaling import shown_scaling
from pz_jax.runtime.budget import Budget
from pz_jax.runtime.versions import provenance
from pz_jax.search.goal import checked_start, goal_of
from pz_jax.search.result import Start

FORMAT_VERSION = 1
_FILE = "compare.json"
_RUNS = "runs"


def _once_each(name: str, values: list[Any]) -> list[Any]:
    if not values:
        raise BadInput(f"give one of the {name} at least")
    return list(dict.fromkeys(values))


def _checked_methods(methods: Any, weights: PathLike | None) -> list[str]:
    if methods is None:
        methods = [name for name in METHODS if name != "transfer" or weights is not None]
    names = _once_each("methods", arguments.listed(methods))
    for name in names:
        arguments.check_choice("method", name, METHODS)
    if ("transfer" in names) != (weights is not None):
        raise BadInput("the method transfer plays the network of --weights: give both or neither")
    return names


def _terms(goal: Goal, start: Start | None, settings: Mapping[str, Any]) -> dict[str, Any]:
    """What all runs of one folder have in common, as JSON has it."""
    objective = goal.objective
    return {
        "size": goal.ell,
        "profile": goal.profile and list(goal.profile),
        "min_exponent": goal.min_exponent,
        "model": objective.name,
        "objective": None if objective.built_in else list(probe_costs(objective, goal.ell)),
        "start": start and host.to_strings(host.to_matrix(start.rows)),
        "settings": dict(settings),
    }


def _has_whole_rows(stored: dict[str, Any]) -> bool:
    try:
        for fields in stored["rows"]:
            _row_from(fields)
    except (KeyError, TypeError, ValueError):
        return False
    return True


def _opened(folder: Path, terms: dict[str, Any], minutes: float, weights: Path | None) -> Any:
    """The contents of compare.json. More minutes extend the runs, so their rows are dropped."""
    new = {"format_version": FORMAT_VERSION, **terms, "minutes": minutes, **provenance()}
    new |= {"weights": weights and str(weights), "rows": []}
    if not (folder / _FILE).exists():
        return new
    stored = read_versioned(folder / _FILE, FORMAT_VERSION)
    if not (new.keys() <= stored.keys() and _has_whole_rows(stored)):
        raise RunFolderError(f"{folder / _FILE} is damaged, or was not written by pz")
    clashes = [name for name, value in terms.items() if stored[name] != value]
    if weights and stored["weights"] not in (None, new["weights"]):
        clashes.append("weights")
    if minutes < stored["minutes"]:
        clashes.append(f"time: {stored['minutes']:g} minutes")
    if clashes:
        raise RunFolderError(
            f"the comparison in {folder} has another {clashes[0]}: "
            "repeat its settings to resume it, or choose another folder"
        )
    stored["weights"] = stored["weights"] or new["weights"]
    return stored if minutes == stored["minutes"] else stored | {"minutes": minutes, "rows": []}


def _row_from(fields: dict[str, Any]) -> Row:
    kernel = fields["kernel"] and host.from_strings(fields["kernel"])
    history = tuple(Step(**step) for step in fields["history"])
    return Row(**fields)._replace(kernel=kernel, history=history)


def _row_of(method: str, contest: Contest, outcome: Outcome) -> Row:
    complexity, kernel, games, steps = outcome
    scaling = None if kernel is None else shown_scaling(kernel)[0]
    bound = contest.goal.max_scaling
    return Row(method, contest.seed, bound, complexity, scaling, kernel, games, tuple(steps))


def _row(method: str, contest: Contest, folder: Path, stored: dict[str, Any]) -> Row:
    """The stored one, or else a new one, which is stored."""
    bound = contest.goal.max_scaling
    for row in map(_row_from, stored["rows"]):
        if row[:3] == (method, contest.seed, bound):
            return row
    name = f"{method}-seed{contest.seed}" + (f"-mu{bound}" if bound else "")
    if contest.progress:
        print(name, file=sys.stderr)
    row = _row_of(method, contest, METHODS[method](contest, folder / _RUNS / name))
    stored["rows"].append(row.to_json())
    write_json(folder / _FILE, stored)
    return row


@usual_settings()
def compare(
    ell: int | None = None,
    *,
    out: PathLike,
    max_scaling: float | Sequence[float] | None = None,
    min_exponent: float | None = None,
    profile: Sequence[int] | PathLike | None = None,
    model: Model | None = None,
    methods: str | Sequence[str] | None = None,
    seeds: int | Sequence[int] = (0, 1, 2),
    minutes: float = 1.0,
    start: Any = None,
    weights: PathLike | None = None,
    settings: Mapping[str, float] | None = None,
    progress: bool = False,
) -> Comparison:
    """Runs methods one after another, each from the same start and for the same time, unpolished.

    Args:
      ell: The size. Without a `profile` or a bound, it has its default profile.
      out: A folder for the runs, the tables and the plots. The same call goes on where it stopped,
        and may add methods, bounds, seeds or minutes.
      max_scaling: One bound on the scaling exponent μ, or several to compare at.
      min_exponent: A bound on the error exponent, for all of them.
      profile: The partial distances to meet, top row first, or a file that holds them.
      model: The cost to lower. By default it is "operations" under a bound, and else "paper".
      methods: Any of "agent"; "no-learning", its control; "search", which is annealing; and
        "transfer", the network of `weights` with no learning. By default all that can run.
      seeds: Each method runs once with each.
      minutes: For each run. Compiling and the full plans at its end come on top.
      start: A name, a file or an array. By default it is Arıkan's kernel, or for a profile one that
        backtracking finds with the seed.
      weights: A run of `train`, for the method "transfer".
      settings: Those of the agent, as for `train`.
      progress: Whether to show progress bars.

    Returns:
      A result with `rows`. Each has its `method`, `seed` and `max_scaling`; the `complexity`,
      `scaling_exponent` and `kernel` of its best kernel, or None if none met the goal; its `games`;
      and the `history` of its best cost.

    Raises:
      ValueError: For a goal, method or setting that cannot be used.
      RunFolderError: If the folder is in use, or holds a comparison on other terms.
      KeyboardInterrupt: On Ctrl-C, once the run under way is saved.
    """
    ell = arguments.optional_whole("ell", ell)
    given = None if start is None else checked_start(start, ell)
    if model is None:
        model = "paper" if max_scaling is None and min_exponent is None else "operations"
    objective = parts.own_objective(model)
    bounds = _once_each("bounds", arguments.listed(max_scaling))
    goals = [goal_of(ell, profile, objective, min_exponent, bound, start=given) for bound in bounds]
    names = _checked_methods(methods, weights)
    seeds = _once_each("seeds", [arguments.checked_seed(seed) for seed in arguments.listed(seeds)])
    minutes = arguments.positive("minutes", minutes)
    source = None if weights is None else user_path(weights).absolute()
    settings = checked_overrides(settings or {}, method_for(goals[0]).kind)
    config_here(flat_goal(goals[0]) | settings, Beginning(weights=source))

    folder = output_path(out)
    if not (folder / _FILE).exists() and (taken := first_taken(folder, [*results.FILES, _RUNS])):
        raise RunFolderError(f"{folder} holds {taken} but no comparison; choose another folder")
    with exclusive(folder):
        stored = _opened(folder, _terms(goals[0], given, settings), minutes, source)
        write_json(folder / _FILE, stored)
        rows = []
        for goal, seed in itertools.product(goals, seeds):
            first = given or plain_start(goal, seed, Budget())
            contest = Contest(goal, seed, first, minutes, settings, source, progress)
            rows += [_row(method, contest, folder, stored) for method in names]
        every_row = tuple(map(_row_from, stored["rows"]))
        results.save(Comparison(folder, objective.name, minutes, first.origin, every_row))
    return Comparison(folder, objective.name, minutes, first.origin, tuple(rows))
