"""Frozen sets as other programs write them: read rightly or refused, and never misread."""

import io
import json
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from helpers import DATA, pz, refusal

import pz_jax
from pz_jax import codec
from pz_jax.codec.construction.frozen_sets import nr_order

OPEN = [14, 15, 21, 22, 23, *range(25, 32)]  # of the code in every file under data/frozen


def opens(source, n=32, k=12, kernels="arikan", **options):
    """The open bits, and what was said on the way."""
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        code = codec.design_code(kernels, n, k, 0, frozen=source, **options)
    return code.message_positions.tolist(), " ".join(str(w.message) for w in heard)


def saved(text):
    Path("f").write_text(text)
    return "f"


@pytest.mark.parametrize("path", sorted((DATA / "frozen").iterdir()), ids=lambda path: path.name)
def test_files_of_other_programs(path):
    if path.stem == "mask_last_bit_first":
        with pytest.raises(ValueError, match=r"last bit first.*frozen,last-first.*--frozen-format"):
            opens(path)
        assert opens(path, frozen_format="frozen,last-first") == (OPEN, "")
        return
    notes = {"bit": "bit-reversed", "rank": "ranks", "error": "error-rates"}
    notes |= {"open": "read as open,from-0"}
    found, said = opens(path)
    note = notes.get(path.stem.split("_")[0])
    if path.stem == "frozen_from_1":
        note = "from-1"
    assert found == OPEN and (note in said if note else not said)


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
    ],
    ids=lambda text: text[:24],
)
def test_what_people_paste(text):
    found, said = opens(saved(text))
    assert found == OPEN
    if text.startswith(("F = [1:", "ans", " [1]")):
        assert "from-1" in said
    elif "Name: open" in text:
        assert "read as open" in said
    else:
        assert not said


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
    ],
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
    assert opens(saved(json.dumps({"open": list(map(str, OPEN))})))[0] == OPEN


def test_a_poor_set_is_taken_with_a_warning_or_at_its_word():
    chosen = sorted([0, *np.random.default_rng(0).permutation(31)[:11] + 1])
    found, said = opens(chosen)
    assert found == chosen and "poor code" in said
    assert opens(chosen, frozen_format="open") == (chosen, "")
    assert opens(FROZEN, k=20, frozen_format="open") == (FROZEN, "")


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
            assert opens(file, n, k, frozen_format=words)[0] == truth, words
            try:
                assert opens(file, n, k)[0] == truth, words
                outcomes["read"] += 1
            except ValueError as error:
                assert "--frozen-format" in str(error), words
                outcomes["last-first" if "last-first" in words else "refused"] += 1
    assert outcomes["refused"] < outcomes["read"] / 20


def test_large_kernels_and_rate_matching():
    code = codec.design_code(["K16", "pz3"], 40, 18, 2, frames=3000, rate_matching="puncture")
    options = {"n": 40, "k": 18, "kernels": ["K16", "pz3"], "rate_matching": "puncture"}
    found, said = opens(code.message_positions + 1, **options)
    assert found == code.message_positions.tolist() and "read as open,from-1" in said


def test_the_command_takes_a_format():
    command = ["bler", "arikan", "--n", 32, "--k", 20, "--ebn0", 4, "--frames", 9, "--frozen"]
    command.append(DATA / "frozen" / "plain.txt")
    assert "fits k = 12" in refusal(*command)
    assert "no frozen format" in refusal(*command, "--frozen-format", "opened")
    assert "both frozen and open" in refusal(*command, "--frozen-format", "frozen,open")
    assert pz(*command, "--frozen-format", "open, last-first").exit_code == 0
    assert len(refusal(*command, "--frames", "1e999").splitlines()[-1]) < 80


@pytest.mark.filterwarnings("error")
def test_bits_and_probabilities_are_decoded_with_a_warning():
    code = codec.PolarCode(["arikan"] * 3, [0, 1, 2, 4])
    word = np.asarray(codec.encode(code, [[1, 0, 1, 1]]))
    for llrs, kind in (word.astype(int), "bits"), (1.0 * word, "bits"), (0.1 + 0.8 * word, "prob"):
        with pytest.warns(UserWarning, match=f"look like {kind}"):
            assert not codec.decode(code, llrs).any()
    for llrs in np.ones(8), np.linspace(0.2, 4, 8), np.zeros(8):
        assert not codec.decode(code, llrs).any()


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
