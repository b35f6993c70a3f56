"""Long codes against LDPC codes: the figures of docs/rivals.md.

QUICK and STRONG are the shared libraries of two LDPC decoders, as ldpc.py describes them. The first
gets 25 iterations and the second 50. Counts of errors are kept, so a second run only takes times:
give that one an idle machine. The rivals have vectors of 256 bits, so ours get no wider ones here.
"""

import os
from functools import partial
from pathlib import Path
from typing import NamedTuple

import click
from contenders import QUICKEST, Ours, Recipe, counted, level_for
from ldpc import best_rival

import pz_jax
from pz_jax.report.figures import labelled, new_figure, save_plot

FIGURE = Path(__file__).parent.parent / "docs" / "figures" / "throughput.png"
ITERATIONS = 25, 50
BLER = 1e-3  # at which levels are compared
TUNING_GAP = 0.15  # dB below a rival's level, where its scale is chosen
LARGE = "pz32-cheap,pz32-cheap,arikan"
ROUNDS = 3  # in which the contenders take turns to be timed; the quickest counts


class Contest(NamedTuple):
    n: int
    k: int
    rival_levels: tuple[float, float]  # dB, near which the two rivals reach the BLER
    design_ebn0: float
    recipes: tuple[Recipe, ...] = ()

    def rivals(self, libraries):
        settings = zip(libraries, ITERATIONS, self.rival_levels, strict=False)
        return [
            best_rival(library, iterations, self.n, self.k, level - TUNING_GAP)
            for library, iterations, level in settings
        ]

    def ours(self):
        return [Ours(recipe, self.n, self.k, self.design_ebn0) for recipe in self.recipes]


def pair(large, crc=0):
    """A code on large kernels, and the control on Arıkan's."""
    return Recipe(large, 64, crc=crc), Recipe("arikan", 128, crc=crc)


SHORT_FRAMES = {
    7200: Contest(16200, 7200, (1.118, 0.96), 1.1),
    10800: Contest(16200, 10800, (1.977, 1.912), 1.95),
    14400: Contest(16200, 14400, (3.848, 3.803), 3.85),
}
QUICKEST_BY_K = {  # at a high rate, a large outer kernel saves fewer retries than it costs
    7200: QUICKEST,
    10800: QUICKEST,
    14400: "arikan," * 5 + "pz16-mu351-agent,pz32-mu343",
}
OTHERS = {  # with the levels of their curves
    "dvb": (
        Contest(64800, 32400, (1.1, 0.95), 1.0, pair(f"pz32-cheap,{LARGE}")),
        (0.8, 0.9, 1, 1.1),
    ),
    "ar4ja": (Contest(8192, 4096, (), 1.3, pair(LARGE)), (1.1, 1.2, 1.3, 1.4)),
    "5g": (Contest(12672, 8448, (1.95, 1.75), 1.9, pair(LARGE)), (1.7, 1.8, 1.9, 2, 2.1)),
}
DEARER = "pz32-mu335,pz32-mu335,pz16-mu340-agent"
KERNELS = [  # at (16200,10800), each with a level near its own
    *((Recipe("arikan", size), level) for size, level in [(16, 1.9), (32, 1.9), (64, 1.85)]),
    (Recipe("arikan", 128), 1.8),
    (Recipe("arikan", 256), 1.75),
    (Recipe(LARGE, 16), 1.85),
    (Recipe(LARGE, 64), 1.75),
    (Recipe("arikan,pz32-cheap,pz32-cheap", 16), 1.85),
    (Recipe("pz16-mu340-agent,pz16-mu340-agent,pz16-mu340-agent,arikan", 16), 1.85),
    (Recipe("arikan,pz16-mu340-agent,pz16-mu340-agent,pz16-mu340-agent", 16), 1.85),
    (Recipe(DEARER, 16, "puncture"), 1.8),
    (Recipe("pz16-mu340-agent,pz32-mu335,pz32-mu335", 16, "puncture"), 1.8),
    (Recipe("pz16-mu340-agent,pz32-mu330,pz32-mu330", 32, "puncture"), 1.75),
    (Recipe("pz16-mu340-agent,pz32-mu335,pz32-mu335", 64, "puncture"), 1.75),
    (Recipe(DEARER, 64, "puncture"), 1.75),
]


def for_speed(k):
    """For each rival, codes that are made for speed, with lists that keep them below its BLER.

    Their CRC is evidence enough to stop. The subcode has none, and shows what needing a lead costs.
    """
    with_crc = partial(Recipe, crc=24, subcode=False)
    large = QUICKEST_BY_K[k]
    against_quick = with_crc(large, 16), with_crc("arikan", 32), Recipe(QUICKEST, 16)
    return against_quick, (with_crc(large, 32), with_crc("arikan", 64))


def megabits(contender, ebn0):
    return contender.k / contender.microseconds(ebn0)


def curve(contender, levels, most_frames):
    """Its points, up to the first that has no error: the Eb/N0, the figures and the Mb/s."""
    click.echo(f"{contender}")
    points = []
    for ebn0 in levels:
        figures = counted(contender, ebn0, most_frames, 30)
        speed = megabits(contender, ebn0)
        click.echo(f"  {ebn0:g} dB: {figures}, {speed:.0f} Mb/s")
        points.append((ebn0, figures, speed))
        if not figures.errors:
            break
    return points


libraries_argument = click.argument("libraries", nargs=2, metavar="QUICK STRONG")


@click.group(help=__doc__)
def main():
    pz_jax.use_compilation_cache()
    os.environ["CC"] = f"{os.environ.get('CC', 'cc')} -DPZ_NO_AVX512"


@main.command()
@libraries_argument
@click.option("--k", type=click.Choice(list(SHORT_FRAMES)), multiple=True, help="Only these.")
@click.option("--known-levels", is_flag=True, help="Count no errors of the rivals.")
@click.option("--times-only", is_flag=True, help="Take the levels as known, and count no errors.")
def dvb(libraries, k, known_levels, times_only):
    """DVB-S2's short frames, where its LDPC code has a BLER of 1e-3."""
    for contest in map(SHORT_FRAMES.get, k or SHORT_FRAMES):
        rivals = contest.rivals(libraries)
        matches = zip(rivals, contest.rival_levels, for_speed(contest.k), strict=True)
        for rival, near, recipes in matches:
            level = near if known_levels or times_only else level_for(rival, BLER, near)
            ours = contest._replace(recipes=recipes).ours()
            rounds = [[megabits(each, level) for each in (rival, *ours)] for _ in range(ROUNDS)]
            theirs, *speeds = map(max, zip(*rounds, strict=True))
            click.echo(f"({contest.n},{contest.k}), {rival}: {level} dB, {theirs:.0f} Mb/s")
            for own, speed in zip(ours, speeds, strict=True):
                figures = "not counted" if times_only else counted(own, level, 100_000, 100)
                click.echo(f"  {own}: {figures}, {speed:.0f} Mb/s, {speed / theirs:.1f} times")


@main.command()
def kernels():
    """What a kernel buys at (16200,10800): the level for a BLER of 1e-3, and the times there."""
    for recipe, near in KERNELS:
        own = Ours(recipe, 16200, 10800, near)
        level = level_for(own, BLER, near)
        times = f"{own.microseconds(level):.0f} µs, and {own.worst_microseconds():,.0f} at worst"
        click.echo(f"{own}: {level} dB, {times}")


@main.command()
@libraries_argument
def floor(libraries):
    """Curves down to 1e-6 at (16200,10800), drawn into docs/figures/throughput.png.

    Our codes have a CRC here, so that errors can be told apart by whether they were detected.
    """
    contest = SHORT_FRAMES[10800]._replace(recipes=pair(LARGE, crc=24))
    levels = 1.7, 1.8, 1.9, 2, 2.1, 2.2
    names = "LDPC, quick decoder", "LDPC, strong decoder", "Ours, 32×32 kernels", "Ours, Arıkan's"
    contenders = [*contest.rivals(libraries), *contest.ours()]
    budgets = 200_000, 100_000, 3_000_000, 3_000_000
    figure = new_figure(10, 4)
    speeds, errors = figure.subplots(1, 2)
    for name, contender, frames in zip(names, contenders, budgets, strict=True):
        ebn0, counts, rates = zip(*curve(contender, levels, frames), strict=True)
        speeds.semilogy(ebn0, rates, "o-", label=name)
        errors.semilogy(ebn0, [own.bler or None for own in counts], "o-")
    labelled(speeds, "Eb/N0 (dB)", "Mb/s of the message, on one core")
    labelled(errors, "Eb/N0 (dB)", "block error rate")
    figure.suptitle("(16200,10800): DVB-S2's LDPC code and our polar subcodes")
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    save_plot(FIGURE, figure)


@main.command()
@libraries_argument
@click.argument("name", type=click.Choice(list(OTHERS)))
def other(libraries, name):
    """Curves down to 1e-4 at the size of another standard's code. AR4JA's has no rival here."""
    contest, levels = OTHERS[name]
    for rival in contest.rivals(libraries):
        curve(rival, levels, 30_000)
    for own in contest.ours():
        curve(own, levels, 100_000)


if __name__ == "__main__":
    main()
