"""Loads the agent that a run has trained."""

from contextlib import suppress
from functools import partial

import flax.linen as nn
import jax

from pz_jax.agent import checkpoints, parts, runs
from pz_jax.agent.config import RunConfig
from pz_jax.agent.network import Params, init_params
from pz_jax.agent.player import Agent
from pz_jax.agent.trials import strongest
from pz_jax.base.errors import RunFolderError
from pz_jax.base.modes import usual_settings
from pz_jax.base.storage import PathLike
from pz_jax.kernel.objectives import BUILT_IN, Model


def _saved_networks(store: runs.RunFolder, config: RunConfig) -> list[Params]:
    """The newest network, and any that a restart replaced."""
    template = {"params": jax.eval_shape(partial(init_params, config), jax.random.key(0))}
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


def trained_network(
    folder: PathLike, model: Model | None, network: nn.Module | None
) -> tuple[RunConfig, Params]:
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
    networks = _saved_networks(store, config)
    if not networks:
        raise RunFolderError(f"the run in {folder} has no checkpoint yet")
    return config, strongest(config, networks)


@usual_settings()
def load_agent(
    folder: PathLike, model: Model | None = None, network: nn.Module | None = None
) -> Agent:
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
      which gives a kernel and its cost.

    Raises:
      RunFolderError: If there is no whole checkpoint, or the objective or network is not the run's.
    """
    config, params = trained_network(folder, model, network)
    return Agent(jax.device_put(params), config.static)
