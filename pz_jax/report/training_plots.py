"""Plots of training. One run is drawn as it is; several, as their mean and their range."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pz_jax.report.figures import labelled, legend_below, new_figure
from pz_jax.report.rivals import best_known, published_rivals

Runs = Sequence[Any]  # what `train` and `load_run` return
_WIDE_RANGE = 10  # costs that differ by more than this factor get a logarithmic axis
_TIMES = 200  # at which several runs' costs are compared


def _series(run: Any, name: str) -> np.ndarray:
    """NaN where an iteration lacks the figure."""
    return np.array([record.get(name) for record in run.metrics], float)


def _aligned(runs: Runs, x: str, name: str) -> tuple[np.ndarray, np.ndarray]:
    """Places [n] that all runs have reached, and each run's latest figure there [runs, n]."""
    places = _series(runs[0], x)
    if len(runs) == 1:
        return places, _series(runs[0], name)[None]
    each = [_series(run, x) for run in runs]
    first = max(series[0] for series in each)
    last = min(series[-1] for series in each)
    places = np.arange(first, last + 1) if x == "iteration" else np.linspace(first, last, _TIMES)
    latest = [np.searchsorted(series, places, side="right") - 1 for series in each]
    return places, np.array([_series(run, name)[n] for run, n in zip(runs, latest, strict=True)])


def _draw(axes: Axes, runs: Runs, x: str, name: str, label: str, **style: Any) -> None:
    places, values = _aligned(runs, x, name)
    if np.isnan(values).all():
        return
    (line,) = axes.plot(places, values.mean(axis=0), label=label, **{"lw": 1, **style})
    if len(runs) > 1:
        low = values.min(axis=0)
        high = values.max(axis=0)
        axes.fill_between(places, low, high, color=line.get_color(), alpha=0.2, lw=0)


def _mark_restarts(axes: Axes, runs: Runs, x: str) -> None:
    places = [record[x] for run in runs for record in run.metrics if record.get("restarted")]
    for n, place in enumerate(places):
        axes.axvline(place, color="0.4", ls=":", lw=1, label=None if n else "new network")


def _draw_rewards(axes: Axes, runs: Runs) -> None:
    labelled(axes, "iteration", "total reward of a game")
    for name in ("max", "mean", "min"):
        _draw(axes, runs, "iteration", f"reward_{name}", name)
    # Where games run on past an iteration, the first iterations see only the short ones end.
    settings = runs[0].settings
    longest_game = -(-settings.get("move_limit", 1) // settings.get("moves", 1))  # in iterations
    if early := min(longest_game - 1, len(runs[0].metrics)):
        axes.axvspan(0.5, early + 0.5, color="0.9", label="short games only")
    _mark_restarts(axes, runs, "iteration")
    legend_below(axes)


def _draw_rivals(axes: Axes, runs: Runs) -> None:
    goal = runs[0].goal
    if goal is None:
        return
    rivals = published_rivals(goal)
    least = min((run.best.complexity for run in runs if run.best), default=0)
    if best := best_known(goal, least):
        rivals.append(best)
    for n, (name, cost) in enumerate(rivals):
        axes.axhline(cost, ls="--", lw=1, color=f"C{n + 3}", label=f"{name}: {cost}")


def _draw_costs(axes: Axes, runs: Runs) -> None:
    first = runs[0]
    # Only the first of several runs may have had to compile.
    clock = "seconds" if len(runs) == 1 else "training_seconds"
    labelled(axes, clock.replace("_", " "), f"complexity ({first.model} model)")
    estimated = ", estimated" if first.model == "operations" else ""
    counted = ", counted by a draft" if first.model == "operations" else ""
    dots = {"ms": 3, "ls": ""}
    if any("missed" in record for record in first.metrics):
        within = f"mean game within the bound{estimated}"
        _draw(axes, runs, clock, "complexity_within", within, color="0.5", marker=".", **dots)
        missed = f"mean game that misses it{estimated}"
        _draw(axes, runs, clock, "complexity_missed", missed, color="C1", marker="x", **dots)
    else:
        note = estimated + (", within the bound or not" if first.bounded else "")
        _draw(axes, runs, clock, "complexity_mean", f"mean game{note}", color="0.6")
        greedy = f"greedy game{note}"
        _draw(axes, runs, clock, "greedy_complexity", greedy, color="C1", marker=".", **dots)
    record = {"color": "C0", "lw": 1.8, "drawstyle": "steps-post"}
    _draw(axes, runs, clock, "agent_complexity", f"agent's best{counted}", **record)
    ends = [
        (run.seconds if len(runs) == 1 else run.metrics[-1][clock], run.best.complexity)
        for run in runs
        if run.best
    ]
    if ends:
        costs = ", ".join(str(cost) for _, cost in ends)
        axes.plot(*np.array(ends).T, "*", color="C2", ms=12, label=f"final: {costs}")
    _draw_rivals(axes, runs)
    low, high = axes.dataLim.intervaly
    if high > _WIDE_RANGE * low > 0:
        axes.set_yscale("log")
    _mark_restarts(axes, runs, clock)
    legend_below(axes)


def _draw_scaling(axes: Axes, runs: Runs) -> None:
    labelled(axes, "iteration", "scaling exponent μ")
    bound = runs[0].settings["max_scaling"]
    _draw(axes, runs, "iteration", "scaling_median", "median game, estimated")
    _draw(axes, runs, "iteration", "greedy_scaling", "greedy game, estimated")
    axes.axhline(bound, ls="--", lw=1, color="C3", label=f"the bound: {bound:g}")
    legend_below(axes)


def _draw_losses(axes: Axes, runs: Runs) -> None:
    labelled(axes, "iteration", "loss, entropy or norm")
    for name in ("policy_loss", "value_loss", "entropy", "gradient_norm"):
        _draw(axes, runs, "iteration", name, name.replace("_", " "))
    if not axes.lines:
        return
    axes.set_yscale("log", nonpositive="mask")
    _mark_restarts(axes, runs, "iteration")
    legend_below(axes)


def _figure(runs: Runs, *panels: Callable[[Axes, Runs], None]) -> Figure:
    figure = new_figure(6.4 if len(panels) == 1 else 4.8 * len(panels), 4.8)
    for axes, draw in zip(figure.subplots(1, len(panels), squeeze=False)[0], panels, strict=True):
        draw(axes, runs)
    if len(runs) > 1:
        figure.suptitle(f"Mean of {len(runs)} runs, with their range shaded")
    return figure


def reward_plot(runs: Runs) -> Figure:
    return _figure(runs, _draw_rewards)


def cost_plot(runs: Runs) -> Figure:
    return _figure(runs, _draw_costs)


def loss_plot(runs: Runs) -> Figure:
    return _figure(runs, _draw_losses)


def scaling_plot(runs: Runs) -> Figure:
    return _figure(runs, _draw_scaling)


def overview(runs: Runs) -> Figure:
    if runs[0].settings.get("max_scaling"):
        return _figure(runs, _draw_rewards, _draw_costs, _draw_scaling, _draw_losses)
    return _figure(runs, _draw_rewards, _draw_costs, _draw_losses)
