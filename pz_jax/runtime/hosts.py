"""Several hosts through `jax.distributed`. With one process, each function is trivial."""

import json
import os
import socket
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np
from jax.experimental import multihost_utils

from pz_jax.base import arguments
from pz_jax.base.errors import BadInput, HostLost, RunFolderError

HEARTBEAT_SECONDS = 20


@dataclass
class _Role:
    """On a pod, JAX numbers the hosts by their place in it, whatever ids they joined with."""

    process_id: int | None = None
    first: bool | None = None


_role = _Role()


def _warn_of_idle_gpus() -> None:
    """Compares the GPUs that Slurm gave the job on each host with those that its processes use."""
    given = os.environ.get("SLURM_GPUS_ON_NODE", "")
    used = sum(device.platform == "gpu" for device in jax.local_devices())
    host = socket.gethostname()
    neighbours = [gpus for name, gpus in from_all([host, used]) if name == host]
    if given.isdecimal() and sum(neighbours) < int(given):
        warnings.warn(
            f"only {sum(neighbours)} of the {given} GPUs of {host} will work. Under Slurm a "
            f"process gets one, so start a task for each, as with srun --ntasks-per-node={given}",
            stacklevel=3,
        )


def join_hosts(
    coordinator: str | None = None, processes: int | None = None, process_id: int | None = None
) -> None:
    """Joins a run on several hosts. Call it on each of them, before any other use of JAX.

    With no arguments JAX detects the cluster, as on a TPU pod. With all three it detects nothing.
    Under Slurm, JAX gives each process one GPU, so start a task for each; this warns of idle ones.
    It turns the compilation cache off.

    Args:
      coordinator: "HOST:PORT" of process 0.
      processes: How many there are.
      process_id: This one's number, from 0.

    Raises:
      ValueError: If only some of the three are given, or one is out of range.
    """
    # Only process 0 fills the cache. JAX 0.12 hangs when it loads programs that the others compile.
    jax.config.update("jax_enable_compilation_cache", False)
    if (coordinator, processes, process_id) == (None, None, None):
        jax.distributed.initialize(heartbeat_timeout_seconds=HEARTBEAT_SECONDS)
        _warn_of_idle_gpus()
        return
    if coordinator is None or processes is None or process_id is None:
        raise BadInput("give the coordinator, the number of processes and the process id together")
    processes = arguments.whole("the number of processes", processes, 1)
    process_id = arguments.whole("the process id", process_id)
    if not coordinator.rpartition(":")[0] or not coordinator.rpartition(":")[2].isdecimal():
        raise BadInput(f"the coordinator must be HOST:PORT, not {coordinator!r}")
    if not 0 <= process_id < processes:
        raise BadInput(f"the process id must be from 0 to {processes - 1}, not {process_id}")
    _role.process_id = process_id
    loopback = coordinator.startswith(("127.", "localhost:", "[::1]"))
    jax.distributed.initialize(
        coordinator,
        processes,
        process_id,
        cluster_detection_method="deactivate",
        coordinator_bind_address=coordinator if loopback else None,
        heartbeat_timeout_seconds=HEARTBEAT_SECONDS,
    )


def is_first() -> bool:
    """The first host alone reads and writes the folder, and prints the result."""
    return own_id() == 0 if _role.first is None else _role.first


def own_id() -> int:
    return jax.process_index() if _role.process_id is None else _role.process_id


def elect_first(progress: int) -> None:
    """Makes first the host whose folder holds the most `progress`; among equals, the lowest id."""
    if jax.process_count() > 1:
        claims = from_all([-progress, own_id()])
        _role.first = min(claims)[1] == own_id()


def from_all(value: Any) -> list[Any]:
    """The JSON value of every host, on every host."""
    if jax.process_count() == 1:
        return [value]
    data = json.dumps(value).encode()
    longest = int(multihost_utils.process_allgather(np.int32(len(data))).max())
    padded = np.frombuffer(data.ljust(longest), np.uint8)
    return [json.loads(row.tobytes()) for row in multihost_utils.process_allgather(padded)]


def arrays_of_first(arrays: Any) -> Any:
    """The first host's NumPy arrays, on every host. The others pass arrays of the same shapes."""
    if jax.process_count() == 1:
        return arrays
    shared = multihost_utils.broadcast_one_to_all(arrays, is_source=is_first())
    return jax.tree.map(lambda new, old: np.asarray(new, old.dtype), shared, arrays)


def decided_by_first(decide: Callable[[], Any]) -> Any:
    """The JSON value that `decide` returns on the first host; if it refuses, every host does."""
    if jax.process_count() == 1:
        return decide()
    message: dict[str, Any] = {}
    if is_first():
        try:
            message["value"] = decide()
        except (ValueError, OSError) as error:  # the other hosts must not be left waiting
            message["error"] = str(error)
    (message,) = filter(None, from_all(message))
    if "error" in message:
        raise RunFolderError(message["error"])
    return message["value"]


def any_host(*flags: bool) -> list[bool]:
    """Whether each flag is set on some host, so that all of them stop or save together."""
    if jax.process_count() == 1:
        return list(flags)
    return multihost_utils.process_allgather(np.array(flags)).any(axis=0).tolist()


def gather(state: Any) -> Any:
    """Sharded arrays as whole NumPy arrays on every host."""
    if jax.process_count() == 1:
        return jax.tree.map(np.array, state)
    return multihost_utils.process_allgather(state, tiled=True)


def scatter(state: Any, shardings: Any) -> Any:
    """The inverse of `gather`. `shardings` may be a prefix of the tree."""

    def place(sharding: Any, part: Any) -> Any:
        return jax.tree.map(
            lambda x: jax.make_array_from_callback(x.shape, sharding, x.__getitem__), part
        )

    return jax.tree.map(place, shardings, state)


@contextmanager
def watching_hosts() -> Iterator[None]:
    """Turns a broken collective into a message."""
    try:
        yield
    except (jax.errors.JaxRuntimeError, ValueError) as error:
        signs = ("gloo", "nccl", "connection", "heartbeat", "unavailable", "deadline")
        if jax.process_count() > 1 and any(sign in str(error).lower() for sign in signs):
            raise HostLost(
                "lost contact with another host; start all hosts again to resume from the last "
                f"checkpoint ({str(error).splitlines()[0][:200]})"
            ) from error
        raise
