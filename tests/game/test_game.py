from functools import partial

import jax
import numpy as np
import pytest
import twins
from helpers import play, random_kernel

from pz_jax import default_profile
from pz_jax.base.modes import imitating
from pz_jax.game import (
    DenseRewards,
    Game,
    Outcome,
    PaperRewards,
    kernel_of,
    legal_moves,
    observation,
    outcome,
    random_opening,
)
from pz_jax.kernel.distances import leader_extensions
from pz_jax.kernel.words import basis_of


@pytest.mark.parametrize("profile", [default_profile(7), (1, 2, 2, 4, 2, 4, 4, 8)])
def test_step_follows_algorithm_one(profile):
    ell, boards = len(profile), 24
    game = Game(profile, PaperRewards(100, 400, row_reward=5), move_limit=60)
    rows, word, steps = [[] for _ in range(boards)], [0] * boards, [0] * boards
    for _, moves, after, rewards in play(game, boards):
        for b in range(boards):
            reward = 0
            if len(rows[b]) < ell and steps[b] < 60:
                steps[b], word[b], reward = steps[b] + 1, word[b] | 1 << int(moves[b]), -0.1
                wanted = profile[-1 - len(rows[b])]
                if word[b].bit_count() == wanted:
                    if twins.distance(word[b], rows[b]) == wanted:
                        rows[b], reward = [word[b], *rows[b]], 5
                    word[b] = 0
                if len(rows[b]) == ell:
                    cost = sum(twins.phase_cost(rows[b][i:], ell, "paper") for i in range(ell))
                    reward += 300 * ((400 - cost) / 300) ** 2
            assert after.basis.rows[b, : after.k[b]].tolist() == rows[b][::-1]
            assert (after.word[b], after.moves[b]) == (word[b], steps[b])
            assert rewards[b] == pytest.approx(reward, rel=1e-5)
    assert 0 < sum(len(own) == ell for own in rows) < boards, "both endings must occur"


@pytest.mark.parametrize("model", ["paper", "sections"])
def test_masked_games_earn_their_exact_cost(model):
    profile, rewards = default_profile(10), DenseRewards.for_size(10)
    game = Game(profile, rewards, model, reset_limit=1, masked=True)
    history = list(play(game, 32))
    final, earned = history[-1][2], sum(turn[3] for turn in history)
    won = final.k == 10
    assert won.any() and not won.all()
    assert earned[~won].max() < earned[won].min()
    for kernel, cost, reward in zip(
        jax.vmap(partial(kernel_of, game))(final)[won], final.cost[won], earned[won], strict=True
    ):
        assert twins.partial_distances(np.array(kernel)) == list(profile)
        assert cost == sum(twins.phase_costs(np.array(kernel), model))
        assert reward == pytest.approx(-np.log1p(cost / rewards.offset), rel=1e-4)
    for before, *_ in history:
        rows, word = before.basis.rows[0, : before.k[0]].tolist(), int(before.word[0])
        extending = [j for j in range(10) if twins.distance(word | 1 << j, rows) > word.bit_count()]
        assert before.leader_bits[0] == sum(1 << j for j in extending)


@pytest.mark.parametrize("ell", [2, 5, 13])
def test_leader_extensions_equal_twin(ell):
    rng, extensions = np.random.default_rng(ell), jax.jit(leader_extensions)
    for k in list(range(ell)) * 2:
        rows, word = twins.words(random_kernel(rng, ell)), 0
        while True:
            extending = [
                j for j in range(ell) if twins.distance(word | 1 << j, rows[:k]) > word.bit_count()
            ]
            mask = extensions(basis_of(np.array(rows, np.uint32)), np.int32(k), np.uint32(word))
            assert mask == sum(1 << j for j in extending)
            if not extending:
                break
            word |= 1 << int(rng.choice(extending))


def test_large_boards_get_the_same_extensions_in_turn_as_side_by_side():
    ell, rng = 28, np.random.default_rng(0)
    rows = np.array([twins.words(random_kernel(rng, ell)) for _ in range(ell)], np.uint32)
    basis = jax.tree.map(np.transpose, jax.vmap(basis_of)(rows))
    k, words = np.arange(ell, dtype=np.int32), np.zeros(ell, np.uint32)
    extensions = jax.jit(leader_extensions)
    for _ in range(8):
        masks = np.asarray(extensions(basis, k, words))
        with imitating("tpu"):
            np.testing.assert_array_equal(extensions(basis, k, words), masks)
        words = words | masks & -masks  # the lowest extending bit
    assert len(set(np.bitwise_count(words))) > 4


def test_the_papers_reward_does_not_saturate():
    def final(cost):
        return float(PaperRewards()(Outcome(True, 0, False, 0, cost)))

    assert final(1300) == pytest.approx(3700 + 10)
    assert final(1140) > final(1300) > final(1398) > final(5000) == final(5690)


def test_random_openings_fill_the_bottom_row_and_differ():
    game = Game((1, 2, 2, 4), PaperRewards())
    keys = jax.random.split(jax.random.key(0), 32)
    boards = jax.jit(jax.vmap(lambda key: kernel_of(game, random_opening(game, key, 1))))(keys)
    assert (boards.sum(axis=2) == np.array([0, 0, 1, 4])).all()
    assert set(boards[:, 2].argmax(axis=1).tolist()) == {0, 1, 2, 3}


def test_observations_show_the_board_and_outcomes_give_its_rewards():
    game, endings = Game(default_profile(7), DenseRewards.for_size(7), move_limit=30), set()
    for before, _, after, rewards in play(game, 24):
        did = outcome(game, before, after)
        assert np.where(before.done, 0, game.rewards(did)) == pytest.approx(rewards, abs=1e-6)
        endings |= set(np.asarray(did.lost)[after.done].tolist())
        board = jax.tree.map(lambda x: x[0], after)
        seen = np.asarray(observation(game, board))
        rows, word, legal = np.split(seen[:63].reshape(9, 7), [7, 8])
        rows = rows + (np.arange(7) == board.k)[:, None] * word
        assert (rows[::-1] == kernel_of(game, board)).all()
        assert (legal == legal_moves(game, board)).all()
        assert seen.shape == (76,) and 49 * np.expm1(seen[63]) == pytest.approx(board.cost, 1e-4)
    assert endings == {False, True}
