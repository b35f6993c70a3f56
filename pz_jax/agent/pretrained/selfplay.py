"""Self-play by rows: the beam again, but Gumbel search chooses it, and the game leaves examples.

The search's moves are all children of the beam. A simulation expands one of them, and its value is
what that shows: the logits of its own children. Those that the search likes best are the next beam.

A position's *value logit* is the network's log-odds that it leads to the game's best kernel.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import mctx
from jax import Array, lax

from pz_jax.agent.pretrained import play
from pz_jax.agent.pretrained.network import Params
from pz_jax.agent.pretrained.play import CERTAIN, DRAWN, ILLEGAL, Children, Node, Seen
from pz_jax.agent.pretrained.rows import chance
from pz_jax.agent.pretrained.rows.rules import PLACES, Task
from pz_jax.agent.pretrained.rows.views import Context, Traits, Views, context_of, usual_cost
from pz_jax.agent.tree_search import gumbel_search
from pz_jax.kernel.cosets import WIDTH, Level
from pz_jax.kernel.prices import SINGULAR

_SHOWN = 16  # positions in an example
_KEPT_FIRST = 100  # more than any noise, so that an example shows the whole beam
_SIBLINGS = 2.0  # log-odds of showing a position that differs from the best one by its last row
_NOISE = 0.6  # the scale of the Gumbel noise on logits
_DEAD_END = -10.0  # the most logit that a look ahead can take away
# A simulation's value corrects a child's logit one for one.
_QTRANSFORM = partial(
    mctx.qtransform_completed_by_mix_value, value_scale=1.0, maxvisit_init=0.0, rescale_values=False
)


class Example(NamedTuple):
    """One row of a game. The first position is on the way to the game's best kernel, if any."""

    context: Context
    views: Views
    present: Array  # bool[_SHOWN]
    searched: Array  # float32[_SHOWN]: the search's improved policy
    traits: Traits  # of the candidates after the first position
    policy: Array  # float16[M], over those
    won: Array  # float32: 1 for a kernel as cheap as the record, less for a dearer, 0 for none


class _Turn(NamedTuple):
    children: Children  # [W, N]
    seen: Seen  # [W]
    searched: Array  # float32[W × N]
    kept: Array  # int32[W]: the children that became the next beam


def _with_turn(turns: _Turn, k: Array, turn: _Turn) -> Any:
    return jax.tree.map(lambda history, now: history.at[k].set(now), turns, turn)


def _turn_at(turns: _Turn, k: Array) -> _Turn:
    return jax.tree.map(lambda history: history[k], turns)


def _shown_children(turn: _Turn, on_path: Array, seed: Array) -> Array:
    """int32[_SHOWN]: the child `on_path` first, then those that were kept, then random others."""
    legal = turn.children.costs.ravel() < SINGULAR
    is_sibling = jnp.arange(len(legal)) // DRAWN == on_path // DRAWN
    priorities = chance.gumbel(seed, len(legal)).at[turn.kept].add(_KEPT_FIRST)
    priorities += _SIBLINGS * is_sibling
    priorities = priorities.at[on_path].add(CERTAIN)
    return lax.top_k(jnp.where(legal, priorities, ILLEGAL), _SHOWN)[1]


def _policy_target(turn: _Turn, on_path: Array) -> tuple[Traits, Array]:
    """The candidates of the parent of the child `on_path`, and what its policy should have been.

    Half of the probability goes to that child, and half follows the logits of all its siblings.
    """
    parent, child = divmod(on_path, DRAWN)
    traits, drawn, _ = jax.tree.map(lambda x: x[parent], turn.seen)
    odds = jax.nn.softmax(turn.children.value_logits[parent]).at[child].add(1) / 2
    return traits, jnp.zeros(len(traits.legal), jnp.float16).at[drawn].set(odds.astype(jnp.float16))


def _example(
    task: Task, turns: _Turn, path: Array, seed: Array, level: Level, won: Array
) -> Example:
    """The training example of one row. `path` [32] has each turn's child on the way to the best."""
    k = level.k
    turn = _turn_at(turns, k)
    shown = _shown_children(turn, path[k], seed + k.astype(jnp.uint32))
    views = jax.tree.map(lambda x: x[shown // DRAWN, ..., shown % DRAWN], turn.seen.views)
    traits, policy = _policy_target(_turn_at(turns, k + 1), path[k + 1])
    return Example(
        context=context_of(task, level),
        views=jax.tree.map(lambda x: jnp.moveaxis(x, 0, -1), views),
        present=turn.children.costs.ravel()[shown] < SINGULAR,
        searched=turn.searched[shown],
        traits=traits,
        policy=policy,
        won=won,
    )


class _Setting(NamedTuple):
    """What stays the same throughout a game."""

    params: Params
    task: Task
    first: Level
    guide: Array  # uint32[32]: rows for the beam's first position to follow, and then 0
    seeds: Array  # uint32[33, 2]: a pair for each turn, and one for the game
    simulations: int


class _Progress(NamedTuple):
    beam: Node  # [W]
    pool: tuple[Children, Seen]  # the children of each position of the beam
    turns: _Turn  # [32]: the history


def _look_ahead(
    setting: _Setting, progress: _Progress, k: Array, usual: Array, move: Array
) -> tuple[mctx.RecurrentFnOutput, Any]:
    """One simulation. It expands a child, whose value is what its own children add to its logit."""
    (n,) = move
    level = setting.first._replace(k=k)
    children = progress.pool[0]
    value_logits = children.value_logits.ravel()
    node = play.child_of(level, progress.beam, children, n)
    seed = setting.seeds[k, 1] + n.astype(jnp.uint32)
    given = jnp.where(n == 0, setting.guide[k + 1], 0)
    pool = play.expand(setting.params, setting.task, level.next, usual, node, seed, given)
    gain = jnp.maximum(jax.nn.logsumexp(pool[0].value_logits) - value_logits[n], _DEAD_END)
    output = mctx.RecurrentFnOutput(
        reward=0 * gain, discount=0 * gain + 1, prior_logits=value_logits, value=gain
    )
    return jax.tree.map(lambda x: x[None], (output, pool))


def _root_noise(setting: _Setting, k: Array, children: Children) -> Array:
    """float32[W × N], for the children's logits. It also spreads the beam over kinds of position,
    and makes sure that the guide, which is the first child, stays in it."""
    logits = children.value_logits.ravel()
    scores = logits + _NOISE * chance.gumbel(setting.seeds[k, 0], len(logits))
    scores = scores.at[0].add((setting.guide[k] != 0) * CERTAIN)
    return play.uncrowded(scores, children.kinds) - logits


def _search(setting: _Setting, k: Array, progress: _Progress, noise: Array) -> mctx.PolicyOutput:
    """Gumbel search one move deep, with a batch of one. Its moves are the children of the beam."""
    children, _ = progress.pool
    logits = children.value_logits.ravel()
    _, likeliest = lax.top_k(logits + noise, len(children.costs))
    usual = usual_cost(children.costs.ravel()[likeliest])

    def simulate(_params: Any, _key: Array, move: Array, _embedding: Any) -> Any:
        return _look_ahead(setting, progress, k, usual, move)

    embedding = jax.tree.map(lambda x: x[:1], progress.pool)  # only its shapes matter
    root = mctx.RootFnOutput(prior_logits=logits[None], value=jnp.zeros(1), embedding=embedding)
    count = setting.simulations
    return gumbel_search(noise[None], root, simulate, _QTRANSFORM, count, count, max_depth=1)


def _best_expanded(tree: mctx.Tree, children: Children, noise: Array) -> tuple[Array, Array]:
    """int32[W] twice: the best children that the search expanded, and their nodes in its tree."""
    nodes = tree.children_index[0, tree.ROOT_INDEX]  # −1 for a child that was not expanded
    improved = children.value_logits.ravel() + tree.children_values[0, tree.ROOT_INDEX]
    _, best = lax.top_k(jnp.where(nodes >= 0, noise + improved, -jnp.inf), len(children.costs))
    return best, nodes[best]


def _play_turn(setting: _Setting, k: Array, progress: _Progress) -> _Progress:
    """Searches among the children of the beam, and makes the best of them the next beam."""
    children, seen = progress.pool
    noise = _root_noise(setting, k, children)
    search = _search(setting, k, progress, noise)
    kept, nodes = _best_expanded(search.search_tree, children, noise)

    child_of = partial(play.child_of, setting.first._replace(k=k), progress.beam, children)
    # Expanding a child has made its own children, which the tree holds as its embedding.
    grandchildren = jax.tree.map(lambda x: x[0, nodes], search.search_tree.embeddings)
    turn = _Turn(children, seen, search.action_weights[0], kept)
    return _Progress(jax.vmap(child_of)(kept), grandchildren, _with_turn(progress.turns, k, turn))


def _unsearched_turn(pool: tuple[Children, Seen]) -> _Turn:
    width = len(pool[0].value_logits)
    return _Turn(*pool, jnp.zeros(width * DRAWN), jnp.zeros(width, jnp.int32))


def _opening(setting: _Setting, largest: int, width: int) -> _Progress:
    """A beam of empty boards, with their children."""
    beam = play.first_beam(setting.first, largest, width)
    given = jnp.zeros(width, jnp.uint32).at[0].set(setting.guide[0])
    expand = partial(play.expand, setting.params, setting.task, setting.first, jnp.float32(0))
    pool = jax.vmap(expand)(beam, chance.bits(setting.seeds[-1, 0], width), given)
    turns = jax.tree.map(lambda x: jnp.zeros((WIDTH, *x.shape), x.dtype), _unsearched_turn(pool))
    return _Progress(beam, pool, turns)


def _path_to(turns: _Turn, top: Array, best: Array) -> Array:
    """int32[32]: the child of each turn that led to the child `best` of the `top` row's turn."""

    def step_back(n: Array, path: Array) -> Array:
        k = top - 1 - n
        return path.at[k].set(turns.kept[k, path[k + 1] // DRAWN])

    return lax.fori_loop(0, top, step_back, jnp.full(WIDTH, best))


def _credit_by_row(won: Array, path: Array, guide: Array) -> Array:
    """float32[32]. However dear the guide is, the search needed the last row that it took from it.

    So that row and the one below it count in full.
    """
    last_guided = jnp.cumprod((path == 0) & (guide != 0)).sum() - 1
    needed = (last_guided == PLACES) | (last_guided - 1 == PLACES)
    return jnp.where((won > 0) & needed, 1, won)


def self_play(
    params: Params,
    shape: tuple[int, int, int],
    first: Level,
    imitating: Array | bool,
    task: Task,
    guide: Array,
    record: Array,
    seed: Array,
) -> tuple[tuple[Array, Array, Array], Example]:
    """One game's (cost, rows, `won`), and its examples [32], of which the first ℓ − 1 count.

    `shape` is (the largest size, the beam, the simulations). The beam's first position follows the
    rows `guide` [32] as far as they go. When `imitating`, their kernel wins whatever it costs.
    """
    largest, width, simulations = shape
    setting = _Setting(params, task, first, guide, chance.bits(seed, WIDTH + 1, 2), simulations)
    top = first.ell - 1
    opening = _opening(setting, largest, width)
    beam, pool, turns = lax.fori_loop(0, top, partial(_play_turn, setting), opening)
    turns = _with_turn(turns, top, _unsearched_turn(pool))

    # The top row needs no search: its children are whole kernels. A tie goes against the guide, so
    # that a task's record moves among its equals.
    costs = pool[0].costs.ravel()
    best = jnp.where(imitating, 0, len(costs) - 1 - costs[::-1].argmin())
    cost = costs[best]
    rows = beam.position.rows[best // DRAWN].at[top].set(pool[0].rows.ravel()[best])
    won = (cost < SINGULAR) * jnp.minimum(record / jnp.maximum(cost, 1), 1) ** 2

    path = _path_to(turns, top, best)

    def example(k: Any, credit: Array) -> Example:
        return _example(task, turns, path, setting.seeds[-1, 1], first._replace(k=k), credit)

    return (cost, rows, won), jax.vmap(example)(PLACES, _credit_by_row(won, path, guide))
