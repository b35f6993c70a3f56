"""Many games of the network, spread over the devices of a host."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import jax
import numpy as np
from jax import Array
from jax.sharding import Mesh, NamedSharding
from jax.sharding import PartitionSpec as P

from pz_jax.agent.pretrained.network import Params
from pz_jax.agent.pretrained.play import Inputs, beam_games
from pz_jax.game.rows import chance
from pz_jax.game.rows.rules import Task, first_level, padded
from pz_jax.kernel.cost import SINGULAR
from pz_jax.kernel.host import Rows
from pz_jax.kernel.profiles import Profile
from pz_jax.runtime import devices
from pz_jax.runtime.budget import Budget
from pz_jax.search.result import Found

ORIGIN = "the pretrained network"
_COMPILED_FOR = (17, 26, 32)  # a program serves every size up to its own
AT_ONCE = 64  # games on an accelerator; a CPU plays one, whose tables stay in its cache


def inputs_for(params: Params, profile: Profile, model: str, opening: Rows = ()) -> Inputs:
    return params, Task.of(profile, model), first_level(len(profile)), padded(opening, np.uint32)


@partial(jax.jit, static_argnums=(0, 1))
def _numbered_games(largest: int, mesh: Mesh, inputs: Any, seed: Array, numbers: Array) -> Any:
    play, split = partial(beam_games, largest), P(devices.AXIS)
    each = jax.shard_map(play, mesh=mesh, in_specs=(P(), split), out_specs=split, check_vma=False)
    return each(inputs, chance.bits(chance.bits(seed) + numbers))


def kernels(
    params: Params,
    profile: Profile,
    model: str,
    games: int,
    seed: int,
    budget: Budget,
    opening: Rows = (),
) -> Iterator[Found | None]:
    """The end of each game on this host's devices, or None for a lost one."""
    ell, mesh = len(profile), Mesh(np.array(jax.local_devices()), (devices.AXIS,))
    largest = next(size for size in _COMPILED_FOR if ell <= size)
    count = mesh.size * (AT_ONCE if devices.accelerated() else 1)
    inputs = jax.device_put(inputs_for(params, profile, model, opening), NamedSharding(mesh, P()))
    for first in range(0, games, count):
        if budget.spent():
            return
        numbers = np.arange(first, first + count, dtype=np.uint32)
        ends = jax.device_get(_numbered_games(largest, mesh, inputs, np.uint32(seed), numbers))
        for rows, cost in list(zip(*ends, strict=True))[: games - first]:
            yield Found(int(cost), tuple(rows[:ell].tolist()), ORIGIN) if cost < SINGULAR else None
