"""Puts every core to work: as a thread, or as a CPU device of JAX, which splits no small step."""

import contextlib
import math
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import TypeVar

_QUOTA = Path("/sys/fs/cgroup/cpu.max")  # a container's limit: microseconds in each period
_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


def usable_cores() -> int:
    """The cores that this process may use, by its affinity and its container's quota."""
    affinity = getattr(os, "sched_getaffinity", None)
    cores = len(affinity(0)) if affinity else os.cpu_count() or 1
    with contextlib.suppress(OSError, ValueError):
        quota, period = map(int, _QUOTA.read_text().split())
        return min(cores, math.ceil(quota / period))
    return cores


def in_threads(
    work: Callable[[_Item], _Result],
    items: Iterable[_Item],
    threads: int,
    stop: Callable[[], None] = lambda: None,
) -> Iterator[_Result]:
    """`map`, a few items ahead of its reader. At the end, `stop` may cut short those under way."""
    executor = ThreadPoolExecutor(threads)
    running = deque[Future[_Result]]()
    try:
        for item in items:
            running.append(executor.submit(work, item))
            if len(running) > 2 * threads:
                yield running.popleft().result()
        yield from (future.result() for future in running)
    finally:
        stop()
        executor.shutdown(cancel_futures=True)


def use_all_cores() -> int:
    """Makes each core a CPU device, as the commands do, and returns how many devices there are.

    Call it before any other use of JAX. A number of devices that you have set stays.
    """
    import jax

    chosen = jax.config.values["jax_num_cpu_devices"] >= 0
    if not chosen and "xla_force_host_platform_device_count" not in os.environ.get("XLA_FLAGS", ""):
        with contextlib.suppress(RuntimeError):  # JAX has started, and keeps its devices
            jax.config.update("jax_num_cpu_devices", usable_cores())
    return int(jax.local_device_count())
