"""Creates a run's description, or checks that the run in a folder is the one that is asked for."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from pz_jax import migrations
from pz_jax.agent import checkpoints, parts, runs
from pz_jax.agent.beginnings import Beginning, as_played, first_parent, with_reward_range
from pz_jax.agent.config import AgentConfig, split_goal
from pz_jax.agent.footprint import check_fit
from pz_jax.agent.loading import settings_of_weights, weights_for
from pz_jax.agent.methods import method_for, method_of
from pz_jax.agent.pretrained import games
from pz_jax.agent.run_control import Limits
from pz_jax.agent.trainer import Trainer
from pz_jax.base.errors import RunFolderError
from pz_jax.kernel.host import from_strings, to_rows
from pz_jax.runtime import hosts
from pz_jax.runtime.budget import Budget
from pz_jax.runtime.devices import hardware
from pz_jax.search.result import Start


def _check_fit(config: AgentConfig) -> None:
    here = hardware()
    check_fit(config, method_of(config).footprint_of(config, here), here)


def config_here(chosen: Mapping[str, Any], given: Beginning) -> Any:
    """The settings of a new run, if they fit. The cores of one CPU change its speed alone."""
    method = method_for(split_goal(chosen)[0])
    if given.weights is not None:
        chosen = settings_of_weights(given.weights, method) | dict(chosen)
    config = method.make_config(chosen, hardware())
    parts.check_parts(config)
    _check_fit(config)
    if given.weights is not None:
        weights_for(config, given.weights)
    return config


def _new_description(chosen: Mapping[str, Any], given: Beginning, budget: Budget) -> dict[str, Any]:
    config = config_here(chosen, given)
    start = first_parent(config, given, budget)
    config = with_reward_range(config, budget)
    if budget.interrupted:
        raise KeyboardInterrupt
    return runs.describe(config, start, given.weights)


def _other_beginnings(description: dict[str, Any], given: Beginning) -> list[str]:
    start = runs.start_of(description)
    others = []
    went_on = description["inherited"] is not None  # from a kernel of its own
    if given.pretrained is not None and not (start and games.ORIGIN in start.origin):
        others.append("another start than the pretrained network")
    if given.start and (went_on or not start or start.rows != as_played(given.start).rows):
        others.append("another start than the given kernel")
    if given.weights is not None and description["weights"] is None:
        others.append("a network that began untrained")
    return others


def _check_resumable(
    folder: runs.RunFolder, chosen: Mapping[str, Any], given: Beginning, description: dict[str, Any]
) -> None:
    others = _other_beginnings(description, given)
    folder.check_resumable(runs.settings_of(description), runs.storable(chosen), others)
    if migrations.changes_game(description):  # and so gets a new network and optimizer
        config = runs.config_of(description, {"model": chosen["model"]})
        folder.check_resumable({}, {}, runs.other_parts(description, config, ["objective"]))
        return
    config = runs.config_of(description, chosen)
    parts.check_parts(config)
    folder.check_resumable({}, {}, runs.other_parts(description, config))
    _check_fit(config)


def _kernel_to_go_on_from(
    folder: runs.RunFolder, description: dict[str, Any], progress: dict[str, Any] | None
) -> Start:
    """The agent's own best, or else its nearest, or else its first parent."""
    first = runs.start_of(description)
    origin = f"its kernel of the bit game, from {first.origin if first else 'scratch'}"
    if record := folder.kernels()["agent"]:
        return Start(to_rows(from_strings(record["kernel"])), origin)
    if progress and (nearest := progress[migrations.SHORTLIST_KEY]["nearest"]):
        return Start(tuple(nearest[1]), origin)
    if first is None:
        raise RunFolderError(f"the run in {folder.path} has no kernel to go on from: start anew")
    return first


def _in_the_window_game(
    folder: runs.RunFolder, description: dict[str, Any], chosen: Mapping[str, Any], limits: Limits
) -> dict[str, Any]:
    """The description with which a run of the bit game goes on. It is stored only if it does."""
    stored = runs.config_of(description, {"model": chosen["model"]})
    config = config_here({"seed": stored.seed, "learning": stored.learning, **chosen}, Beginning())
    _, progress = checkpoints.restore(folder.checkpoints, {}) or (None, None)
    start = _kernel_to_go_on_from(folder, description, progress)
    following = runs.describe(config, start) | {"inherited": progress}
    if progress is None or limits.share_of(progress) < 1:
        migrations.keep_bit_game(folder.path)
        folder.write("config.json", following)
    return following


def open_trainer(
    folder: runs.RunFolder,
    chosen: Mapping[str, Any],
    given: Beginning,
    limits: Limits,
    budget: Budget,
) -> Trainer:
    """For the folder's run, which is created if there is none."""
    description = folder.opened(
        create=partial(_new_description, chosen, given, budget),
        check=partial(_check_resumable, folder, chosen, given),
    )
    if migrations.changes_game(description):
        changed = partial(_in_the_window_game, folder, description, chosen, limits)
        description = hosts.decided_by_first(changed)
    config = runs.config_of(description, chosen)
    weights = None
    saved = hosts.decided_by_first(lambda: checkpoints.saved_iterations(folder.checkpoints))
    if description["weights"] is not None and not saved:
        weights = weights_for(config, given.weights or description["weights"])
    run = runs.OpenRun(
        folder, config, runs.start_of(description), weights, description["inherited"]
    )
    return method_of(config).trainer(run, budget)
