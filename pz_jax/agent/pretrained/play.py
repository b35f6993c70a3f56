"""A game of the section network. A move is a row, and the search is a beam.

The policy draws some rows for each position of the beam, and the network judges all positions that
follow. The best are the next beam, and one that is far ahead takes several places.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pz_jax.agent.pretrained.network import Params, Preferences, judge, policy_logits
from pz_jax.agent.pretrained.rows import chance
from pz_jax.agent.pretrained.rows.backtracking import with_backtracking
from pz_jax.agent.pretrained.rows.moves import sampled_moves
from pz_jax.agent.pretrained.rows.rules import Position, Task, empty_board, with_row
from pz_jax.agent.pretrained.rows.views import (
    FLAGS,
    NUMBERS,
    SECTIONS,
    Traits,
    Views,
    chosen_moves,
    context_of,
    kinds_of,
    traits_of,
    usual_cost,
    views_of,
)
from pz_jax.kernel.cosets import Level
from pz_jax.kernel.prices import SINGULAR
from pz_jax.kernel.xla import entry, highest, materialized

DRAWN = 16  # rows for each position
ILLEGAL, CERTAIN = -1e4, 1e3  # as logits
_NOISE = 0.3  # the scale of the Gumbel noise on logits, outside self-play
_SHARPNESS = 2.0  # the factor on the policy's logits, likewise
_CROWDING = 2.0, 0.5  # logit lost each time that the better positions of each kind double
_COPYING = 3.0  # logit lost each time that a position's copies in the beam double
_NARROW_BEAM, _WIDE_BEAM = 8, 12
_SMALL = 17  # the largest size that has the narrow beam
Inputs = tuple[Params, Task, Level]


class Node(NamedTuple):
    """A position of the beam."""

    position: Position
    preferences: Preferences


class Children(NamedTuple):
    """The positions that follow a node, one for each of the N rows that the policy drew."""

    rows: Array  # uint32[N]
    costs: Array  # int32[N]; `SINGULAR` where there were too few rows
    value_logits: Array  # float32[N]
    kinds: Array  # uint32[2, N]
    preferences: Preferences


class Seen(NamedTuple):
    """What the network saw to make `Children`."""

    traits: Traits
    drawn: Array  # int32[N]: which candidates they are
    views: Views


def first_beam(level: Level, largest: int, width: int) -> Node:
    """Empty boards, whose rows are drawn with no preference."""
    none = Preferences(jnp.zeros((SECTIONS, FLAGS), "f4"), jnp.zeros(NUMBERS, "f4"))
    return jax.tree.map(lambda x: jnp.stack([x] * width), Node(empty_board(level, largest), none))


@materialized
def uncrowded(scores: Array, kinds: Array) -> Array:
    """Lowers `scores` [n] of like `kinds` [..., 2, N], where n is all but the 2.

    Mirror images of one position would fill the beam, or orders of one code that leads nowhere.
    """
    better = scores[:, None] > scores
    each = jnp.moveaxis(kinds, -2, 0).reshape(2, -1)
    ahead = ((each[:, :, None] == each[:, None]) & better).sum(axis=1, dtype=jnp.float32)
    return scores - np.array(_CROWDING, np.float32) @ jnp.log2(1 + ahead)


def expand(
    params: Params, task: Task, level: Level, usual: Array, node: Node, seed: Array, given: Array
) -> tuple[Children, Seen]:
    """`usual` is the beam's mean cost. The row `given`, unless it is 0, makes the first child."""
    position = node.position
    seeds = chance.bits(seed, 3)
    moves = sampled_moves(task, position, level, seeds[0], given)
    moves = moves._replace(legal=moves.legal & (position.cost < SINGULAR))
    traits = traits_of(task, position, level, moves)
    kinds = kinds_of(task, moves)
    logits = materialized(policy_logits)(node.preferences, traits)
    scores = logits + chance.gumbel(seeds[1], len(logits))
    scores = scores.at[0].add(jnp.where(given != 0, np.float32(CERTAIN), 0))
    drawn = highest(uncrowded(jnp.where(moves.legal, scores, ILLEGAL), kinds), DRAWN)
    moves = chosen_moves(moves, drawn)
    views = views_of(task, position, level, moves, usual, seeds[2])
    views = jax.tree.map(lambda x: jnp.where(moves.legal, x, 0), views)
    value_logits, preferences = materialized(judge)(params, context_of(task, level), views)
    costs = jnp.where(moves.legal, moves.effects.cost, SINGULAR)
    value_logits = jnp.where(moves.legal, value_logits, ILLEGAL)
    children = Children(moves.rows, costs, value_logits, kinds[:, drawn], preferences)
    return children, Seen(traits, drawn, views)


def child_of(level: Level, beam: Node, children: Children, n: Array) -> Node:
    """Child `n` of all the `children` [W, N] of a `beam` [W]."""
    child = jax.tree.map(lambda x: x[n // DRAWN, n % DRAWN], children)
    parent = jax.tree.map(lambda x: x[n // DRAWN], beam.position)
    return Node(with_row(parent, level, child.rows, child.costs), child.preferences)


def _next_beam(scores: Array, width: int) -> Array:
    """int32[width]: the children with the best `scores`. One that is far ahead is taken again."""
    best = highest(scores, width)
    copy_numbers = np.arange(1, width + 1, dtype=np.float32)
    copies = scores[best, None] - _COPYING * np.log2(copy_numbers)
    return best[highest(copies.ravel(), width) // width]


def _turn(inputs: Inputs, k: Array, beam: Node, seed: Array, opening: Array) -> Node:
    """The beam with row k, which is the `opening`'s if it has one."""
    params, task, first = inputs
    level = first._replace(k=k)
    given = entry(opening, k)
    width = len(beam.position.cost)
    seeds = chance.bits(seed, 1 + width)

    grow = partial(expand, params, task, level, usual_cost(beam.position.cost))
    sharpened = beam._replace(preferences=jax.tree.map(lambda x: _SHARPNESS * x, beam.preferences))
    children, _ = jax.vmap(grow, (0, 0, None))(sharpened, seeds[1:], given)

    is_top_row = level.redundancy == 1  # then the true costs are known
    value_logits = jnp.where(is_top_row, -children.costs.astype(jnp.float32), children.value_logits)
    noise = _NOISE * chance.gumbel(seeds[0], value_logits.size)
    scores = uncrowded(value_logits.ravel() + noise, children.kinds)
    kept = jnp.where(given != 0, 0, _next_beam(scores, width))
    return jax.vmap(partial(child_of, level, beam, children))(kept)


def _costs(beam: Node) -> Array:
    return beam.position.cost


def _cheapest(ends: Position) -> tuple[Array, Array]:
    return ends.rows[ends.cost.argmin()], ends.cost.min()


@partial(jax.jit, static_argnums=0)
def beam_games(largest: int, inputs: Inputs, seeds: Array, openings: Array) -> tuple[Array, Array]:
    """The rows uint32[B, 32] and the cost of each game's best kernel; `SINGULAR` if it got stuck.

    `openings` [B, 32] are bottom rows to keep, and then 0s. Shapes suit sizes up to `largest`.
    """
    _, task, first = inputs
    start = first_beam(first, largest, _NARROW_BEAM if largest <= _SMALL else _WIDE_BEAM)
    ends = with_backtracking(
        task, first.ell, partial(_turn, inputs), _costs, start, seeds, openings
    )
    return jax.vmap(_cheapest)(ends.position)
