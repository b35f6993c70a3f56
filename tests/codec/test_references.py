"""Curves that others measured: the right columns on the right axis, or a refusal with its cause."""

import json
from pathlib import Path

import pytest
import scipy.io
from helpers import DATA

from pz_jax import codec

INPUTS = DATA / "inputs"
LEVELS, BLERS = (1, 2, 3), (0.3, 0.02, 0.0005)


def read(text, axis=None):
    Path("r.csv").write_text(text)
    return codec.read_reference("r.csv", axis)


def table(separator, **columns):
    return "\n".join(separator.join(map(str, row)) for row in zip(*columns.values(), strict=True))


@pytest.mark.parametrize(
    ("name", "curves"),
    [
        ("camel_case.csv", [BLERS]),
        ("gain_column.txt", [(0.6, 0.12, 0.004), BLERS]),
        ("spaced_titles.txt", [(0.25, 0.04, 0.002)]),
    ],
)
def test_files_of_other_programs(name, curves):
    found = codec.read_reference(INPUTS / name)
    assert [curve[1:] for curve in found] == [("ebn0", LEVELS, blers) for blers in curves]


@pytest.mark.parametrize(
    "curve",
    ["mine", "FER", "blerSim", "frame error ratio", "FERsc", "FER 6 bit", "BLER block fading"],
)
def test_other_figures_are_no_curves(curve):
    titles = "BER berList BERsc bersim simBER ber_sc BitErrorRate bit_err Pb P_b BEP SER uncodedBER"
    titles += " FER_ratio ferGain gain(dB) speedup time_s elapsed runTime numFrames frameErrors"
    titles += " nErr FER_low bler_upper BLER_ci95 FER_std avgIter throughput rate design_ebn0"
    for title in [*titles.split(), "bit error probability", "failed frames"]:
        rows = table(",", level=LEVELS, other=(0.06, 0.003, 0.00006), bler=BLERS)
        assert [found.blers for found in read(f"EbN0,{title},{curve}\n{rows}")] == [BLERS], title
        with pytest.raises(ValueError, match="no column is a block error rate"):
            read(f"EbN0,{title}\n1,0.1\n2,0.01")


COMMAS = table(", ", level=LEVELS, bler=BLERS, frames=(400, 5000, 200000))
SPACES = COMMAS.replace(",", "")


@pytest.mark.parametrize(
    "text",
    [
        f"Eb/N0 FER frames\n{COMMAS}",
        f"Eb/N0 [dB]\tframe error rate\tall frames\n{COMMAS}",
        f"EbNo_dB, PER, #frames\n{SPACES}",
        f"% Eb/N0 in dB   block error rate   frames sent\n{SPACES}",
        f"N = 128\nK = 64\nPolar [128,64], list 8\n\nSNR (Eb/N0),WER,frames\n{COMMAS}",
        f"SC:\nEb/N0 FER frames\n{SPACES}\nDone.",
        '"ebn0" "fer"\n' + table(" ", row=('"1"', '"2"', '"3"'), level=LEVELS, bler=BLERS),
        "$E_b/N_0$ & FER \\\\ \\hline\n" + table(" & ", a=LEVELS, b=[f"{x} \\\\" for x in BLERS]),
        "| Eb/N0 | BLER |\n|---|---|\n| 1 dB | 30 % |\n| 2 dB | 2 % |\n| 3 dB | 0.05 % |",
        "code,ebn0,bler\n" + table(",", code=['"polar (128,64)"'] * 3, level=LEVELS, bler=BLERS),
        f"EbN0dB = [1:3];\nBER = [0.1 0.01 1e-4];\nFER = {list(BLERS)};\nsemilogy(EbN0dB, FER);",
        "EbN0 =\n 1 2 3\nFER =\n 1.0e-01 *\n 3.0000 0.2000 0.0050",
        "EbN0\tFER\tframes\n1\t0.3\t400\n2\t0.02\t5 000\n3\t0.0005\t2,000,000",
        "decoder,EbN0,FER\n" + table(",", label=["L=8"] * 3, level=LEVELS, bler=BLERS),
        f"Eb/N0,\x1b[1mFER\x1b[0m,frames\n{COMMAS}\nTotal,0.3205,205400",
        json.dumps({"n": 128, "ebn0": LEVELS, "ber": [0.1, 0.01, 1e-4], "bler": BLERS}),
        json.dumps([{"ebn0": x, "bler": y} for x, y in zip(LEVELS, BLERS, strict=True)]),
    ],
    ids=lambda text: text[:16],
)
def test_layouts(text):
    (curve,) = read(text)
    assert (curve.axis, curve.levels, curve.blers) == ("ebn0", LEVELS, pytest.approx(BLERS))


def test_a_workspace():
    scipy.io.savemat("r.mat", {"N": 128, "EsN0": LEVELS, "BER": [0.1, 0.01, 1e-4], "FER": BLERS})
    assert codec.read_reference("r.mat") == [("r", "esn0", LEVELS, BLERS)]


@pytest.mark.parametrize("titles", ["", "SNR,BLER\n", "SNR (dB),mine\n", "x,y\n", "dB,FER\n"])
def test_an_axis_is_never_guessed(titles):
    text = titles + table(",", level=LEVELS, bler=BLERS)
    with pytest.raises(ValueError, match="--reference-axis ebn0, esn0"):
        read(text)
    for axis in "ebn0", "esn0":
        assert [curve[1:] for curve in read(text, axis)] == [(axis, LEVELS, BLERS)]


def test_the_axis_is_only_for_a_file_that_names_none():
    assert read("Es/N0,BLER\n1,0.5", "ebn0")[0].axis == "esn0"
    assert codec.read_reference(INPUTS / "rows.txt", "esn0")[0].blers == (0.41, 0.095, 0.007)
    with pytest.raises(ValueError, match="not 'snr'"):
        read("1,0.5", "snr")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("EbN0,a,b\n1,0.5,2.0", "line 2, in the column 'b'"),
        ("EbN0 BER FER\n1 0.1 0.5\n2 0.1", "line 3 has 2 cells under 3 titles"),
        ("Eb/N0 (linear),FER\n1,0.5", "no level that is known"),
        ("EbN0 = [1 2];\nFER = [5 1] / 100;", "/ 100"),
        ("EbN0 = [1 2 3];\nFER = [0.5 0.1];", "2 rates for 3 levels"),
        ("EbN0,FER\nl.5,0.3\n2,0.1\n3,0.01", "line 2"),
        ("x,BER\n1,0.5", "no column is a block error rate"),
        ("x,log10(FER)\n1,0", "scaled"),
        ("[" * 100_000, "no line has"),
    ],
    ids=lambda text: text[:16],
)
def test_refusals_name_the_cause(text, message):
    with pytest.raises(ValueError, match=message):
        read(text, "ebn0")
