import json
import shlex

import pytest
import twins
from helpers import DATA, pz, pz_json

import pz_jax
from pz_jax.cli.search import search

RECORDS = json.loads((DATA / "records.json").read_text())
ENTRIES = {entry.name: entry for entry in pz_jax.catalogue()}


def options(entry):
    return search.make_context("search", shlex.split(entry.command)[2:]).params


@pytest.mark.parametrize("entry", ENTRIES.values(), ids=ENTRIES)
def test_every_figure(entry):
    kernel = pz_jax.load_kernel(entry.name)
    assert tuple(pz_jax.partial_distances(kernel).tolist()) == entry.partial_distances
    assert pz_jax.error_exponent(kernel) == pytest.approx(entry.error_exponent, abs=2e-6)
    assert entry.complexity == {m: sum(twins.phase_costs(kernel, m)) for m in ("paper", "sections")}
    if entry.command:
        asked = options(entry)
        assert asked["ell"] == entry.ell and asked["start"] is None
        assert asked["method"] == "exact" or not entry.proven_optimal
        if asked["min_exponent"]:
            assert entry.error_exponent >= asked["min_exponent"]
        else:
            arrange = sorted if asked["order"] == "free" else list
            assert arrange(entry.partial_distances) == list(pz_jax.default_profile(entry.ell))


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


def test_listing():
    assert [entry["name"] for entry in pz_json("kernels")["kernels"]] == list(ENTRIES)
    assert "pz search --ell 16" in pz("kernels").stdout


def test_reproduce_shows_both_tables():
    arguments = "reproduce", "--largest", 4, "--kernels", 2000
    tables = pz_json(*arguments)
    assert [row["ell"] for row in tables["table_1"] if row["profile_met"]] == list(range(5, 17))
    assert all(abs(row["exponent"] - row["paper_exponent"]) < 2e-4 for row in tables["table_1"])
    (row,) = tables["table_2"]
    assert (row["paper_minimum"], row["minimum"], row["maximum"]) == (32, 28, 40)
    assert "the paper's data" in pz(*arguments).stdout
