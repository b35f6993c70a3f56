"""Self-play by rows: the beam again, but Gumbel search chooses it, and the game leaves lessons.

The search's moves are all children of the beam. A simulation expands one of them, and its value is
what that shows: the merits of its own children. Those that the search likes best are the next beam.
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
from pz_jax.agent.tree_search import gumbel_search
from pz_jax.game.rows import chance
from pz_jax.game.rows.rules import PLACES, Task
from pz_jax.game.rows.views import Context, Traits, Views, context_of, usual_cost
from pz_jax.kernel.cosets import WIDTH, Level
from pz_jax.kernel.objectives import SINGULAR

_SHOWN, _SIBLINGS = 16, 2.0  # positions in a lesson; log-odds for those that differ by one row
_NOISE = 0.6
_DEAD_END = -10.0  # the most merit that a look ahead can take away
# A merit is the log-odds of leading to the best kernel, and a value corrects it one for one.
_QTRANSFORM = partial(
    mctx.qtransform_completed_by_mix_value, value_scale=1.0, maxvisit_init=0.0, rescale_values=False
)


class Lesson(NamedTuple):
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


def _lesson(task: Task, turns: _Turn, path: Array, seed: Array, level: Level, won: Array) -> Lesson:
    """`path` [32] has the child of each turn that led to the best kernel."""
    turn, following = (jax.tree.map(lambda x, n=n: x[level.k + n], turns) for n in range(2))
    legal, (slot, child) = turn.children.costs.ravel() < SINGULAR, divmod(path[level.k + 1], DRAWN)
    claims = chance.gumbel(seed + level.k.astype(jnp.uint32), len(legal)).at[turn.kept].add(100)
    claims += _SIBLINGS * (jnp.arange(len(legal)) // DRAWN == path[level.k] // DRAWN)
    shown = lax.top_k(jnp.where(legal, claims.at[path[level.k]].add(CERTAIN), ILLEGAL), _SHOWN)[1]
    views = jax.tree.map(lambda x: x[shown // DRAWN, ..., shown % DRAWN], turn.seen.views)
    traits, drawn, _ = jax.tree.map(lambda x: x[slot], following.seen)
    odds = jax.nn.softmax(following.children.merits[slot]).at[child].add(1) / 2
    return Lesson(
        context_of(task, level),
        jax.tree.map(lambda x: jnp.moveaxis(x, 0, -1), views),
        legal[shown],
        turn.searched[shown],
        traits,
        jnp.zeros(len(traits.legal), jnp.float16).at[drawn].set(odds.astype(jnp.float16)),
        won,
    )


def self_play(
    params: Params,
    shape: tuple[int, int, int],
    first: Level,
    imitating: Array | bool,
    task: Task,
    guide: Array,
    record: Array,
    seed: Array,
) -> tuple[tuple[Array, Array, Array], Lesson]:
    """One game's (cost, rows, `won`), and its lessons [32], of which the first ℓ − 1 count.

    `shape` is (the largest size, the beam, the simulations). The beam's first position follows the
    rows `guide` [32] as far as they go. When `imitating`, their kernel wins whatever it costs.
    """
    (largest, width, simulations), seeds = shape, chance.bits(seed, WIDTH + 1, 2)

    def turn(k: Array, state: tuple[Node, Any, _Turn]) -> tuple[Node, Any, _Turn]:
        (beam, (children, seen), turns), level = state, first._replace(k=k)
        merits, guided = children.merits.ravel(), (guide[k] != 0) * CERTAIN
        scores = (merits + _NOISE * chance.gumbel(seeds[k, 0], len(merits))).at[0].add(guided)
        noise = play.uncrowded(scores, children.kinds) - merits
        usual = usual_cost(children.costs.ravel()[lax.top_k(merits + noise, width)[1]])

        def simulate(_: Any, _key: Array, move: Array, _embedding: Any) -> tuple[Any, Any]:
            (n,) = move
            node, own_seed = play.child_of(level, beam, children, n), seeds[k, 1] + n.astype("u4")
            given = jnp.where(n == 0, guide[k + 1], 0)
            pool = play.expand(params, task, level.next, usual, node, own_seed, given)
            gain = jnp.maximum(jax.nn.logsumexp(pool[0].merits) - merits[n], _DEAD_END)
            output = mctx.RecurrentFnOutput(
                reward=0 * gain, discount=0 * gain + 1, prior_logits=merits, value=gain
            )
            return jax.tree.map(lambda x: x[None], (output, pool))

        blank = jax.tree.map(lambda x: x[:1], (children, seen))
        root = mctx.RootFnOutput(prior_logits=merits[None], value=jnp.zeros(1), embedding=blank)
        policy = gumbel_search(
            noise[None], root, simulate, _QTRANSFORM, simulations, simulations, max_depth=1
        )
        tree, searched = policy.search_tree, policy.action_weights[0]
        nodes, improved = tree.children_index[0, 0], merits + tree.children_values[0, 0]
        kept = lax.top_k(jnp.where(nodes >= 0, noise + improved, -jnp.inf), width)[1]
        turns = _with_turn(turns, k, _Turn(children, seen, searched, kept))
        pool = jax.tree.map(lambda x: x[0, nodes[kept]], tree.embeddings)
        return jax.vmap(partial(play.child_of, level, beam, children))(kept), pool, turns

    beam = play.first_beam(first, largest, width)
    given = jnp.zeros(width, jnp.uint32).at[0].set(guide[0])
    grow = jax.vmap(partial(play.expand, params, task, first, jnp.float32(0)))
    pool = grow(beam, chance.bits(seeds[-1, 0], width), given)
    blank = _Turn(*pool, jnp.zeros(width * DRAWN), jnp.zeros(width, jnp.int32))
    turns = jax.tree.map(lambda x: jnp.zeros((WIDTH, *x.shape), x.dtype), blank)
    top = first.ell - 1
    beam, (last, seen), turns = lax.fori_loop(0, top, turn, (beam, pool, turns))
    turns = _with_turn(turns, top, blank._replace(children=last, seen=seen))
    # A tie goes against the guide, so that a task's record moves among its equals.
    costs = last.costs.ravel()
    best = jnp.where(imitating, 0, len(costs) - 1 - costs[::-1].argmin())

    def traced_back(n: Array, path: Array) -> Array:
        k = top - 1 - n
        return path.at[k].set(turns.kept[k, path[k + 1] // DRAWN])

    path = lax.fori_loop(0, top, traced_back, jnp.full(WIDTH, best))
    rows = beam.position.rows[best // DRAWN].at[top].set(last.rows.ravel()[best])
    won = (costs[best] < SINGULAR) * jnp.minimum(record / jnp.maximum(costs[best], 1), 1) ** 2
    # However dear the guide is, the search could not do without the last row that it took from it.
    needed = jnp.cumprod((path == 0) & (guide != 0)).sum() - 1
    by_row = jnp.where((won > 0) & ((needed == PLACES) | (needed - 1 == PLACES)), 1, won)
    lesson = partial(_lesson, task, turns, path, seeds[-1, 1])
    lessons = jax.vmap(lambda k, won: lesson(first._replace(k=k), won))(PLACES, by_row)
    return (costs[best], rows, won), lessons
