"""Self-play on one device's boards: a scan over moves, with finished games restarted in place."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import chex
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from pz_jax.agent.bits import lineages
from pz_jax.agent.bits.config import Config
from pz_jax.agent.bits.lineages import Lineage
from pz_jax.agent.bits.tree_search import plan, tight_if_built_in
from pz_jax.agent.config import Params
from pz_jax.game import State, init, random_opening, step
from pz_jax.game.views import packed_views
from pz_jax.kernel.batching import choose
from pz_jax.kernel.prices import SINGULAR


@chex.dataclass(frozen=True)
class Actors:
    """What lasts from move to move on each of B boards."""

    board: State
    lineage: Lineage
    earned: Array  # float32[B]: reward of the game so far
    best_rows: Array  # uint32[B, ℓ]: the cheapest kernel completed here
    best_cost: Array  # int32[B]

    def offered(self, rows: Array, cost: Array, eligible: Array) -> "Actors":
        """With the kernels `rows` [B, ℓ] as their boards' best, where `eligible` and cheaper."""
        record = eligible & (cost < self.best_cost)
        return replace(
            self,
            best_rows=jnp.where(record[:, None], rows, self.best_rows),
            best_cost=jnp.where(record, cost, self.best_cost),
        )

    def with_record(self, rows: Array, cost: Array | int) -> "Actors":
        """With the kernel `rows` [ℓ] as every board's best, which is the one that is taught."""
        return replace(
            self,
            best_rows=jnp.broadcast_to(rows, self.best_rows.shape),
            best_cost=jnp.full_like(self.best_cost, cost),
        )


class Examples(NamedTuple):
    """Training examples; the leading axes are [B, moves] when they come from self-play."""

    view: Array  # uint32[..., n]: packed
    policy: Array  # float32[..., moves]
    value: Array  # float32[...]


class Endings(NamedTuple):
    """The games that ended in an iteration, [B, moves]."""

    ended: Array
    completed: Array
    reward: Array  # of the whole game
    cost: Array


def _openings(config: Config, bits: Array, lineage: Lineage) -> State:
    """`bits` is random uint32[B, 3]."""
    if config.paper:
        keys = jax.random.wrap_key_data(bits[:, :2], impl="threefry2x32")
        return jax.vmap(partial(random_opening, config.game, moves=config.opening_moves))(keys)
    return jax.vmap(partial(lineages.opening, config))(lineage, bits)


def _opening_reward(config: Config, board: State) -> Array:
    """What the opening's rows would have earned, so that all games' rewards can be compared."""
    return config.rewards.so_far(board.k, board.moves, board.cost)


def new_actors(config: Config, key: Array, first_parent: Lineage) -> Actors:
    lineage = jax.tree.map(lambda x: jnp.broadcast_to(x, (config.boards, *x.shape)), first_parent)
    board = _openings(config, jax.random.bits(key, (config.boards, 3), jnp.uint32), lineage)
    return Actors(
        board=board,
        lineage=lineage,
        earned=_opening_reward(config, board),
        best_rows=board.basis.rows,
        best_cost=jnp.full(config.boards, SINGULAR, jnp.int32),
    )


def _returns(rewards: Array, values: Array, ended: Array, steps: int) -> Array:
    """n-step returns along the first axis, bootstrapped from the search's `values`."""

    def lengthen(_: Array, returns: Array) -> Array:
        # The last move has no next value, but its own search already looked one move ahead.
        following = jnp.concatenate([returns[1:], (values - rewards)[-1:]])
        return rewards + jnp.where(ended, 0.0, following)

    return lax.fori_loop(0, steps, lengthen, values)


def _restarts(config: Config) -> np.ndarray:
    """bool[moves]: after which moves a board whose game is over begins another."""
    left = np.arange(config.moves)[::-1]
    return (left >= config.move_limit) | (left == 0) | (not config.whole_games)


@tight_if_built_in
def _next_games(
    config: Config, board: State, lineage: Lineage, bits: Array, restart: Array
) -> tuple[State, Lineage]:
    """Lets finished games become parents, and begins new ones. `bits` is random uint32[B, 4]."""
    lineage = jax.vmap(partial(lineages.inherit, config))(lineage, board, bits[:, 3])
    fresh = _openings(config, bits[:, :3], lineage)
    return jax.vmap(choose)(restart, fresh, board), lineage


def _move(
    config: Config, params: Params, actors: Actors, turn: tuple[Array, Array, Array]
) -> tuple[Actors, tuple[Examples, Array, Endings]]:
    """One move on every board. `turn` has its noise, random bits, and whether games may begin."""
    gumbel, bits, may_restart = turn
    playing = ~actors.board.done if config.whole_games else jnp.ones_like(actors.board.done)
    policy, view, board, reward = plan(config, params, gumbel, actors.board)
    earned = actors.earned + reward * config.rewards.unit
    completed = playing & (board.k == config.ell)
    restart = board.done & may_restart
    following, lineage = _next_games(config, board, actors.lineage, bits, restart)
    actors = replace(
        actors,
        board=following,
        lineage=lineage,
        earned=jnp.where(restart, _opening_reward(config, following), earned),
    )
    actors = actors.offered(board.basis.rows, board.cost, completed)
    quality = policy.search_tree.summary().qvalues
    value = jnp.take_along_axis(quality, policy.action[:, None], axis=1)[:, 0]
    example = Examples(view, policy.action_weights * playing[:, None], value)
    endings = Endings(playing & board.done, completed, earned, board.cost)
    return actors, (example, reward, endings)


def self_play(
    config: Config, params: Params, keys: Array, actors: Actors
) -> tuple[Actors, Examples, Endings]:
    """Plays `config.moves` moves on every board. Each has its own key of `keys` [B]."""

    def randomness(key: Array) -> tuple[Array, Array]:
        search_key, opening_key = jax.random.split(key)
        gumbel = jax.random.gumbel(search_key, (config.moves, config.game.num_moves))
        return gumbel, jax.random.bits(opening_key, (config.moves, 4), jnp.uint32)

    turns = *jax.vmap(randomness, out_axes=1)(keys), jnp.asarray(_restarts(config))
    actors, played = lax.scan(partial(_move, config, params), actors, turns)
    examples, rewards, endings = played
    returns = _returns(rewards, examples.value, endings.ended, config.return_steps)
    by_board = partial(jax.tree.map, lambda x: jnp.swapaxes(x, 0, 1))
    return actors, by_board(examples._replace(value=returns)), by_board(endings)


@partial(jax.jit, static_argnums=(0, 3))
def play_out(config: Config, params: Params, key: Array, games: int) -> State:
    """The final boards of `games` games from the empty board."""

    def move(carry: tuple[State, Array]) -> tuple[State, Array]:
        key, search_key = jax.random.split(carry[1])
        gumbel = jax.random.gumbel(search_key, (games, config.game.num_moves))
        return plan(config, params, gumbel, carry[0], explore=False)[2], key

    boards = jax.vmap(lambda: init(config.game), axis_size=games)()
    return lax.while_loop(lambda carry: ~carry[0].done.all(), move, (boards, key))[0]


@partial(jax.jit, static_argnums=0)
def greedy_game(config: Config, params: Params) -> State:
    """The final board when the network plays its likeliest moves from the empty one, unaided."""
    game = config.game

    def move(board: State) -> State:
        logits, _ = config.net.evaluate(params, packed_views(game, board)[None])
        return step(game, board, logits[0].argmax())[0]

    return lax.while_loop(lambda board: ~board.done, move, init(game))
