"""What the network is used for: kernels from the empty board, and help to annealing."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from pz_jax.agent.pretrained.network import Params
from pz_jax.agent.pretrained.play import beam_game
from pz_jax.agent.pretrained.weights import load_weights
from pz_jax.base.modes import usual_tracing
from pz_jax.base.storage import PathLike
from pz_jax.catalog.profiles import choose_profile
from pz_jax.game.rows import chance
from pz_jax.game.rows.rules import Task, first_level, padded
from pz_jax.kernel.batching import in_chunks, over_batch, varying_like
from pz_jax.kernel.cost import SINGULAR, check_model
from pz_jax.kernel.host import Rows
from pz_jax.kernel.profiles import Profile
from pz_jax.kernel.words import unpack
from pz_jax.runtime import devices
from pz_jax.runtime.budget import Budget
from pz_jax.search.result import Found
from pz_jax.search.starts.constructions import distances_of  # noqa

ORIGIN = "the pretrained network"
_REBUILT = f", with upper rows by {ORIGIN}"
_STARTS = 16  # games for one cycle of annealing
_AT_ONCE = 64  # games on an accelerator


def _inputs(params: Params, profile: Profile, model: str, opening: Rows = ()) -> tuple[Any, ...]:
    return params, Task.of(profile, model), first_level(len(profile)), padded(opening, np.uint32)


def _games(largest: int, inputs: tuple[Any, ...], seeds: Array) -> tuple[Array, Array]:
    """A CPU plays one game at a time, whose tables stay in its cache."""
    game = partial(beam_game, largest, *varying_like(inputs, seeds))
    return lax.platform_dependent(
        seeds,
        cpu=partial(in_chunks, lambda one: jax.tree.map(lambda x: x[None], game(one[0])), 1),
        default=partial(in_chunks, jax.vmap(game), _AT_ONCE),
    )


@partial(jax.jit, static_argnums=0)
def _play(ell: int, inputs: tuple[Any, ...], key: Array) -> tuple[Array, Array]:
    rows, cost = over_batch(partial(_games, ell, inputs), 0, jax.random.bits(key, (), jnp.uint32))
    kernel = unpack(rows[ell - 1 :: -1], ell).astype(jnp.uint8)
    return jnp.where(cost < SINGULAR, kernel, 0), cost


def designer(
    profile: Sequence[int] | PathLike, model: str = "paper", *, weights: PathLike | None = None
) -> Callable[[Array], tuple[Array, Array]]:
    """A pure function `play(key) -> (kernel, cost)`: one game of the network from the empty board.

    It works under `jax.jit` and `jax.vmap`. The kernel is uint8[ℓ, ℓ] and the cost int32. A lost
    game gives zeros and the largest int32. `weights` is a folder of `pretrain`.
    """
    distances = choose_profile(None, profile)
    check_model(model)
    inputs = _inputs(load_weights(weights), distances, model)
    return usual_tracing()(lambda key: _play(len(distances), inputs, key))


@cache
def _numbered_games(largest: int, count: int) -> Any:
    def batch(number: Array, seed: Array, *inputs: Any) -> tuple[Array, Array]:
        return _games(largest, inputs, chance.bits(chance.bits(seed) + number, count))

    return devices.numbered(batch, devices.whole_mesh())


def kernels(
    params: Params,
    profile: Profile,
    model: str,
    games: int,
    seed: int,
    budget: Budget,
    opening: Rows = (),
) -> Iterator[Found | None]:
    """The end of each game, None if it was lost. One compiled program serves many sizes."""
    ell, count = len(profile), _AT_ONCE if devices.accelerated() else 1
    compiled = _numbered_games(next(size for size in (18, 26, 32) if ell <= size), count)
    inputs = jax.tree.map(np.asarray, _inputs(params, profile, model, opening))
    batches = devices.batches(compiled, -(-games // count), np.uint32(seed % 2**32), *inputs)
    ends = (end for batch in batches for end in zip(*batch, strict=True))
    for _, (rows, cost) in zip(range(games), ends, strict=False):
        yield Found(int(cost), tuple(rows[:ell].tolist()), ORIGIN) if cost < SINGULAR else None
        if budget.spent():
            return
