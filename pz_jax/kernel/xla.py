"""Shapes of computation that XLA compiles well for code with its batch axis last.

A CPU wants small steps whose results stay in its cache. A GPU pays for each kernel that it
launches, so it wants few and large ones. A TPU is slow at gathers. Each function here gives the
same values in every shape, up to the order in which floats are summed.
"""

from collections.abc import Callable
from functools import partial, reduce, wraps
from typing import Any, ParamSpec, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.experimental.xla_metadata import set_xla_metadata

from pz_jax.base.modes import imitated_platform
from pz_jax.kernel.wide import Words, concatenated, each, stacked

_P = ParamSpec("_P")
_R = TypeVar("_R")
_SELECTED = 32  # up to this many choices, a chain of selects beats a gather
_FOLDED_AT_ONCE = 16  # the CPU compiler neither fuses nor vectorizes a longer reduction
_MASKED_OCTAVES = 128  # a GPU folds the octaves of so many values by one masked reduction


def by_platform(*args: Any, default: Callable[..., _R], **shapes: Callable[..., _R]) -> _R:
    """Calls the function that is named for the platform, `cpu`, `gpu` or `tpu`, or else `default`.

    The choice is made when the program is lowered, so one trace can be exported for all of them.
    """
    if imitated := imitated_platform():
        return shapes.get(imitated, default)(*args)
    if "gpu" in shapes:
        shapes["cuda"] = shapes["rocm"] = shapes.pop("gpu")
    return lax.platform_dependent(*args, default=default, **shapes)


def short_scan(step: Callable[[Any, Any], Any], start: Any, inputs: Any) -> Any:
    """`lax.scan` of a few small steps. A GPU unrolls it, or it would launch kernels for each."""
    scan = partial(lax.scan, step)
    return by_platform(start, inputs, gpu=partial(scan, unroll=True), default=scan)


def short_loop(count: int, step: Callable[[Array, Any], Any], start: Any) -> Any:
    """`lax.fori_loop` from 0 to `count`, which a GPU unrolls likewise."""
    loop = partial(lax.fori_loop, 0, count, step)
    return by_platform(start, gpu=partial(loop, unroll=True), default=loop)


def short_map(function: Callable[[Any], Any], inputs: Any) -> Any:
    """`lax.map`, whose steps a GPU takes all at once."""
    return by_platform(inputs, gpu=jax.vmap(function), default=partial(lax.map, function))


def map_powers(function: Callable[[Array], Array], base: Array, count: int) -> Array:
    """Stacks `function(base ** t)` for t from 1 to `count`. Integers wrap round."""

    def one_by_one(base: Array) -> Array:
        return lax.scan(lambda power, _: (power * base, function(power)), base, length=count)[1]

    def at_once(base: Array) -> Array:
        def of_power(exponent: Array) -> Array:
            power = jnp.ones_like(base)
            square = base
            for bit in range(count.bit_length()):
                power = jnp.where(exponent >> bit & 1, power * square, power)
                square = square * square
            return function(power)

        return jax.vmap(of_power)(jnp.arange(1, count + 1, dtype=jnp.int32))

    return by_platform(base, gpu=at_once, default=one_by_one)


def _opaque_call(values: Any) -> Any:
    with set_xla_metadata(inlineable="false"):
        return _identity(values)


@jax.jit
def _identity(values: Any) -> Any:
    return values


def _materialize(values: Any) -> Any:
    """Stops XLA from recomputing `values` inside each of their many readers.

    The CPU compiler of JAX 0.10 fuses across `optimization_barrier`, but not across a call. The
    GPU compiler weighs recomputing against a further launch by itself, so it gets no barrier.
    """
    return by_platform(values, cpu=_opaque_call, gpu=lambda x: x, default=lax.optimization_barrier)


def materialized(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Marks a step whose result has many readers, so that XLA computes it only once."""

    @wraps(function)
    def step(*args: _P.args, **kwargs: _P.kwargs) -> _R:
        return _materialize(function(*args, **kwargs))

    return step


def materialized_everywhere(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """`materialized` for a step so long that a GPU should not copy it into its readers either.

    That costs a launch, and saves much compiling.
    """

    @wraps(function)
    def step(*args: _P.args, **kwargs: _P.kwargs) -> _R:
        values = function(*args, **kwargs)
        return by_platform(values, cpu=_opaque_call, default=lax.optimization_barrier)

    return step


def joined(parts: list[Words]) -> Words:
    """Concatenates. The CPU compiler does not vectorize work that it fuses into that."""
    return _materialize(concatenated(_materialize(parts)))


def summed(terms: Array, axis: int) -> Array:
    """Sums floats. A CPU takes far longer if the making of `terms` is fused into that."""
    return jnp.sum(_materialize(terms), axis)


@materialized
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

    return by_platform(masks, values, cpu=by_terms, default=at_once)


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
        cpu = partial(marked, static)
        default = partial(call, static)
        return by_platform(*args, cpu=cpu, default=default)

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
    return by_platform(index, tpu=partial(selected, table), default=lambda i: jnp.asarray(table)[i])


def lookup_2d(table: np.ndarray, row: Array, column: Array) -> Array:
    """`table[row, column]` likewise, where `row` has the batch shape and `column` [n, ...] more."""

    def by_selects(row: Array, column: Array) -> Array:
        in_row = selected(table.reshape(*table.shape, *[1] * row.ndim), row)
        return selected(lax.optimization_barrier(in_row), column)

    def by_gather(row: Array, column: Array) -> Array:
        return jnp.asarray(table).ravel()[row * table.shape[1] + column]

    return by_platform(row, column, tpu=by_selects, default=by_gather)


def picked(values: Words, index: np.ndarray) -> Words:
    """`values[index]` for constant indices, which a TPU takes as slices."""

    def by_slices(values: Words) -> Words:
        slices = [values[n] for n in index.ravel()]
        return stacked(slices).reshape(*index.shape, *values.shape[1:])

    return by_platform(values, tpu=by_slices, default=lambda values: values[index])


def entry(values: Words, index: Array) -> Words:
    """`values[index]` for a scalar index known to be in range."""
    index = jnp.asarray(index, jnp.uint32)
    return each(lambda part: lax.dynamic_index_in_dim(part, index, keepdims=False), values)


def _neutral(op: Callable[[Array, Array], Array], dtype: Any) -> np.ndarray:
    return np.array(np.iinfo(dtype).max if op is lax.min else 0, dtype)


def fold(op: Callable[[Array, Array], Array], values: Array) -> Array:
    """Reduces the first axis of integers by `lax.add`, `lax.min`, or a bitwise or or xor.

    Any other `op` serves too if 0 changes nothing under it, as under `lax.max` without negatives.
    """

    def at_once(values: Array) -> Array:
        return lax.reduce(values, _neutral(op, values.dtype), op, (0,))

    def in_stages(values: Array) -> Array:
        while is_long(values):
            values = at_once(values.reshape(_FOLDED_AT_ONCE, -1, *values.shape[1:]))
        return at_once(values)

    def is_long(values: Array) -> bool:
        return len(values) > 2 * _FOLDED_AT_ONCE and len(values) % _FOLDED_AT_ONCE == 0

    if not is_long(values):
        return at_once(values)
    return by_platform(values, gpu=at_once, default=in_stages)


def fold_octaves(op: Callable[[Array, Array], Array], values: Array) -> list[Array]:
    """For `values` [2^n, ...], the `fold` of each of the n octaves `values[2^i : 2^(i + 1)]`."""

    def one_by_one(values: Array) -> list[Array]:
        return [fold(op, values[1 << i : 2 << i]) for i in range(len(values).bit_length() - 1)]

    def at_once(values: Array) -> list[Array]:
        if len(values) > _MASKED_OCTAVES:
            # The later octaves are made of whole blocks, so they are the octaves of the blocks.
            blocks = values.reshape(-1, _MASKED_OCTAVES, *values.shape[1:])
            return at_once(blocks[0]) + at_once(fold(op, blocks.swapaxes(0, 1)))
        octaves = np.arange(len(values).bit_length() - 1)
        inside = np.arange(len(values))[:, None] >> octaves == 1
        inside = inside.reshape(*inside.shape, *[1] * (values.ndim - 1))
        return list(fold(op, jnp.where(inside, values[:, None], _neutral(op, values.dtype))))

    return by_platform(values, gpu=at_once, default=one_by_one)


@materialized
def highest(scores: Array, count: int) -> Array:
    """int32[count]: where the highest `scores` [n] are, in order. Of equals, the first comes first.

    It counts the better ones. The compiler would gather a sharded batch for `lax.top_k`.
    """
    places = np.arange(len(scores), dtype=np.int32)
    ahead = jnp.where(places[:, None] < places, scores[:, None] >= scores, scores[:, None] > scores)
    ranks = materialized(fold)(lax.add, ahead.astype(jnp.int32))
    return jnp.where(ranks == places[:count, None], places, 0).sum(axis=1, dtype=jnp.int32)
