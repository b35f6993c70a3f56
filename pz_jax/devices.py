"""Spreads independent batches of work over every device, on every host."""

import itertools
import os
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache, partial
from typing import Any

import jax
import numpy as np
from jax import Array, lax
from jax.sharding import Mesh, NamedSharding
from jax.sharding import PartitionSpec as P

AXIS = "devices"


def whole_mesh() -> Mesh:
    return Mesh(np.array(jax.devices()), (AXIS,))


def on_each_device(function: Callable[..., Any], mesh: Mesh) -> Any:
    """Compiles `function(device number, *args)` to run on all of `mesh` with the same arguments.

    Every host gets the results of all devices, stacked on a new first axis.
    """

    @partial(jax.shard_map, mesh=mesh, in_specs=P(), out_specs=P(AXIS), check_vma=False)
    def run(args: tuple[Any, ...]) -> Any:
        return jax.tree.map(lambda x: x[None], function(lax.axis_index(AXIS), *args))

    return jax.jit(lambda *args: run(args), out_shardings=NamedSharding(mesh, P()))


def numbered(batch: Callable[..., Any], mesh: Mesh) -> Any:
    """Compiles `batch(number, *args)` for `batches`: device d takes the number `first + d`."""

    def own(device: Array, first: Array, *args: Any) -> Any:
        return batch(first + device.astype(np.uint32), *args)

    return on_each_device(own, mesh)


def batches(compiled: Any, count: int, *args: Any) -> Iterator[Any]:
    """The results of batches 0 to `count` − 1 in order, whatever the number of devices."""
    devices = jax.device_count()
    # A decoder's steps are too small to split among a CPU's cores, but whole batches are not.
    workers = min(os.cpu_count() or 1, 3) if jax.default_backend() == "cpu" else 2

    def fetch(first: int) -> list[Any]:
        stacked = jax.device_get(compiled(np.uint32(first % 2**32), *args))
        own = range(min(devices, count - first))
        return [jax.tree.map(lambda x, d=d: x[d], stacked) for d in own]

    firsts = iter(range(0, count, devices))
    yield from fetch(next(firsts))  # alone, so that it compiles once
    if devices > 1:  # they exchange results, so all must start their work in the same order
        yield from itertools.chain.from_iterable(map(fetch, firsts))
        return
    with ThreadPoolExecutor(workers) as pool:
        waiting = (pool.submit(fetch, first) for first in firsts)
        running = deque(itertools.islice(waiting, workers))
        while running:
            results = running.popleft().result()
            running.extend(itertools.islice(waiting, 1))
            yield from results


def local_mesh(most: int | None = None) -> Mesh:
    return Mesh(np.array(jax.local_devices()[:most]), (AXIS,))


@lru_cache(maxsize=64)
def split_chains(advance: Callable[..., Any], mesh: Mesh, **static: Any) -> Any:
    """Compiles `advance(chains, seed, *shared)`, with the last axis of `chains` split over `mesh`.

    Each device gets a seed of its own, and the first keeps the one given.
    """

    def on_device(chains: Any, seed: Array, *shared: Any) -> Any:
        own_seed = seed ^ lax.axis_index(AXIS).astype(np.uint32)
        results = advance(jax.tree.map(lambda x: x.T, chains), own_seed, *shared, **static)
        return jax.tree.map(lambda x: x.T, results)

    @jax.jit
    def run(chains: Any, *rest: Any) -> Any:
        specs = (P(AXIS), *[P()] * len(rest))
        sharded = jax.shard_map(
            on_device, mesh=mesh, in_specs=specs, out_specs=P(AXIS), check_vma=False
        )
        return jax.tree.map(lambda x: x.T, sharded(jax.tree.map(lambda x: x.T, chains), *rest))

    return run
