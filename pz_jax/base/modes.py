"""Shields our own arithmetic from the JAX settings that a caller chose for theirs.

Each setting holds for one call in one thread, and the caller's is back afterwards.
"""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any

import jax
import jax.experimental
import numpy as np

enable_x64 = vars(jax if hasattr(jax, "enable_x64") else jax.experimental)["enable_x64"]

_imitated = jax.make_user_context(None)  # `jax.jit` keeps apart what it compiles under each value


def imitating(platform: str | None) -> AbstractContextManager[object]:
    """Within it, programs take the shapes meant for a "gpu" or a "tpu", wherever they run.

    That is how a machine without an accelerator checks them. None imitates nothing.
    """
    return _imitated(platform)


def imitated_platform() -> str | None:
    return _imitated.value


@contextmanager
def usual_tracing() -> Iterator[None]:
    """For jittable functions. They name every dtype, since a trace cannot leave 64-bit mode."""
    with (
        jax.numpy_rank_promotion("allow"),
        jax.numpy_dtype_promotion("standard"),
        jax.transfer_guard_host_to_device("allow"),
        jax.transfer_guard_device_to_device("allow"),
        jax.disable_jit(False),
    ):
        yield


def _without_mesh() -> AbstractContextManager[None]:
    if jax.sharding.get_abstract_mesh().empty:
        return nullcontext()
    try:
        return jax.set_mesh(None)
    except ValueError:  # JAX 0.7 knows only the empty mesh
        return jax.set_mesh(jax.sharding.Mesh(np.empty((), object), ()))


@contextmanager
def usual_settings() -> Iterator[None]:
    """For whole jobs, such as a search, whose result must depend on the seed alone."""
    with (
        usual_tracing(),
        enable_x64(False),
        jax.transfer_guard("allow"),
        jax.default_prng_impl("threefry2x32"),
        jax.threefry_partitionable(True),
        jax.debug_nans(False),
        jax.debug_infs(False),
        _without_mesh(),
    ):
        yield


def computed_now(function: Callable[..., Any], *arrays: Any, x64: bool = False) -> Any:
    """`function` of NumPy `arrays`, as NumPy arrays, even while a caller's function is traced.

    It runs in a thread of its own, which no trace, mesh or setting of the caller's reaches.
    """

    def compute() -> Any:
        with usual_settings(), enable_x64(x64):
            return jax.device_get(jax.jit(function)(*arrays))

    with ThreadPoolExecutor(1) as thread:
        return thread.submit(compute).result()
