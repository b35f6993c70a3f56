"""Lets a function written for a batch serve `jax.vmap`, sharded arrays and symbolic sizes."""

import math
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, export, lax
from jax.custom_batching import custom_vmap
from jax.sharding import AxisType, NamedSharding
from jax.sharding import PartitionSpec as P

from pz_jax.base.modes import usual_tracing
from pz_jax.kernel.wide import Words
from pz_jax.kernel.xla import batch_to_first, batch_to_last, by_platform, tight_loop

_reshard = getattr(jax, "reshard", None) or jax.sharding.reshard


def varying_like(values: Any, like: Array) -> Any:
    """Under `jax.shard_map`, types `values` as differing between devices wherever `like` does.

    A loop's carry and a conditional's branches must agree in that.
    """
    never = jnp.zeros_like(like, bool, shape=())
    return jax.tree.map(lambda x: jnp.where(never, x, x), values)


def choose(condition: Array, new: Any, old: Any) -> Any:
    """The tree `new` if the `condition` holds, and else the tree `old`."""
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), new, old)


def repeated(count: Array, step: Callable[[Array, Any], Any], state: Any) -> Any:
    """`lax.fori_loop` for a traced `count`, which varies between devices if anything does."""
    return lax.fori_loop(jnp.zeros_like(count), count, step, varying_like(state, count))


def mesh_of(array: Array) -> AbstractContextManager[Any]:
    """Within it, new arrays are typed with the mesh of this one. An update in place needs that."""
    mesh = jax.typeof(array).sharding.mesh
    return jax.sharding.use_abstract_mesh(mesh) if mesh.explicit_axes else nullcontext()


def _auto_devices(array: Array) -> int:
    """Over how many devices the compiler may split the array, as far as its type says."""
    mesh = jax.typeof(array).sharding.mesh
    kinds = zip(mesh.axis_sizes, mesh.axis_types or (), strict=True)
    return math.prod(size for size, kind in kinds if kind == AxisType.Auto)


def untyped_devices(array: Array) -> int:
    """Over how many devices the array may be split unseen by its type, as by `in_shardings`."""
    return jax.device_count() if jax.typeof(array).sharding.mesh.empty else 1


def _whole_items(rank: int, items: Array) -> Array:
    """Keeps the compiler from splitting any but the `rank` leading axes."""
    if _auto_devices(items) == 1 or items.ndim == rank:
        return items
    spec = P(*[P.UNCONSTRAINED] * rank, *[None] * (items.ndim - rank))
    return lax.with_sharding_constraint(items, NamedSharding(jax.typeof(items).sharding.mesh, spec))


def _on_own_shards(function: Callable[..., Any], rank: int, *args: Any) -> Any:
    """Where `rank` leading axes are sharded by type, has each device work on its own part."""
    shardings = [jax.typeof(x).sharding for x in jax.tree.leaves(args)]
    if not (sharded := [s for s in shardings if any(s.spec)]):
        return function(*jax.tree.map(partial(_whole_items, rank), args))
    mesh = sharded[0].mesh
    spec = P(*sharded[0].spec[:rank])
    with jax.sharding.use_abstract_mesh(mesh):
        args = _reshard(args, NamedSharding(mesh, spec))
        explicit = frozenset(mesh.explicit_axes)
        return jax.shard_map(
            function, in_specs=spec, out_specs=spec, axis_names=explicit, check_vma=False
        )(*args)


def on_each_device(function: Callable[[Array], Any], items: Array) -> Any:
    """For a `function` that mixes its items, which the compiler would gather on every device."""
    mesh = jax.typeof(items).sharding.mesh
    if _auto_devices(items) == 1:
        return function(items)
    axes = list(mesh.auto_axes)
    while items.shape[0] % math.prod(mesh.shape[axis] for axis in axes):
        axes.pop()
    spec = P(tuple(axes))
    names = frozenset(mesh.auto_axes)
    return jax.shard_map(
        function, mesh=mesh, in_specs=spec, out_specs=spec, axis_names=names, check_vma=False
    )(items)


def _mapped(function: Callable[..., Any], rule: Callable[..., Any]) -> Callable[..., Any]:
    """`function`, for which `jax.vmap` calls `rule` with its axis first on every argument."""
    apply = custom_vmap(function)

    @apply.def_vmap
    @usual_tracing()  # an enclosing `vmap` may get here long after our function has returned
    def _(size: int, mapped: Any, *args: Any) -> tuple[Any, Any]:
        def batched(x: Array, is_mapped: bool) -> Array:
            return x if is_mapped else jnp.broadcast_to(x, (size, *x.shape))

        results = rule(*jax.tree.map(batched, list(args), list(mapped)))
        return results, jax.tree.map(lambda _: True, results)

    return apply


def over_batch(batched: Callable[..., Any], rank: int, *args: Any) -> Any:
    """Applies `batched` ([B, ...] -> [B, ...]) to arrays that share `rank` leading axes.

    Those axes, and those of every enclosing `jax.vmap`, merge into B.
    """

    def merged(*args: Any) -> Any:
        shape = jax.tree.leaves(args)[0].shape[:rank]
        flat = jax.tree.map(lambda x: x.reshape(math.prod(shape), *x.shape[rank:]), args)
        results = _mapped(batched, partial(over_batch, batched, 2))(*flat)
        return jax.tree.map(lambda x: x.reshape((*shape, *x.shape[1:])), results)

    return _on_own_shards(merged, rank, *args)


def batch_last(function: Callable[..., Any]) -> Callable[..., Any]:
    """Makes `jax.vmap` hand its axis to `function` as a trailing batch axis of every array."""

    def moved(*args: Any) -> Any:
        return batch_to_first(apply(*batch_to_last(args)))

    apply = _mapped(function, partial(_on_own_shards, moved, 1))
    return apply


def _resized(values: Array, length: Any) -> Array:
    """Pads or cuts the second axis. Unlike a slice, this takes lengths that are symbolic."""
    widths = [(0, 0, 0), (0, length - values.shape[1], 0), *[(0, 0, 0)] * (values.ndim - 2)]
    return lax.pad(values, jnp.zeros((), values.dtype), widths)


def in_chunks(
    function: Callable[[Words], Any], chunk: int, items: Words, *, tight: bool = False
) -> Any:
    """Applies `function`, whose arrays have the batch first, to `chunk` items a device at a time.

    With `tight` that is a `tight_loop`, where a CPU splits no step among its cores.
    """
    count = items.shape[0]
    symbolic = export.is_symbolic_dim(count)
    parts = 1 if symbolic else math.gcd(count, _auto_devices(jax.tree.leaves(items)[0]))
    if not symbolic and count <= parts * chunk:
        return function(items)
    each = count // parts
    rest = items.shape[1:]
    steps = (each + chunk - 1) // chunk

    # A chunk takes every n-th item of each part. So the loop runs along an axis that is not
    # sharded, even where the type does not show a sharding.
    def chunked(values: Array) -> Array:
        padded = _resized(values.reshape(parts, each, *rest), chunk * steps)
        return padded.reshape(parts * chunk, steps, *rest).swapaxes(0, 1)

    def restored(results: Array) -> Array:
        by_part = results.swapaxes(0, 1).reshape(parts, chunk * steps, *results.shape[2:])
        return _resized(by_part, each).reshape(count, *results.shape[2:])

    chunks = jax.tree.map(chunked, items)
    return jax.tree.map(restored, (tight_loop(lax.map) if tight else lax.map)(function, chunks))


def per_kernel(
    batched: Callable[[Words], Any], kernel: Words, chunk: int, *, tight: bool = False
) -> Any:
    """Applies `batched` to one kernel. A CPU takes `chunk` at a time, which stay in its cache."""

    def chunked(kernels: Words) -> Any:
        if not export.is_symbolic_dim(kernels.shape[0]) and len(kernels) <= chunk:
            return batched(kernels)
        return by_platform(
            kernels,
            cpu=partial(in_chunks, batched, chunk, tight=tight),
            default=partial(in_chunks, batched, 256 * chunk),
        )

    return over_batch(chunked, 0, kernel)
