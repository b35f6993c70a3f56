"""The JSON form of each result: what `--json` prints, and what the result files hold."""

import dataclasses
from collections.abc import Sequence
from typing import Any

from pz_jax.api.codes.curves import Curve
from pz_jax.catalog.limits import lp_bound
from pz_jax.catalog.named import CatalogueEntry, front
from pz_jax.kernel.host import to_strings
from pz_jax.kernel.measures import partial_distances
from pz_jax.kernel.profiles import profile_exponent
from pz_jax.search.result import SearchResult

Json = dict[str, Any]


def _attributes(result: Any, names: str) -> Json:
    return {name: getattr(result, name) for name in names.split()}


def search_json(result: SearchResult) -> Json:
    distances = partial_distances(result.kernel).tolist()
    fields = _attributes(
        result,
        "complexity proven_optimal lower_bound model method start seconds interrupted goal_met "
        "scaling_exponent",
    )
    fields |= result.details
    fields |= {"kernel": to_strings(result.kernel), "partial_distances": distances}
    fields["error_exponent"] = round(profile_exponent(distances), 6)
    if result.histogram:
        fields["histogram"] = [{"complexity": c, "kernels": n} for c, n in result.histogram.items()]
    if result.front:
        exponent = "scaling_exponent" if result.method == "scaling-front" else "error_exponent"
        fields["front"] = [
            {"complexity": p.complexity, exponent: p.exponent, "kernel": to_strings(p.kernel)}
            for p in result.front
        ]
    return fields


def catalogue_json(entries: Sequence[CatalogueEntry]) -> Json:
    best = front()
    return {
        "kernels": [
            dataclasses.asdict(entry)
            | _attributes(entry, "ell relative_cost repeatable")
            | {"lp_bound": lp_bound(entry.ell), "on_front": entry in best}
            for entry in entries
        ]
    }


def curves_json(curves: Sequence[Curve]) -> Json:
    """The points of all curves, each with the fields of its curve."""
    return {
        "points": [
            _attributes(curve, "name n k list_size")
            | point.all_fields()
            | _attributes(curve, " ".join(Curve.EXTRAS))
            for curve in curves
            for point in curve.points
        ]
    }
