import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
import twins
from helpers import ROOT, pz, pz_json, random_kernel, refusal

import pz_jax
from pz_jax.catalog import plans
from pz_jax.codec import kernel_llrs
from pz_jax.kernel.host import to_matrix, to_rows
from pz_jax.processor import program
from pz_jax.processor.counting import count_operations
from pz_jax.processor.planning import planner

STRICT = ["-Wall", "-Wextra", "-Werror", "-pedantic"]


def frames_for(ell, count):
    """LLRs and bits. Every second frame is full of ties and zeros."""
    rng = np.random.default_rng(ell)
    llrs = rng.normal(0, 3, (count, ell))
    llrs[::2] = rng.integers(-2, 3, llrs[::2].shape)
    return llrs, rng.integers(0, 2, (count, ell))


def truth(kernel, llrs, bits):
    twin = twins.max_log_llrs if len(kernel) <= 12 else twins.trellis_llrs
    return [twin(kernel.astype(int), *frame) for frame in zip(llrs, bits, strict=True)]


def run_header(llrs, bits):
    """[frames, ℓ, 3]: each phase's LLR, additions and comparisons, from k.h."""
    ell, driver = llrs.shape[1], ROOT / "tests" / "counted.cpp"
    subprocess.run(["c++", *STRICT, f"-DELL={ell}", "-I.", driver, "-o", "k"], check=True)
    text = " ".join(str(x) for y, u in zip(llrs, bits, strict=True) for x in (*y, *u))
    output = subprocess.check_output(["./k"], input=text, text=True)
    return np.array(output.split(), float).reshape(-1, ell, 3)


def assert_header_is_right(kernel, count, frames=200):
    llrs, bits = frames_for(len(kernel), frames)
    found = run_header(llrs, bits)
    np.testing.assert_allclose(found[:4, :, 0], truth(kernel, llrs[:4], bits[:4]), atol=1e-9)
    assert (found[:, :, 1:].sum(axis=2) == count["phases"]).all()
    assert (found[:, :, 1:].sum(axis=1) == (count["additions"], count["comparisons"])).all()
    assert count["total"] == sum(count["phases"])


def test_the_trellis_twin_equals_brute_force():
    kernel, (llrs, bits) = random_kernel(np.random.default_rng(0), 11), frames_for(11, 6)
    found = [twins.trellis_llrs(kernel, *frame) for frame in zip(llrs, bits, strict=True)]
    np.testing.assert_allclose(found, truth(kernel, llrs, bits), atol=1e-9)


@pytest.mark.parametrize(
    ("name", "most"), [("arikan", 2), ("K16", 160), ("K32", 435), ("pz32-cheap", 325)]
)
def test_counted_operations_of_built_in_kernels(name, most):
    count = pz_json("export", name, "--name", "k")["operations"]
    assert count == pz_json("eval", name)["operations"] and count["total"] <= most
    assert_header_is_right(pz_jax.load_kernel(name), count)


@pytest.mark.parametrize("ell", range(2, 33))
def test_random_kernels(ell):
    rng = np.random.default_rng(ell)
    kernel = random_kernel(rng, ell, 0.3 if ell % 3 == 0 else 0.5)
    if ell > 20:  # dense ones are past the header's limit
        kernel = pz_jax.load_kernel(f"pz{ell}-cheap")[:, rng.permutation(ell)]
        kernel[[ell // 2, ell // 3]] = kernel[[ell // 3, ell // 2]]
    effort = 0.3 if ell <= 12 else 0
    count = pz_jax.operations(kernel, effort=effort)
    assert count.total <= sum(twins.phase_costs(kernel, "sections"))
    pz_jax.export_processor(kernel, "k", "k.h", effort=effort)
    assert_header_is_right(kernel, count._asdict(), 20)
    llrs, bits = frames_for(ell, 4)
    found = kernel_llrs(kernel, llrs, bits, reorder=ell <= 8)
    np.testing.assert_allclose(found, truth(kernel, llrs, bits), atol=1e-4)


def interpret(code, llrs, bits):
    """A program's LLRs, one instruction at a time."""
    memory, word, results = [*llrs, *[0] * code.registers], 0, []
    for phase, bit in enumerate(bits):
        own = code.instructions.of(phase)
        for op, target, a, b, mask, flip in own:
            flipped = (word & mask).bit_count() % 2 != flip
            x, y = memory[a], -memory[b] if flipped else memory[b]
            box = np.sign(x * y) * min(abs(x), abs(y))
            memory[target] = (x + y, min(x, y), max(x, y), box, -y if flipped else x)[op]
        results.append(memory[code.results[phase]])
        word |= int(bit) << phase
    return results


@pytest.mark.slow
def test_every_stored_plan_is_exact_and_below_the_sections_cost():
    kernels = {to_rows(pz_jax.load_kernel(entry.name)): entry for entry in pz_jax.catalogue()}
    assert plans.stored_plans().keys() == kernels.keys()
    for rows, plan in plans.stored_plans().items():
        assert count_operations(plan).total <= kernels[rows].complexity["sections"]
        llrs, bits = (frames[1:] for frames in frames_for(len(rows), 2))
        found = interpret(program.lower(plan), llrs[0], bits[0])
        np.testing.assert_allclose([found], truth(to_matrix(rows), llrs, bits), atol=1e-9)


@pytest.mark.parametrize("name", ["pz7", "pz11", "K16"])
def test_the_planner_still_gives_the_stored_plans(name):
    """If this fails on purpose, raise planner.VERSION and run benchmarks/catalogue.py replan."""
    rows = to_rows(pz_jax.load_kernel(name))
    assert planner.find_plan(rows) == plans.stored_plans()[rows]


def test_shuffled_columns_cost_no_more():
    kernel = pz_jax.load_kernel("K32")[:, np.random.default_rng(0).permutation(32)]
    assert pz_jax.operations(kernel, effort=0).total <= 450


@pytest.mark.parametrize("damage", ["cut", "edited", "outdated"])
def test_a_bad_cache_entry_is_replaced(damage, monkeypatch, tmp_path):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    kernel, heard = random_kernel(np.random.default_rng(1), 7), []

    def plan():
        heard.clear()
        plans._recent.clear()
        return plans.plan_for(kernel, 0.5, heard.append)

    first = plan()
    assert heard and plan() == first and not heard
    (path,) = (tmp_path / "pz_jax" / "plans").iterdir()
    if damage == "outdated":
        monkeypatch.setattr(planner, "VERSION", planner.VERSION + 1)
    elif damage == "cut":
        path.write_text(path.read_text()[:50])
    else:
        entry = json.loads(path.read_text())
        entry["plan"][2].reverse()
        path.write_text(json.dumps(entry))
    assert plan() == first and heard
    assert plan() == first and not heard


INTEGERS = """
#define PZ_LLR int
#define PZ_ADD(a, b) ((a) + (b))
#define PZ_LESS(a, b) ((a) < (b))
#define PZ_NEG(a) (-(a))
#define PZ_HALF(a) (((a) - ((a) & 1)) / 2)
#define PZ_IS_NEGATIVE(a) ((a) < 0)
#define PZ_ZERO 0
"""


@pytest.mark.parametrize("macros", ["", INTEGERS], ids=["float", "int"])
def test_two_headers_in_one_c99_program(macros):
    hostile = "end *∕ ??\\ *.txt"
    pz_jax.save_kernel(hostile, pz_jax.load_kernel("A16"))
    assert pz("export", hostile, "--name", "a", "--out", "a.h").exit_code == 0
    pz_jax.export_processor("arikan", "b", "b.h")
    assert "end __ ___ _.txt" in Path("a.h").read_text("ascii")
    llrs, bits = np.random.default_rng(0).integers(-9, 10, (1, 16)), [[0, 1, 1, 0] * 4]
    Path("main.c").write_text(f"""{macros}
        #include <stdio.h>
        #include "a.h"
        #include "b.h"
        #include "a.h"
        int main(void) {{
            PZ_LLR llrs[] = {{{", ".join(map(str, llrs[0]))}}};
            a_state s;
            a_start(&s, llrs);
            for (int i = 0; i < 16; i++) printf("%g ", (double)a_next(&s, i % 4 > 1));
            return 0;
        }}
    """)
    subprocess.run(["cc", "-std=c99", "-O1", *STRICT, "main.c", "-o", "main"], check=True)
    found = [float(x) for x in subprocess.check_output(["./main"]).split()]
    assert [found] == truth(pz_jax.load_kernel("A16"), llrs, bits)


@pytest.mark.parametrize(("ctype", "largest"), [("short", 32767), ("int", 2**31 - 1)])
@pytest.mark.parametrize("compiler", [["cc"], ["clang", "-fgnuc-version=0"]], ids=["cc", "not GNU"])
def test_large_integers_are_clipped_and_do_not_overflow(ctype, largest, compiler):
    if not shutil.which(compiler[0]):
        pytest.skip("that compiler is not installed")
    kernel, bits = pz_jax.load_kernel("A16"), [1, 0, 0, 1] * 4
    pz_jax.export_processor(kernel, "a", "a.h")
    llrs = largest * (1 - 2 * (np.array(bits) @ kernel % 2))
    Path("main.c").write_text(f"""{INTEGERS.replace("PZ_LLR int", f"PZ_LLR {ctype}")}
        #include <stdio.h>
        #include "a.h"
        int main(void) {{
            PZ_LLR llrs[] = {{{", ".join(map(str, llrs))}}};
            a_state s;
            a_start(&s, llrs);
            for (int i = 0; i < 16; i++) printf("%d ", a_next(&s, i % 4 < 2));
            return 0;
        }}\n""")
    subprocess.run([*compiler, "-std=c99", "-ftrapv", *STRICT, "main.c", "-o", "main"], check=True)
    found = np.array(subprocess.check_output(["./main"]).split(), int)
    assert (
        found.tolist() == (found[0] * -np.array(truth(kernel, np.sign([llrs]), [bits])[0])).tolist()
    )
    assert 0.8 * largest < abs(found[-1]) <= largest


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--name 2k", "C identifier"),
        ("--name k-1", "C identifier"),
        ("--name é", "C identifier"),
        ("--name k --effort -1", "effort"),
        ("--name k --effort nan", "effort"),
        ("--name k --out nowhere/k.h", "no folder nowhere"),
        ("--name k --out .", "is a folder"),
    ],
)
def test_bad_exports(arguments, message):
    assert message in refusal("export", "K16", *arguments.split())
    assert not list(Path().iterdir())


@pytest.mark.slow
def test_a_dense_kernel_of_size_32_is_counted_and_run_but_not_exported():
    kernel = random_kernel(np.random.default_rng(0), 32)
    total = pz_jax.operations(kernel, effort=0).total
    with pytest.raises(ValueError, match=f"{total:,} operations.* 50,000"):
        pz_jax.export_processor(kernel, "k", "k.h", effort=0)
    assert not Path("k.h").exists()
    llrs, bits = frames_for(32, 2)
    found = kernel_llrs(kernel, llrs, bits, reorder=False)
    np.testing.assert_allclose(found, truth(kernel, llrs, bits), atol=1e-4)
