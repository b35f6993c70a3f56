from functools import reduce
from itertools import combinations
from pathlib import Path
from unittest import mock

import jax
import numpy as np
import pytest
import twins
from helpers import TINY, TINY_FLAGS, assert_genuine, pz, pz_json, random_kernel, refusal

import pz_jax
from pz_jax.agent.pretrained import designer, fitting, play, proposals, teacher, weights
from pz_jax.agent.pretrained.codes import Code
from pz_jax.agent.pretrained.far_words import cosets_needed, far_counts, levels_of
from pz_jax.agent.pretrained.features import Task, likenesses, options, views_of
from pz_jax.agent.pretrained.network import TRAITS, judge
from pz_jax.kernel.host import to_matrix, to_rows
from pz_jax.kernel.sections import all_sections, split_sections
from pz_jax.runtime.budget import Budget
from pz_jax.search.result import Found


def span(rows):
    words = [0]
    for row in rows:
        words += [word ^ row for word in words]
    return words


def distance(word, rows):
    return min((word ^ other).bit_count() for other in span(rows))


def code_of(ell, rows):
    return reduce(Code.with_row, rows, Code.empty(ell))


@pytest.mark.parametrize(("ell", "k"), [(7, 0), (9, 4), (19, 2), (19, 4), (32, 6)])
def test_a_code_knows_its_distances_leaders_and_dimensions(ell, k):
    rng = np.random.default_rng(ell + k)
    *rows, word = to_rows(random_kernel(rng, ell))[: k + 1]
    code, words = code_of(ell, rows), np.array([word], np.uint32)
    far = distance(word, rows)
    assert code.distances(words).tolist() == [far]
    (leader,) = code.leaders(words, far, rng).tolist()
    assert leader.bit_count() == far and leader ^ word in span(rows)
    shortened, punctured = code.dimensions(words)
    grown = span([*rows, word])
    hull = [x for x in grown if all((x & y).bit_count() % 2 == 0 for y in (*rows, word))]
    assert 2 ** code.hulls(words)[0] == len(hull)
    for n, section in enumerate(all_sections(ell)):
        assert 2 ** shortened[0, n] == sum(x & ~section.mask == 0 for x in grown)
        assert 2 ** punctured[0, n] == len({x & section.mask for x in grown})


def test_far_words_are_counted_exactly_while_few_and_their_pairs_without_bias():
    rows, row = (0b01000101, 0b01001111), 0b00001011
    code, words = code_of(8, rows), np.array([row], np.uint32)
    rng = np.random.default_rng(0)
    draws = [far_counts(code, words, (2, 3, 3), False, rng) for _ in range(20)]
    counts, pairs = draws[0][0][0], np.mean([pairs[0, 1] for _, pairs in draws])
    away = [distance(x, [*rows, row]) for x in range(256)]
    for section, own in zip(split_sections(8), counts, strict=True):
        inside = [away[x] for x in range(256) if x & ~section.mask == 0]
        assert own.tolist() == [inside.count(2), *(sum(d >= n for d in inside) for n in (3, 2)), 0]
    far = [x for x in range(256) if away[x] >= 3]
    true_pairs = sum(away[x ^ y] >= 3 for x, y in combinations(far, 2))
    assert pairs == pytest.approx(true_pairs, rel=0.05) and true_pairs > 0


@pytest.mark.parametrize("name", ["pz8", "pz12-free", "K16"])
def test_no_kernel_has_fewer_far_cosets_than_are_said_to_be_needed(name):
    kernel = pz_jax.load_kernel(name)
    rows, distances = to_rows(kernel), tuple(pz_jax.partial_distances(kernel).tolist())[::-1]
    for k in range(1, len(rows)):
        ahead, cosets = distances[k:], code_of(len(rows), rows[:k]).table.weights
        for level, needed in zip(levels_of(ahead), cosets_needed(ahead), strict=True):
            assert (cosets >= level).sum() >= needed >= (level > 0)


def test_with_no_tastes_every_row_is_as_likely():
    odds = proposals._split_odds(np.zeros((6, TRAITS)), 3)
    rows, counts = np.unique(
        proposals._drawn(odds, 35_000, np.random.default_rng(0)), return_counts=True
    )
    assert rows.tolist() == [x for x in range(128) if x.bit_count() == 3]
    assert abs(counts - 1000).max() < 130


def test_swapping_halves_changes_no_merit():
    profile, rows = pz_jax.default_profile(8), (0b11111111, 0b00101110)
    words = np.array([0b01001011, 0b10010110, 0b00111001], np.uint32)

    def merits(swap):
        task, code = Task(profile, "sections"), code_of(8, map(swap, rows))
        pool = options(task, code, 20, swap(words), np.random.default_rng(0))
        merits = judge(weights.shipped_params(), views_of(task, 3, pool))[0]
        return [*merits.tolist(), *(likenesses(pool) % 1000).tolist()]

    plain = merits(lambda x: x)
    assert np.ptp(plain[:3]) > 0.1
    assert merits(lambda x: x >> 4 | (x & 15) << 4) == pytest.approx(plain, abs=1e-2)
    assert merits(lambda x: x & 0xF0 | x >> 2 & 3 | (x & 3) << 2) == pytest.approx(plain, abs=1e-2)


@pytest.mark.slow
def test_fitting_learns_the_teachers_rows():
    solved = list(teacher.solved_profiles(6, 6, [pz_jax.default_profile(6)], 0))
    for profile, model, cost, rows in solved:
        assert_genuine(to_matrix(rows), cost, profile, model)
        assert sorted(profile) != list(pz_jax.default_profile(6))
    student = fitting.Student(play.untrained(), np.random.default_rng(0))
    for example in solved:
        student.watch(example)
    lessons = student.batch()
    before = fitting.losses(student.params, lessons)
    for _ in range(80):
        student.step(3e-3)
    assert (fitting.losses(student.params, lessons) < 0.8 * before).all()


def test_the_weights_are_small_and_never_saw_the_held_out_profiles():
    assert sum(x.nbytes for x in jax.tree.leaves(weights.shipped_params())) < 2e6
    seen = {tuple(sorted(profile)) for profile in weights.taught_profiles()}
    assert len(seen) > 100 and not any(len(profile) == 18 for profile in seen)
    assert seen.isdisjoint(pz_jax.default_profile(ell) for ell in (*range(10, 17), 20, 24))


@pytest.mark.slow
def test_the_network_nears_an_optimum_that_the_untrained_one_misses():
    found = pz_json("sample", "--pretrained", "--ell", 12, "--games", 8)
    profile = pz_jax.default_profile(12)
    assert_genuine(found["kernel"], found["complexity"], profile)
    params, rng = play.untrained(), np.random.default_rng(0)
    blind = list(filter(None, (play.play(params, Task(profile, "paper"), rng) for _ in range(8))))
    for cost, rows in blind[:3]:
        assert cost == sum(twins.phase_costs(to_matrix(rows), "paper"))
    assert found["complexity"] <= 1.05 * 662 < min(blind)[0]


@pytest.mark.parametrize("profile", [(1, 2), (1, 1, 1), (1, 2, 2, 4, 2, 4, 4, 8)])
def test_any_feasible_profile_is_played(profile):
    found = pz_jax.sample(pretrained=True, profile=profile, model="sections", games=5)
    assert found.games == 5 and found.completed > 0
    assert_genuine(found.kernel, found.complexity, profile, "sections")


def test_rebuilding_keeps_the_bottom_rows_and_the_order_of_the_profile():
    kernel = pz_jax.load_kernel("pz12-free")
    best, profile = (
        Found(592, to_rows(kernel), "scratch"),
        pz_jax.partial_distances(kernel).tolist(),
    )
    starts = designer.rebuilt_starts("paper", np.random.default_rng(0), Budget(), [], best)
    assert len({start.rows for start in starts}) > 1
    for rows, origin in starts:
        assert set(span(rows[:3])) == set(span(best.rows[:3]))
        assert pz_jax.partial_distances(to_matrix(rows)).tolist() == profile
        assert origin == "scratch, with upper rows by the pretrained network"


def test_a_search_asks_the_network_only_when_told_to(monkeypatch):
    asked = mock.Mock(wraps=designer.rebuilt_starts)
    monkeypatch.setattr(designer, "rebuilt_starts", asked)
    for flags, calls in (((), 0), (("--pretrained",), 1)):
        found = pz_json("search", "--ell", 12, "--steps", 60, *flags)
        assert_genuine(found["kernel"], found["complexity"], pz_jax.default_profile(12))
        assert asked.call_count == calls


def test_refusals():
    assert "not both" in refusal("sample", "run", "--pretrained", "--ell", 8)
    assert "either a run folder" in refusal("sample", "--ell", 8)
    assert "own profile" in refusal("sample", "run", "--ell", 8)
    assert "give a size" in refusal("sample", "--pretrained")
    assert "impossible" in refusal("sample", "--pretrained", "--profile", "1,2,4,4")
    for flags in (("--method", "exact"), ("--model", "operations"), ("--max-scaling", 3.9)):
        assert "helps annealing" in refusal("search", "--ell", 8, "--pretrained", *flags)
    paper = "--ell", 6, "--preset", "paper", "--out", "run"
    assert "opens at random" in refusal("train", "--pretrained", *paper)
    assert not Path("run").exists()


def test_no_complete_game_is_a_failure():
    result = pz("sample", "--pretrained", "--profile", "1,2,3", "--games", 4)
    assert result.exit_code == 1 and "completed no game" in result.stderr


@pytest.mark.slow
def test_training_says_that_it_started_from_the_network():
    run = pz_json("train", *TINY_FLAGS, "--pretrained", "--iterations", 2, "--out", "run")
    assert run["start"] == "the pretrained network" and run["best"]["complexity"] == 82
    pz_jax.train(6, out="other", iterations=4, settings=TINY, progress=False)
    assert "another start" in refusal("train", *TINY_FLAGS, "--pretrained", "--out", "other")
