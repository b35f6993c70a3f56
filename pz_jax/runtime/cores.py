"""Gives JAX a CPU device for each core: our steps are too small for one device to split."""

import contextlib
import math
import os
from pathlib import Path

_QUOTA = Path("/sys/fs/cgroup/cpu.max")  # a container's limit: microseconds in each period


def usable_cores() -> int:
    """The cores that this process may use, by its affinity and its container's quota."""
    affinity = getattr(os, "sched_getaffinity", None)
    cores = len(affinity(0)) if affinity else os.cpu_count() or 1
    with contextlib.suppress(OSError, ValueError):
        quota, period = map(int, _QUOTA.read_text().split())
        return min(cores, math.ceil(quota / period))
    return cores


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
