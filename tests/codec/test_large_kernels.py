"""Kernels above size 32, whose bits take two words: plans, processors, codes and their C."""

import subprocess
from functools import cache, partial, reduce
from pathlib import Path

import jax
import numpy as np
import pytest
import test_c_codec
import twins
from helpers import ROOT, pz, pz_json, random_kernel, refusal
from test_c_codec import NATIVE, PLAIN, SANITIZED, STRICT, VECTOR

import pz_jax
from pz_jax import codec
from pz_jax.base.errors import TooDense
from pz_jax.catalog import plans
from pz_jax.codec.c import scripts
from pz_jax.codec.choosing import candidates
from pz_jax.codec.construction import genie, reliability
from pz_jax.codec.decoding.cancellation import run_schedule
from pz_jax.codec.decoding.schedule import schedule_of
from pz_jax.kernel import host, trees
from pz_jax.processor.planning import planner

slow = partial(pytest.param, marks=pytest.mark.slow)
PRODUCTS = {33: "pz11*pz3", 48: "pz24-cheap*arikan", 63: "pz21-cheap*pz3", 64: "K32*arikan"}
find_plan = planner.find_plan
draft = cache(lambda rows: find_plan(rows, 0))


@pytest.fixture(autouse=True)
def drafts_for_plans(monkeypatch, tmp_path):
    """A full plan takes most of a minute. No cache may keep a draft in its place."""
    monkeypatch.setattr(planner, "find_plan", lambda rows, *_: draft(rows))
    monkeypatch.setattr(plans, "_recent", {})
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))


def kernel_of(ell):
    """No product: some neighbouring rows of one are mixed, on both sides of bit 32."""
    kernel = pz_jax.load_kernel(PRODUCTS[ell]).copy()
    for row in 9, 20, 31, ell - 6:
        kernel[row + 1] ^= kernel[row]
    kernel[[31, 32]] = kernel[[32, 31]]
    return kernel


def frames_for(ell, count):
    rng = np.random.default_rng(ell)
    return rng.integers(-9, 10, (count, ell)).astype(float), rng.integers(0, 2, (count, ell))


def code_on(layers, n, **options):
    """Later bits are mostly better, so open and frozen ones alternate in both words."""
    design = codec.CodeDesign(layers, n, n // 2, 4, subcode=True, **options)
    full = int(np.prod([len(kernel) for kernel in design.layers]))
    noise = np.random.default_rng(n).normal(size=full) * full / 8
    return design.code_from(design.usable(np.argsort(np.arange(full) + noise)[::-1]), 4, 0)


@pytest.mark.parametrize("ell", [33, slow(48), slow(64)])
def test_jax_and_the_header_give_the_llrs_of_a_plain_trellis(ell):
    kernel, (llrs, bits) = kernel_of(ell), frames_for(ell, 2)
    order = np.argsort(trees.layout(trees.best_tree(host.to_rows(kernel)), 64))  # few states
    ordered = kernel[:, order].astype(int)
    truth = [twins.trellis_llrs(ordered, y[order], u) for y, u in zip(llrs, bits, strict=True)]
    assert np.array_equal(codec.kernel_llrs(kernel, llrs, bits), truth)
    pz_jax.export_processor(kernel, "k", "k.h")
    flags = [*STRICT, *SANITIZED.split(), "-O0", f"-DELL={ell}", "-I."]
    subprocess.run(["c++", *flags, ROOT / "tests" / "counted.cpp", "-o", "k"], check=True)
    text = " ".join(str(x) for y, u in zip(llrs, bits, strict=True) for x in (*y, *u))
    leaks = {"ASAN_OPTIONS": "detect_leaks=0"}
    output = subprocess.check_output(["./k"], input=text, text=True, env=leaks)
    found = np.array(output.split(), float).reshape(-1, ell, 3)
    assert np.array_equal(found[..., 0], truth)
    assert (found[..., 1:].sum(axis=2) == pz_jax.operations(kernel).phases).all()


def test_a_product_has_the_llrs_and_the_distances_of_its_factors():
    outer, (llrs, bits) = pz_jax.load_kernel("K32"), frames_for(64, 50)
    llrs[0], bits[0] = 1, 0
    pairs = bits.reshape(-1, 32, 2)
    halves = np.stack([pairs[..., 0] ^ pairs[..., 1], pairs[..., 1]], axis=1)
    inner = np.asarray(codec.kernel_llrs(outer, llrs.reshape(-1, 32, 2).swapaxes(1, 2), halves))
    a, b = inner[:, 0], inner[:, 1]
    first = np.sign(a * b) * np.minimum(abs(a), abs(b))
    truth = np.stack([first, b + (1 - 2 * pairs[..., 0]) * a], axis=-1).reshape(-1, 64)
    found = codec.kernel_llrs("K32*arikan", llrs, bits)
    assert np.array_equal(found, truth)
    assert np.array_equal(found[0], np.kron(pz_jax.partial_distances(outer), [1, 2]))


@pytest.mark.slow
@pytest.mark.parametrize("size", [1, 4])
def test_a_product_decodes_as_its_layers_do(size):
    layered = code_on(["K32", "arikan", "arikan"], 128)
    code = codec.PolarCode(["K32*arikan", "arikan"], (), layered.constraints, 4)
    llrs = np.random.default_rng(1).normal(0.5, 2, (128, 30)).astype(np.float32)
    truth = jax.jit(partial(run_schedule, layered, schedule_of(layered, size), False))(llrs)
    assert truth.codewords.any()
    for wide in False, True:
        found = jax.jit(partial(run_schedule, code, schedule_of(code, size), wide))(llrs)
        assert np.array_equal(found.codewords, truth.codewords)


@pytest.mark.parametrize("method", ["shorten", "puncture"])
@pytest.mark.parametrize("ell", [33, 63, 64])
def test_matched_and_systematic_codes_send_words_of_the_kronecker_product(ell, method):
    layers = [pz_jax.load_kernel("arikan"), kernel_of(ell)]
    code = code_on(layers, 2 * ell - 9, rate_matching=method, systematic=True)
    messages = np.random.default_rng(0).integers(0, 2, (code.k + 9, code.k))
    sent = np.asarray(codec.encode(code, messages))
    places = np.searchsorted(code.sent_positions, code.systematic_form.positions)
    assert np.array_equal(sent[:, places], messages)
    free = [i for i in range(2 * ell) if code.constraints.get(i) != ()]
    rows = reduce(np.kron, layers)[free][:, [*code.sent_positions, *code.shortened]].astype(int)
    words = np.pad(sent, [(0, 0), (0, len(code.shortened))]).astype(int)
    assert twins.rank(twins.words(np.vstack([rows, words]))) == twins.rank(twins.words(rows))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sizes", "n", "size", "as_statements", "compiler"),
    [
        ((33, 2), 60, 1, 10**6, f"gcc -std=c99 {SANITIZED} -O0 {NATIVE}"),
        ((2, 48), 96, 2, 0, f"gcc -std=c99 {SANITIZED} -O0 {NATIVE}"),
        ((64, 2), 120, 32, 0, f"gcc -std=c99 {SANITIZED} -O0 {NATIVE}"),
        ((2, 64), 128, 1, 10**6, VECTOR),  # leaves
        ((64,), 64, 2, 1500, PLAIN),  # statements for one path, and a script for the list
        ((33, 33), 1089, 1, 0, "g++ -x c++ -O1"),  # copies that fill no whole word
    ],
)
def test_c_equals_the_twin_and_jax(sizes, n, size, as_statements, compiler, monkeypatch):
    monkeypatch.setattr(scripts, "MOST_AS_STATEMENTS", as_statements)
    code = code_on(["arikan" if ell == 2 else kernel_of(ell) for ell in sizes], n)
    test_c_codec.check(code, size, size == 2, [compiler], 5)
    assert ("pzs_phase" in Path("a.h").read_text()) == (as_statements < 10**6)
    if n < 100:  # the last header against JAX, on frames that are mostly within reach
        rng = np.random.default_rng(1)
        messages = rng.integers(0, 2, (200, code.k))
        signs = 1.0 - 2 * np.asarray(codec.encode(code, messages))
        llrs = (40 * (signs + 0.7 * rng.normal(size=signs.shape))).round().clip(-127, 127)
        in_c = test_c_codec.run(code, messages, llrs.astype(np.int8))[1]
        in_jax = codec.Decoder(code, size, size == 2)(llrs).messages
        assert (in_c != in_jax).any(axis=1).sum() <= 4  # they may break ties differently
        assert 0 < (in_c != messages).any(axis=1).sum() < 190


@pytest.mark.slow
def test_the_bits_are_ranked_alike_in_jax_and_in_c(monkeypatch):
    design, channel = codec.CodeDesign([kernel_of(64), "arikan"], 120, 60), codec.Channel("awgn", 1)
    in_c = design.risks(channel, 4000, 0, None)
    monkeypatch.setattr(genie, "library_for", lambda link: None)
    in_jax = design.risks(channel, 4000, 0, None)
    assert not np.array_equal(in_c, in_jax)
    np.testing.assert_allclose(np.exp(in_c), np.exp(in_jax), rtol=0.01, atol=1e-9)


@pytest.mark.slow
def test_erasure_risks_of_a_product_are_those_of_its_layers(monkeypatch):
    layers = [pz_jax.load_kernel(name) for name in ("K16", "pz4")]
    monkeypatch.setattr(reliability, "exact_behaviour", lambda rows: None)
    sampled = reliability.erasure_risks([np.kron(*layers)], 0.4)
    monkeypatch.undo()
    shares = 1 / (1 + np.exp(-np.array([sampled, reliability.erasure_risks(layers, 0.4)])))
    np.testing.assert_allclose(*shares, atol=0.02)


def test_the_tree_of_runs_is_the_cheapest_of_its_kind():
    sections = trees.Sections(host.to_rows(kernel_of(33)))

    @cache
    def least(start, stop):
        costs = (
            least(start, cut)
            + least(cut, stop)
            + sections.cost(2**cut - 2**start, 2**stop - 2**cut)
            for cut in range(start + 1, stop)
        )
        return min(costs, default=0)

    assert sections.tree_cost(trees.tree_of_runs(sections)) == least(0, 33)


@pytest.mark.slow
def test_annealing_keeps_a_large_plan_exact(monkeypatch):
    kernel, (llrs, bits) = kernel_of(48), frames_for(48, 20)
    truth, count = codec.kernel_llrs(kernel, llrs, bits), pz_jax.operations(kernel).total
    monkeypatch.setattr(planner, "find_plan", lambda rows, *_: find_plan(rows, 0.15))
    assert pz_jax.operations(kernel, effort=0).total < count
    assert np.array_equal(codec.kernel_llrs(kernel, llrs, bits, reorder=False), truth)


@pytest.mark.slow
@pytest.mark.parametrize(("ell", "missing"), [(64, "no count"), (34, "too dense for a decoder")])
def test_dense_kernels_are_refused_by_what_is_missing(ell, missing):
    pz_jax.save_kernel("dense.txt", random_kernel(np.random.default_rng(0), ell))
    sizes = "--n", ell, "--k", 9, "--ebn0", 9
    assert missing in refusal("bler", "dense.txt", *sizes, "--frames", 10, "--out", "run")
    assert missing in refusal("export", "dense.txt", *sizes, "--name", "a")
    assert missing in refusal("design", "--kernels", "dense.txt", *sizes, "--bler", 0.1)
    with pytest.raises(TooDense):
        pz_jax.export_processor("dense.txt", "a")
    if ell == 34:
        assert pz_jax.operations("dense.txt").total > 150_000


@pytest.mark.slow
def test_commands_take_a_product_as_a_layer():
    options = "--n", 128, "--k", 64, "--ebn0", 3, "--frames", 200, "--design-frames", 500
    (point,) = pz_json("bler", "K32*arikan,arikan", *options, "--out", "run")["points"]
    assert point["layers"] == [64, 2] and point["bler"] < 0.2
    assert "*" not in point["code_file"]
    assert pz("convert", f"run/{point['code_file']}", "--to", "mpec", "--out", "a.mpec").stdout
    assert codec.load_code("a.mpec").fingerprint == point["fingerprint"]
    rows = host.to_strings(pz_jax.load_kernel("K32*arikan"))
    Path("a.cde").write_text("\n".join(["1", "64", *map(" ".join, rows), "1", "0"]))
    assert host.to_strings(*codec.read_cde("a.cde")) == rows


def test_a_header_names_a_product_and_spares_its_factors():
    pz_jax.save_kernel("mine.txt", "pz3")
    assert "kernel: mine.txt*arikan\n" in pz_jax.export_processor("./mine.txt*arikan", "a")
    for sizes in [], ["--n", 6, "--k", 3]:
        options = "--name", "a", "--out", "mine.txt", "--force"
        assert "is an input" in refusal("export", "mine.txt*arikan", *sizes, *options)


def test_a_design_tries_large_kernels_only_as_both_layers():
    names = candidates.usual_kernels()
    small = [name for name in names if not name.startswith("pz64")]

    def added(n):
        every, usual = (set(candidates.candidates_of_the_front(n, x)) for x in (names, small))
        assert usual <= every
        return {candidate.kernels for candidate in every - usual}

    assert added(4096) == added(4000) == {("pz64-mu330",) * 2, ("pz64-mu320",) * 2}
    assert not any(map(added, (64, 1024, 3000, 8192, 16200)))
