"""Loads the agent that a run has trained."""

from contextlib import suppress
from typing import Any

import flax.linen as nn
import jax

from pz_jax.agent import checkpoints, parts, runs
from pz_jax.agent.bits.player import Agent
from pz_jax.agent.config import AgentConfig, Params
from pz_jax.agent.methods import Method, method_of
from pz_jax.agent.windows.player import WindowAgent
from pz_jax.base.errors import RunFolderError
from pz_jax.base.modes import usual_settings
from pz_jax.base.storage import PathLike
from pz_jax.kernel.objectives import BUILT_IN, PAPER, Model


def _saved_networks(store: runs.RunFolder, config: AgentConfig) -> list[Params]:
    """The newest network, and any that a restart replaced."""
    template = {"params": jax.eval_shape(config.net.init, jax.random.key(0))}
    if inherited := store.description()["inherited"]:  # what came before was of another game
        restored = [checkpoints.restore(store.checkpoints, template, after=inherited["iteration"])]
        return [state["params"] for state, _ in filter(None, restored)]
    newest = checkpoints.restore(store.checkpoints, template)
    restored = [newest]
    restarts = [record["iteration"] for record in store.metrics() if record.get("restarted")]
    # Damage to an earlier network has been warned of, and the newest can still play.
    with suppress(RunFolderError):
        restored.append(checkpoints.restore(store.retired_network, template))
    if newest and restarts and restarts[-1] <= newest[1]["iteration"]:
        with suppress(RunFolderError):
            restored.append(checkpoints.restore(store.checkpoints, template, before=restarts[-1]))
    return [state["params"] for state, _ in filter(None, restored)]


def _best_network(store: runs.RunFolder, config: AgentConfig) -> Params:
    if not (networks := _saved_networks(store, config)):
        raise RunFolderError(f"the run in {store.path} has no checkpoint yet")
    return method_of(config).strongest(config, networks)


def _source_of_weights(store: runs.RunFolder, method: Method) -> Any:
    """The settings of a run whose network is to go on in a run of this `method`."""
    source = runs.config_of(store.description(), {"model": PAPER})
    if method_of(source) is not method:
        raise RunFolderError(
            f"the network in {store.path} plays the other game: weights go from one run under a "
            "bound to another, or from one run without a bound to another of its size"
        )
    return source


def settings_of_weights(folder: PathLike, method: Method) -> dict[str, Any]:
    """Those that a run must have to take the network of the run in `folder`."""
    source = _source_of_weights(runs.RunFolder(folder), method)
    return {name: getattr(source, name) for name in method.shaping}


def weights_for(config: AgentConfig, folder: PathLike) -> Params:
    """The best network of the run in `folder`, if it fits a run with this `config`."""
    store = runs.RunFolder(folder)
    method = method_of(config)
    source = _source_of_weights(store, method)
    differences = runs.other_parts(store.description(), config, ["network"])
    for name in method.shaping:
        if getattr(source, name) != getattr(config, name):
            differences.append(f"{name} {getattr(source, name)}, not {getattr(config, name)}")
    theirs, ours = (jax.eval_shape(each.net.init, jax.random.key(0)) for each in (source, config))
    if not (differences or config.network) and theirs != ours:
        differences.append(f"a network for the bit game of size {source.ell} alone")
    if differences:
        raise RunFolderError(f"the run in {store.path} has {'; '.join(differences)}")
    return _best_network(store, config)


def trained_network(
    folder: PathLike, model: Model | None, network: nn.Module | None
) -> tuple[Any, Params]:
    """The run's settings and the weights of its best network. It needs no optimizer."""
    store = runs.RunFolder(folder)
    description = store.description()
    name = runs.settings_of(description)["model"]
    if model is None and name not in BUILT_IN:
        raise RunFolderError(
            f"the run in {store.path} has a user's own objective, {name!r}: give it as model="
        )
    objective = parts.own_objective(name if model is None else model)
    if objective.name != name:
        raise RunFolderError(f"the run in {store.path} has model {name}, not {objective.name}")
    config = runs.config_of(
        description, {"model": objective, "network": parts.own_network(network)}
    )
    parts.check_parts(config)
    if differences := runs.other_parts(description, config, ("objective", "network")):
        raise RunFolderError(f"the run in {store.path} has {'; '.join(differences)}")
    return config, _best_network(store, config)


@usual_settings()
def load_agent(
    folder: PathLike, model: Model | None = None, network: nn.Module | None = None
) -> Agent | WindowAgent:
    """The agent with a run's best network, to look at its policy or to let it play.

    That is the newest network, unless one from before a restart plays better in a trial. Nothing
    that the folder names is imported or run.

    Args:
      folder: The `out` of `train`, from this or any earlier release.
      model: The run's `Objective` again, if it was a user's own.
      network: The run's Flax module again, if it was a user's own.

    Returns:
      An object with `game` and `params`, and the pure methods `evaluate(board)`, which gives a
      policy and a value, `search(board, key)`, which gives an `mctx.PolicyOutput`, and `play(key)`,
      which gives a kernel and its cost. Under a bound, `game` is a `game.WindowGame`, and
      `play(key, board)` rewrites one window of any kernel.

    Raises:
      RunFolderError: If there is no whole checkpoint, or the objective or network is not the run's.
    """
    config, params = trained_network(folder, model, network)
    return method_of(config).agent(jax.device_put(params), config.static)
