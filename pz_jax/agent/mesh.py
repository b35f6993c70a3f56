"""The devices that share the boards of a run."""

import math
import warnings
from collections.abc import Sequence
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.sharding import Mesh

from pz_jax.agent.settings import RunSettings
from pz_jax.base.errors import RunFolderError
from pz_jax.runtime.devices import on_cpu, on_one_cpu

AXIS = "boards"


def make_mesh(devices: Sequence[Any]) -> Mesh:
    return Mesh(np.array(devices), (AXIS,))


def mesh_for(settings: RunSettings) -> Mesh:
    """As many devices as the boards divide among; on a CPU, as their shards do."""
    boards = settings.boards
    devices = jax.devices()
    parts = settings.shards if on_one_cpu() else boards
    count = max(n for n in range(1, len(devices) + 1) if parts % n == 0)
    if count < len(devices) and not on_one_cpu():
        message = f"{boards} boards do not divide among {len(devices)} devices"
        if jax.process_count() > 1:
            raise RunFolderError(message)
        warnings.warn(f"{message}; using {count}", stacklevel=2)
    return make_mesh(devices[:count])


def shard_count(shards: int, mesh: Mesh) -> int:
    """Into how many parts the boards and each batch fall, each with a gradient of its own.

    On a CPU that does not depend on the devices, so neither do the draws nor the rounding.
    """
    return math.lcm(shards, mesh.size) if on_cpu(mesh) else mesh.size


def stream(state: Any, purpose: int) -> Array:
    """The key for one `purpose`, from the `key` and the `iteration` of a run's state."""
    key = jax.random.wrap_key_data(state.key, impl="threefry2x32")
    return jax.random.fold_in(jax.random.fold_in(key, state.iteration), purpose)


def own_keys(key: Array, total: int) -> Array:
    """This device's share of `total` keys, which are the same on any number of devices."""
    count = total // lax.axis_size(AXIS)
    numbers = lax.axis_index(AXIS) * count + jnp.arange(count)
    return jax.vmap(partial(jax.random.fold_in, key))(numbers)
