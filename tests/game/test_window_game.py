"""The game that rewrites a window of rows, against the plain twins."""

import math
from functools import partial

import jax
import numpy as np
import pytest
import twins
from helpers import polarizing_kernel
from own_parts import CASES

import pz_jax
from pz_jax import game
from pz_jax.kernel import host

KEY = jax.random.key(0)
SLOW = pytest.mark.slow
SMALL = game.WindowGame(7, "sections", 3.9, 0.45, window=4)


def games(rules, kernel, count, seed=0):
    """Random legal play on random windows: the rows, and each move's boards and rewards."""
    rng = np.random.default_rng(seed)
    rows = np.arange(count) % rules.windows
    boards = jax.vmap(partial(game.window_of, rules, kernel))(rows, jax.random.split(KEY, count))
    history = [(boards, np.zeros(count))]
    for _ in range(rules.window - 1):
        assert not boards.done.any()
        legal = np.asarray(jax.vmap(partial(game.legal_moves, rules))(boards))
        moves = (rng.random(legal.shape) * legal).argmax(axis=1)
        boards, rewards = jax.vmap(partial(game.step, rules))(boards, moves)
        history.append((boards, np.asarray(rewards)))
    assert boards.done.all()
    return rows, history


def kernels_of(rules, boards):
    return np.asarray(jax.vmap(partial(game.kernel_of, rules))(boards))


def codes(kernel):
    """The nested codes, from the empty one up."""
    return [twins.span(twins.words(kernel[len(kernel) - k :])) for k in range(len(kernel) + 1)]


def test_a_game_changes_its_window_alone_and_knows_the_cost_and_the_distances():
    parent = polarizing_kernel(np.random.default_rng(0), 7)
    rows, history = games(SMALL, parent, 24)
    assert (kernels_of(SMALL, history[0][0]) == parent).all()
    for boards, _ in history:
        for n, kernel in enumerate(kernels_of(SMALL, boards)):
            assert boards.cost[n] == sum(twins.phase_costs(kernel, "sections"))
            lacking = 0.45 * 7 * math.log(7) - np.log(twins.partial_distances(kernel)).sum()
            assert boards.excess[n, 1] == pytest.approx(lacking, abs=1e-3)
    for row, kernel in zip(rows, kernels_of(SMALL, history[-1][0]), strict=True):
        changed = [
            k for k, (a, b) in enumerate(zip(codes(kernel), codes(parent), strict=True)) if a != b
        ]
        assert changed[0] == row + 1 and changed[-1] < row + SMALL.window


def test_the_rewards_add_up_to_the_fall_in_energy():
    def energy(boards):
        excess = np.asarray(boards.excess)
        return np.log(boards.cost) + np.where(excess > 0, excess, 0.6 * excess) @ [8, 0.8]

    _, history = games(SMALL, pz_jax.load_kernel("pz7"), 24)
    earned = sum(rewards for _, rewards in history)
    assert earned == pytest.approx(energy(history[0][0]) - energy(history[-1][0]), abs=1e-4)
    assert np.ptp(earned) > 1


@SLOW
def test_the_moves_reach_every_chain_of_codes_that_begins_otherwise_just_once():
    def taken(boards, which):
        return jax.tree.map(lambda x: np.asarray(x)[which], boards)

    boards = taken(game.init(SMALL), None)
    for _ in range(SMALL.window - 1):
        which, moves = np.nonzero(boards.view.legal)
        padded = np.resize(which, 14 * 7 * 3), np.resize(moves, 14 * 7 * 3)  # to compile once
        boards = jax.vmap(partial(game.step, SMALL))(taken(boards, padded[0]), padded[1])[0]
        boards = taken(boards, slice(len(which)))
    chains = {tuple(map(frozenset, codes(kernel))) for kernel in kernels_of(SMALL, boards)}
    assert len(chains) == len(boards.done) == 14 * 7 * 3


def test_a_finished_game_stays_and_an_illegal_move_keeps_the_row():
    first = game.init(SMALL)
    for move in (0, 1):
        after, reward = game.step(SMALL, first, move)
        assert reward == 0 and (game.kernel_of(SMALL, after) == game.kernel_of(SMALL, first)).all()
    for move in (9, 5, 3):
        first = game.step(SMALL, first, move)[0]
    again, reward = game.step(SMALL, first, 3)
    assert first.done and reward == 0
    jax.tree.map(np.testing.assert_array_equal, again, first)


@pytest.mark.parametrize("ell", [2, 3, 6, 16, 20, 32])
def test_the_first_parent_is_arikans_kernel(ell):
    kernel = host.to_matrix(host.arikan_product(ell))
    bits = (ell - 1).bit_length()
    whole = np.ones((1, 1), int)
    for _ in range(bits):
        whole = np.kron(whole, [[1, 0], [1, 1]])
    kept = [int(f"{j:0{bits}b}"[::-1], 2) for j in range(ell)]
    assert (kernel == whole[np.ix_(sorted(kept), kept)]).all() and host.polarizes(
        host.to_rows(kernel)
    )


@SLOW
@pytest.mark.parametrize(("name", "window"), [("pz32-mu335", 7), ("pz20-mu358", 5)])
def test_large_boards_know_their_cost_and_follow_the_scaling_exponent(name, window):
    parent = pz_jax.load_kernel(name)
    rules = game.WindowGame(len(parent), max_scaling=3.4, window=window)
    boards = games(rules, parent, 12)[1][-1][0]
    kernels = kernels_of(rules, boards)
    assert (boards.cost == jax.vmap(partial(pz_jax.complexity, model="operations"))(kernels)).all()
    true = jax.vmap(partial(pz_jax.sample_scaling_exponent, key=KEY, orders=32768))(kernels)
    assert np.ptp(true) > 0.03
    errors = np.abs(boards.excess[:, 0] + 3.4 - true)
    assert np.median(errors) < 0.015
    assert (errors < 0.02 + np.abs(true - pz_jax.scaling_exponent(parent)) / 2).all()


@SLOW
@pytest.mark.parametrize("case", CASES)
def test_a_users_objective_prices_the_board(case):
    rules = game.WindowGame(6, CASES[case].objective, window=3)
    boards = games(rules, pz_jax.load_kernel("pz6"), 8)[1][-1][0]
    assert boards.cost.tolist() == [CASES[case].cost(k) for k in kernels_of(rules, boards)]


@SLOW
@pytest.mark.parametrize("ell", [2, 4])
def test_a_small_kernel_is_rewritten_whole_and_a_profile_is_a_bound(ell):
    profile = pz_jax.default_profile(ell)
    rules = game.WindowGame(ell, "paper", profile=profile)
    boards = games(rules, pz_jax.load_kernel(f"pz{ell}"), 16)[1][-1][0]
    distances = np.array([twins.partial_distances(k) for k in kernels_of(rules, boards)])
    assert rules.window == ell
    gaps = np.abs(np.log(distances / profile)).sum(axis=1)
    assert np.asarray(boards.excess[:, 1]) == pytest.approx(gaps, abs=1e-3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"size": 65}, "from 2 to 64"),
        ({"size": 8, "window": 1}, "at least 2"),
        ({"size": 8, "window": 9}, "at most 8"),
        ({"size": 32, "window": 11}, "at most 10"),
        ({"size": 8, "max_scaling": 2.1}, "coding bounds"),
        ({"size": 8, "model": "cheap"}, "unknown cost model"),
        ({"size": 8, "orders": 10**6}, "at most 65536"),
    ],
)
def test_bad_rules(options, message):
    with pytest.raises(ValueError, match=message):
        game.WindowGame(**options)


def test_bad_openings():
    kernel = pz_jax.load_kernel("pz7")
    for given, row, message in [
        (kernel, 4, "row 3 at most"),
        (kernel, -1, "at least 0"),
        (np.ones((7, 7)), 0, "singular"),
        (pz_jax.load_kernel("pz6"), 0, "size 6"),
    ]:
        with pytest.raises(ValueError, match=message):
            game.window_of(SMALL, given, row, KEY)
    with pytest.raises(ValueError, match="from 0 to 15"):
        game.step(SMALL, game.init(SMALL), 16)


@SLOW
def test_above_size_32_a_game_knows_the_cost_and_the_change_in_scaling():
    rules = game.WindowGame(64, "sections", 3.3, window=3, orders=4096)
    parent = host.to_matrix(host.arikan_product(64))
    board = first = game.window_of(rules, parent, 31, KEY)
    for move in (6, 3):
        board = game.step(rules, board, move)[0]
    kernel = np.asarray(game.kernel_of(rules, board))
    assert board.cost == sum(twins.phase_costs(kernel, "sections")) != first.cost
    assert first.excess[0] == pytest.approx(3.627 - 3.3, abs=0.015)
    before, after = (pz_jax.sample_scaling_exponent(each, KEY, 16384) for each in (parent, kernel))
    assert board.excess[0] - first.excess[0] == pytest.approx(float(after - before), rel=0.3)
    assert np.isfinite(game.observation(rules, board)).all()
