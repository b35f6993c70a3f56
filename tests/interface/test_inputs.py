"""Input as newcomers give it: it is read rightly, or refused with its cause."""

import io
import json
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from helpers import pz, pz_json, random_kernel, refusal

import pz_jax
from pz_jax import codec, game
from pz_jax.base.errors import BadInput
from pz_jax.cli import numbers

K = np.array([[1, 0, 0, 0], [1, 0, 1, 0], [1, 1, 0, 0], [1, 1, 1, 1]])


def load(contents):
    Path("k").write_bytes(contents if isinstance(contents, bytes) else contents.encode())
    return pz_jax.load_kernel("k")


def rows(kernel, apart=" ", end="\n", entry=str, label=lambda i: ""):
    return end.join(label(i) + apart.join(map(entry, row)) for i, row in enumerate(kernel.tolist()))


def names(kernel, pattern, apart=",", first=0):
    return apart.join(pattern.format(j + first) for j in range(len(kernel)))


def in_blocks(kernel, heading, label=lambda i: ""):
    """As a narrow console prints it, 13 columns at a time."""
    blocks = [(a, min(a + 13, len(kernel))) for a in range(0, len(kernel), 13)]
    return "\n\n".join(
        heading(a + 1, b) + rows(kernel[:, a:b], "   ", label=label) for a, b in blocks
    )


def matlab_heading(a, b):
    return f"  Column {a}\n\n" if a == b else f"  Columns {a} through {b}\n\n"


def r_heading(a, b):
    return "     " + " ".join(f"[,{j}]" for j in range(a, b + 1)) + "\n"


def mat(**variables):
    scipy.io.savemat(file := io.BytesIO(), variables)
    return file.getvalue()


def gap_entry(bit):
    return "Z(2)^0" if bit else "0*Z(2)"


STYLES = {
    "bits": lambda k: rows(k, ""),
    "hex": lambda k: "\n".join(hex(int(row, 2)) for row in rows(k, "").split()),
    "header": lambda k: names(k, "c{}") + "\n" + rows(k, ","),
    "numbered header": lambda k: names(k, "{}") + "\n" + rows(k, ","),
    "header from 1": lambda k: names(k, "{}", ";", 1) + "\n" + rows(k, ";"),
    "pandas": lambda k: "," + names(k, "{}") + "\n" + rows(k, ",", label=lambda i: f"{i},"),
    "named index": lambda k: "row," + names(k, "{}") + "\n" + rows(k, ",", label=lambda i: f"{i},"),
    "named rows": lambda k: rows(k, "\t", label=lambda i: f"u{i}\t"),
    "labelled bits": lambda k: rows(k, "", label=lambda i: f"{i}: "),
    "r csv": lambda k: (
        '"",' + names(k, '"V{}"', ",", 1) + "\n" + rows(k, ",", label=lambda i: f'"{i + 1}",')
    ),
    "markdown": lambda k: (
        f"|{names(k, 'c{}', '|')}|\n|{names(k, '---', '|')}|\n" + rows(k, "|", label=lambda i: "|")
    ),
    "decimal commas": lambda k: rows(k, ";", entry="{},00".format),
    "short decimal commas": lambda k: rows(k, "\t", entry="{},0".format),
    "quoted decimal commas": lambda k: rows(k, ",", entry='"{},0"'.format),
    "matlab console": lambda k: ">> G\n\nG =\n\n" + in_blocks(k, matlab_heading),
    "matlab logical": lambda k: f"G =\n\n  {len(k)}×{len(k)} logical array\n\n" + rows(k, "   "),
    "octave console": lambda k: (
        "G =\n\n" + in_blocks(k, lambda a, b: f" Columns {a} through {b}:\n\n")
    ),
    "matlab gf": lambda k: f"G = gf([{rows(k, ' ', '; ')}]);",
    "r console": lambda k: "> K\n" + in_blocks(k, r_heading, lambda i: f" [{i + 1},] "),
    "r source": lambda k: f"K <- matrix(c({rows(k, ',', ', ')}), nrow = {len(k)}, byrow = TRUE)",
    "r rbind": lambda k: "K <- rbind(c(" + rows(k, ",", "),\n c(") + "))",
    "numpy matrix": lambda k: f"np.matrix('{rows(k, ' ', '; ')}')",
    "java": lambda k: "int[][] k = new int[][]{{" + rows(k, ",", "},{") + "}};",
    "julia console": lambda k: f"julia> K\n{len(k)}×{len(k)} Matrix{{Int64}}:\n" + rows(k, "  "),
    "julia sparse": lambda k: (
        "SparseMatrixCSC{Bool, Int64}:\n" + rows(k, "  ", entry="⋅1".__getitem__)
    ),
    "julia source": lambda k: f"Bool[{rows(k, ' ', '; ')}]",
    "sage console": lambda k: "sage: K\n[" + rows(k, " ", "]\n[") + "]",
    "sage flat": lambda k: f"Matrix(GF(2), {len(k)}, {len(k)}, [{rows(k, ',', ', ')}])",
    "sage nested": lambda k: f"K = matrix(GF(2), {k.tolist()})",
    "gap display": lambda k: "gap> Display(K);\n " + rows(k, " ", "\n ", ".1".__getitem__),
    "gap print": lambda k: "[ [ " + rows(k, ", ", " ],\n  [ ", gap_entry) + " ] ]",
    "gap source": lambda k: f"K := {k.tolist()} * Z(2);",
    "torch": lambda k: f"Out[1]: tensor({k.tolist()}, dtype=torch.int32)",
    "numpy": lambda k: f"K = np.array(\n    {k.tolist()},\n    np.uint8,\n).astype(bool) % 2",
    "mathematica": lambda k: str(k.tolist()).replace("[", "{").replace("]", "}"),
    "latex": lambda k: (
        "\\[ \\mathbf{K}_{1} = \\begin{bmatrix}" + rows(k, " & ", "\\\\\n") + "\\end{bmatrix}. \\]"
    ),
    "json with a comment sign": lambda k: json.dumps({"note": "#1, 5%", "kernel": k.tolist()}),
}


@pytest.mark.parametrize("style", STYLES)
def test_every_style_reads_back_the_same(style):
    rng = np.random.default_rng(0)
    for ell in [2, 2, 2, 2, 3, 3, 3, 4, 4, 10, 11, 14, 16, 27, 32]:
        kernel = random_kernel(rng, ell)
        assert np.array_equal(load(STYLES[style](kernel)), kernel), STYLES[style](kernel)


PYTHON, MATLAB = str(K.tolist()), f"[{rows(K, ' ', '; ')}]"
LATEX = "\\begin{pmatrix}" + rows(K, "&", "\\\\") + "\\end{pmatrix}"


@pytest.mark.parametrize(
    ("text", "named"),
    [
        (f"G = {MATLAB}';", "transpose"),
        (f"G = {MATLAB}.';", "transpose"),
        (f"G = {MATLAB}’", "transpose"),
        (f"G = logical({MATLAB})'", "transpose"),
        (f"G = {MATLAB};\nG = G';", "G = G'"),
        (f"G = transpose({MATLAB})", "transpose"),
        (f"G = fliplr( ...\n{MATLAB})", "fliplr"),
        (f"G = ~{MATLAB}", "~"),
        (f"G = 1 - ...\n{MATLAB}", "1 -"),
        (f"G = kron({MATLAB}, F)", "kron"),
        (f"G = permutedims({MATLAB})", "permutedims"),
        (f"G = {MATLAB}[end:-1:1, :]", "end:-1:1"),
        (f"G = np.array({PYTHON}).T", "transpose"),
        (f"G = np.array({PYTHON}).transpose()", "transpose"),
        (f"G = (np.array({PYTHON}) % 2).T", "never closed"),
        (f"G = np.flipud(np.array({PYTHON}))", "flipud"),
        (f"G = np.linalg.inv(\n  np.array(\n{PYTHON}))", "inv"),
        (f"G = np.array({PYTHON})[::-1]", "::-1"),
        (f"G = np.array({PYTHON})[:, [1, 0, 2, 3]]", r"\[:"),
        (f"G = {PYTHON}[::-1]", "::-1"),
        (f"G = list(zip(*{PYTHON}))", "zip"),
        (f"G = np.array({PYTHON}) @ P", "@ P"),
        (f"G = np.array({PYTHON}) == 0", "== 0"),
        (f"Transpose[{PYTHON}]".replace("[[[", "[{{").replace("]]]", "}}]"), "Transpose"),
        (f"TransposedMat({PYTHON});", "TransposedMat"),
        (f"K <- t(matrix(c({rows(K, ',', ',')}), 4, byrow=TRUE))", "transpose"),
        (f"K <- matrix(c({rows(K, ',', ',')}), nrow=4)", "by columns"),
        ("c3,c2,c1,c0\n" + rows(K, ","), "columns are labelled out of order"),
        (rows(K, ",", label=lambda i: f"u{3 - i},"), "rows are labelled out of order"),
        ("[[1,1] [0,1]]", "columns"),
        ("[1; 1;; 0; 1]", "columns"),
        ("flip(\n" + rows(K) + "\n)", "flip"),
        (f"{LATEX}^T", "transpose"),
        (f"{LATEX}^{{\\top}}", "transpose"),
        (f"{LATEX}ᵀ", "T"),
        (f"{LATEX}^{{\\otimes 2}}", "otimes"),
        (f"K^T = {LATEX}", "transpose"),
        (f"F \\otimes {LATEX}", "otimes"),
        (json.dumps({"kernel": K.tolist(), "transposed": True}), "transposed"),
        (repr(np.tri(32, dtype=int)), "left out"),
        (in_blocks(np.tri(14, dtype=int), lambda a, b: matlab_heading(a + 1, b + 1)), "blocks"),
    ],
    ids=lambda text: text[:20] + text[-12:],
)
def test_an_operation_is_never_dropped(text, named):
    with pytest.raises(ValueError, match=named):
        load(text)


def test_mat_files():
    assert np.array_equal(load(mat(G=K.astype(float), ell=4, note="mine", d=[1, 2, 2, 4])), K)
    assert np.array_equal(load(mat(G=scipy.sparse.csc_matrix(K.astype(bool)))), K)
    with pytest.raises(ValueError, match="A, B"):
        load(mat(A=K, B=K))
    with pytest.raises(ValueError, match=r"\.mat file"):
        load(mat(G=K)[:-20])


def mutated(data, rng):
    data = bytearray(data)
    for _ in range(rng.integers(1, 5)):
        at, kind = rng.integers(len(data) + 1), rng.integers(4)
        sign = rng.choice(list(b"[](){}'\";,.=\\\n 01239-e#%*/^:c"))
        new = [bytes([sign]), rng.bytes(2), b"", data[:at][-9:] * 3][kind]
        data[at : at + rng.integers(3)] = new
    return bytes(data)


ARIKAN = [np.array([[1, 0], [1, 1]])] * 3
PARSERS = {
    "kernel": (pz_jax.load_kernel, [style(K) for style in STYLES.values()]),
    "profile": (pz_jax.load_profile, ["4\n1 2 2 4", "d = [1, 2, 2, 4] # mine"]),
    "mpec": (
        codec.read_mpec,
        ["4 2 0 2 0 0\narikan A\n\n1 0\n2 1 2\n", "2 1 0 2 1 1\nA A\n3\n0\n1 0\n1 1\n1 3"],
    ),
    "cde": (codec.read_cde, ["2\n2\n1 0\n1 1\n3\n1 1 1\n1 0 1\n0 1 1\n# stages\n2\n0 1"]),
    "reference": (
        lambda path: codec.read_reference(path, "ebn0"),
        [
            "name;Eb/N0;BER;FER (%)\na;1,5;0,1;25\na;2;0,01;1",
            "# SNR [dB]  WER\n1 0.5\n2 0.1",
            "EbN0 = [1 2];\nFER = [0.5 0.1];",
            '[{"ebn0": 1, "bler": 0.5}, {"ebn0": 2, "bler": 0.1}]',
        ],
    ),
    "frozen": (
        lambda path: codec.CodeDesign(ARIKAN, 8, 3, frozen=path),
        [
            *("8\nawgn\n0.5\n7 6 5 3 4 2 1 0", "[0, 1, 2, 3, 4]", "11111000", "1 2 3 5 4 6 7 8"),
            *("logic [7:0] f = 8'h1f;", '{"info": [5, 6, 7], "n": 8}'),
            "index,frozen\n" + "\n".join(f"{i},{i < 5}" for i in range(8)),
        ],
    ),
}


@pytest.mark.parametrize("name", PARSERS)
def test_any_bytes_give_a_result_or_our_own_error(name):
    (read, samples), rng, outcomes = PARSERS[name], np.random.default_rng(0), set()
    np.save(array := io.BytesIO(), K)
    samples = [sample.encode() for sample in samples] * (60 // len(samples)) + [array.getvalue()]
    long = [
        part * (150_000 // len(part))
        for part in (b"[", b"(", b" ", b"\n", b"1,", b"a=", b"[1]", b"c(")
    ]
    for data in [mutated(samples[n % len(samples)], rng) for n in range(1500)] + long:
        Path("f").write_bytes(data)
        try:
            read("f")
            outcomes.add("read")
        except ValueError as error:
            assert type(error) is BadInput and str(error).startswith("f: "), data
            outcomes.add("refused")
    assert outcomes == {"read", "refused"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("4 2 2 2 1", "top row"),
        ("4 2 2 1", "top row"),
        ("", "no partial"),
        ("# none\n", "no partial"),
        ("d = [4, 2, 2, 1][::-1]", "::-1"),
    ],
)
def test_bad_profile_files(text, message):
    Path("p").write_text(text)
    with pytest.raises(ValueError, match=message):
        pz_jax.load_profile("p")


CODE = codec.PolarCode(["arikan"] * 3, [0, 1, 2, 4])
WORD = np.array([[1, 0, 1, 0, 0, 1, 0, 1]], np.uint8)
GAME = game.Game([1.0, 2.0], game.DenseRewards.for_size(2))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: codec.decode(CODE, 1 - 2 * WORD), "uint8"),
        (lambda: codec.decode(CODE, 1 - 2 * codec.encode(CODE, [1, 0, 1, 1])), "uint8"),
        (lambda: codec.decode(CODE, WORD == 1), "bits are not LLRs"),
        (lambda: codec.decode(CODE, WORD * 1j), "real"),
        (lambda: codec.decode(CODE, WORD * 1.0, 2.5), "whole"),
        (lambda: codec.kernel_llrs("arikan", [1.0, 2.0], [1, -1]), "only 0 and 1"),
        (lambda: codec.encode(CODE, [0.5, 0, 1, 1]), "only 0 and 1"),
        (lambda: codec.PolarCode(["arikan"] * 3, [1, 1, 1, 0, 1, 0, 0, 0]), "mask"),
        (lambda: codec.PolarCode(["arikan"] * 3, np.arange(8) < 4), "mask"),
        (lambda: codec.PolarCode(["arikan"] * 3, [0, 1.5]), "whole"),
        (lambda: codec.PolarCode(["arikan"] * 3, [-1]), "index -1"),
        (lambda: pz_jax.complexity([[1, 0], [2, 1]]), "only 0 and 1"),
        (lambda: pz_jax.partial_distances([[1, -1], [1, 1]]), "only 0 and 1"),
        (lambda: pz_jax.breakdown([[1, 0], [0.5, 1]]), "only 0 and 1"),
        (lambda: pz_jax.error_exponent("K16"), "not 'K16'"),
        (lambda: pz_jax.load_kernel([[1, 0], [1]]), "differ in length"),
        (lambda: pz_jax.default_profile(4.5), "whole"),
        (lambda: pz_jax.search_kernel(profile=[4, 2, 2, 1]), "top row comes first"),
        (lambda: pz_jax.search_kernel(8, seconds="1"), "number"),
        (lambda: pz_jax.train(4, out="gs://bucket/run"), "URL"),
        (lambda: pz_jax.save_kernel(Path("s3://bucket/k.txt"), K), "URL"),
        (lambda: pz_jax.bler(codes=CODE, ebn0=1, frames=9, seed=-1, out="o"), "seed"),
        (lambda: game.step(GAME, game.init(GAME), 2), "from 0 to 1"),
    ],
)
def test_bad_calls(call, message):
    with pytest.raises(ValueError, match=message):
        call()
    assert not list(Path().iterdir())


@pytest.mark.slow
def test_numpy_scalars_whole_floats_and_single_items():
    options = {"ebn0": np.float32(2), "frames": 1e3, "design_frames": np.int32(500), "seed": 1.0}
    (curve,) = pz_jax.bler(K, n=np.int64(16), k=8.0, list_size=np.int8(1), out="o", **options)
    plain = pz_jax.bler([K], n=16, k=8, ebn0=[2], frames=1000, design_frames=500, seed=1, out="o")
    assert [curve] == plain and len(json.loads(Path("o/points.json").read_text())["points"]) == 1
    for one in (K, K.tolist(), rows(K, "").split()):
        code = codec.design_code(one, np.int64(16), 8.0, np.float64(2), frames=500.0, crc=4.0)
        assert (code.n, code.k, type(code.crc)) == (16, 8, int)
    codec.write_mpec("a.mpec", CODE)
    assert pz_jax.plot_bler(pz_jax.bler(codes="a.mpec", ebn0=2.0, frames=10)[0]).axes
    assert codec.PolarCode("arikan", 0).constraints == {0: ()}
    assert pz_jax.default_profile(np.float32(4)) == (1, 2, 2, 4)
    assert (
        pz_jax.search_kernel(4.0, target=np.int64(28), seed=np.uint8(1), out="s").complexity == 28
    )
    assert sorted(pz_jax.reorder_columns("pz4", cycles=1.0, seed=np.int64(2))[1]) == [0, 1, 2, 3]


def test_a_kernel_that_does_not_polarize_is_refused():
    with pytest.raises(ValueError, match=r"does not polarize.*may be transposed"):
        pz_jax.bler([[1, 1], [0, 1]], n=4, k=2, ebn0=1, frames=10, design_frames=10)


@pytest.mark.parametrize(
    ("typed", "values"),
    [
        ("0:0.5:2", (0, 0.5, 1, 1.5, 2)),
        ("0:0.1:0.3", (0, 0.1, 0.2, 0.3)),
        ("2:-1:0 5", (2, 1, 0, 5)),
        ("-1:1", (-1, 0, 1)),
        ("1,2,3", (1, 2, 3)),
        ("1,2", (1, 2)),
        ("[1, 1.5, 2]", (1, 1.5, 2)),
        ("−1.5dB 2dB", (-1.5, 2)),
    ],
)
def test_levels_as_typed(typed, values):
    assert all(map(numbers.looks_numeric, typed.split()))
    assert numbers.levels(typed.split()) == values


def test_counts_as_typed():
    for typed in ("1e6", "1,000,000", "1_000_000", "10^6", "10**6", "1000k", "1M", "1000000.0"):
        assert numbers.WHOLE.convert(typed, None, None) == 10**6


def test_a_command_as_typed():
    typed = "bler pz4, arikan --n 2^3 --k 4 --ebn0 0:0.5:1 --frames 1e2 --design-frames 1k"
    points = pz_json(*typed.split())["points"]
    assert [(p["name"], p["layers"], p["ebn0"], p["frames"]) for p in points] == [
        ("pz4,arikan", [4, 2], x, 100) for x in (0, 0.5, 1)
    ]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--ebn0 1 1,5", "comma in 1,5"),
        ("--ebn0 1,5", "comma in 1,5"),
        ("--ebn0 0:2:0.5", "start:step:stop"),
        ("--ebn0 0:0:2", "start:step:stop"),
        ("--ebn0 0:1e-9:2", "limit"),
        ("--ebn0 1 --design-ebn0 1,5", "decimal point"),
        ("--ebn0 1 --errors 1.5", "whole number"),
        ("--ebn0 1 --crc 16", "no room"),
        ("--ebn0 1 --out gs://bucket/run", "URL"),
        ("--ebn0 1 K16,", "comma"),
    ],
)
def test_bad_commands(arguments, message):
    common = "bler arikan --n 16 --k 4 --frames 9"
    assert message in refusal(*common.split(), *arguments.split())
    assert not list(Path().iterdir())


@pytest.mark.slow
def test_a_search_ends_once_nothing_can_improve():
    fields = pz_json("search", "--ell", 4, "--seconds", 1e4)
    assert (fields["complexity"], fields["proven_optimal"]) == (28, True)
    assert pz_jax.search_kernel(3, min_exponent=0.4, seconds=1e4).goal_met


def test_a_librarys_error_is_not_passed_off_as_bad_input(monkeypatch):
    monkeypatch.setattr(pz_jax, "evaluate", lambda *_, **__: np.zeros(3).reshape(2), raising=False)
    with pytest.raises(ValueError, match="cannot reshape"):
        pz("eval", "pz4")
