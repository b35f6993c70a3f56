"""Frozen sets as other programs write them: read rightly or refused, and never misread."""

import io
import json
import re
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from helpers import DATA, pz, refusal

import pz_jax
from pz_jax import codec
from pz_jax.codec.construction.frozen_sets import nr_order
from pz_jax.codec.construction.readings import KINDS

OPEN = [14, 15, 21, 22, 23, *range(25, 32)]  # of the code in every file under data/frozen
INPUTS = DATA / "inputs"
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def opens(source, n=32, k=12, kernels="arikan", **options):
    return codec.design_code(kernels, n, k, 0, frozen=source, **options).message_positions.tolist()


def advised(source, n=32, k=12):
    """The open bits under each format that the refusal of a file names."""
    with pytest.raises(ValueError, match="--frozen-format") as error:
        opens(source, n, k)
    advice = str(error.value).split("If it is written")[-1]
    formats = re.findall(rf"\bas ((?:{'|'.join(KINDS)})(?:,[-\w]+)*)", advice)
    return {words: opens(source, n, k, frozen_format=words) for words in formats}


def nr_opens(n, k):
    return sorted(nr_order()[nr_order() < n][-k:].tolist())


def saved(text):
    Path("f").write_text(text)
    return "f"


@pytest.mark.parametrize("path", sorted((DATA / "frozen").iterdir()), ids=lambda path: path.name)
def test_files_of_other_programs(path):
    needs = {
        "mask_last_bit_first": "frozen,last-first",
        "bit_reversed_indices": "frozen,from-0,bit-reversed",
        "bit_reversed_mask": "frozen,bit-reversed",
    }
    assert (advised(path)[needs[path.stem]] if path.stem in needs else opens(path)) == OPEN


FROZEN = [i for i in range(32) if i not in OPEN]
MASK = "".join(str(int(i in FROZEN)) for i in range(32))


@pytest.mark.parametrize(
    "text",
    [
        "32\nawgn\n*\n" + " ".join(map(str, nr_order()[nr_order() < 32][::-1])),
        " ".join(map(str, nr_order())),
        f"frozen_pos = np.array({FROZEN})  # mine",
        str(list(np.array(FROZEN))),
        f"#define N 32\nconst int K = 12;\nstatic const int f[20] = {{{str(FROZEN)[1:-1]}}};",
        f"uint32_t frozen = {int(MASK[::-1], 2):#010x}u;",
        "uint8_t frozen[] = {0xff, 0x3f, 0x1f, 0x01};",
        f"parameter F = 32'h{int(MASK[::-1], 2):x};",
        f'constant F : std_logic_vector(31 downto 0) := "{MASK[::-1]}";',
        f'constant F : std_logic_vector(0 to 31) := "{MASK}";',
        "F = [1:14 17:21 25];",
        "ans =\n\n  Columns 1 through 9\n\n 15 16 22 23 24 26 27 28 29\n\n"
        "  Columns 10 through 12\n\n 30 31 32\n",
        " [1] 15 16 22 23 24 26 27 28 29\n[10] 30 31 32\n",
        "20\n" + " ".join(map(str, FROZEN)),
        "bit,type\n" + "\n".join(f"{i},{'info' if i in OPEN else 'frozen'}" for i in range(32)),
        "\n".join(f"{i}    {i in OPEN}" for i in range(32)) + "\nName: open, dtype: bool",
        json.dumps({"code": {"info": OPEN, "frozen": FROZEN, "ebn0": [0.5, 1, 2]}}),
        json.dumps({"mask": MASK}),
        json.dumps({"mask": hex(int(MASK, 2)), "channel": "awgn", "seeds": [1, 2, 3]}),
        str({"n": 32, "frozen": FROZEN, "info": OPEN}),
        f"localparam int F [0:19] = '{{{str(FROZEN)[1:-1]}}};",
        f"localparam logic [4:0] F [19:0] = '{{{', '.join(f'5{chr(39)}d{i}' for i in FROZEN)}}};",
        f"localparam bit F [31:0] = '{{{', '.join(f'1{chr(39)}b{b}' for b in MASK[::-1])}}};",
        "localparam [N-1:0] FROZEN = {16'h011f, 16'h3fff};",
        f"-- ours\nconstant F : int_array(0 to 19) := {tuple(FROZEN)};",
        f"constant F : bit_vector(0 to 31) := {tuple(MASK)};",
        'constant F : unsigned(31 downto 0) := x"011F_3FFF";',
        "constant F : natural := 16#011F3FFF#;",
        "#define N 32\n#define FROZEN_MASK 0x011F3FFFUL",
        f"#define FROZEN {{ \\\n {str(FROZEN)[1:-1]} }}",
        f"#ifndef F_H\nconstexpr std::array<int, 20> f = {{{str(FROZEN)[1:-1]}}};\n#endif",
        f"const uint8_t f[] = {{{', '.join(map(hex, FROZEN))}}};\nconst int snr[] = {{1, 2}};",
        f"const FROZEN: [usize; 20] = {FROZEN};",
        f"frozen = {set(FROZEN)}\nk = 32 - len(frozen)",
        f"N = 32; K = 12;\nEbN0 = [1 2 3];\ninfo_idx = {[i + 1 for i in OPEN]}';",
        f"Frozen set of the (32,12) code:\n{FROZEN}",
        f"N = 32\nK = 12\nfrozen: {str(FROZEN)[1:-1]}\ninfo: {str(OPEN)[1:-1]}",
        "n: 32\nfrozen:\n" + "".join(f"- {i}\n" for i in FROZEN),
        "32 12\n" + "\n".join(map(str, FROZEN)),
        "".join(f"{i},\n" for i in FROZEN),
        " ".join(MASK[n : n + 8] for n in range(0, 32, 8)),
        "ff 3f 1f 01",
        f"std::vector<int> f{{{str(FROZEN)[1:-1]}}};",
        f"$\\mathcal{{F}} = \\{{{str(FROZEN)[1:-1]}\\}}$",
        "module m;\n localparam [31:0] F = 32'h011f3fff;\n assign y = x & F;\nendmodule",
        "Frozen bits\n" + "\n".join(f"{a} {b}" for a, b in np.reshape(FROZEN, (-1, 2))),
        "\n".join(f"{i}:{bit}" for i, bit in enumerate(MASK)),
        "FFFC_F880h",
        ",".join(map(str, range(32))) + "\n" + ",".join(MASK),
        "frozen,info\n"
        + "\n".join(f"{a},{b}" for a, b in zip(FROZEN, OPEN + [""] * 8, strict=True)),
    ],
    ids=lambda text: text[:24],
)
def test_what_people_paste(text):
    assert opens(saved(text)) == OPEN


@pytest.mark.parametrize(
    ("text", "k", "message"),
    [
        ("0 1 2 3", 3, "has 4 of 8"),
        ("0 1 2 2 4", 3, "2 more than once"),
        ("0 1 2 3 8", 3, "from 0 to 8"),
        ("0 1 2 3 4", 5, "fits k = 3"),
        ("7 1 2 4 3 5 6 0", 3, "poor code under every reading"),
        ("0.9 0.8 0.7", 3, "3 reliabilities"),
        ("4\nawgn\n0.5\n3 2 1 0", 3, "orders 4 bits"),
        ("np.argsort([0, 1, 2, 4, 3, 5, 6, 7])", 3, "argsort"),
        ("[0 1 2 ... 5 6 7]", 3, "left out"),
        ('{"a": [5, 6, 7], "b": [3, 6, 7]}', 3, "different codes"),
        ("", 3, "no numbers"),
        ("0\n1\n#DIV/0!\n2\n3\n4", 3, "line 3: '#DIV/0!'"),
        ("#DIV/0! 7\n0 1 2 3 4", 3, "line 1: '#DIV/0!'"),
        ("#N/A\n0\n1\n2\n3\n4", 3, "line 1: '#N/A'"),
        ("i,frozen\n,1\n" + "\n".join(f"{i},{i < 5}" for i in range(1, 8)), 3, "line 2"),
        ("0 1 2 3 A", 3, "'A' is not a number"),
        ("mask = 0x1f;\nmask = ~mask;", 3, "line 2"),
        ("f = [0, 1, 2, 3, 4]\nf.append(5)", 3, "append"),
        ("f = [1 2 3 4 5] - 1;", 3, "- 1"),
        ("0x1fff", 3, "no mask of 8 bits"),
        ("1," * (2**22 + 1), 3, "more than 4,194,304 numbers"),
        ("f = [0:9999999];", 3, "more than"),
        ("info = [0, 1, 2, 3, 4]", 3, "--frozen-format"),
        ('{"f":' * 100_000, 3, "nested too deeply"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_doubtful_files(text, k, message):
    with pytest.raises(ValueError, match=message):
        opens(saved(text), 8, k)


def test_a_table_with_bad_or_no_values_is_refused_with_the_cause():
    rows = [f"{n},{bit}" for n, bit in enumerate(MASK)]
    for cell in ("#REF!", "", "O"):
        with pytest.raises(ValueError, match="line 7: '5,"):
            opens(saved("\n".join(["index,frozen", *rows[:5], f"5,{cell}", *rows[6:]])))
    for titles in ([], ["index,frozen"], [",0"]):
        with pytest.raises(ValueError, match=f"line {len(titles) + 1}: 'NaN,1' is unlike"):
            opens(saved("\n".join([*titles, "NaN,1", *rows[1:]])))
    for title, end in (("index,rank\n", ","), ("", ";")):
        with pytest.raises(ValueError, match="column of values is empty"):
            opens(saved(title + "".join(f"{n}{end}\n" for n in range(32))))
    assert opens(saved(json.dumps({"open": list(map(str, OPEN))}))) == OPEN


def test_a_bare_index_is_an_order_only_where_that_is_a_good_one():
    assert list(advised(saved("index\n" + "\n".join(map(str, range(32)))))) == [
        "worst-first,from-0"
    ]
    assert opens(range(16), 16, 6, "pz16") == list(range(10, 16))


def test_a_poor_set_is_taken_only_at_its_word():
    chosen = sorted([0, *np.random.default_rng(0).permutation(31)[:11] + 1])
    assert advised(chosen) == {"open,from-0": chosen}
    readings = advised(saved("1 2 3 4 5 6 8 9"), 16, 8)
    assert readings["frozen,from-0"] == [0, 7, *range(10, 16)]
    assert readings["frozen,from-1"] == [6, *range(9, 16)]


@pytest.mark.parametrize(
    ("source", "n", "k", "words", "remedy"),
    [
        (FROZEN, 32, 20, "open", "open,from-0,last-first"),
        (FROZEN, 32, 12, "frozen,last-first", "frozen,from-0"),
        (nr_order(), 256, 128, "best-first", "worst-first,from-0"),
        (nr_opens(256, 128), 256, 128, "frozen", "open,from-0"),
        (nr_opens(256, 128), 256, 128, "open,bit-reversed", "open,from-0"),
        (nr_opens(256, 128), 256, 128, "open,from-1", "open,from-0"),
        (INPUTS / "hex_profile.txt", 64, 32, "open,lsb-first", "open,msb-first"),
        (INPUTS / "two_tables.h", 128, 88, "frozen,msb-first", "frozen,lsb-first"),
    ],
)
def test_a_format_in_the_wrong_direction_is_refused(source, n, k, words, remedy):
    with pytest.raises(ValueError, match=f"useless code.* as {remedy}[; ]"):
        opens(source, n, k, frozen_format=words)


def test_a_hexadecimal_mask_is_read_from_the_end_that_makes_sense():
    for words in None, "open", "open,msb-first", "open,last-first":
        assert opens(INPUTS / "hex_profile_k20.txt", 64, 20, frozen_format=words) == nr_opens(
            64, 20
        )


@pytest.mark.parametrize(
    "text",
    [
        (INPUTS / "hex_profile.txt").read_text(),
        (INPUTS / "hex_profile_bare.txt").read_text(),
        "64'h0001_031f_037f_7fff",
        "0001 031F 037F 7FFF",
        "0x0001031F 0x037F7FFF",
        "mask = '0001031F037F7FFF';",
        "uint64_t mask = 0x1031F037F7FFFULL;",
        f"{0x0001031F037F7FFF:#066b}",
    ],
)
def test_at_half_rate_a_number_is_a_code_or_its_dual(text):
    code = nr_opens(64, 32)
    dual = sorted(63 - i for i in range(64) if i not in code)
    assert dual != code
    assert advised(saved(text), 64, 32) == {"open,msb-first": code, "frozen,lsb-first": dual}
    assert opens("f", 64, 32, frozen_format="open") == code


def test_at_half_rate_a_string_of_bits_may_be_a_binary_number():
    code = nr_opens(64, 32)
    mask = "".join(str(int(i in code)) for i in range(64))
    dual = [i for i in range(64) if mask[63 - i] == "0"]
    assert advised(saved(mask), 64, 32) == {"open": code, "frozen,last-first": dual}
    for text in f"info = {mask}", " ".join(mask), mask.translate(str.maketrans("01", "10")):
        assert opens(saved(text), 64, 32) == code


def test_a_name_or_a_range_tells_a_code_from_its_dual():
    code = nr_opens(64, 32)
    frozen = sum(1 << i for i in range(64) if i not in code)
    for text in (
        "rate_profile = 0x0001031F037F7FFF",
        "logic [0:63] m = 64'h0001031F037F7FFF;",
        f"logic [63:0] m = 64'h{frozen:x};",
        f"uint64_t frozen_mask = {frozen:#x};",
        f"uint32_t m[2] = {{{frozen % 2**32:#x}, {frozen >> 32:#x}}};",
        f"uint32_t m[2] = {{{frozen % 2**32}u, {frozen >> 32}u}};",
    ):
        assert opens(saved(text), 64, 32) == code, text
    for text in "logic [63:0] INFO = 64'h0001031F037F7FFF;", f"is_frozen = {frozen:064b}":
        assert code in advised(saved(text), 64, 32).values()


@pytest.mark.parametrize("n", [16, 64, 256, 1024])
def test_a_reed_muller_profile_is_never_swapped(n):
    """Whichever way its ties go, it is read as written, or refused with that among the readings."""
    weights = np.bitwise_count(np.arange(n))
    for ties in np.arange(n), -np.arange(n), np.random.default_rng(0).random(n):
        order = np.lexsort((ties, weights))
        for k in n // 4, n // 2, 3 * n // 4:
            code = sorted(order[-k:].tolist())
            for source in np.sort(order[:-k]), code, np.isin(np.arange(n), code):
                try:
                    assert opens(source, n, k) == code
                except ValueError:
                    assert code in advised(source, n, k).values()


def test_a_profile_whose_bit_reversal_is_better_names_both():
    readings = advised(INPUTS / "row_weight_profile.txt", 64, 32)
    written = np.loadtxt(INPUTS / "row_weight_profile.txt")
    assert list(readings) == ["frozen,from-0", "frozen,from-0,bit-reversed"]
    assert readings["frozen,from-0"] == [i for i in range(64) if i not in written]


def test_files_with_more_than_the_set():
    assert opens(INPUTS / "workspace.mat", 8, 4) == [3, 5, 6, 7]
    frozen = [0, 1, 2, 3, 4, 5, 6, 8, 9, 10, 16, 17]
    assert opens(INPUTS / "ranged_array.sv", 32, 20) == [i for i in range(32) if i not in frozen]
    words = [0x077F7FFF, 0x0001017F, 0x00010117, 0]
    second = [i for i in range(128) if not words[i // 32] >> i % 32 & 1]
    assert opens(INPUTS / "two_tables.h", 128, 88) == second
    with pytest.raises(ValueError, match=r"several lists.*\(of a\).*\(of b\)"):
        opens(saved(f"a = {FROZEN}\nb = {[*FROZEN[:-1], 14]}"))


@pytest.mark.parametrize("name", ["A", "isFrozen"])
def test_workspaces_with_decoys(name):
    rng = np.random.default_rng(0)
    generator = np.tri(32)
    decoys = {"N": 32, "G": generator, "u": rng.integers(2, size=32), "llr": rng.normal(size=32)}
    decoys |= {"index": np.arange(32), "EbN0": [1, 1.5, 2], "note": "mine"}
    mask = np.array(list(MASK), int) == 1
    scipy.io.savemat("w.mat", decoys | {name: mask[:, None]})
    scipy.io.savemat("s.mat", decoys | {"code": {"K": 12, name: mask}})
    np.savez("w.npz", **decoys, **{name: mask})
    assert opens("w.mat") == opens("s.mat") == opens("w.npz") == OPEN


def gaussian_design(n, deviation):
    """Each bit's mean LLR by Chung's approximation, which the package does not use."""
    means = np.array([2 / deviation**2])
    while len(means) < n:
        phi = np.exp(-0.4527 * means**0.86).clip(1e-15)
        worse = (-np.log1p(-((1 - phi) ** 2)) / 0.4527) ** (1 / 0.86)
        means = np.stack([worse, 2 * means], axis=1).ravel()
    return means


def conventions(merit, k, rng):
    """The words for each way to write a design, and its numbers."""
    n, first, reverses = len(merit), int(rng.integers(2)), rng.random() < 0.4
    index = np.arange(n).reshape([2] * (n.bit_length() - 1)).T.ravel() if reverses else np.arange(n)
    merit, more = merit[index], ",bit-reversed" * reverses
    order, base = np.argsort(merit), f",from-{first}{more}"
    mask = np.isin(np.arange(n), order[-k:]).astype(int)
    yield from [("frozen" + base, np.sort(order[:-k]) + first), ("open" + base, order[-k:] + first)]
    yield from [("frozen" + more, 1 - mask), ("open" + more, mask)]
    yield from [("worst-first" + base, order + first), ("best-first" + base, order[::-1] + first)]
    yield "ranks" + base, np.argsort(order if first else order[::-1]) + first
    yield from [("reliabilities" + more, merit + 0.5), ("error-rates" + more, 1 / (1 + merit))]
    if 2 * k != n:  # at rate 1/2 it is the plain mask of the dual code
        yield "frozen,last-first" + more, 1 - mask[::-1]


LAYOUTS = [
    lambda x: "\n".join(map(str, x)),
    lambda x: f"static const double table[{len(x)}] = {{{', '.join(map(str, x))}}};",
    lambda x: (
        "v = ["
        + " ...\n".join(" ".join(map(str, x[n : n + 7])) for n in range(0, len(x), 7))
        + "];"
    ),
    lambda x: json.dumps({"version": 1, "values": x}),
    lambda x: (
        "index;value\n" + "\n".join(f"{n + 1};{str(v).replace('.', ',')}" for n, v in enumerate(x))
    ),
    lambda x: ",0x\n" + "\n".join(f"{n},{v}" for n, v in enumerate(x)),
]


@pytest.mark.slow
def test_good_codes_in_every_convention_are_read_or_refused_but_never_misread():
    rng, outcomes = np.random.default_rng(0), Counter()
    for _ in range(60):
        n = 2 ** int(rng.integers(4, 9))
        k, by_5g = int(rng.integers(n // 5, n - n // 5)), rng.random() < 0.3
        merit = (
            np.argsort(nr_order()[nr_order() < n])
            if by_5g
            else gaussian_design(n, rng.uniform(0.6, 1))
        )
        truth = np.sort(np.argsort(merit)[-k:]).tolist()
        for words, values in conventions(merit, k, rng):
            file = saved(LAYOUTS[rng.integers(len(LAYOUTS))](values.tolist()))
            assert opens(file, n, k, frozen_format=words) == truth, words
            try:
                assert opens(file, n, k) == truth, words
                outcome = "read"
            except ValueError:
                assert truth in advised(file, n, k).values(), words
                outcome = "refused"
            if "last-first" not in words and "bit-reversed" not in words:
                outcomes[outcome] += 1
    assert outcomes["refused"] < outcomes["read"] / 20


def test_large_kernels_and_rate_matching():
    code = codec.design_code(["K16", "pz3"], 40, 18, 2, frames=3000, rate_matching="puncture")
    options = {"n": 40, "k": 18, "kernels": ["K16", "pz3"], "rate_matching": "puncture"}
    assert opens(code.message_positions + 1, **options) == code.message_positions.tolist()


def test_the_command_takes_a_format():
    command = ["bler", "arikan", "--n", 32, "--k", 20, "--ebn0", 4, "--frames", 9, "--frozen"]
    command.append(DATA / "frozen" / "plain.txt")
    assert "fits k = 12" in refusal(*command)
    assert "no frozen format" in refusal(*command, "--frozen-format", "opened")
    assert "both frozen and open" in refusal(*command, "--frozen-format", "frozen,open")
    assert pz(*command, "--frozen-format", "open, last-first").exit_code == 0
    assert len(refusal(*command, "--frames", "1e999").splitlines()[-1]) < 80


def test_kernels_in_old_mat_files_and_beside_an_mpec_file():
    kernel = pz_jax.load_kernel("pz5")
    scipy.io.savemat(file := io.BytesIO(), {"K": kernel.astype(float)}, format="4")
    Path("k.mat").write_bytes(file.getvalue())
    assert np.array_equal(pz_jax.load_kernel("k.mat"), kernel)
    codec.write_mpec("c.mpec", codec.PolarCode([kernel], [0, 1]))
    text = Path("c.mpec").read_text()
    assert "\n-c.kernel0.txt\n" in text
    assert Path("c.kernel0.txt").read_text().split() == ["5", *map(str, kernel.ravel())]
    for mark in "-", "<", "":
        assert np.array_equal(codec.read_mpec(saved(text.replace("-", mark))).kernels[0], kernel)
