"""Teaches the section network to propose the rows of solved profiles, and to pick them out."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array

from pz_jax.agent.pretrained.features import Task, Views
from pz_jax.agent.pretrained.network import Params, judge
from pz_jax.agent.pretrained.play import CANDIDATES, Judged, empty_board, judged, proposed
from pz_jax.agent.pretrained.proposals import appeal, section_weights, traits
from pz_jax.agent.pretrained.teacher import Solved

_SHOWN = 12  # positions in a lesson: the teacher's, and its rivals
_LEADERS = 8  # of the teacher's next coset, any of which is right
_BATCH = 32
_RIVAL_NOISE = 1.5
_STRAYS = 3  # boards that the network plays beside the teacher's


class Lessons(NamedTuple):
    """One row of a solved profile each, all of one size."""

    views: Views  # [B, _SHOWN, ...]; the teacher's position is the first
    present: np.ndarray  # bool[B, _SHOWN]
    weights: np.ndarray  # int8[B, _LEADERS, 2ℓ − 1]: of the next row, on each section


def _lesson(
    pool: Judged, ranking: np.ndarray, leaders: np.ndarray, ell: int
) -> Lessons:
    shown = np.resize([0, *ranking], _SHOWN)
    return Lessons(
        Views(*(part[shown] for part in pool.views)),
        np.arange(_SHOWN) <= len(ranking),
        section_weights(leaders, ell).astype(np.int8),
    )


def _lessons_of(params: Params, solved: Solved, rng: np.random.Generator) -> Iterator[Lessons]:
    """The teacher's position must beat those that the network likes best, on any board."""
    task = Task(solved.profile, solved.model)
    pool = empty_board(params, task, rng)
    for row, distance in zip(solved.rows, solved.profile[::-1], strict=True):
        taught, rivals = pool.position(0), pool.ranking(_RIVAL_NOISE, rng)
        rivals = rivals[rivals > 0]
        leaders = taught.code.leaders(np.full(_LEADERS, row, np.uint32), distance, rng)
        yield _lesson(pool, rivals, leaders, len(solved.rows))
        ((_, others),) = proposed(task, [taught], rng) or [(taught, leaders)]
        others = others[taught.code.syndromes(others) != taught.code.syndromes(leaders[0])]
        strays = proposed(task, [pool.position(n) for n in rivals[:_STRAYS]], rng)
        own = np.concatenate([leaders[:1], others[: CANDIDATES - 1]])
        pool = judged(params, task, [(taught, own), *strays], rng)


def lessons_from(params: Params, solved: Sequence[Solved], rng: np.random.Generator) -> Lessons:
    """The lessons of profiles of one size, with rivals that this network proposes."""
    lessons = [lesson for example in solved for lesson in _lessons_of(params, example, rng)]
    return jax.tree.map(lambda *parts: np.stack(parts), *lessons)


def _proposal_loss(tastes: Array, weights: Array) -> Array:
    """Minus the log-likelihood of rows with `weights` [leaders, 2ℓ − 1], for one lesson."""
    ell = len(tastes) + 1
    tables = zip(*(traits(ell, distance) for distance in range(1, ell + 1)), strict=True)
    logits = appeal(tastes, *(jnp.stack(table)[weights[0, 0] - 1] for table in tables))
    left = weights[:, 1::2]
    right = (left + weights[:, 2::2])[..., None] - jnp.arange(ell + 1)
    on_right = jnp.take_along_axis(logits[None, 2::2], jnp.maximum(right, 0), axis=-1)
    splits = jnp.where(right >= 0, logits[1::2] + on_right, -1e9)
    return optax.softmax_cross_entropy_with_integer_labels(splits, left).sum(axis=1).mean()


@jax.jit
def losses(params: Params, lessons: Lessons) -> Array:
    """float[2]: of judging, and of proposing."""
    flat = Views(*(part.reshape(-1, *part.shape[2:]) for part in lessons.views))
    merits, tastes = judge(params, flat)
    merits = merits.reshape(-1, _SHOWN)
    judging = -jax.nn.log_softmax(jnp.where(lessons.present, merits, -1e9))[:, 0]
    proposing = jax.vmap(_proposal_loss)(tastes[::_SHOWN], jnp.asarray(lessons.weights, jnp.int32))
    return jnp.stack([judging.mean(), proposing.mean()])


_OPTIMIZER = optax.chain(
    optax.clip_by_global_norm(1.0), optax.scale_by_adam(b2=0.99), optax.add_decayed_weights(0.05)
)


@partial(jax.jit, donate_argnums=1)
def _update(
    params: Params, state: optax.OptState, lessons: Lessons, rate: float
) -> tuple[Params, optax.OptState]:
    gradients = jax.grad(lambda p: losses(p, lessons) @ jnp.array([1, 0.3]))(params)
    changes, state = _OPTIMIZER.update(gradients, state, params)
    return jax.tree.map(lambda x, change: x - rate * change, params, changes), state


def fit(
    params: Params, by_size: Sequence[Lessons], steps: int, rate: float, rng: np.random.Generator
) -> Params:
    """Takes `steps` steps, each on lessons of one size. The learning rate falls from `rate`."""
    state = _OPTIMIZER.init(params)
    counts = np.array([len(lessons.present) for lessons in by_size])
    for step in range(steps):
        size = rng.choice(len(counts), p=counts / counts.sum())
        drawn = rng.integers(counts[size], size=_BATCH)
        batch = jax.tree.map(lambda x, drawn=drawn: x[drawn], by_size[size])
        share = min((step + 1) / 100, 1) * (1 - step / steps)
        params, state = _update(params, state, batch, rate * share)
    return params
