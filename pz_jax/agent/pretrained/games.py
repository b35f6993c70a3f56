"""Many games of the network, spread over the devices of a host."""

import warnings
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import takewhile
from typing import Any

import jax
import numpy as np
from jax import Array
from jax.sharding import Mesh, NamedSharding
from jax.sharding import PartitionSpec as P

from pz_jax.agent.pretrained.network import Params
from pz_jax.agent.pretrained.play import Inputs, beam_games
from pz_jax.agent.pretrained.rows import chance
from pz_jax.agent.pretrained.rows.rules import Task, first_level, padded
from pz_jax.kernel.calibration import nearest_cost_model
from pz_jax.kernel.host import Rows, check_narrow, to_matrix
from pz_jax.kernel.leaders import as_leaders
from pz_jax.kernel.measures import complexity
from pz_jax.kernel.objectives import COST_MODELS, Objective
from pz_jax.kernel.prices import SINGULAR
from pz_jax.kernel.profiles import Profile
from pz_jax.runtime import devices
from pz_jax.runtime.budget import Budget
from pz_jax.search.result import Found

ORIGIN = "the pretrained network"
_COMPILED_FOR = (17, 26, 32)  # a program serves every size up to its own
AT_ONCE = 64  # games on an accelerator; a CPU plays one, whose tables stay in its cache


def inputs_for(params: Params, profile: Profile, objective: Objective) -> Inputs:
    """For a game under the cost model that is nearest to the objective."""
    check_narrow(ell := len(profile), "the pretrained network")
    return params, Task.of(profile, nearest_cost_model(objective, ell)), first_level(ell)


def warn_of_stand_in(objective: Objective, ell: int) -> None:
    """Tells the user if the network will play for another cost than the one asked for."""
    if (model := nearest_cost_model(objective, ell)) != objective:
        warnings.warn(
            f"the pretrained network has not learned the objective {objective.name!r}: it plays "
            f"for the nearest model, {model.name}, and its kernels are ranked by the objective",
            stacklevel=3,
        )


def _found(rows: Rows, cost: int, objective: Objective) -> Found:
    """`cost` is under the model that the network played for."""
    if objective in COST_MODELS:
        return Found(cost, rows, ORIGIN)
    leaders = as_leaders(rows)
    return Found(int(complexity(to_matrix(leaders), objective)), leaders, ORIGIN)


@cache
def _player(largest: int, mesh: Mesh) -> Any:
    def play(inputs: Inputs, seed: Array, numbers: Array, openings: Array) -> Any:
        return beam_games(largest, inputs, chance.bits(chance.bits(seed) + numbers), openings)

    split = P(devices.AXIS)
    specs = P(), P(), split, split
    return jax.jit(jax.shard_map(play, mesh=mesh, in_specs=specs, out_specs=split, check_vma=False))


def kernels(
    params: Params,
    profile: Profile,
    objective: Objective,
    games: int,
    seed: int,
    budget: Budget,
    openings: Sequence[Rows] = ((),),
) -> Iterator[Found | None]:
    """The end of each game, or None for a lost one. The games take the `openings` in turn."""
    ell = len(profile)
    mesh = Mesh(np.array(jax.local_devices()), (devices.AXIS,))
    largest = next(size for size in _COMPILED_FOR if ell <= size)
    count = mesh.size * (AT_ONCE if devices.accelerated() else 1)
    inputs = jax.device_put(inputs_for(params, profile, objective), NamedSharding(mesh, P()))
    for first in takewhile(lambda _: not budget.spent(), range(0, games, count)):
        numbers = np.arange(first, first + count, dtype=np.uint32)
        bottoms = np.stack(
            [padded(openings[n], np.uint32) for n in (numbers % len(openings)).tolist()]
        )
        ends = jax.device_get(_player(largest, mesh)(inputs, np.uint32(seed), numbers, bottoms))
        for rows, cost in list(zip(*ends, strict=True))[: games - first]:
            yield (
                _found(tuple(rows[:ell].tolist()), int(cost), objective)
                if cost < SINGULAR
                else None
            )
