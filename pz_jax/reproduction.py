"""The paper's tables and figures, beside our values."""

import math
from collections.abc import Sequence
from typing import Any

from pz_jax.agent.results import Run, load_run
from pz_jax.agent.runs import RunFolder
from pz_jax.agent.training import train
from pz_jax.base import arguments
from pz_jax.base.errors import BadInput, NoKernelFound
from pz_jax.base.modes import usual_settings
from pz_jax.base.replacing import first_taken
from pz_jax.base.storage import PathLike, output_path
from pz_jax.catalog import paper
from pz_jax.catalog.files import load_kernel
from pz_jax.catalog.limits import lp_bound
from pz_jax.codec.sweeps.sweeping import bler
from pz_jax.kernel.measures import error_exponent, partial_distances
from pz_jax.report.figures import save_plot
from pz_jax.report.training_plots import reward_plot
from pz_jax.search.searching import search_kernel


@usual_settings()
def table_one() -> list[dict[str, Any]]:
    """Each profile and exponent, measured on the catalogue's kernel of that size."""
    return [
        {
            "ell": ell,
            "profile": list(profile),
            "profile_met": tuple(partial_distances(load_kernel(f"pz{ell}")).tolist()) == profile,
            "paper_exponent": printed,
            "exponent": round(float(error_exponent(load_kernel(f"pz{ell}"))), 4),
            "paper_lp_bound": bound,
            "lp_bound": lp_bound(ell),
        }
        for ell, (profile, printed, bound) in paper.TABLE_I.items()
    ]


def table_two(kernels: int | None, largest: int, seed: int) -> list[dict[str, Any]]:
    """The random agent's range of costs, from `kernels` kernels or else as many as the paper's."""
    rows = []
    kernels = arguments.optional_whole("kernels", kernels, 1)
    for ell, (least, greatest, iterations) in paper.TABLE_II.items():
        if ell <= largest:
            count = kernels or iterations
            found = search_kernel(ell, method="random", kernels=count, seconds=86_400, seed=seed)
            if found.interrupted:
                raise KeyboardInterrupt
            printed = {
                "paper_minimum": least,
                "paper_maximum": greatest,
                "paper_kernels": iterations,
            }
            rows.append({"ell": ell, **printed, **found.details})
    return rows


def _chosen(what: str, given: Sequence[Any] | None, offered: Sequence[Any]) -> list[Any]:
    """Those `offered` that were `given`, or all of them."""
    for item in given or ():
        if item not in offered:
            raise BadInput(
                f"the paper has no {what} {item}: choose from {', '.join(map(str, offered))}"
            )
    return [item for item in offered if not given or item in given]


def bler_figure(
    frames: int,
    seed: int,
    out: PathLike,
    names: Sequence[str] | None = None,
    points: Sequence[float] | None = None,
) -> list[dict[str, Any]]:
    """The (256,128) curves with our best kernel added. `z` is the gap in standard errors."""
    names = _chosen("curve", names, [*paper.BLER, "pz16"])
    points = _chosen("point at", points, paper.BLER_EBN0)
    published = {name: (paper.BLER_EBN0, paper.BLER[name]) for name in names if name in paper.BLER}
    curves = bler(
        names,
        n=256,
        k=128,
        ebn0=points,
        frames=frames,
        design_frames=4 * frames,  # the paper's 10^5 leave near ties between bits to chance
        seed=seed,
        engine="jax",  # which gives the same figure with and without a compiler
        out=out,
        published=published,
        progress=True,
    )
    rows = []
    for curve in curves:
        for ebn0, point in zip(points, curve.points, strict=True):
            row = {"name": curve.name, **point._asdict(), "paper_bler": None, "z": None}
            if curve.name in published:
                printed = paper.BLER[curve.name][paper.BLER_EBN0.index(ebn0)]
                total = frames + paper.BLER_FRAMES
                pooled = (point.errors + printed * paper.BLER_FRAMES) / total
                deviation = math.sqrt(pooled * (1 - pooled) * (1 / frames + 1 / paper.BLER_FRAMES))
                row |= {"paper_bler": printed, "z": round((point.bler - printed) / deviation, 1)}
            rows.append(row)
    return rows


def _figure(ell: int) -> str:
    return f"reward-{ell}.png"


def _training_row(run: Run, ell: int) -> dict[str, Any]:
    ended = [record for record in run.metrics if record["games"]]
    first, last = (ended[0], ended[-1]) if ended else ({}, {})
    iterations, games = paper.TRAINING[ell]
    return {
        "ell": ell,
        "iterations": run.iterations,
        "paper_iterations": iterations,
        "games": run.games,
        "paper_games": games,
        "first_mean_reward": first.get("reward_mean"),
        "last_mean_reward": last.get("reward_mean"),
        "last_max_reward": last.get("reward_max"),
        "complexity": run.agent.complexity if run.agent else None,
        "figure": str(run.folder.parent / _figure(ell)),
    }


def training_figures(
    sizes: Sequence[int] | None, seed: int, out: PathLike, **limits: Any
) -> list[dict[str, Any]]:
    """Trains the paper preset at the paper's two sizes, and draws each game's total reward.

    `limits` are `minutes` or `iterations` for each run. With neither, it takes the paper's
    iterations. The runs are in folders of their own under `out`, and they resume.
    """
    rows = []
    for ell in _chosen("training at size", sizes, list(paper.TRAINING)):
        length = limits
        if all(limit is None for limit in limits.values()):
            length = {"iterations": paper.TRAINING[ell][0]}
        folder = output_path(out) / f"ell{ell}"
        if not RunFolder(folder).exists and (name := first_taken(folder.parent, [_figure(ell)])):
            raise BadInput(f"{folder.parent} holds {name} but no run for it; choose another folder")
        try:
            run = train(ell, out=folder, preset="paper", seed=seed, polish=False, **length)
        except NoKernelFound:  # the rewards of lost games are a result too
            run = load_run(folder)
        if run.interrupted:
            raise KeyboardInterrupt
        rows.append(_training_row(run, ell))
        figure = reward_plot([run])
        figure.suptitle(f"Total rewards during training, ℓ = {ell}")
        save_plot(rows[-1]["figure"], figure)
    return rows
