import io
import json
from pathlib import Path

import numpy as np
import pytest
from helpers import DATA, pz, pz_json, random_kernel, refusal

import pz_jax
from pz_jax.base.errors import BadInput
from pz_jax.base.storage import read_versioned
from pz_jax.kernel.host import to_strings

K = np.array([[1, 0, 0, 0], [1, 0, 1, 0], [1, 1, 0, 0], [1, 1, 1, 1]])
PLAIN = "1000\n1010\n1100\n1111\n"


def table(separator, end="\n", entry=str):
    return end.join(separator.join(map(entry, row)) for row in K.tolist())


def npy(array):
    np.save(buffer := io.BytesIO(), array)
    return buffer.getvalue()


def load(contents):
    Path("k").write_bytes(contents if isinstance(contents, bytes) else contents.encode())
    return pz_jax.load_kernel("k")


GOOD = {
    "bits": PLAIN,
    **{f"apart by {s!r}": table(s) for s in (" ", ",", ";", "\t", ", ", "\u00a0")},
    "floats": table(" ", entry=lambda x: f"{x:.18e}"),
    "quoted": table(",", entry=lambda x: f'"{x}.0"'),
    "booleans": table(",", entry=lambda x: str(bool(x)).upper()),
    "hex": "0x8\n0xA\n0xc\n0xF",
    "hex on a line": "A = [0x8; 0xA; 0xC; 0xF]",
    "bare hex": "8\nA\nC\nF",
    "json rows": json.dumps(K.tolist(), indent=1),
    "json strings": json.dumps(PLAIN.split()),
    "json object": json.dumps({"ell": 4, "kernel": PLAIN.split()}),
    "result": json.dumps({"best": {"complexity": 28, "kernel": PLAIN.split()}}),
    "npy": npy(K.astype(float)),
    "numpy repr": repr(K.astype(np.uint8)),
    "numpy str": str(K.astype(float)),
    "python": f"import numpy as np\nK = np.array({K.tolist()}, dtype=np.int8)",
    "matlab": f"K = [{table(' ', '; ')}]; % ours",
    "matlab lines": "K = [ ...\n" + table(",", ";\n") + "];",
    "c": "/* 4 by\n 4 */ const int k[4][4] = {\n{" + table(", ", "}, // row\n{") + "}\n};",
    "flat c": "int k[16] =\n{\n" + table(", ", ",\n") + "\n};",
    "latex": "$A_{4} =\n\\left[\\begin{array}{*{4}c}\n"
    + table("&", "\\\\\n")
    + "\n\\end{array}\\right]$",
    "latex on a line": "\\begin{pmatrix}" + table(" & ", " \\\\ ") + "\\end{pmatrix}",
    "bom": PLAIN.encode("utf-8-sig"),
    "utf-16": PLAIN.encode("utf-16"),
    "utf-16 big-endian": ("\ufeff" + PLAIN).encode("utf-16-be"),
    "crlf and blanks": "\r\n" + PLAIN.replace("\n", " \r\n\r\n"),
    "comments": "# mine\n" + PLAIN.replace("\n", " # row\n"),
    "title with an accent": "Noyau é, 4 x 4\n" + PLAIN,
    "verilog": "localparam [3:0] K [0:3] = '{4'b1000, 4'b1010, 4'b1100, 4'b1111};",
    "vhdl": 'constant K : rows_t(0 to 3) := ("1000", "1010", "1100", "1111"); -- ours',
    "tuples": f"K = {tuple(map(tuple, K.tolist()))}",
    "script": f"ell = 4\nd = [1, 2, 2, 4]\nK = np.array({K.tolist()})\nprint(K)\nn = len(K)",
    "yaml": "size: 4\nkernel:\n" + "".join(f"  - {row}\n" for row in PLAIN.split()),
    "octave text": "# name: K\n# type: matrix\n# rows: 4\n# columns: 4\n" + table(" "),
    "remarks": "a,b,c,d,note\n" + table(",", ",checked\n") + ",checked",
    "named bits": "G = " + PLAIN,
    "rows in parentheses": "(" + table(" ", ")\n(") + ")",
    "units": "a,b,c,d\n-,-,-,-\n" + table(","),
    "empty columns": "".join(f",{row},,\n" for row in table(",").split()),
    "fenced json": "```json\n// mine\n" + json.dumps({"kernel": PLAIN.split()}) + "\n```\n",
    "size": "4\n" + PLAIN,
    "title and shape": "Kernel 7\n4 4\n" + table(" "),
    "pandas": ",0,1,2,3\n" + "\n".join(f"{i},{row}" for i, row in enumerate(table(",").split())),
}


@pytest.mark.parametrize("form", GOOD)
def test_kernels_read_as_people_save_them(form):
    assert np.array_equal(load(GOOD[form]), K)


def hex_rows(rows, form):
    return [form.format(int(row, 2)) for row in rows]


LARGE = {
    "bits": "\n".join,
    "size": lambda rows: "\n".join([str(len(rows)), *rows]),
    "csv": lambda rows: "\n".join(map(",".join, rows)),
    "json": json.dumps,
    "hex": lambda rows: "\n".join(hex_rows(rows, "{:#x}")),
    "bare hex": lambda rows: "\n".join(hex_rows(rows, f"{{:0{-(-len(rows) // 4)}x}}")),
    "c": lambda rows: f"uint64_t k[] = {{{', '.join(hex_rows(rows, '0x{:016X}ULL'))}}};",
    "python": lambda rows: f"K = [{', '.join(hex_rows(rows, '{:#b}'))}]",
    "verilog": lambda rows: "\n".join(hex_rows(rows, f"{len(rows)}'h{{:x}}")),
}


@pytest.mark.parametrize("form", LARGE)
@pytest.mark.parametrize("ell", [33, 48, 63, 64])
def test_rows_of_up_to_64_bits_lose_none(ell, form):
    kernel = random_kernel(np.random.default_rng(ell), ell)
    rows = to_strings(kernel)
    if ell == 64:  # without 0x, these look like a binary number and a float
        rows[5:7] = f"{0x0B00110100010011:064b}", f"{0x1234567890123E12:064b}"
    assert to_strings(load(LARGE[form](rows))) == rows


def test_wrapped_numpy_rows_and_sizes_that_look_like_bits():
    kernel = pz_jax.load_kernel("K32")
    with np.printoptions(threshold=2000):
        assert np.array_equal(load(repr(kernel)), kernel)
    rows = "\n".join("".join(map(str, row)) for row in np.eye(10, dtype=int))
    assert np.array_equal(load("10\n" + rows), np.eye(10))


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        ("", "no matrix"),
        ("1000\n101\n1100\n1111", "line 2 has 3 entries"),
        ("1 0\n\n2 1", "line 3: '2' is not 0 or 1"),
        ("1 0\n0.5 1", "line 2"),
        ("1000\n1010\n1100", "square"),
        ("1O00\n1010\n1100\n1111", "line 1 was taken as a title"),
        ("NA,0,0\n1,1,0\n1,0,1", "line 1: 'NA' is not 0 or 1"),
        (PLAIN + "the end", "line 5"),
        ("8\n" + PLAIN, "gives the size 8"),
        ("80\n21\n24", "0x"),
        ("0x8\n0x1A\n0xC\n0xF", "line 2.*more than 4 bits"),
        ("10\n10", "singular: row 1"),
        ("1", "from 2 to 64"),
        ('{"kernel": [[1, 0], [1]]}', "row 2"),
        ('{"kernel": [', "line 1: invalid JSON"),
        ('{"other": 1}', '"kernel"'),
        (npy(np.array([[1, None]] * 2)), "npy"),
        (npy(K)[:-9], "npy"),
        (npy(K * np.nan), "row 1"),
        (("# mine\nNoyau é\n" + PLAIN).encode("cp1252"), "line 2 is not UTF-8.*code page"),
        ((DATA / "inputs" / "labelled_kernel.csv").read_bytes(), "line 4 has an empty cell"),
        ("a;b;c\n;0;0\n1;1;0\n1;0;1", "line 2 has an empty cell"),
        ("u0,1,0,0\nu1,1,1,\nu2,1,0,1", "line 2 has an empty cell"),
        ("u0,1,0,0\nu1,1,#REF!,0\nu2,1,0,1", "line 2: '#REF!'"),
        ("c1,c0,note\n1,0,mine\n1,1,mine", "columns are labelled out of order"),
        ("u0 1 0 0\nu1 1 1\nu2 1 0 1", "line 2 has 2 entries"),
        ("F = [1 0; 1 1];\nG = [1 0 0; 1 1; 1 0 1];", "several matrices: F, G"),
        ("F = [1 0; 1 1];\nG = kron(F, F);", "line 2: `G = kron"),
        ("G = [1 0; 1 1];\nG(1, 2) = 1;", "line 2"),
        ('{"a":' * 100_000, "nested too deeply"),
        ('{"kernel":' + "[" * 500 + "1" + "]" * 500 + "}", "no matrix"),
        ("[" * 100_000 + "1, 0" + "]" * 100_000, "operation"),
        (b"PK\x03\x04\x00\x00", "binary"),
        (PLAIN.encode("utf-16-be"), "UTF-16 without a byte-order mark"),
        (PLAIN.encode("utf-16-le"), "UTF-16 without a byte-order mark"),
        ("0" * (2**20 + 1), "1 MiB"),
    ],
    ids=lambda value: repr(value[:16]),
)
def test_bad_kernels_name_the_cause(contents, message):
    with pytest.raises(ValueError, match=message):
        load(contents)


@pytest.mark.parametrize("name", ["k.txt", "k.json", "k.npy"])
def test_saving_round_trips(name):
    pz_jax.save_kernel(name, K)
    assert np.array_equal(pz_jax.load_kernel(name), K)
    assert [path.name for path in Path().iterdir()] == [name]


def test_profiles():
    Path("c.txt").write_text("4\r\n1 2 2 4")
    assert pz_jax.load_profile("c.txt") == pz_jax.load_profile("1, 2,2 4") == (1, 2, 2, 4)
    Path("c.txt").write_text("5\n1 2 2 4")
    with pytest.raises(ValueError, match="size"):
        pz_jax.load_profile("c.txt")


def test_eval():
    fields = pz_json("eval", "A16", "--breakdown")
    assert (fields["ell"], fields["complexity"]) == (16, {"paper": 1398, "sections": 866})
    assert fields["scaling_exponent"] == pytest.approx(3.362, abs=0.005)
    assert np.sum(fields["breakdown"]["section_costs"]) == 866
    assert "row 2" in refusal("eval", DATA / "A12_as_printed.txt")
    assert "did you mean G16_sorted" in refusal("eval", "G16_sorte")
    Path("flat").write_text("11\n01")
    assert "does not polarize" in pz("eval", "flat").stdout
    assert pz_json("eval", "flat")["scaling_exponent"] is None


@pytest.mark.parametrize("length", [2**30, 10**30])
def test_a_specification_past_the_limit_names_it(length):
    Path("c.mpec").write_text(f"{length} 1 0 30 0 0\n" + "arikan " * 30)
    with pytest.raises(BadInput, match=r"line 1: .* above the limit of 1048576"):
        pz_jax.codec.read_mpec("c.mpec")


def test_our_own_json_nested_too_deeply():
    Path("points.json").write_text("[" * 100_000)
    with pytest.raises(BadInput, match="nested too deeply"):
        read_versioned(Path("points.json"), 1)
