"""Our codes against 5G's and Arıkan's: the figures of docs/rivals.md.

It needs a C compiler. Finished points are kept under runs/, so a part can be resumed.
"""

import math
from pathlib import Path

import click
from matplotlib.figure import Figure

import pz_jax
from pz_jax import codec
from pz_jax.codec import CodeDesign
from pz_jax.codec.sweeps.plots import limit_of
from pz_jax.report.error_plots import draw_operations
from pz_jax.report.figures import save_plot

# (n, k, Eb/N0, BLER) at list size 8, from 20,000 frames of an encoder written apart from ours
NR_POINTS = [
    (640, 256, 2, 0.0051),
    (576, 200, 2, 0.0041),
    (288, 100, 2.5, 0.0031),
    (160, 54, 3, 0.0041),
    (600, 300, 2, 0.0306),
    (200, 120, 3, 0.0085),
]


@click.group(help=__doc__)
def main():
    pz_jax.use_all_cores()
    pz_jax.use_compilation_cache()


@main.command()
@click.option("--engine", default="jax")
def nr(engine):
    """5G's uplink code beside the known points."""
    for n, k, ebn0, known in NR_POINTS:
        point = codec.simulate(codec.nr_code(n, k), ebn0, 20_000, list_size=8, engine=engine)
        gap = (point.bler - known) / math.sqrt((point.bler + known) / 20_000)
        click.echo(f"({n},{k}): {point.bler:.4f}, known {known}; {gap:+.1f} standard errors")


def subcode(kernels, n):
    return CodeDesign(kernels.split(","), n, n // 2, subcode=True, name=f"{kernels}, subcode")


def measured(code, sizes, ebn0, errors=2000):
    options = {"frames": 400_000, "errors": errors, "adaptive": True, "engine": "c"}
    curves = pz_jax.bler(
        codes=code, list_size=sizes, ebn0=ebn0, out=f"runs/work{code.n}", **options
    )
    for curve in curves:
        (point,) = curve.points
        click.echo(
            f"{curve.n} {curve.name}, list {curve.list_size}: {point.bler:.4f} in {point.frames} "
            f"frames, {point.mean_operations:,.0f} operations, {point.operations:,} at most"
        )
    return curves


@main.command()
def candidates():
    """Kernels, their order and their checks, at (1024,512) and 1.5 dB."""
    for kernels, size in [
        ("pz32-cheap", 8),
        ("pz32-mu342", 8),
        ("pz32-mu335", 4),
        ("arikan,pz32-mu342", 16),
        ("pz32-mu342,arikan", 8),
        ("arikan,pz32-mu320", 8),
    ]:
        measured(subcode(kernels, 1024), size, 1.5)
    measured(CodeDesign("pz32-mu342", 1024, 512, crc=8, name="pz32-mu342, CRC 8"), 8, 1.5)
    for kernels, size in ("pz32-cheap", 12), ("pz32-mu342,arikan", 16), ("arikan", 32):
        design = subcode(kernels, 1024)
        ranked = design.ranked_bits(codec.Channel("awgn", 1.5), 100_000, 0, None)
        click.echo(f"{kernels}, lean subcode:")
        measured(design.code_from(ranked, min(size, 16), 0, guarded=False), size, 1.5)


PANELS = {  # Eb/N0, and each code with its list sizes
    200: (2.5, {"pz16-mu352": [2, 8, 32], "arikan": [2, 8, 32]}),
    1024: (1.5, {"pz32-mu342": [2, 4, 6, 8, 16], "arikan": [2, 8, 16, 32]}),
    4096: (1.25, {"pz32-mu342,arikan": [2, 8], "arikan": [4, 16]}),
}


@main.command()
@click.argument("lengths", nargs=-1, type=click.Choice(list(PANELS)))
def work(lengths):
    """BLER against mean work. With all lengths, it is drawn into docs/figures/work.png."""
    figure = Figure(figsize=(14, 4.4), layout="constrained")
    for axes, n in zip(figure.subplots(1, 3), lengths or PANELS, strict=False):
        (ebn0, lists), errors = PANELS[n], 2000 if n <= 1024 else 500
        curves = [c for k, own in lists.items() for c in measured(subcode(k, n), own, ebn0, errors)]
        rival = CodeDesign("arikan", n, n // 2, crc=11, name="arikan, CRC 11")
        rival = codec.nr_code(n, n // 2) if n <= 1024 else rival
        curves += measured(rival, lists["arikan"], ebn0, errors)
        draw_operations(axes, curves, limit_of)
        axes.set_ylim(bottom=axes.get_ylim()[0] / 2)  # room for the legend
        axes.get_legend().set_loc("lower left")
        axes.tick_params("x", which="both", labelrotation=45, labelsize=8)
    if not lengths:
        save_plot(Path(__file__).parent.parent / "docs" / "figures" / "work.png", figure)


if __name__ == "__main__":
    main()
