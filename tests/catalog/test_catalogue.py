import csv
import itertools
import json
import math
import shlex
from pathlib import Path

import jax
import pytest
import twins
from helpers import DATA, by_size, finish, launch, pz, pz_json, refusal

import pz_jax
from pz_jax.agent.pretrained.records import load_records
from pz_jax.agent.pretrained.weights import weights_file
from pz_jax.catalog.named import best_orders
from pz_jax.cli.main import main
from pz_jax.kernel.eigenvalue import least_scaling
from pz_jax.kernel.goal import Goal
from pz_jax.kernel.host import to_rows, to_strings
from pz_jax.kernel.objectives import Objective
from pz_jax.kernel.sampled_scaling import quick_scaling
from pz_jax.report.rivals import comparison

RECORDS = json.loads((DATA / "records.json").read_text())
ENTRIES = {entry.name: entry for entry in pz_jax.catalogue()}
BY_SELF_PLAY = "pz26-v2"


def rounds_as_when_found():
    cpu = Path("/proc/cpuinfo")
    text = cpu.read_text() if cpu.exists() else ""
    return "AMD" in text and "avx2" in text and "avx512" not in text and jax.__version__ == "0.10.2"


def assert_command_seeks_its_goal(entry):
    _, name, *flags = shlex.split(entry.command)
    asked = main.commands[name].make_context(name, flags).params
    assert asked["ell"] == entry.ell and asked["steps"] and not asked["seconds"]
    assert all(asked[key] == value for key, value in entry.sought_for.items())
    if asked["start"]:
        assert not ENTRIES[asked["start"]].published and asked["start"] in entry.source


@pytest.mark.parametrize(
    "entry",
    [by_size(entry, entry.ell, entry.name, (2, 4, 8, 16, 32)) for entry in ENTRIES.values()],
)
def test_every_figure(entry):
    kernel = pz_jax.load_kernel(entry.name)
    assert tuple(pz_jax.partial_distances(kernel).tolist()) == entry.partial_distances
    assert pz_jax.error_exponent(kernel) == pytest.approx(entry.error_exponent, abs=2e-6)
    assert entry.complexity == {m: sum(twins.phase_costs(kernel, m)) for m in ("paper", "sections")}
    assert entry.operations == pz_jax.operations(kernel).total
    assert entry.scaling_exponent > least_scaling(entry.ell) - 1e-4
    if entry.ell <= 20:
        assert entry.scaling_exponent == round(pz_jax.scaling_exponent(kernel), 4)
    else:
        assert entry.scaling_exponent == pytest.approx(quick_scaling(to_rows(kernel), 4), abs=0.008)
    if entry.command:
        assert_command_seeks_its_goal(entry)
    assert entry.method == "exact search" or not entry.proven_optimal
    sought = entry.sought_for
    if sought.keys() & {"min_exponent", "max_scaling"}:
        assert entry.error_exponent >= sought.get("min_exponent", 0)
        assert entry.scaling_exponent <= sought.get("max_scaling", math.inf)
    elif not entry.published:
        arrange = sorted if sought.get("order") == "free" else list
        assert arrange(entry.partial_distances) == list(pz_jax.default_profile(entry.ell))


@pytest.mark.slow
@pytest.mark.usefixtures("optimized")
@pytest.mark.skipif(not rounds_as_when_found(), reason="it repeats on the same kind of CPU and JAX")
def test_the_quickest_command_that_is_said_to_repeat_gives_its_kernel():
    entry = ENTRIES["pz32-mu343"]
    found = finish(launch(*shlex.split(entry.command)[1:], "--json"))
    assert entry.repeatable
    assert found["kernel"] == to_strings(pz_jax.load_kernel(entry.name))


def test_the_catalogue_matches_every_record():
    for ell, records in RECORDS.items():
        for suffix, case in {
            "": "paper/sorted",
            "-sections": "sections/sorted",
            "-free": "paper/free",
            "-sections-free": "sections/free",
        }.items():
            assert ENTRIES[f"pz{ell}{suffix}"].complexity[case.split("/")[0]] <= records[case]


def test_every_large_default_profile_is_feasible_and_good():
    for ell in range(17, 33):
        entry = ENTRIES[f"pz{ell}"]
        assert entry.partial_distances == pz_jax.default_profile(ell)
        assert entry.error_exponent > (0.5 if ell >= 24 else 0.49)


@pytest.mark.parametrize("ell", [23, 24, 25, 26])
def test_a_second_version_is_cheaper(ell):
    first, second = ENTRIES[f"pz{ell}"], ENTRIES[f"pz{ell}-v2"]
    assert second.partial_distances == first.partial_distances
    assert second.complexity["paper"] < first.complexity["paper"]


def test_the_kernel_from_self_play_is_among_the_shipped_records():
    entry = ENTRIES[BY_SELF_PLAY]
    assert entry.method == "pretraining" and not entry.repeatable
    shipped = {record[:2]: record.cost for record in load_records(weights_file(None).parent)}
    assert shipped[entry.partial_distances, "paper"] <= entry.complexity["paper"]


def test_published_kernels_are_compared_in_their_best_column_order():
    for name, models in best_orders().items():
        for model, best in models.items():
            reordered = pz_jax.load_kernel(name)[:, best["order"]]
            assert best["cost"] == sum(twins.phase_costs(reordered, model))
            variants = [entry for entry in ENTRIES.values() if entry.name.startswith(name)]
            assert best["cost"] <= min(entry.complexity[model] for entry in variants)
    text = comparison(348, Goal(16, Objective.of("sections"), ENTRIES["K16"].partial_distances))
    assert text.startswith("equal to K16 in its best column order (348)") and "2228" not in text


def test_the_papers_tables_as_csv_and_latex():
    command = "reproduce", "--largest", 4, "--kernels", 10
    (costs,) = pz_json(*command)["table_2"]
    (row,) = csv.DictReader(pz(*command, "--format", "csv").stdout.split("\n\n")[1].splitlines())
    assert (int(row["our min"]), int(row["paper max"])) == (costs["minimum"], 40)
    assert f"4 & 32 & {costs['minimum']} & " in pz(*command, "--format", "latex").stdout


@pytest.mark.slow
def test_a_choice_of_the_papers_curves_and_points():
    command = "reproduce", "bler", "--frames", 2000, "--curves", "arikan", "--ebn0"
    points = pz_json(*command, "1,2")["points"]
    assert [(p["name"], p["paper_bler"]) for p in points] == [
        ("arikan", 0.51536),
        ("arikan", 0.1287),
    ]
    assert all(abs(point["z"]) < 4 for point in points)
    assert "no point at 1.2" in refusal(*command, "1.2")


def test_listing():
    listed = pz_json("kernels")["kernels"]
    assert [entry["name"] for entry in listed] == list(ENTRIES)
    for fields, entry in zip(listed, ENTRIES.values(), strict=True):
        assert (fields["operations"], tuple(fields["kernel"])) == (entry.operations, entry.kernel)
        assert entry.ell > 16 or fields["lp_bound"] >= entry.error_exponent - 1e-4
    text = pz("kernels").stdout
    assert text.count("pz search") == sum(fields["repeatable"] for fields in listed) >= 10
    assert all(bool(fields["command"]) == fields["repeatable"] for fields in listed)


@pytest.mark.parametrize(
    ("flags", "fits"),
    [
        ("--ell 12", lambda e: e.ell == 12),
        ("--max-scaling 3.45", lambda e: e.scaling_exponent <= 3.45),
        ("--max-cost 3", lambda e: e.operations <= 3 * e.ell * math.log2(e.ell)),
        ("--max-operations 200", lambda e: e.operations <= 200),
        ("--min-exponent 0.51 --ell 16", lambda e: e.error_exponent >= 0.51 and e.ell == 16),
    ],
)
def test_choosing_among_the_kernels(flags, fits):
    listed = pz_json("kernels", *flags.split(), "--sort", "operations")["kernels"]
    fitting = sorted(filter(fits, ENTRIES.values()), key=lambda entry: entry.operations)
    assert listed and [fields["name"] for fields in listed] == [entry.name for entry in fitting]
    assert "No built-in" in pz("kernels", *flags.split(), "--max-scaling", 2).stdout


def test_limits_combine_and_costs_are_relative():
    flags = "--max-scaling", 3.45, "--max-cost", 3, "--sort", "operations"
    listed = pz_json("kernels", *flags)["kernels"]
    fitting = [e for e in ENTRIES.values() if e.scaling_exponent <= 3.45 and e.relative_cost <= 3]
    assert [entry["operations"] for entry in listed] == sorted(e.operations for e in fitting)
    assert listed[0]["relative_cost"] == round(listed[0]["operations"] / 64, 3)


def test_the_front():
    front = pz_json("kernels", "--front", "--plot", "front.png")["kernels"]
    marked = {entry["name"] for entry in pz_json("kernels")["kernels"] if entry["on_front"]}
    assert Path("front.png").exists() and marked == {entry["name"] for entry in front}
    for cheaper, dearer in itertools.pairwise(front):
        assert cheaper["relative_cost"] < dearer["relative_cost"]
        assert cheaper["scaling_exponent"] > dearer["scaling_exponent"]
    for entry in ENTRIES.values():
        assert entry.scaling_exponent > 3.627 or any(
            best["scaling_exponent"] <= entry.scaling_exponent + 0.002
            and best["relative_cost"] <= entry.relative_cost
            for best in front
        )
    k32, ours = ENTRIES["K32"], ENTRIES["pz32-mu342"]
    assert ours.error_exponent >= k32.error_exponent and ours.scaling_exponent <= 3.417
    assert ours.operations < k32.operations


@pytest.mark.parametrize("bound", [3.3, 3.2])
def test_size_64_is_a_fifth_cheaper_for_its_scaling_exponent(bound):
    small, large = (
        pz_jax.choose_kernels(ell=ell, max_scaling=bound, sort="cost")[0] for ell in (32, 64)
    )
    assert large.relative_cost < 0.8 * small.relative_cost and large.repeatable


def test_reproduce_shows_both_tables():
    arguments = "reproduce", "--largest", 4, "--kernels", 2000
    tables = pz_json(*arguments)
    assert [row["ell"] for row in tables["table_1"] if row["profile_met"]] == list(range(5, 17))
    assert all(abs(row["exponent"] - row["paper_exponent"]) < 2e-4 for row in tables["table_1"])
    (row,) = tables["table_2"]
    assert (row["paper_minimum"], row["paper_maximum"]) == (32, 40)
    assert (row["minimum"], row["maximum"]) == (28, 40)
    assert all(abs(row["lp_bound"] - row["paper_lp_bound"]) < 1e-4 for row in tables["table_1"])
    assert "LP bound" in pz(*arguments).stdout
