"""Shapes of computation that XLA compiles well for code with its batch axis last."""

from collections.abc import Callable
from functools import partial, reduce, wraps
from typing import Any, ParamSpec, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.experimental.xla_metadata import set_xla_metadata

_P = ParamSpec("_P")
_R = TypeVar("_R")
_SELECTED = 32  # up to this many choices, a chain of selects beats a gather


def _opaque_call(values: Any) -> Any:
    with set_xla_metadata(inlineable="false"):
        return _identity(values)


@jax.jit
def _identity(values: Any) -> Any:
    return values


def _materialize(values: Any) -> Any:
    """Stops XLA from recomputing `values` inside each of their many readers.

    The CPU compiler of JAX 0.10 fuses across `optimization_barrier`, but not across a call.
    """
    return lax.platform_dependent(values, cpu=_opaque_call, default=lax.optimization_barrier)


def stored(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Marks a step whose result has many readers, so that XLA computes it only once."""

    @wraps(function)
    def step(*args: _P.args, **kwargs: _P.kwargs) -> _R:
        return _materialize(function(*args, **kwargs))

    return step


def joined(parts: list[Array]) -> Array:
    """Concatenates. The CPU compiler does not vectorize work that it fuses into that."""
    return _materialize(jnp.concatenate(_materialize(parts)))


def summed(terms: Array, axis: int) -> Array:
    """Sums floats. A CPU takes far longer if the making of `terms` is fused into that."""
    return jnp.sum(_materialize(terms), axis)


@stored
def masked_sums(masks: Array, values: Array) -> Array:
    """[..., P]: the sum of `values` [..., Q] under each column of `masks` [..., Q, P].

    The CPU compiler is slow at many small products of matrices, so there it goes term by term.
    """

    def by_terms(masks: Array, values: Array) -> Array:
        places = range(values.shape[-1])
        terms = [jnp.where(masks[..., q, :], values[..., q, None], 0) for q in places]
        return reduce(jnp.add, terms)

    def at_once(masks: Array, values: Array) -> Array:
        return jnp.where(masks, values[..., None], 0).sum(axis=-2)

    return lax.platform_dependent(masks, values, cpu=by_terms, default=at_once)


def batch_to_last(values: Any) -> Any:
    """Moves the first axis of each array last, in a pass of its own."""
    return _materialize(jax.tree.map(lambda x: jnp.moveaxis(x, 0, -1), _materialize(values)))


def batch_to_first(values: Any) -> Any:
    return jax.tree.map(lambda x: jnp.moveaxis(x, -1, 0), _materialize(values))


def tight_loop(function: Callable[..., Any]) -> Callable[..., Any]:
    """Has a CPU run `function`, loops and all, as one routine. Its first argument is static.

    It would else pay for a dispatch at every step of a loop. This is the mark that XLA itself puts
    on small loops, and a compiler that ignores it gives the same results. The function must
    read every argument in a way that no simplification can remove, or the CPU compiler aborts.
    Devices cannot communicate inside it, so no loop of it may run along a sharded axis.
    """
    call = jax.jit(function, static_argnums=0)

    def marked(static: Any, *args: Any) -> Any:
        return set_xla_metadata(call(static, *args), xla_cpu_small_call="true", inlineable="false")

    def on_any_platform(static: Any, *args: Any) -> Any:
        # A TPU's compiler fails on a call that it may not inline.
        cpu, default = partial(marked, static), partial(call, static)
        return lax.platform_dependent(*args, cpu=cpu, default=default)

    return on_any_platform


def follow(values: Array, origin: Array) -> Array:
    """Reorders the path axis of `values` [..., L, B] so that path l continues path origin[l]."""
    paths = values.shape[-2]
    if paths > _SELECTED:
        origins = jnp.broadcast_to(origin, (*values.shape[:-2], *origin.shape))
        return jnp.take_along_axis(values, origins, axis=-2, mode="promise_in_bounds")
    result = jnp.broadcast_to(values[..., :1, :], (*values.shape[:-2], *origin.shape))
    for path in range(1, paths):
        result = jnp.where(origin == path, values[..., path : path + 1, :], result)
    return result


def selected(choices: Any, index: Array) -> Array:
    """`choices[index]` by a chain of selects."""
    result = jnp.broadcast_to(choices[0], jnp.broadcast_shapes(np.shape(choices[0]), index.shape))
    for n in range(1, len(choices)):
        result = jnp.where(index == n, choices[n], result)
    return result


def lookup(table: np.ndarray, index: Array) -> Array:
    """`table[index]` for a short, constant table. A TPU is far quicker at selects than gathers."""
    return lax.platform_dependent(
        index, tpu=partial(selected, table), default=lambda i: jnp.asarray(table)[i]
    )


def lookup_2d(table: np.ndarray, row: Array, column: Array) -> Array:
    """`table[row, column]` likewise, where `row` has the batch shape and `column` [n, ...] more."""

    def by_selects(row: Array, column: Array) -> Array:
        own = selected(table.reshape(*table.shape, *[1] * row.ndim), row)
        return selected(lax.optimization_barrier(own), column)

    def by_gather(row: Array, column: Array) -> Array:
        return jnp.asarray(table).ravel()[row * table.shape[1] + column]

    return lax.platform_dependent(row, column, tpu=by_selects, default=by_gather)


def picked(values: Array, index: np.ndarray) -> Array:
    """`values[index]` for constant indices, which a TPU takes as slices."""

    def by_slices(values: Array) -> Array:
        slices = [values[n] for n in index.ravel()]
        return jnp.stack(slices).reshape(*index.shape, *values.shape[1:])

    return lax.platform_dependent(values, tpu=by_slices, default=lambda values: values[index])


def entry(values: Array, index: Array) -> Array:
    """`values[index]` for a scalar index known to be in range."""
    return lax.dynamic_index_in_dim(values, jnp.asarray(index, jnp.uint32), keepdims=False)


def fold(op: Callable[[Array, Array], Array], values: Array) -> Array:
    """Reduces the first axis of integers by `lax.add`, `lax.min`, or a bitwise or or xor.

    It goes 16 at a time, because the CPU compiler neither fuses nor vectorizes long reductions.
    """
    neutral = np.array(np.iinfo(values.dtype).max if op is lax.min else 0, values.dtype)
    while len(values) > 32 and len(values) % 16 == 0:
        values = lax.reduce(values.reshape(16, -1, *values.shape[1:]), neutral, op, (0,))
    return lax.reduce(values, neutral, op, (0,))


@stored
def highest(scores: Array, count: int) -> Array:
    """int32[count]: where the highest `scores` [n] are, in order. Of equals, the first comes first.

    It counts the better ones. The compiler would gather a sharded batch for `lax.top_k`.
    """
    places = np.arange(len(scores), dtype=np.int32)
    ahead = jnp.where(places[:, None] < places, scores[:, None] >= scores, scores[:, None] > scores)
    ranks = stored(fold)(lax.add, ahead.astype(jnp.int32))
    return jnp.where(ranks == places[:count, None], places, 0).sum(axis=1, dtype=jnp.int32)
