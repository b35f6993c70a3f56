"""Spreads independent batches of work over every device, on every host."""

import itertools
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache, partial
from typing import Any, NamedTuple

import jax
import numpy as np
import psutil
from jax import Array, lax
from jax.sharding import Mesh, NamedSharding
from jax.sharding import PartitionSpec as P

from pz_jax.base.modes import imitated_platform, imitating, usual_settings
from pz_jax.base.progress import doing
from pz_jax.runtime.cores import usable_cores

AXIS = "devices"


def whole_mesh() -> Mesh:
    return Mesh(np.array(jax.devices()), (AXIS,))


def accelerated() -> bool:
    """Whether `whole_mesh` is of GPUs or TPUs. A function that users may export must not ask."""
    return not on_cpu(whole_mesh())


def on_cpu(mesh: Mesh) -> bool:
    return (imitated_platform() or mesh.devices.flat[0].platform) == "cpu"


def on_one_cpu() -> bool:
    return not accelerated() and jax.process_count() == 1


class Hardware(NamedTuple):
    """What the settings of a run are chosen for. The cores of one CPU count as one device."""

    accelerated: bool
    devices: int
    memory: int  # bytes that each device may use
    host_memory: int


def hardware() -> Hardware:
    host_memory = psutil.virtual_memory().total + psutil.swap_memory().total
    # A CPU reports no memory of its own.
    memory = (jax.local_devices()[0].memory_stats() or {}).get("bytes_limit", host_memory)
    return Hardware(accelerated(), 1 if on_one_cpu() else jax.device_count(), memory, host_memory)


def numbered(batch: Callable[..., Any], mesh: Mesh) -> Any:
    """Compiles `batch(number, *args)` for `batches`: device d takes the number `first + d`.

    Every host gets the results of all devices, stacked on a new first axis.
    """

    @partial(jax.shard_map, mesh=mesh, in_specs=P(), out_specs=P(AXIS), check_vma=False)
    def run(first: Array, args: tuple[Any, ...]) -> Any:
        results = batch(first + lax.axis_index(AXIS).astype(np.uint32), *args)
        return jax.tree.map(lambda x: x[None], results)

    where = NamedSharding(mesh, P() if jax.process_count() > 1 else P(AXIS))
    return jax.jit(run, out_shardings=where)


def batches(compiled: Any, numbers: range, *args: Any) -> Iterator[Any]:
    """The results of the batches with these `numbers` in order, whatever the number of devices."""
    devices = jax.device_count()
    # Each device has a batch waiting. One device of a CPU can run a batch on each core at once.
    workers = 1 + (1 if accelerated() else -(-usable_cores() // devices))
    platform = imitated_platform()

    def fetch(first: int) -> list[Any]:
        with usual_settings(), imitating(platform):  # in this thread too
            stacked = jax.device_get(compiled(np.uint32(first % 2**32), args))
        in_use = range(min(devices, numbers.stop - first))
        return [jax.tree.map(lambda x, d=d: x[d], stacked) for d in in_use]

    firsts = iter(numbers[::devices])
    with doing("compiling for JAX"):
        earliest = fetch(next(firsts))  # alone, so that it compiles once
    yield from earliest
    if jax.process_count() > 1:  # they exchange results, so all must work in the same order
        yield from itertools.chain.from_iterable(map(fetch, firsts))
        return
    with ThreadPoolExecutor(workers) as pool:
        waiting = (pool.submit(fetch, first) for first in firsts)
        running = deque(itertools.islice(waiting, workers))
        while running:
            results = running.popleft().result()
            running.extend(itertools.islice(waiting, 1))
            yield from results


class Population(NamedTuple):
    """How many chains anneal."""

    on_a_cpu: int
    on_each_accelerator: int
    fewest: int = 8  # on one core, which fill its vectors


def chain_mesh(population: Population) -> tuple[Mesh, int]:
    """This host's devices for annealing, and the number of chains.

    A CPU's cores share a fixed number, so that a search's kernel does not depend on their count.
    """
    on_a_cpu, on_each_accelerator, fewest = population
    local = jax.local_devices()
    if accelerated():
        return Mesh(np.array(local), (AXIS,)), on_each_accelerator * len(local)
    most = min(len(local), max(on_a_cpu // fewest, 1))
    count = max(n for n in range(1, most + 1) if on_a_cpu % n == 0)
    return Mesh(np.array(local[:count]), (AXIS,)), on_a_cpu


def own_bits(key: Array, shape: tuple[int, ...]) -> Array:
    """Random uint32[shape] under `split_chains`: this device's part of those of all chains."""
    *outer, chains = shape
    bits = jax.random.bits(key, (*outer, lax.axis_size(AXIS), chains), np.uint32)
    return lax.dynamic_index_in_dim(bits, lax.axis_index(AXIS), len(outer), keepdims=False)


@lru_cache(maxsize=64)
def split_chains(advance: Callable[..., Any], mesh: Mesh, **static: Any) -> Any:
    """Compiles `advance(chains, *shared)`, with the last axis of `chains` split over `mesh`."""

    def on_device(chains: Any, shared: tuple[Any, ...]) -> Any:
        results = advance(jax.tree.map(lambda x: x.T, chains), *shared, **static)
        return jax.tree.map(lambda x: x.T, results)

    @jax.jit
    def run(chains: Any, *shared: Any) -> Any:
        sharded = jax.shard_map(
            on_device, mesh=mesh, in_specs=(P(AXIS), P()), out_specs=P(AXIS), check_vma=False
        )
        return jax.tree.map(lambda x: x.T, sharded(jax.tree.map(lambda x: x.T, chains), shared))

    return run
