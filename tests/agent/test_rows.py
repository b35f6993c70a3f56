"""The game by rows, against the plain twins."""

import math
from collections import Counter
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import twins
from helpers import random_kernel

import pz_jax
from pz_jax.agent.pretrained.rows import chance, far_words, moves, rules
from pz_jax.agent.pretrained.rows.backtracking import TRIES, with_backtracking
from pz_jax.agent.pretrained.rows.enumerators import enumerators
from pz_jax.kernel.cosets import coset_weights
from pz_jax.kernel.host import to_rows
from pz_jax.kernel.objectives import PAPER, Objective
from pz_jax.kernel.sections import padded_sections, split_sections
from pz_jax.kernel.words import image
from pz_jax.kernel.xla import masked_sums

LARGEST = 20


@jax.jit
def step(task, level, position, words):
    """The distances and effects of `words`, and the position with the first of them."""
    distances = coset_weights(position.cosets, level, image(position.cosets.checks, words))
    effects = rules.effects(task, position, level, words)
    return distances, effects, rules.with_row(position, level, words[0], effects.cost[0])


@jax.jit
def look(task, level, position, given, seed):
    found = moves.sampled_moves(task, position, level, seed, given)
    far = far_words.Probes(*(x[1:] for x in found.survey.whole))
    state, row = (position.cosets, level, found.targets), found.syndromes[:1]
    after = far_words.survivors(*state, far, row)
    return found, after.total, far_words.partners(*state, after, row, seed)[0]


def walk(kernel, model, rng):
    """At each row of the kernel: the rows below, the game's state, and `step` on some words."""
    rows, ell = to_rows(kernel), len(kernel)
    task = rules.Task.of(pz_jax.partial_distances(kernel).tolist(), Objective.of(model))
    first = rules.first_level(ell)
    position = rules.empty_board(jax.tree.map(jnp.asarray, first), LARGEST)
    for k, row in enumerate(rows):
        words = np.array([row, *rng.integers(2**ell, size=3)], np.uint32)
        state = task, first._replace(k=np.int32(k)), position
        distances, effects, position = step(*state, words)
        yield rows[:k], state, words.tolist(), distances, jax.device_get(effects)


@pytest.mark.parametrize("model", ["paper", "sections"])
@pytest.mark.parametrize("ell", [2, 3, 7, 12, 13])
def test_distances_dimensions_and_costs(ell, model):
    rng = np.random.default_rng(ell)
    kernel = random_kernel(rng, ell, 0.35)
    costs = np.cumsum(twins.phase_costs(kernel, model)[::-1])
    for below, _, words, distances, effects in walk(kernel, model, rng):
        assert distances.tolist() == [twins.distance(word, below) for word in words]
        assert effects.cost[0] == costs[len(below)]
        rows = [*below, words[0]]
        for n, (start, stop, _) in enumerate(padded_sections(ell)[: rules.SPLIT]):
            assert effects.punctured[n, 0] == twins.punctured(rows, start, stop)
            assert effects.shortened[n, 0] == twins.shortened(rows, start, stop)


def test_distances_before_and_after_there_is_a_table():
    rng, tabled = np.random.default_rng(0), set()
    for below, (_, level, _), words, distances, _ in walk(random_kernel(rng, 20), "paper", rng):
        if len(below) < 10:
            assert distances.tolist() == [twins.distance(word, below) for word in words]
            tabled.add(bool(level.tabled))
    assert tabled == {False, True}


def test_the_padded_tree_splits_the_same_sections():
    for ell in range(2, 33):
        assert tuple(s for s in padded_sections(ell) if s.size > 1) == split_sections(ell)


def test_the_hull_of_an_even_code():
    rng = np.random.default_rng(0)
    for below, _, words, _, effects in list(walk(pz_jax.load_kernel("pz12"), "paper", rng))[:-1]:
        rows = [*below, words[0]]
        hull = [x for x in twins.span(rows) if all((x & y).bit_count() % 2 == 0 for y in rows)]
        assert 2 ** effects.hull[0] == len(hull)


@pytest.mark.parametrize("name", ["pz9", "pz12-free", "pz20"])
def test_sampled_moves_are_legal_distinct_and_begin_with_the_given_row(name):
    kernel = pz_jax.load_kernel(name)
    wanted = pz_jax.partial_distances(kernel).tolist()[::-1]
    for below, state, words, *_ in list(walk(kernel, "paper", np.random.default_rng(0)))[:8]:
        found = jax.device_get(look(*state, np.uint32(words[0]), np.uint32(1))[0])
        rows, code = found.rows[found.legal].tolist(), twins.span(below)
        assert found.legal[0] and rows[0] ^ words[0] in code
        assert {twins.distance(row, below) for row in rows} == {wanted[len(below)]}
        assert len({min(row ^ x for x in code) for row in rows}) == len(rows)
        assert look(*state, np.uint32(0), np.uint32(2))[0].legal.any()


def test_far_cosets_are_counted_exactly_while_few_and_their_pairs_without_bias():
    kernel = pz_jax.load_kernel("pz10")
    below, state, words, *_ = list(walk(kernel, "paper", np.random.default_rng(0)))[1]
    away = [twins.distance(x, [*below, words[0]]) for x in range(1024)]
    draws = [look(*state, np.uint32(words[0]), np.uint32(seed)) for seed in range(200)]
    targets = draws[0][0].targets
    assert targets.distance.tolist() == [4, 2, 1] and targets.needed.tolist() == [7, 127, 255]
    far = [x for x in range(1024) if away[x] >= 4 and away[x] % 2 == 0]
    assert all(draw[1][0, 0] == len(far) / 2 for draw in draws)
    pairs = sum(away[x ^ y] >= 4 for x in far for y in far) / 4
    assert np.mean([draw[2][0, 0] for draw in draws]) == pytest.approx(pairs, rel=0.15)
    assert pairs > 0


def test_enumerators_count_the_words_of_each_weight():
    kernel = random_kernel(np.random.default_rng(0), 13)
    rows, count = to_rows(kernel), jax.jit(enumerators)
    even = np.arange(0, 14, 2)
    usual = np.bincount((2 * even + 9) // 4, [math.comb(13, w) / 2**12 for w in even], 11)
    for k in (0, 3, 8, 9):
        level, words = rules.first_level(13)._replace(k=np.int32(k)), np.uint32(rows[k : k + 2])
        found = count(rules.padded(rows[:k], np.uint32), level, words).T
        for word, own in zip(words.tolist(), found, strict=True):
            bins = [(2 * x.bit_count() + 9) // 4 for x in twins.span([*rows[:k], word])]
            gaps = np.sqrt(np.bincount(bins, minlength=11)) - np.sqrt(usual * 2 ** (k + 1))
            # It takes a normal curve for the binomial one.
            np.testing.assert_allclose(own, 2 * gaps * (k <= 8), atol=0.03 * 2 ** (k / 2 + 1))


def test_a_stuck_game_takes_back_its_run_whatever_the_other_games_do():
    def turn(k, game, seed, _opening):
        """Rows 2 and 5 each end three games in four."""
        rows, alive = game
        return rows.at[k].add(1 + seed % 999), alive & ((k % 3 != 2) | (seed >> 30 == 0))

    task, start = rules.Task.of((1, 2, 2, 2, 4, 4, 8), PAPER), (jnp.zeros(7, "u4"), True)

    def cost(game):
        return jnp.where(game[1], 0, 2**31 - 1)

    play = jax.jit(partial(with_backtracking, task, np.int32(7), turn, cost, start))
    seeds = chance.bits(np.uint32(0), 4000)
    rows, alive = play(seeds, seeds)
    assert alive.mean() == pytest.approx((1 - 0.75**TRIES) ** 2, abs=0.025)
    assert rows[alive].min() > 0 and rows[alive].max() <= 999, "each row is played once"
    for n in range(12):
        alone = play(seeds[n : n + 1], seeds[:1])
        assert alone[1][0] == alive[n] and (alone[0][0] == rows[n]).all()


@pytest.mark.parametrize("platform", ["cpu", "default"])
def test_masked_sums_in_the_form_of_each_platform(platform, monkeypatch):
    monkeypatch.setattr(jax.lax, "platform_dependent", lambda *args, **by: by[platform](*args))
    rng = np.random.default_rng(0)
    masks, values = rng.random((3, 5, 4)) < 0.5, rng.integers(99, size=(3, 5)).astype("f4")
    assert (masked_sums(masks, values) == np.einsum("bqp,bq->bp", masks, values)).all()


def test_gumbel_noise_draws_by_the_softmax():
    odds = np.array([0.1, 0.2, 0.7])
    noise = np.asarray(chance.gumbel(jnp.uint32(0), 20_000, 3))
    counts = Counter((np.log(odds) + noise).argmax(axis=1).tolist())
    assert [counts[n] / 20_000 for n in range(3)] == pytest.approx(odds, abs=0.012)
