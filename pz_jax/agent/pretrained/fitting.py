"""Teaches the section network to propose the rows of solved profiles, and to pick them out."""

from collections import defaultdict
from collections.abc import Iterator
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
_FAVOURITES = 6
_CLEAR_LEAD, _REVISED = 3.0, 0.3  # a lesson that is known so well is kept with this chance
_LEADERS = 8  # of the teacher's next coset, any of which is right
_BATCH = 32
_MODESTY = 0.003  # the weight of the merits' variance in the loss
_RIVAL_NOISE = 1.5
_STRAYS = 3  # boards that the network plays beside the teacher's


class Lessons(NamedTuple):
    """One row of a solved profile each, all of one size."""

    views: Views  # [B, _SHOWN, ...]; the teacher's position is the first
    present: np.ndarray  # bool[B, _SHOWN]
    weights: np.ndarray  # int8[B, _LEADERS, 2ℓ − 1]: of the next row, on each section


def _lesson(
    pool: Judged, rivals: np.ndarray, leaders: np.ndarray, rng: np.random.Generator
) -> Lessons:
    """Some rivals are the network's favourites, and some are drawn from all that can go on."""
    favourites, others = rivals[:_FAVOURITES], rng.permutation(rivals[_FAVOURITES:])
    others = others[np.argsort(pool.shortages[others], kind="stable")]
    shown = np.resize([0, *favourites, *others], _SHOWN)
    return Lessons(
        Views(*(part[shown] for part in pool.views)),
        np.arange(_SHOWN) <= len(rivals),
        section_weights(leaders, pool.parents[0].ell).astype(np.int8),
    )


def _lessons_of(params: Params, solved: Solved, rng: np.random.Generator) -> Iterator[Lessons]:
    """The teacher's position must beat those that the network likes best, on any board."""
    task = Task(solved.profile, solved.model)
    pool = empty_board(params, task, rng)
    for row, distance in zip(solved.rows, solved.profile[::-1], strict=True):
        taught, rivals = pool.position(0), pool.ranking(_RIVAL_NOISE, rng)
        rivals = rivals[rivals > 0]
        leaders = taught.code.leaders(np.full(_LEADERS, row, np.uint32), distance, rng)
        known = pool.merits[0] > pool.merits[1:].max(initial=-np.inf) + _CLEAR_LEAD
        if not known or rng.random() < _REVISED:
            yield _lesson(pool, rivals, leaders, rng)
        ((_, others),) = proposed(task, [taught], rng) or [(taught, leaders)]
        others = others[taught.code.syndromes(others) != taught.code.syndromes(leaders[0])]
        strays = proposed(task, [pool.position(n) for n in rivals[:_STRAYS]], rng)
        own = np.concatenate([leaders[:1], others[: CANDIDATES - 1]])
        pool = judged(params, task, [(taught, own), *strays], rng)


def _proposal_loss(preferences: Array, weights: Array) -> Array:
    """Minus the log-likelihood of rows with `weights` [leaders, 2ℓ − 1], for one lesson."""
    ell = len(preferences) + 1
    tables = zip(*(traits(ell, distance) for distance in range(1, ell + 1)), strict=True)
    logits = appeal(preferences, *(jnp.stack(table)[weights[0, 0] - 1] for table in tables))
    left = weights[:, 1::2]
    right = (left + weights[:, 2::2])[..., None] - jnp.arange(ell + 1)
    on_right = jnp.take_along_axis(logits[None, 2::2], jnp.maximum(right, 0), axis=-1)
    splits = jnp.where(right >= 0, logits[1::2] + on_right, -1e9)
    return optax.softmax_cross_entropy_with_integer_labels(splits, left).sum(axis=1).mean()


@jax.jit
def losses(params: Params, lessons: Lessons) -> Array:
    """float[2]: of judging, and of proposing."""
    flat = Views(*(part.reshape(-1, *part.shape[2:]) for part in lessons.views))
    merits, preferences = judge(params, flat)
    merits = merits.reshape(-1, _SHOWN)
    judging = -jax.nn.log_softmax(jnp.where(lessons.present, merits, -1e9))[:, 0]
    judging += _MODESTY * merits.var(axis=1)
    proposing = jax.vmap(_proposal_loss)(
        preferences[::_SHOWN], jnp.asarray(lessons.weights, jnp.int32)
    )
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


class Student:
    """The network and every lesson so far.

    Fitted long to one set of rivals, it comes to prize whatever they lack. So it takes few steps
    between new lessons, and keeps the old ones.
    """

    def __init__(self, params: Params, rng: np.random.Generator) -> None:
        self.params, self._state, self._rng = params, _OPTIMIZER.init(params), rng
        self._by_size = defaultdict[int, list[Lessons]](list)

    def watch(self, solved: Solved) -> None:
        self._by_size[len(solved.rows)] += _lessons_of(self.params, solved, self._rng)

    def batch(self) -> Lessons:
        """Of one size, leaning to the newer lessons."""
        counts = np.array([len(lessons) for lessons in self._by_size.values()])
        lessons = self._by_size[self._rng.choice(list(self._by_size), p=counts / counts.sum())]
        places = len(lessons) * self._rng.random(_BATCH) ** 0.5
        drawn = [lessons[n] for n in places.astype(int)]
        return jax.tree.map(lambda *parts: np.stack(parts), *drawn)

    def step(self, rate: float) -> None:
        self.params, self._state = _update(self.params, self._state, self.batch(), rate)
