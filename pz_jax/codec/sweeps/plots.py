"""What a plot of error rates shows beside the measured curves: references, and the limit."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from pz_jax.base import arguments
from pz_jax.base.errors import BadInput
from pz_jax.codec.channels.channel import Channel
from pz_jax.codec.channels.limit import normal_approximation
from pz_jax.codec.formats.references import Reference, read_reference
from pz_jax.report import error_plots
from pz_jax.report.error_plots import Line


def checked_references(sources: Any, by_snr: bool, axis: str | None = None) -> list[Reference]:
    """The curves of files, or curves that are already read. `axis` is for files that name none."""
    references: list[Reference] = []
    for source in [sources] if isinstance(sources, Reference) else arguments.listed(sources or ()):
        if isinstance(source, str | os.PathLike):
            references += read_reference(source, axis)
        else:
            references.append(source)
    for reference in references:
        if (reference.axis != "probability") != by_snr:
            raise BadInput(
                f"the reference {reference.label!r} goes by {reference.axis}, "
                "which is not this channel's kind of level"
            )
    return references


def _has_limit(curve: Any) -> bool:
    kind = getattr(curve, "channel", "awgn")
    modulation = getattr(curve, "modulation", "bpsk")
    return Channel(kind, 0, modulation).is_binary_awgn


def limit_of(curve: Any, ebn0: float) -> float | None:
    """About the BLER of the best code of the curve's size, if that is known for its channel."""
    return normal_approximation(curve.n, curve.k, ebn0) if _has_limit(curve) else None


def _esn0_to_ebn0(curve: Any) -> float:
    """The dB to add."""
    channel = Channel("awgn", 0, getattr(curve, "modulation", "bpsk"))
    return channel.as_esn0(curve.k / curve.n).level


def _limits(curves: Sequence[Any]) -> list[Line]:
    """The normal approximation for each size, over the range of its points."""
    levels: dict[tuple[int, int], list[float]] = {}
    for curve in curves:
        if _has_limit(curve):
            levels.setdefault((curve.n, curve.k), []).extend(point.ebn0 for point in curve.points)
    lines = []
    for (n, k), measured in levels.items():
        if measured:
            grid = np.linspace(min(measured) - 1, max(measured), 60)
            lines.append(Line(f"limit for ({n},{k})", grid, normal_approximation(n, k, grid)))
    return lines


def plot_bler(
    curves: Sequence[Any],
    published: Mapping[str, Any] | None = None,
    reference: Any = None,
    reference_axis: str | None = None,
) -> Figure:
    """Draws block error rates, with 95% intervals. A point with no error shows its upper bound.

    On Gaussian noise it also draws `codec.normal_approximation`, as the limit.

    Args:
      curves: What `bler` returns.
      published: A curve's name, and the pair (Eb/N0 values, block error rates) to mark beside it.
      reference: Files of other curves, as `codec.read_reference` reads them.
      reference_axis: What the levels are in a file that does not say: "ebn0", "esn0" or
        "probability".

    Returns:
      A Matplotlib figure.
    """
    curves = error_plots.listed(curves)
    by_snr = all(point.ebn0 is not None for curve in curves for point in curve.points)
    others = []
    for label, axis, levels, blers in checked_references(reference, by_snr, reference_axis):
        shift = _esn0_to_ebn0(curves[0]) if axis == "esn0" and curves else 0
        others.append(Line(label, np.add(levels, shift), np.array(blers)))
    return error_plots.bler_plot(curves, by_snr, published or {}, others, _limits(curves))


def plot_operations(curves: Sequence[Any]) -> Figure:
    """Draws the block error rate against the mean operations a frame.

    Args:
      curves: What `bler` returns for several list sizes. Each code and noise level gets a line over
        those.

    Returns:
      A Matplotlib figure.
    """
    return error_plots.operations_plot(error_plots.listed(curves), limit_of)
