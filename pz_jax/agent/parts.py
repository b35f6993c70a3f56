"""The parts of a run that a user can give as objects: its objective, network and optimizer.

A folder cannot hold the objects, and must never name code to be imported. It holds a description
of each, as plain data, which is compared with that of the object that is given again.
"""

import dataclasses
import json
from collections.abc import Mapping
from functools import partial
from typing import Any

import flax.linen as nn
import jax
import jax.numpy as jnp
import optax

from pz_jax.agent.config import AgentConfig, Own
from pz_jax.agent.learner import optimizer
from pz_jax.base.errors import BadInput
from pz_jax.game import init, observation
from pz_jax.kernel.calibration import probe_costs
from pz_jax.kernel.objectives import BUILT_IN, Model, Objective

Description = dict[str, Any]
_TRIED_BOARDS = 3  # unlike any other axis, so that a wrong shape shows


def own_objective(model: Model) -> Objective:
    """The objective for a run, which stores its name."""
    objective = Objective.of(model)
    if BUILT_IN.get(objective.name, objective) != objective:
        raise objective.refusal("a run stores the name, and this one is a built-in model's")
    return objective


def own_network(network: Any) -> Own[nn.Module] | None:
    if network is not None and not isinstance(network, nn.Module):
        raise BadInput(f"network must be an instance of a Flax Linen module, not {network!r}")
    return None if network is None else Own(network)


def own_optimizer(rule: Any) -> Own[optax.GradientTransformation] | None:
    if rule is not None and not isinstance(rule, optax.GradientTransformation):
        raise BadInput(
            f"optimizer must be an Optax transformation, such as optax.lion(1e-4), not {rule!r}"
        )
    return None if rule is None else Own(rule)


def _first_line(error: Exception) -> str:
    return (str(error) or repr(error)).splitlines()[0]


def _check_network(config: AgentConfig, module: nn.Module) -> None:
    game = config.game
    name = type(module).__name__
    one = jax.eval_shape(lambda: observation(game, init(game)))
    inputs = jax.ShapeDtypeStruct((_TRIED_BOARDS, *one.shape), one.dtype)
    try:
        variables = jax.eval_shape(module.init, jax.random.key(0), inputs)
        if others := sorted(set(variables) - {"params"}):
            raise BadInput(f"it has the variables {others[0]}, and only params are trained")
        outputs = jax.eval_shape(module.apply, variables, inputs)
    except Exception as error:  # a module can fail in any way that its author's code can
        raise BadInput(
            f"the network {name} fails on observations {inputs.shape}: {_first_line(error)}"
        ) from error
    found = jax.tree.map(lambda x: list(x.shape), outputs)
    wanted = [_TRIED_BOARDS, game.num_moves], [_TRIED_BOARDS]
    if not isinstance(found, tuple | list) or tuple(found) != wanted:
        raise BadInput(
            f"for {_TRIED_BOARDS} boards, the network {name} must return logits and values of the "
            f"shapes {wanted}, not {found}"
        )
    if not variables:
        raise BadInput(f"the network {name} has no parameters to train")


def _weights(config: AgentConfig) -> Any:
    return jax.eval_shape(config.net.init, jax.random.key(0))


def _check_optimizer(config: AgentConfig) -> None:
    rule = optimizer(config)

    def first_update(params: Any) -> Any:
        return rule.update(params, rule.init(params), params, value=jnp.float32(0))

    try:
        jax.eval_shape(first_update, _weights(config))
    except Exception as error:  # as for a network
        raise BadInput(
            "the optimizer fails on gradients, parameters and the loss as `value`: "
            + _first_line(error)
        ) from error


def check_parts(config: AgentConfig) -> None:
    """Raises ValueError unless the user's network and optimizer work, by their shapes alone."""
    if config.network:
        _check_network(config, config.network.part)
    if config.optimizer:
        _check_optimizer(config)


def _shapes(tree: Any) -> Description:
    name = partial(jax.tree_util.keystr, simple=True, separator="/")
    leaves = jax.tree.leaves_with_path(tree)
    return {name(path): f"{leaf.dtype}{list(leaf.shape)}" for path, leaf in leaves}


def _describe_objective(objective: Objective, ell: int) -> Description:
    return {
        "combine": objective.combine,
        "an extra term": objective.extra is not None,
        "planned": objective.planned,
        "the costs of eight fixed kernels": list(probe_costs(objective, ell)),
    }


def _describe_network(config: AgentConfig, module: nn.Module) -> Description:
    names = [field.name for field in dataclasses.fields(module) if field.name != "name"]
    values = {name: getattr(module, name) for name in names}
    plain = {name: x for name, x in values.items() if type(x) in (bool, int, float, str)}
    return {"the class": type(module).__name__} | plain | _shapes(_weights(config))


def describe_parts(config: AgentConfig) -> dict[str, Description | None]:
    """As config.json has them. None stands for a built-in part."""
    parts: dict[str, Description | None] = dict.fromkeys(("objective", "network", "optimizer"))
    if not config.goal.objective.built_in:
        parts["objective"] = _describe_objective(config.goal.objective, config.ell)
    if config.network:
        parts["network"] = _describe_network(config, config.network.part)
    if config.optimizer:
        state = jax.eval_shape(optimizer(config).init, _weights(config))
        kinds = {"the kind of state": _state_classes(state)}
        parts["optimizer"] = kinds | _shapes(state)
    return json.loads(json.dumps(parts))


def _state_classes(state: Any) -> list[str]:
    """The names of the named tuples in an optimizer's state, which tell its rules."""
    if not isinstance(state, tuple):
        return []
    outer = [type(state).__name__] if hasattr(state, "_fields") else []
    return outer + [name for inner in state for name in _state_classes(inner)]


def difference(
    part: str, stored: Mapping[str, Any] | None, given: Mapping[str, Any] | None
) -> str | None:
    """How the run's `part` differs from the one given, to follow the words "the run has"."""
    if stored == given:
        return None
    if stored is None:
        return f"the built-in {part}, not the one given"
    if given is None:
        return f"a user's own {part}, which was not given"
    name = next(name for name in {**stored, **given} if stored.get(name) != given.get(name))
    return f"another {part}, with {name} {stored.get(name)}, not {given.get(name)}"
