import io
import json
from pathlib import Path
from unittest import mock

import jax
import numpy as np
import pytest
import twins
from helpers import (
    ROOT,
    TINY,
    TINY_FLAGS,
    assert_genuine,
    finish,
    launch,
    matrix,
    pz,
    pz_json,
    refusal,
    wait_for,
)

import pz_jax
from pz_jax.agent.pretrained import games, network, weights
from pz_jax.agent.pretrained.advice import network_adviser
from pz_jax.agent.pretrained.curriculum import Board, Curriculum
from pz_jax.agent.pretrained.records import load_records, save_records
from pz_jax.agent.pretrained.rows.views import BLANK
from pz_jax.agent.runs import RunFolder
from pz_jax.catalog.variations import disguised, entries_apart, held_out, is_held_out
from pz_jax.kernel.goal import Goal
from pz_jax.kernel.host import shuffled, to_matrix, to_rows
from pz_jax.kernel.objectives import PAPER
from pz_jax.runtime.budget import Budget
from pz_jax.search.result import Found

DATA = ROOT / "pz_jax" / "agent" / "pretrained" / "data"
SETTINGS = {"tasks": 40, "imitation": 3, "boards": 4, "replay": 64, "batch": 16, "updates": 20}
PRETRAIN = ["pretrain", "--sizes", "8:8", *(f"--set={k}={v}" for k, v in SETTINGS.items())]


@pytest.mark.slow
def test_the_network_reaches_an_optimum_that_the_untrained_one_misses():
    found = pz_json("sample", "--pretrained", "--ell", 16, "--games", 32)
    assert_genuine(found["kernel"], found["complexity"], pz_jax.default_profile(16))
    assert [row.count("1") for row in found["kernel"]] == list(pz_jax.default_profile(16))
    weights.save_weights(Path(), network.untrained(0))
    blind = pz_json("sample", "--pretrained", "--ell", 16, "--games", 32, "--weights", ".")
    assert found["complexity"] == 1140 and blind["complexity"] > 1500


@pytest.mark.parametrize("profile", [(1, 2), (1, 1, 1), (1, 2, 2, 4, 2, 4, 4, 8)])
def test_any_feasible_profile_is_played(profile):
    found = pz_jax.sample(pretrained=True, profile=profile, model="sections", games=5)
    assert found.games == 5 and found.completed > 0
    assert_genuine(found.kernel, found.complexity, profile, "sections")


def test_no_complete_game_is_a_failure():
    result = pz("sample", "--pretrained", "--profile", "1,2,3", "--games", 4, "--json")
    assert result.exit_code == 1 and "completed no game" in result.stderr
    assert json.loads(result.stdout)["kernel"] is None


@pytest.mark.slow
def test_a_designer_gives_genuine_kernels_or_plainly_none():
    profile, keys = pz_jax.default_profile(11), jax.random.split(jax.random.key(0), 6)
    for model in ("paper", "sections"):
        kernels, costs = jax.jit(jax.vmap(pz_jax.designer(profile, model)))(keys)
        assert kernels.dtype == np.uint8 and len(np.unique(kernels, axis=0)) > 1
        for kernel, cost in zip(np.asarray(kernels), costs.tolist(), strict=True):
            assert_genuine(kernel, cost, profile, model)
    infeasible = pz_jax.designer((1, 2, 3, 1, 1, 1, 1, 1, 1, 1, 11))
    kernels, costs = jax.vmap(infeasible)(keys)
    assert not kernels.any() and set(costs.tolist()) == {2**31 - 1}


@pytest.mark.slow
@pytest.mark.usefixtures("optimized")
def test_games_complete_the_default_profile_of_size_24():
    found = finish(launch("sample", "--pretrained", "--ell", 24, "--games", 64, "--json"))
    kernel = matrix(found["kernel"])
    assert found["completed"] >= 32
    assert found["complexity"] == sum(twins.phase_costs(kernel, "paper"))
    assert tuple(pz_jax.partial_distances(kernel).tolist()) == pz_jax.default_profile(24)


@pytest.mark.slow
@pytest.mark.parametrize("ell", [24, 28])
def test_large_sizes_give_genuine_kernels(ell):
    loose = (1, *[2] * 7, *[4] * (ell - 17), *[6] * 3, *[8] * 4, 12, 16)
    found = pz_jax.sample(pretrained=True, profile=loose, games=4)
    assert found.completed and tuple(pz_jax.partial_distances(found.kernel).tolist()) == loose
    assert found.complexity == sum(twins.phase_costs(found.kernel, "paper"))


def test_swapping_halves_changes_no_merit():
    rng = np.random.default_rng(0)
    context, views = jax.tree.map(lambda x: rng.integers(1, 4, x.shape).astype(x.dtype), BLANK)

    def merit(order, halves):
        swapped = views._replace(sections=views.sections[:, order], halves=views.halves[:, halves])
        own = context._replace(sizes=context.sizes[order])
        return float(jax.jit(network.judge)(weights.load_weights(), own, swapped)[0][0])

    plain = merit(list(range(15)), [0, 1])
    assert merit([0, 2, 1, 5, 6, 3, 4, 11, 12, 13, 14, 7, 8, 9, 10], [1, 0]) == pytest.approx(plain)
    assert merit([*range(7), 8, 7, *range(9, 15)], [0, 1]) == pytest.approx(plain, rel=1e-4)
    assert merit([0, 2, 1, *range(3, 15)], [0, 1]) != pytest.approx(plain, rel=1e-4)


def test_the_shipped_network_saw_nothing_near_the_test_profiles():
    seen = [record.profile for record in load_records(DATA)]
    tests = [profile for profile, _ in held_out()["test"]]
    assert len(seen) > 1000 and len(tests) == 10 and not any(map(is_held_out, seen))
    for profile in tests:
        differences = [np.not_equal(profile, p).sum() for p in seen if len(p) == len(profile)]
        assert min(differences) >= 3
    assert entries_apart((1, 2, 4, 2), (1, 2, 2, 4)) == 0 and is_held_out((*tests[0][:-1], 14))


def test_advice_keeps_the_bottom_rows_and_the_order_of_the_profile():
    kernel = pz_jax.load_kernel("pz12-free")
    best, profile = Found(592, to_rows(kernel), "scratch"), pz_jax.partial_distances(kernel)
    goal = Goal(12, PAPER, pz_jax.default_profile(12))
    starts = network_adviser(weights.load_weights(), goal, 0, Budget()).new_upper_rows(best)
    assert len({start.rows for start in starts}) > 1
    for rows, origin in starts:
        assert set(twins.span(rows[:2])) == set(twins.span(best.rows[:2]))
        assert twins.partial_distances(to_matrix(rows)) == profile.tolist()
        assert origin == "scratch, with upper rows by the pretrained network"


def test_each_game_keeps_its_own_opening():
    rows, profile = to_rows(pz_jax.load_kernel("pz12")), pz_jax.default_profile(12)
    openings = [shuffled(rows, np.random.default_rng(k))[:k] for k in (2, 5, 3)]
    ends = games.kernels(weights.load_weights(), profile, PAPER, 6, 0, Budget(), openings)
    for opening, end in zip(openings * 2, ends, strict=True):
        assert twins.span(end.rows[: len(opening)]) == twins.span(opening)
        assert twins.partial_distances(to_matrix(end.rows)) == list(profile)


@pytest.mark.slow
def test_a_search_asks_the_network_only_when_told_to(monkeypatch):
    asked = mock.Mock(wraps=games.kernels)
    monkeypatch.setattr(games, "kernels", asked)
    for flags, calls, start in (((), 0, "scratch"), (("--pretrained",), 3, games.ORIGIN)):
        found = pz_json("search", "--ell", 12, "--steps", 60, *flags)
        assert_genuine(found["kernel"], found["complexity"], pz_jax.default_profile(12))
        assert (asked.call_count, found["start"]) == (calls, start)


def test_refusals():
    assert "not both" in refusal("sample", "run", "--pretrained", "--ell", 8)
    assert "either a run folder" in refusal("sample", "--ell", 8)
    assert "own profile" in refusal("sample", ROOT / "tests/data/run_v1", "--ell", 8)
    assert "give a size" in refusal("sample", "--pretrained")
    assert "impossible" in refusal("sample", "--pretrained", "--profile", "1,2,4,4")
    for flags in (("--method", "exact"), ("--model", "operations"), ("--max-scaling", 3.9)):
        assert "helps annealing" in refusal("search", "--ell", 8, "--pretrained", *flags)
    paper = "--ell", 6, "--preset", "paper", "--out", "run"
    assert "opens at random" in refusal("train", "--pretrained", *paper)
    assert "goes with --pretrained" in refusal("search", "--ell", 8, "--weights", DATA)
    for flags, message in {
        "--sizes 9:8": "smallest size comes first",
        "--sizes 8:33": "from 2 to 32",
        "--sizes 2:8": "4",
        "--sizes eight": "such as 6:26",
        "--minutes 0": "minutes",
        "--weights run": "goes with --pretrained",
        "--pretrained --weights nowhere": "nowhere: cannot read",
        "--set moves=3": "unknown setting",
        "--sizes 6:9 --set focus=11": "one of the sizes 6 to 9",
        "--set beam=9": "simulations",
    }.items():
        assert message in refusal("pretrain", "--out", "run", *flags.split())
    assert not Path("run").exists()
    for arguments, message in ((((1, 2, 4, 4),), "impossible"), (((1, 2), "x"), "cost model")):
        with pytest.raises(ValueError, match=message):
            pz_jax.designer(*arguments)


def stored(**arrays):
    np.savez(buffer := io.BytesIO(), **arrays)
    return buffer.getvalue()


def test_bad_weights_are_refused_by_name():
    whole, arrays = (DATA / "weights.npz").read_bytes(), dict(np.load(DATA / "weights.npz"))
    name, first = next(iter(arrays.items()))
    Path("run").mkdir()
    command = "sample", "--pretrained", "--ell", 8, "--weights", "run"
    assert "run has no pretrained weights" in refusal(*command)
    for data, message in (
        (b"", "it is damaged"),
        (whole[:5000], "it is damaged"),
        (whole[:5000] + bytes([whole[5000] ^ 1]) + whole[5001:], "it is damaged"),
        (stored(**arrays | {name: first * np.nan}), "it is damaged"),
        (stored(**arrays | {name: np.array([print])}), "it is damaged"),
        (stored(**arrays | {name: first[:-1]}), "these are the weights of another network"),
        (stored(w=first), "these are the weights of another network"),
    ):
        Path("run/weights.npz").write_bytes(data)
        assert f"run/weights.npz: {message}" in refusal(*command)


def test_a_record_only_falls_and_new_tasks_keep_clear_of_the_held_out():
    (profile, _), curriculum = held_out()["small"][3], Curriculum(Path())
    near, rows = (*profile[:-1], 14), tuple(range(1, 17))
    offers = [(900, rows), (950, rows[::-1]), (2**31 - 1, rows), (800, rows)]
    assert [curriculum.offer(near, "paper", *end) for end in offers] == [0, 0, 0, 1]
    save_records(Path(), curriculum.records.values())
    assert list(Curriculum(Path()).records.values()) == [(near, "paper", 800, rows)]
    boards = curriculum.draw(3000, np.random.default_rng(0), exploring=True)
    assert len({board[0] for board in boards}) > 20
    for other, model, guide, record in boards:
        assert (record == 800) == ((other, model) == (near, "paper"))
        assert sorted(other) != list(profile)
        assert guide == rows[: len(guide)] or (other, len(guide)) == (near, 16)
        assert other[::-1][: len(guide)] == near[::-1][: len(guide)]


def test_tasks_that_are_lost_without_a_guide_come_up_more_often():
    curriculum, profile, rows = Curriculum(Path()), pz_jax.default_profile(8), tuple(range(1, 9))
    for _ in range(9):
        curriculum.played(Board(profile, "paper", (), 144), 144, rows, 1)
        curriculum.played(Board(profile, "sections", rows, 92), 92, rows, 1)
        curriculum.played(Board(profile, "sections", (), 92), 2**31 - 1, rows, 0)
    boards = curriculum.draw(1000, np.random.default_rng(0), exploring=False)
    assert 50 < sum(board.model == "paper" for board in boards) < 150


def test_a_focus_gets_a_quarter_of_the_iterations():
    curriculum, rng = Curriculum(DATA, focus=9), np.random.default_rng(0)
    drawn = [curriculum.draw(1, rng, exploring=False)[0].profile for _ in range(200)]
    assert 30 < drawn.count(pz_jax.default_profile(9)) < 75
    assert len(set(map(len, drawn))) > 18, "small sizes are played too"
    curriculum = Curriculum(DATA, focus=13)
    drawn = [curriculum.draw(1, rng, exploring=False)[0].profile for _ in range(200)]
    assert 30 < sum(len(profile) == 13 for profile in drawn) < 85
    assert pz_jax.default_profile(13) not in drawn, "it is held out"


def test_a_disguised_guide_has_the_same_codes_between_its_runs():
    kernel, rng = pz_jax.load_kernel("pz16"), np.random.default_rng(0)
    profile, rows = pz_jax.default_profile(16), to_rows(kernel)

    def enumerator(rows):
        return tuple(sorted(word.bit_count() for word in twins.span(rows)))

    guides = [disguised(rows, profile, rng) for _ in range(20)]
    for k in (1, 5, 7, 11):
        assert {enumerator(guide[:k]) for guide in guides} == {enumerator(rows[:k])}
    assert any(guide[11:] != rows[11:] for guide in guides), "columns move"
    assert any(guide[11:] == rows[11:] and guide[1] != rows[1] for guide in guides), "bases change"


def test_damaged_records_are_refused_by_name():
    good = [[1, 2], "paper", 6, [3, 1]]
    for place, bad in ((0, [1, 3]), (0, "12"), (1, "other"), (2, 6.5), (3, [3]), (3, [4, 1])):
        entry = [*good[:place], bad, *good[place + 1 :]]
        Path("records.json").write_text(json.dumps({"format_version": 1, "records": [entry]}))
        with pytest.raises(ValueError, match=r"records\.json is damaged"):
            load_records(Path())


@pytest.mark.slow
def test_pretraining_is_killed_resumes_learns_and_serves_as_weights():
    command = *PRETRAIN, "--out", "run", "--checkpoint-seconds", 0, "--json"
    process = launch(*command, "--iterations", 10**6, devices=2)
    wait_for(lambda: len(list(Path("run/checkpoints").glob("0*"))) > 1, process)
    process.kill()
    process.communicate()
    fields = finish(launch("pretrain", "--out", "run", "--iterations", 60, "--json", devices=2))
    assert 2 <= fields["resumed_from"] < fields["iterations"] == 60 and fields["games"] == 240
    metrics = RunFolder("run").metrics()
    assert [record["iteration"] for record in metrics] == list(range(1, 61))
    assert metrics[-1]["tasks"] > metrics[0]["tasks"]
    assert np.mean([r["policy_loss"] for r in metrics[-10:]]) < 0.9 * metrics[0]["policy_loss"]
    for profile, model, cost, rows in load_records(Path("run")):
        assert_genuine(to_matrix(rows), cost, profile, model)
    weights.save_weights(Path(), network.untrained(0))

    def mean_cost(place, ell):
        task = weights.load_weights(place), pz_jax.default_profile(ell), PAPER
        return np.mean([end.cost for end in games.kernels(*task, 32, 0, Budget()) if end])

    assert np.mean([mean_cost("run", ell) / mean_cost(".", ell) for ell in (7, 9, 10)]) < 0.9
    assert "has sizes (8, 8), not (8, 9)" in refusal("pretrain", "--out", "run", "--sizes", "8:9")
    assert "pz pretrain" in refusal("train", "--ell", 8, "--out", "run")
    assert "--weights" in refusal("sample", "run")
    onward = *PRETRAIN, "--pretrained", "--weights", "run", "--out", "next", "--iterations", 1
    assert finish(launch(*onward, "--json", devices=2))["tasks"] >= fields["tasks"]
    assert RunFolder("next").metrics()[0]["policy_loss"] < 0.9 * metrics[0]["policy_loss"]
    assert "has start" in refusal("pretrain", "--out", "next", "--pretrained")


@pytest.mark.slow
def test_training_says_that_it_started_from_the_network():
    run = pz_json("train", *TINY_FLAGS, "--pretrained", "--iterations", 2, "--out", "run")
    assert run["start"] == "the pretrained network" and run["best"]["complexity"] == 82
    pz_jax.train(6, out="other", iterations=4, settings=TINY, progress=False)
    assert "another start" in refusal("train", *TINY_FLAGS, "--pretrained", "--out", "other")
    assert "holds no run of `pz pretrain`" in refusal("pretrain", "--out", "other")
