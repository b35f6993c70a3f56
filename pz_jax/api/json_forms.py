"""The JSON form of curves: what `--json` prints, and what the result files hold."""

from collections.abc import Sequence
from typing import Any

from pz_jax.api.codes.curves import Curve

Json = dict[str, Any]


def _attributes(result: Any, names: str) -> Json:
    return {name: getattr(result, name) for name in names.split()}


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
