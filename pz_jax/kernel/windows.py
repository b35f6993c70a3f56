"""What rewriting a window of neighbouring rows does to a kernel: pure JAX, for one kernel.

A row's price, its distance and its share of μ depend only on the code below it and on its coset.
So new sums of the window's rows change nothing outside the window. A `Window` has a table with an
entry for each such sum. When further rows come to lie below a sum, its entry becomes the largest
one of its coset, and so the table of 2^W entries serves for every way to rewrite the W rows.
"""

from collections.abc import Callable
from functools import cache, partial
from operator import or_
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from pz_jax.kernel import wide
from pz_jax.kernel.batching import repeated
from pz_jax.kernel.cost import basis_ranks, combined, dimensions_below, phase_table, priced
from pz_jax.kernel.holes import joining_sections
from pz_jax.kernel.objectives import Objective
from pz_jax.kernel.sampling import reordered, share_of_moments
from pz_jax.kernel.sections import split_sections
from pz_jax.kernel.wide import Words, eliminated, weight
from pz_jax.kernel.words import basis_of, image, pack, span, unpack
from pz_jax.kernel.xla import entry, fold, materialized

_LARGEST_COUNTED = 24  # dimension of a table in `Traits.entries`, whose sum then fits an int32


class Window(NamedTuple):
    """W rows of a kernel with S split sections. Bit i of an index selects the i-th of the rows."""

    steps: Array  # int8[2^W, N]: in each order of the columns, the step that reveals the sum
    distances: Array  # int8[2^W]: the least weight that the orders met in its coset
    hidden: Words  # [2^W, 4]: a bit for each section whose `probes` do not show the sum
    w: Array  # int32[S]: `dimensions_below` the window
    v: Array
    joins: Array  # bool[S]: whether each half of the section has a real column
    outside: Array  # int32: the prices of all other rows, combined
    at_top: Array  # bool: whether the window ends with the kernel's top row


class Rows(NamedTuple):
    """Figures of candidate rows, each on top of some code. All have the same shape."""

    price: Array  # int32
    share: Array  # float32: in the eigenvalue that gives μ
    distance: Array  # int32


class Traits(NamedTuple):
    """More about such rows. A search has no use for these, but a network can judge by them."""

    mean: Array  # float32: of the step that reveals the row
    spread: Array  # float32: its standard deviation
    entries: Array  # int32: of the tables that the code with this row leaves to the next one
    shortened: Array  # int32: sections whose shortened code the row enlarges
    punctured: Array  # int32: likewise, whose punctured code


@cache
def probes(width: int) -> Words:
    """[4 S]: the columns inside each section; outside it; and outside each of its halves."""
    sections = split_sections(width)
    every = sections[0].mask
    masks = [[s.mask, *(every ^ part.mask for part in (s, *s.halves))] for s in sections]
    return wide.from_integers(masks, width).T.reshape(-1)


@materialized
def _reduced(words: Words, row: Array, length: int) -> Words:
    """`length` of the `words` [ℓ, n] from `row` on, each reduced by those below `row`."""
    rest = repeated(row, lambda k, rest: eliminated(rest, entry(rest, k)), words)
    return wide.sliced(rest, row, length)


def window_at(
    objective: Objective, padded: Words, plain: Words, row: Array, length: int, orders: np.ndarray
) -> Window:
    """The window of `length` rows from `row` up.

    `padded` [width] is the kernel as it is priced, with any holes. `plain` [ℓ] is the same kernel
    without holes, in any order of its columns, which are then revealed in the `orders` [ℓ, N].
    """
    width = len(padded)
    holes = width - len(plain)
    sums = span(_reduced(reordered(plain, orders), row, length))
    probed = span(_reduced(padded[holes:, None] & probes(width), row, length))

    ranks = basis_ranks(basis_of(padded))
    joins = jnp.ones(width - 1, bool)
    if holes:
        joins = joining_sections(padded[:holes, None], width)[:, 0]
    prices = phase_table(ranks, objective, holes) * joins
    index = jnp.arange(len(plain), dtype=jnp.int32)[:, None]
    outside = jnp.where((index < row) | (index >= row + length), prices, 0)
    w, v = dimensions_below(ranks, (row + holes).astype(jnp.uint32))
    return Window(
        steps=wide.leading_zeros(sums).astype(jnp.int8),
        distances=weight(sums).min(axis=1).astype(jnp.int8),
        hidden=pack((probed == 0).reshape(len(probed), 4, width - 1)),
        w=w,
        v=v,
        joins=joins,
        outside=fold(objective.operator(width), outside.ravel()),
        at_top=row + length == len(plain),
    )


def rewritten(rows: Words, row: Array, basis: Array) -> Words:
    """`rows`, with the window from `row` up replaced by the sums of it that `basis` [W] selects."""
    window = image(wide.sliced(rows, row, len(basis)), basis)
    placed = partial(lax.dynamic_update_slice_in_dim, start_index=row, axis=0)
    return wide.each(placed, rows, window)


def with_sum_placed(basis: Array, place: Array, choice: Array) -> Array:
    """Puts at `place` the sum of the words from there up that the bits of `choice` select.

    The highest word of that sum leaves the basis, and the words below it move up.
    """
    places = jnp.arange(len(basis), dtype=jnp.int32)
    selection = (choice << place).astype(jnp.uint32)
    highest = 31 - lax.clz(selection).astype(jnp.int32)
    pushed = jnp.where((place < places) & (places <= highest), jnp.roll(basis, 1), basis)
    return jnp.where(places == place, image(basis, selection), pushed)


class _Nodes(NamedTuple):
    """A *node* is a place in the window, with a sum of the rows from there up to put there.

    The nodes of all places from some first one stand in one array, place after place.
    """

    starts: np.ndarray  # [places]: of each place's nodes. The one after it keeps the row as it is.
    place: np.ndarray  # [nodes], counted from the first
    kept: np.ndarray  # the node that keeps the row at this place
    above: np.ndarray  # the same sum, at the next place


@cache
def _nodes(places: int) -> _Nodes:
    sizes = 2 ** np.arange(places, 0, -1)
    starts = np.cumsum([0, *sizes], dtype=np.int32)
    place = np.repeat(np.arange(places, dtype=np.int32), sizes)
    choice = np.arange(len(place), dtype=np.int32) - starts[place]
    above = np.minimum(starts[place + 1] + choice // 2, len(place) - 1)
    return _Nodes(starts[:-1], place, starts[place] + 1, above)


@materialized
def _for_each_node(values: Array) -> Array:
    """[S, nodes] from [S, places]. A gather would be slower."""
    count, places = values.shape
    parts = [
        jnp.broadcast_to(values[:, n, None], (count, 2 ** (places - n))) for n in range(places)
    ]
    return jnp.concatenate(parts, axis=1)


def _by_place(
    merge: Callable[[Words, Words], Words], table: Words, basis: Array, first: int
) -> list[Words]:
    """The entries of the nodes of each place from `first`: `table`, merged over their cosets."""
    cosets = span(basis).astype(jnp.int32).reshape(-1, 2**first)

    @materialized
    def lowest() -> Words:
        return merge(table[cosets[:, 0]], table[cosets[:, 1]]) if first else table[cosets[:, 0]]

    places = [lowest()]
    while len(places[-1]) > 2:
        pairs = places[-1].reshape(-1, 2, *table.shape[1:])
        places.append(materialized(merge)(pairs[:, 0], pairs[:, 1]))
    return places


def _sums_and_squares(steps: Array) -> Array:
    """int32[2, n] from [n, N], in one pass."""
    steps = steps.astype(jnp.int32)
    zero = np.int32(0)
    both = lax.reduce((steps, steps**2), (zero, zero), lambda a, b: (a[0] + b[0], a[1] + b[1]), [1])
    return jnp.stack(both)


@materialized
def _moments(window: Window, basis: Array, first: int) -> Array:
    """float32[2, nodes]: the mean of each node's step, and that of its square."""
    sums = map(_sums_and_squares, _by_place(jnp.maximum, window.steps, basis, first))
    return jnp.concatenate(list(sums), axis=1).astype(jnp.float32) / window.steps.shape[1]


def _variance(moments: Array) -> Array:
    return jnp.maximum(moments[1] - moments[0] ** 2, 0)


class _Growth(NamedTuple):
    """int32[S, n]: the dimensions that rows add to the codes of each section."""

    punctured: Array
    shortened: Array
    halves: Array  # to the shortened codes of both halves together

    @classmethod
    def of(cls, hidden: Words, sections: int) -> "_Growth":
        """From entries [n, 4] of `Window.hidden`."""
        inside, outside, left, right = (unpack(x, sections).T.astype(jnp.int32) for x in hidden.T)
        return cls(1 - inside, outside, left + right)

    def applied(self, w: Array, v: Array) -> tuple[Array, Array]:
        return w + self.shortened - self.halves, v + self.punctured - self.shortened


def _price(
    objective: Objective, window: Window, below: tuple[Array, Array], growth: _Growth, top: Array
) -> Array:
    """int32[n], on top of codes with the (w, v) of `below`. The `top` row rebuilds all tables."""
    w, v = below
    prices = priced(objective, w, v + growth.punctured, (growth.halves > 0) | top)
    return combined(objective, prices * window.joins[:, None])


@materialized
def _node_figures(
    objective: Objective, ell: int, window: Window, basis: Array, first: int
) -> tuple[Rows, Rows, Rows, Traits]:
    """The rows as they stand [W]; each node's sum; the row that it pushes up; the sum's traits."""
    length = len(basis)
    sections = len(window.w)
    every = _nodes(length)
    nodes = _nodes(length - first)
    skipped = every.starts[first]
    place = nodes.place + first
    with_kept_row = np.arange(len(place)) ^ 1

    hidden = wide.concatenated(_by_place(or_, window.hidden, basis, 0))
    standing = _Growth.of(hidden[every.starts + 1], sections)
    lower = _Growth(*(jnp.cumsum(x, axis=1, dtype=jnp.int32) - x for x in standing))
    below = lower.applied(window.w[:, None], window.v[:, None])
    is_top = window.at_top & (np.arange(length) == length - 1)
    standing_prices = _price(objective, window, below, standing, is_top)

    hidden = materialized(lambda: hidden[skipped:])()
    below_node = _for_each_node(below[0][:, first:]), _for_each_node(below[1][:, first:])
    growth = _Growth.of(hidden, sections)
    with_node = growth.applied(*below_node)
    pushed = materialized(lambda: hidden[with_kept_row] | hidden[nodes.kept])()
    pushed_growth = _Growth.of(pushed, sections)
    pushed_to_top = window.at_top & (place == length - 2)

    distances = jnp.concatenate(_by_place(jnp.minimum, window.distances, basis, 0))
    standing_distances = distances[every.starts + 1].astype(jnp.int32)
    distances = distances[skipped:].astype(jnp.int32)

    # In each order, two neighbouring rows share the same two steps, however they are rewritten.
    moments = _moments(window, basis, first)
    pushed_moments = moments[:, nodes.kept] + moments[:, nodes.above] - moments
    shares, pushed_shares = (
        share_of_moments(ell, x[0], _variance(x)) for x in (moments, pushed_moments)
    )
    dimension = jnp.minimum(with_node[0] + with_node[1], _LARGEST_COUNTED)
    entries = window.joins[:, None].astype(jnp.int32) << dimension
    return (
        Rows(standing_prices, jnp.pad(shares[nodes.starts + 1], (first, 0)), standing_distances),
        Rows(_price(objective, window, below_node, growth, jnp.bool_(False)), shares, distances),
        Rows(
            _price(objective, window, with_node, pushed_growth, pushed_to_top),
            pushed_shares,
            jnp.minimum(distances[with_kept_row], distances[nodes.kept]),
        ),
        Traits(
            mean=moments[0],
            spread=jnp.sqrt(_variance(moments)),
            entries=fold(lax.add, entries),
            shortened=fold(lax.add, growth.shortened),
            punctured=fold(lax.add, growth.punctured),
        ),
    )


def choices_at(
    objective: Objective, ell: int, window: Window, basis: Array, place: Array, first: int
) -> tuple[Rows, Traits]:
    """What each choice of `with_sum_placed` makes of the window.

    `first` is 0, or 1 if the `place` is known not to be the lowest, which halves the work.

    Returns:
      The window's rows [W, n] after each of the n = 2^(W − first) choices, and the traits [n] of
      the sum that is placed. Entries mean nothing for choice 0, or for those beyond the window.
      The shares of rows below `first` are 0.
    """
    length = len(basis)
    standing, placed, pushed, traits = _node_figures(objective, ell, window, basis, first)
    starts = jnp.asarray(_nodes(length - first).starts)
    choices = jnp.arange(2 ** (length - first), dtype=jnp.int32)
    placed_node = starts[place - first] + jnp.minimum(choices, (1 << length - place) - 1)

    # A row moves up if the sum has a higher row than it.
    places = jnp.arange(length, dtype=jnp.int32)[:, None]
    rest_of_sum = choices >> jnp.maximum(places - 1 - place, 0)
    is_pushed = (places > place) & (rest_of_sum > 1)
    pushing_node = starts[jnp.maximum(places - 1 - first, 0)] + rest_of_sum
    pushing_node = jnp.minimum(pushing_node, len(placed.price) - 1)

    def after(standing: Array, placed: Array, pushed: Array) -> Array:
        others = jnp.where(is_pushed, pushed[pushing_node], standing[:, None])
        return jnp.where(places == place, placed[placed_node], others)

    rows = Rows(*map(after, standing, placed, pushed))
    return rows, Traits(*(trait[placed_node] for trait in traits))
