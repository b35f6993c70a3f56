"""One iteration of pretraining, sharded over a mesh: games of one size, then learning from all."""

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import Array, lax
from jax.flatten_util import ravel_pytree
from jax.sharding import Mesh
from jax.sharding import PartitionSpec as P

from pz_jax.agent.learner import descend
from pz_jax.agent.mesh import AXIS, own_keys, shard_count
from pz_jax.agent.pretrained.network import Params, judge, policy_logits
from pz_jax.agent.pretrained.play import ILLEGAL
from pz_jax.agent.pretrained.rows.rules import Task
from pz_jax.agent.pretrained.selfplay import Example, self_play
from pz_jax.agent.settings import RunSettings, setting
from pz_jax.kernel.cosets import WIDTH, Level
from pz_jax.kernel.xla import by_platform

_BOOTSTRAP = 0.3  # the weight of the search's policy, beside the way to the best kernel
_AVERAGED = 0.02  # each iteration's share in the averaged weights


@dataclass(frozen=True)
class StepSettings(RunSettings):
    """The settings that an iteration is compiled for."""

    MOST_SHARDS = 4

    sizes: tuple[int, int] = (6, 26)
    boards: int = setting(32, "Games in an iteration. By default, each accelerator plays so many.")
    beam: int = setting(8, "Positions that go on from each row.")
    simulations: int = setting(8, "Of the search that chooses them: 1 to 16 times the beam.")
    replay: int = setting(2048, "Rows that the replay buffer holds for each board.")
    updates: int = setting(32, "Gradient steps in an iteration.")
    batch: int = setting(128, "Rows from the buffer in each step.")


@dataclass(frozen=True)
class Settings(StepSettings):
    """All settings of a run. Those added here need no compiling."""

    seed: int = 0
    start: str = ""  # the weights that the run began with, if any
    tasks: int = setting(160, "Profiles that are annealed first at size 16. Other sizes get fewer.")
    imitation: int = setting(100, "Iterations that only follow those kernels.", may_be_zero=True)
    focus: int = setting(
        0,
        "A size that gets a quarter of the other iterations, all on its default profile unless "
        "that is held out; 0 for none.",
        may_be_zero=True,
    )
    learning_rate: float = setting(0.002, "At first. It then falls like one over the root.")

    @property
    def static(self) -> StepSettings:
        return self.narrowed(StepSettings)


def optimizer(learning_rate: Array | float = 0.0) -> optax.GradientTransformation:
    """Its state does not depend on the `learning_rate`, which may be traced."""

    def rate(step: Any) -> Any:  # it knows no end, so that any run can be extended
        return learning_rate * jnp.minimum(step / 200, (1 + step / 4000) ** -0.5)

    adam = optax.adamw(rate, b2=0.99, weight_decay=0.05)
    return optax.chain(optax.clip_by_global_norm(1.0), adam)


class Learner(NamedTuple):
    """What a checkpoint holds."""

    params: Params
    opt_state: optax.OptState
    averaged: Params  # over recent iterations: these are the weights that play for users


class Games(NamedTuple):
    """What to play in one iteration."""

    first: Level
    imitating: Array | bool
    boards: tuple[Task, Array, Array]  # [B]: the tasks, guides and records of `self_play`


def _losses(params: Params, example: Example, imitating: Array | bool) -> Array:
    """float32[2]: of the policy, and of the logits."""
    value_logits, preferences = judge(params, example.context, example.views)
    value_logits = jnp.where(example.present, value_logits, ILLEGAL)
    searched = example.searched * example.present
    target = searched / (searched.sum() + 1e-9) * jnp.where(imitating, 0, _BOOTSTRAP)
    target = target.at[0].add(example.won * (1 - target.sum()))
    # The search compares logits across rows, so their level is held near 0.
    level = 0.01 * example.present.any() * jax.nn.logsumexp(value_logits) ** 2
    logits = policy_logits(jax.tree.map(lambda x: x[0], preferences), example.traits)
    logits = jnp.where(example.traits.legal, logits, ILLEGAL)
    policy = example.won * optax.softmax_cross_entropy(logits, example.policy)
    return jnp.stack([policy, optax.softmax_cross_entropy(value_logits, target) + level])


def play_games(settings: StepSettings, params: Params, games: Games, seeds: Any) -> Any:
    """`self_play` on every board. A CPU takes one at a time, whose tables stay in its cache."""
    shape = settings.sizes[1], settings.beam, settings.simulations
    game = partial(self_play, params, shape, games.first, games.imitating)
    return by_platform(
        (*games.boards, seeds),
        cpu=partial(lax.map, lambda board: game(*board)),
        default=lambda boards: jax.vmap(game)(*boards),
    )


@partial(jax.jit, static_argnums=(0, 1), donate_argnums=(2, 3))
def pretraining_step(
    settings: StepSettings,
    mesh: Mesh,
    learner: Learner,
    replay: Example,
    written: Array,
    games: Games,
    key: Array,
    learning_rate: Array,
) -> tuple[Learner, Example, dict[str, Array]]:
    """`replay` [B, slots] is a ring, which has been `written` so many examples for each board."""
    shards = shard_count(settings.shards, mesh)
    shape = settings.updates, -(-settings.batch // shards)

    def loss(params: Params, batch: Example, _: Array) -> tuple[Array, Array]:
        losses = jax.vmap(_losses, (None, 0, None))(params, batch, games.imitating).mean(axis=0)
        return losses @ jnp.array([0.3, 1]), losses

    def on_device(learner: Learner, replay: Example, games: Games) -> Any:
        play_key, learn_key = jax.random.split(key)
        seeds = jax.vmap(jax.random.bits)(own_keys(play_key, settings.boards))
        ends, examples = play_games(settings, learner.params, games, seeds)
        count = games.first.ell - 1
        k = jnp.arange(WIDTH)
        slots = jnp.where(k < count, (written + k) % settings.replay, settings.replay)
        replay = jax.tree.map(lambda x, new: x.at[:, slots].set(new, mode="drop"), replay, examples)
        keys = own_keys(learn_key, shards)
        filled = jnp.minimum(written + count, settings.replay)
        (params, opt_state), losses, _ = descend(
            loss, optimizer(learning_rate), learner[:2], keys, replay, filled, shape
        )
        updates = optax.tree.get(opt_state, "ScaleByAdamState").count
        step = jnp.maximum(_AVERAGED, 4 / (4 + updates / settings.updates))
        averaged = optax.incremental_update(params, learner.averaged, step)
        figures = {"policy_loss": losses[0], "value_loss": losses[1]}
        figures["finite"] = jnp.isfinite(ravel_pytree(params)[0]).all()
        figures["ends"] = lax.all_gather(ends, AXIS, tiled=True)
        return Learner(params, opt_state, averaged), replay, figures

    whole: Any = P()
    split: Any = P(AXIS)
    given = (whole, split, Games(whole, whole, split))
    made = (whole, split, whole)
    step = jax.shard_map(on_device, mesh=mesh, in_specs=given, out_specs=made, check_vma=False)
    return step(learner, replay, games)
