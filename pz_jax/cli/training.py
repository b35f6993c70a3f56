"""`pz train`, `pz pretrain` and `pz sample`."""

import re
from typing import Any

import click

import pz_jax
from pz_jax.base.errors import BadInput
from pz_jax.cli import common, settings_help
from pz_jax.cli.numbers import REAL, WHOLE
from pz_jax.runtime.cores import use_all_cores

_MAIN_FILES = ("best_kernel.txt", "nearest_kernel.txt", "cost.png", "reward.png")

_out_option = click.option(
    "--out", metavar="DIR", required=True, help="Run folder; an earlier run in it resumes."
)
_iterations_option = click.option(
    "--iterations", type=WHOLE, help="Total iterations of the run, for a repeatable result."
)
_start_option = click.option(
    "--start", metavar="KERNEL", help="The first parent.  [default under a bound: Arıkan's kernel]"
)
_checkpoint_option = click.option(
    "--checkpoint-seconds",
    type=REAL,
    help="Time between checkpoints.  [default: 30; 900 on Google Drive]",
)


def _ending(run: Any) -> list[str]:
    if run.interrupted:
        return ["Interrupted and saved: the same command goes on from here."]
    if run.resumed_from == run.iterations:
        return ["The run was already finished: a larger --minutes or --iterations extends it."]
    return []


def _verdict(run: Any, fields: dict[str, Any]) -> str:
    """Of one of the run's two kernels, from its JSON."""
    from pz_jax.report.rivals import comparison, gap

    cost = fields["complexity"]
    text = f"{cost}, {comparison(cost, run.goal)}"
    if (polished := run.best.complexity) < cost:
        text += f"; {gap(cost, polished)} this run's polished kernel ({polished})"
    if fields["operations"] is None:
        return f"{text}."
    return (
        f"{text}.\n  It takes {fields['operations']} operations, and has the scaling exponent "
        f"{fields['scaling_exponent'] or 'infinite'}."
    )


def _kernels(run: Any, fields: dict[str, Any], polish: bool) -> list[str]:
    if not run.best:
        return [f"{run.no_kernel_yet}."]
    alone = _verdict(run, fields["agent"]) if run.agent else f"{run.no_kernel_yet}."
    lines = [f"Agent alone: {alone}"]
    was_polished = not run.agent or run.best.complexity < run.agent.complexity
    if was_polished or (polish and not run.interrupted):
        lines.append(f"After polishing: {_verdict(run, fields['best'])}")
    return lines


def _files(run: Any) -> str:
    names = [name for name in _MAIN_FILES if (run.folder / name).exists()]
    return f"Files are in {run.folder}: {', '.join(names)} and more."


def _summary(run: Any, fields: dict[str, Any], polish: bool) -> str:
    from pz_jax.kernel.host import to_strings

    lines = [*to_strings(run.best.kernel), ""] if run.best else []
    lines.append(
        f"{run.games} games in {run.iterations} iterations and {run.seconds:.0f} s, "
        f"from {run.start}."
    )
    if run.settings["preset"] == "paper":
        units = "channels" if run.settings["convolutions"] else "dense units"
        lines.append(
            f"Paper preset with {run.settings['boards']} games at once and {run.settings['width']} "
            f"{units} (the paper has 2000 games an iteration and 256 channels)."
        )
    return "\n".join([*lines, *_ending(run), *_kernels(run, fields, polish), _files(run)])


@click.command(cls=settings_help.WithSettings, settings=settings_help.of_training)
@common.ell_option
@common.profile_option
@_out_option
@click.option("--minutes", type=REAL, help="Total training time of the run.  [default: by size]")
@_iterations_option
@common.model_option
@common.max_scaling_option
@common.min_exponent_option
@click.option("--preset", type=click.Choice(["default", "paper"]), default="default")
@click.option("--no-learning", is_flag=True, help="The control: never update the network.")
@click.option("--no-polish", is_flag=True, help="End with the agent's own kernel.")
@_start_option
@click.option("--pretrained", is_flag=True, help="Start from the shipped network's best game.")
@click.option(
    "--weights",
    metavar="RUN",
    help="Begin with this run's network. With --pretrained: a run of pz pretrain.",
)
@common.set_option
@_checkpoint_option
@common.seed_option
@common.json_option
@common.reports_errors
@common.on_hosts
def train(
    as_json: bool, no_learning: bool, no_polish: bool, assignments: tuple[str, ...], **options: Any
) -> common.Report:
    """Train the agent, then polish its best kernels."""
    options |= {"learning": not no_learning, "polish": not no_polish}
    run = pz_jax.train(**options, settings=common.settings_from(assignments))
    fields = run.to_json()
    return common.Report(fields, _summary(run, fields, options["polish"]))


def _sizes(text: str | None) -> tuple[int, int] | None:
    if text is None:
        return None
    if not (
        match := re.fullmatch(r"\s*([0-9]{1,9})\s*(?:(?::|-|,|\.\.)\s*([0-9]{1,9})\s*)?", text)
    ):
        raise BadInput(f"--sizes takes the smallest and the largest, such as 6:26, not {text!r}")
    return int(match[1]), int(match[2] or match[1])


@click.command(cls=settings_help.WithSettings, settings=settings_help.of_pretraining)
@_out_option
@click.option("--sizes", metavar="A:B", help="The smallest and largest size.  [default: 6:26]")
@click.option("--minutes", type=REAL, help="Total training time of the run.  [default: 60]")
@click.option("--iterations", type=WHOLE, help="Total iterations of the run.")
@click.option("--pretrained", is_flag=True, help="Go on from the shipped network and its tasks.")
@common.weights_option
@common.set_option
@_checkpoint_option
@click.option("--seed", type=WHOLE, help="Random seed.  [default: 0]")
@common.json_option
@common.reports_errors
@common.on_hosts
def pretrain(
    as_json: bool, sizes: str | None, assignments: tuple[str, ...], **options: Any
) -> common.Report:
    """Train one network for many profiles and sizes, by self-play."""
    run = pz_jax.pretrain(
        **options, sizes=_sizes(sizes), settings=common.settings_from(assignments)
    )
    counts = f"{run.games} games on {run.tasks} tasks, in {run.iterations} iterations"
    lines = [f"{counts} and {run.seconds:.0f} s.", *_ending(run)]
    if run.iterations > 0:
        lines.append(f"To use the network, add: --pretrained --weights {run.folder}")
    return common.Report(run._asdict() | {"folder": str(run.folder)}, "\n".join(lines))


@click.command()
@click.argument("folder", metavar="[DIR]", required=False)
@click.option("--pretrained", is_flag=True, help="Let the shipped network play, in place of a run.")
@common.weights_option
@common.ell_option
@common.profile_option
@click.option(
    "--model",
    type=click.Choice(["paper", "sections", "operations"]),
    help="Cost model.  [default: paper]",
)
@common.max_scaling_option
@common.min_exponent_option
@_start_option
@click.option("--games", type=WHOLE, help="How many.  [default: 256; 16,384 under a bound]")
@common.seed_option
@common.json_option
@common.reports_errors
def sample(as_json: bool, **options: Any) -> None:
    """Let the best network of the run in DIR, or the pretrained one, play with no training.

    That of a run under a bound improves a kernel, and takes any size and bound.
    """
    from pz_jax.agent.sampling import play_games
    from pz_jax.kernel.host import to_strings

    use_all_cores()
    found, missed = play_games(**options, progress=True)
    rows = None if found.kernel is None else to_strings(found.kernel)
    line = f"{found.completed + missed} of {found.games} games ended in a kernel"
    if missed:
        line += f", and {missed} of those missed the bound"
    if rows:
        best = "the best that meets it" if missed else "the best"
        line = "\n".join([*rows, "", f"{line}; {best} costs {found.complexity}"])
    common.emit(as_json, found._asdict() | {"kernel": rows, "missed": missed}, f"{line}.")
    if missed and not rows:
        common.fail("every game that ended in a kernel missed the bound", common.FAILED)
    if not rows:
        common.fail("the agent completed no game", common.FAILED)
