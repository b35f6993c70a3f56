"""The paper's tables and BLER figure, beside our values."""

import math
from typing import Any

from pz_jax.api.codes.sweeps import bler
from pz_jax.api.searching import search_kernel
from pz_jax.base import arguments
from pz_jax.base.modes import usual_settings
from pz_jax.base.storage import PathLike
from pz_jax.catalog import paper
from pz_jax.catalog.files import load_kernel
from pz_jax.catalog.limits import lp_bound
from pz_jax.kernel.measures import error_exponent, partial_distances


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
    rows, kernels = [], arguments.optional_whole("kernels", kernels, 1)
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


def bler_figure(frames: int, seed: int, out: PathLike) -> list[dict[str, Any]]:
    """The (256,128) curves with our best kernel added. `z` is the gap in standard errors."""
    published = {name: (paper.BLER_EBN0, rates) for name, rates in paper.BLER.items()}
    curves = bler(
        [*published, "pz16"],
        n=256,
        k=128,
        ebn0=paper.BLER_EBN0,
        frames=frames,
        design_frames=4 * frames,  # the paper's 10^5 leave near ties between bits to chance
        seed=seed,
        out=out,
        published=published,
        progress=True,
    )
    rows = []
    for curve in curves:
        for number, point in enumerate(curve.points):
            row = {"name": curve.name, **point._asdict(), "paper_bler": None, "z": None}
            if curve.name in published:
                printed, total = paper.BLER[curve.name][number], frames + paper.BLER_FRAMES
                pooled = (point.errors + printed * paper.BLER_FRAMES) / total
                deviation = math.sqrt(pooled * (1 - pooled) * (1 / frames + 1 / paper.BLER_FRAMES))
                row |= {"paper_bler": printed, "z": round((point.bler - printed) / deviation, 1)}
            rows.append(row)
    return rows
