"""The game with a free profile and with bounds, and its boards."""

import math
from functools import partial

import jax
import numpy as np
import pytest
import twins
from helpers import play, random_kernel

import pz_jax
from pz_jax import game
from pz_jax.kernel import host, orders

ELL = 7
REWARDS = game.DenseRewards.for_size(ELL)
FREE = game.Game(None, REWARDS, "sections", size=ELL)
RULES = game.Game(pz_jax.default_profile(ELL), REWARDS, reset_limit=1, masked=True)


def test_a_free_game_accepts_coset_leaders_and_is_never_lost():
    history, ended_early = list(play(FREE, 16)), 0
    for before, moves, after, _ in history:
        for b in np.flatnonzero(~before.done):
            rows, word = before.basis.rows[b, : before.k[b]].tolist(), int(before.word[b])
            word |= 1 << int(moves[b]) if moves[b] < ELL else 0
            assert twins.distance(word, rows) == word.bit_count() > 0
            longer = [twins.distance(word | 1 << j, rows) > word.bit_count() for j in range(ELL)]
            if moves[b] == ELL or not any(longer):
                assert after.basis.rows[b, : after.k[b]].tolist() == [*rows, word]
                ended_early += any(longer)
            else:
                assert after.word[b] == word
                assert after.leader_bits[b] == sum(may << j for j, may in enumerate(longer))
    final = history[-1][2]
    assert ended_early and (final.k == ELL).all()
    kernels = np.asarray(jax.vmap(partial(game.kernel_of, FREE))(final))
    assert final.cost.tolist() == [sum(twins.phase_costs(k, "sections")) for k in kernels]


@pytest.mark.slow
def test_the_penalties_of_a_game_follow_its_true_exponents():
    rules = game.Game(
        None, game.DenseRewards.for_size(10), size=10, max_scaling=3.9, min_exponent=0.45
    )
    history = list(play(rules, 24))
    final, earned = history[-1][2], sum(turn[3] for turn in history)
    kernels = np.asarray(jax.vmap(partial(game.kernel_of, rules))(final))
    lacking = [0.45 * 10 * math.log(10) - np.log(twins.partial_distances(k)).sum() for k in kernels]
    assert final.deficit.distance / 2**16 == pytest.approx(lacking, abs=1e-3)
    true = np.array([pz_jax.scaling_exponent(kernel) for kernel in kernels])
    assert np.corrcoef(final.deficit.scaling, -1 / true)[0, 1] > 0.95
    first = rules.bounds.penalty(game.init(rules).deficit)
    paid = np.log1p(final.cost / rules.rewards.offset) + rules.bounds.penalty(final.deficit) - first
    assert earned == pytest.approx(-np.asarray(paid), abs=1e-3)
    good = game.board_of(rules, pz_jax.load_kernel("pz10"), 10).deficit.scaling / 2**16 + 3.9
    assert good == pytest.approx(pz_jax.scaling_exponent(pz_jax.load_kernel("pz10")), abs=0.1)


@pytest.mark.parametrize("ell", [5, *(pytest.param(n, marks=pytest.mark.slow) for n in (16, 18))])
def test_a_close_scaling_exponent_is_exact_up_to_size_16(ell):
    rng = np.random.default_rng(ell)
    kernels = [pz_jax.load_kernel(f"pz{ell}"), random_kernel(rng, ell), np.eye(ell, dtype=int)]
    rows = np.array([host.to_rows(kernel) for kernel in kernels], np.uint32).T
    *found, unpolarized = jax.jit(orders.close_scaling)(rows).tolist()
    true = [pz_jax.scaling_exponent(kernel) for kernel in kernels[:2]]
    assert found == pytest.approx(true, abs=0.002 if ell <= 16 else 0.01)
    assert unpolarized > 50


def test_the_default_move_limit_leaves_every_size_winnable():
    assert RULES.move_limit == 250
    large = pz_jax.default_profile(32)
    assert game.Game(large, REWARDS).move_limit >= sum(large) > 250
    assert game.Game(large, REWARDS, move_limit=250).move_limit == 250


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"profile": None}, "needs a profile"),
        ({"profile": (1, 2), "size": 3}, "size is 3"),
        ({"profile": (1, 2), "min_exponent": 0.4}, "no profile"),
        ({"profile": None, "size": 8, "max_scaling": 2.1}, "coding bounds"),
    ],
)
def test_bad_rules(options, message):
    with pytest.raises(ValueError, match=message):
        game.Game(rewards=REWARDS, **options)


def test_board_of_is_the_board_that_play_reaches():
    kernel = np.array(pz_jax.load_kernel("pz7"))
    kernel[2] ^= kernel[6]  # not a lightest word, perhaps
    made = game.board_of(RULES, kernel, 5)
    shown = np.asarray(game.kernel_of(RULES, made))
    assert twins.span(twins.words(shown[2:])) == twins.span(twins.words(kernel[2:]))
    board = game.init(RULES)
    for column in np.nonzero(shown[::-1])[1]:
        board = game.step(RULES, board, column)[0]
    assert jax.tree.all(jax.tree.map(np.array_equal, board, made))


def test_board_of_refuses_what_no_game_reaches():
    for kernel, rows, message in [
        (np.eye(ELL), 2, "partial distances"),
        (np.ones((ELL, ELL)), 2, "dependent"),
        (pz_jax.load_kernel("pz6"), 2, "size 6"),
        (pz_jax.load_kernel("pz7"), 8, "at most 7"),
    ]:
        with pytest.raises(ValueError, match=message):
            game.board_of(RULES, kernel, rows)
