"""Trains the agent in a run folder."""

import time
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import flax.linen as nn
import optax

from pz_jax.agent import parts
from pz_jax.agent.beginnings import Beginning
from pz_jax.agent.config import flat_goal
from pz_jax.agent.methods import METHODS, Method, method_for
from pz_jax.agent.opening import config_here, open_trainer
from pz_jax.agent.pretrained.weights import chosen_network
from pz_jax.agent.results import Run, contents_of, load_run, run_from
from pz_jax.agent.run_control import claimed, run_limits
from pz_jax.agent.runs import RunFolder
from pz_jax.agent.settings import checked_overrides, settings_in
from pz_jax.agent.trainer import Trainer
from pz_jax.base import arguments
from pz_jax.base.errors import BadInput, NoKernelFound
from pz_jax.base.modes import usual_settings
from pz_jax.base.progress import progress_bar
from pz_jax.base.storage import PathLike, output_path, user_path
from pz_jax.kernel.host import to_matrix
from pz_jax.kernel.measures import shown_distances
from pz_jax.kernel.objectives import Model
from pz_jax.kernel.scaling import shown_scaling
from pz_jax.report import plots, training_plots
from pz_jax.report.figures import save_plot
from pz_jax.report.text import spell_exponent
from pz_jax.runtime import hosts
from pz_jax.search.goal import checked_start, goal_of
from pz_jax.search.result import Start

_MINUTES = {8: 0.4, 12: 1.0, 16: 3.0, 32: 5.0, 64: 15.0}  # of training, up to each size
_UPDATE_SECONDS, _PLOT_SECONDS = 5, 60  # between calls of `on_update`, and between plots
_POLISH_SHARE = 1 / 8
_LEAST_POLISH_SECONDS = 20.0


def _write_plots(run: Run) -> None:
    save_plot(run.folder / "reward.png", training_plots.reward_plot([run]))
    save_plot(run.folder / "cost.png", training_plots.cost_plot([run]))
    save_plot(run.folder / "losses.png", training_plots.loss_plot([run]))
    if run.settings["max_scaling"]:
        save_plot(run.folder / "scaling.png", training_plots.scaling_plot([run]))
    if run.best:
        title = f"complexity {run.best.complexity} ({run.model} model)"
        save_plot(run.folder / "kernel.png", plots.plot_kernel(run.best.kernel, title))


def _reporter(
    folder: RunFolder,
    on_update: Callable[[Run], None] | None,
    on_iteration: Callable[[dict[str, Any]], None] | None,
) -> Callable[[dict[str, Any]], None]:
    """What follows each iteration: the user hears of it, and plots are redrawn."""
    next_update = time.monotonic()
    next_plot = next_update + _PLOT_SECONDS

    def report(record: dict[str, Any]) -> None:
        nonlocal next_update, next_plot
        if on_iteration:
            on_iteration(dict(record))
        if on_update and time.monotonic() > next_update:
            on_update(load_run(folder.path))
            next_update = time.monotonic() + _UPDATE_SECONDS
        if time.monotonic() > next_plot:
            _write_plots(load_run(folder.path))
            next_plot = time.monotonic() + _PLOT_SECONDS

    return report


def _beginning(
    chosen: Mapping[str, Any], start: Start | None, pretrained: bool, weights: PathLike | None
) -> Beginning:
    if (start or pretrained) and chosen["preset"] == "paper":
        given = "a kernel" if start else "the network"
        raise BadInput(f"the paper preset opens at random, so it cannot start from {given}")
    if not pretrained:
        return Beginning(start, None, None if weights is None else user_path(weights).absolute())
    if start:
        raise BadInput("give either a start or the pretrained network, whose best game is one")
    if chosen["profile"] is None:
        raise BadInput("the pretrained network plays for a profile, and here the profile is free")
    return Beginning(pretrained=chosen_network(pretrained, weights))


def _check_choices(chosen: Mapping[str, Any], **callbacks: Any) -> None:
    if chosen["profile"] is None and chosen["preset"] == "paper":
        raise BadInput("the paper preset plays for a profile alone, with no bounds on exponents")
    for name, callback in callbacks.items():
        if not (callback is None or callable(callback)):
            raise BadInput(f"{name} must be a function, not {callback!r}")


def _effective(
    settings: Mapping[str, Any], chosen: Mapping[str, Any], method: Method
) -> dict[str, Any]:
    """The user's settings, checked. Those that would have no effect get a warning instead."""
    effective = {}
    kinds = [each.kind for each in METHODS if each is not method] + [method.kind]
    for name, value in checked_overrides(settings, *kinds).items():
        reason = method.kind.why_ignored(name, chosen)
        if name not in settings_in(method.kind):
            reason = "it belongs to the other game: a run plays the window game under a bound"
        if reason:
            warnings.warn(f"the setting {name} has no effect, as {reason}", stacklevel=4)
        else:
            effective[name] = value
    return effective


def _export_nearest(trainer: Trainer, run: Run) -> None:
    """The kernel that misses the bounds by least stands in only until one meets them."""
    if run.best:
        trainer.folder.kernel_file("nearest").unlink(missing_ok=True)
    elif trainer.nearest:
        trainer.folder.write_kernel("nearest", to_matrix(trainer.nearest))


def _failure(trainer: Trainer, run: Run) -> NoKernelFound:
    if trainer.nearest is None:
        advice = "train for longer"
        if run.profile:
            advice += ", or ask `pz search --method brute-force` whether one exists"
        return NoKernelFound(
            f"no kernel was completed in {run.games} games. {run.no_kernel_yet}: {advice}"
        )
    kernel = to_matrix(trainer.nearest)
    return NoKernelFound(
        f"the goal was not reached in {run.games} games. {run.no_kernel_yet}: the nearest, with "
        f"the error exponent {spell_exponent(shown_distances(kernel)[1])} and the scaling exponent "
        f"{shown_scaling(kernel)[0] or 'infinite'}, is saved as "
        f"{trainer.folder.kernel_file('nearest')}"
    )


@usual_settings()
def train(
    ell: int | None = None,
    *,
    out: PathLike,
    profile: Sequence[int] | PathLike | None = None,
    model: Model = "paper",
    max_scaling: float | None = None,
    min_exponent: float | None = None,
    preset: str = "default",
    minutes: float | None = None,
    iterations: int | None = None,
    seed: int = 0,
    learning: bool = True,
    polish: bool = True,
    start: Any = None,
    pretrained: bool = False,
    weights: PathLike | None = None,
    network: nn.Module | None = None,
    optimizer: optax.GradientTransformation | None = None,
    settings: Mapping[str, float] | None = None,
    checkpoint_seconds: float | None = None,
    progress: bool = True,
    on_update: Callable[[Run], None] | None = None,
    on_iteration: Callable[[dict[str, Any]], None] | None = None,
) -> Run:
    """Trains PolarZero by self-play, going on from the folder's last checkpoint if it has one.

    Args:
      ell: The kernel's size, from 2 to 32, or to 64 under a bound. Without a `profile` or a bound,
        it has its default profile.
      out: The run folder.
      profile: The partial distances to meet, top row first, or a file that holds them.
      model: The cost to lower: "paper", "sections", "operations" or an `Objective`. Under
        "operations" the agent plays for an estimate, and its best kernels are planned in full.
      max_scaling: A bound on the scaling exponent μ. It frees the profile, unless one is given.
        Under any bound the agent plays a `game.WindowGame`, and else a `game.Game`.
      min_exponent: A bound on the error exponent. It frees the profile too.
      preset: "default", or "paper" for the paper's own game, rewards and network.
      minutes: Of training, in total for the folder, so a larger number extends a finished run.
        With neither this nor `iterations`, it is 0.4 to 5, by size.
      iterations: Likewise a total. By itself it gives a result that does not depend on the clock.
      seed: Of all random numbers.
      learning: False is the control, which never updates the network.
      polish: Whether to anneal from the agent's kernels at the end. If not, `best` is `agent`.
      start: The first parent: a built-in name, a file or an array. It gives the size, and without
        a bound the profile. Under a bound the default is Arıkan's kernel.
      pretrained: Takes the first openings from the best game of the shipped network.
      weights: A run whose network this one's begins as. Under a bound it may be of any size and
        bound. With `pretrained`, it is a folder of `pretrain` in place of the shipped network.
      network: A Flax Linen module from `game.observation`, float32[B, F], to the pair of logits
        [B, moves] and values [B]. There are ℓ moves, or under a bound 32, which is 2 to the
        power of the setting `window`. Illegal ones are masked for it. It may have no variables but
        `params`, and draw no random numbers.
      optimizer: Any Optax transformation, used as it is, with no clipping added. It takes the
        setting `updates` of steps an iteration, and begins anew if the run starts over.
      settings: Values that override the preset's, by name. `pz train --help` lists them.
      checkpoint_seconds: The time between checkpoints: by default 30, or 900 on Google Drive.
      progress: Whether to show a progress bar.
      on_update: Called with the run every few seconds and at the end, for live plots.
      on_iteration: Called after every iteration with its row of metrics.jsonl, a dict. A figure
        that the iteration does not have, such as the best cost before any kernel, is None.

    Returns:
      The `Run`. Ctrl-C and SIGTERM save it, and return it marked `interrupted`.

    Raises:
      ValueError: For a goal, setting, objective, network or optimizer that cannot be used.
      RunFolderError: If the folder is in use or damaged, or its run was made with other choices.
        A folder stores no objects, so an own objective, network or optimizer must be given again.
      NoKernelFound: If no kernel met the profile and the bounds.
      TrainingDiverged: If the loss or the weights stop being finite.
    """
    objective = parts.own_objective(model)
    first = None if start is None else checked_start(start, arguments.optional_whole("ell", ell))
    goal = goal_of(ell, profile, objective, min_exponent, max_scaling, start=first)
    chosen = {
        **flat_goal(goal),
        "preset": preset,
        "seed": arguments.checked_seed(seed),
        "learning": bool(learning),
        "network": parts.own_network(network),
        "optimizer": parts.own_optimizer(optimizer),
    }
    chosen |= _effective(settings or {}, chosen, method_for(goal))
    _check_choices(chosen, on_update=on_update, on_iteration=on_iteration)
    given = _beginning(chosen, first, pretrained, weights)
    usual = next(length for size, length in _MINUTES.items() if goal.ell <= size)
    folder = RunFolder(output_path(out))
    limits = run_limits(folder, minutes, iterations, checkpoint_seconds, usual)
    if not folder.exists:  # refuse bad settings before any file is made
        config_here(chosen, given)

    with claimed(folder) as budget:
        with progress_bar(f"size {goal.ell}", 1, progress and hosts.is_first()) as bar:
            bar.set_postfix_str("preparing and compiling")
            trainer = open_trainer(folder, chosen, given, limits, budget)
            stopped = trainer.run(limits, bar, _reporter(folder, on_update, on_iteration))
            bar.set_postfix_str("planning")
            trainer.plan_in_full()
            if polish and not stopped:
                bar.set_postfix_str("polishing")
                trainer.polish(max(_LEAST_POLISH_SECONDS, limits.seconds * _POLISH_SHARE))
        run = replace(
            run_from(folder.path, hosts.decided_by_first(lambda: contents_of(folder))),
            seconds=round(trainer.seconds, 3),
            resumed_from=trainer.resumed_from,
            interrupted=hosts.any_host(budget.interrupted)[0],
        )
        if hosts.is_first():
            folder.export_kernels()
            _export_nearest(trainer, run)
            folder.write("result.json", run.to_json())
            _write_plots(run)
            if on_update:
                on_update(run)
    if run.best is None and not run.interrupted:
        raise _failure(trainer, run)
    return run
