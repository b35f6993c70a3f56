"""`pz train` and `pz sample`."""

from typing import Any

import click

import pz_jax
from pz_jax.cli import common
from pz_jax.cli.numbers import REAL, WHOLE


def _settings(assignments: tuple[str, ...]) -> dict[str, float]:
    settings = {}
    for assignment in assignments:
        name, _, text = assignment.partition("=")
        try:
            settings[name.strip()] = float(text)
        except ValueError:
            raise ValueError(f"--set takes NAME=NUMBER, not {assignment!r}") from None
    return settings


def _summary(run: Any) -> str:
    from pz_jax.kernel.host import to_strings
    from pz_jax.report.text import comparison

    lines = [*to_strings(run.best.kernel), ""] if run.best else []
    lines.append(
        f"{run.games} games in {run.iterations} iterations and {run.seconds:.0f} s, "
        f"from {run.start}."
    )
    if run.settings["preset"] == "paper":
        units = "channels" if run.settings.get("convolutions", 1) else "dense units"
        lines.append(
            f"Paper preset with {run.settings['boards']} games at once and {run.settings['width']} "
            f"{units} (the paper has 2000 games an iteration and 256 channels)."
        )
    if run.interrupted:
        lines.append("Interrupted and saved: the same command goes on from here.")
    elif run.resumed_from == run.iterations:
        lines.append("The run was already finished: a larger --minutes or --iterations extends it.")
    for label, record in (
        ("Agent alone", run.agent),
        ("After polishing", None if run.interrupted else run.best),
    ):
        if record:
            lines.append(
                f"{label}: {record.complexity}, "
                + comparison(record.complexity, run.profile, run.model)
                + "."
            )
    return "\n".join(
        [*lines, f"Files are in {run.folder}: best_kernel.txt, cost.png, reward.png and more."]
    )


@click.command()
@common.ell_option
@common.profile_option
@click.option(
    "--out", metavar="DIR", required=True, help="Run folder; an earlier run in it resumes."
)
@click.option("--minutes", type=REAL, help="Total training time of the run.  [default: by size]")
@click.option(
    "--iterations", type=WHOLE, help="Total iterations of the run, for a repeatable result."
)
@common.model_option
@click.option("--preset", type=click.Choice(["default", "paper"]), default="default")
@click.option("--no-learning", is_flag=True, help="The control: never update the network.")
@click.option("--pretrained", is_flag=True, help="Start from the shipped network's best game.")
@click.option(
    "--set", "assignments", multiple=True, metavar="NAME=VALUE", help="Override a setting."
)
@click.option(
    "--checkpoint-seconds",
    type=REAL,
    default=30.0,
    help="Time between checkpoints; on Drive, the default means 900.",
)
@common.seed_option
@common.json_option
@common.guarded
@common.on_hosts
def train(
    as_json: bool, no_learning: bool, assignments: tuple[str, ...], **options: Any
) -> common.Report:
    """Train the agent, then polish its best kernels."""
    run = pz_jax.train(**options, learning=not no_learning, settings=_settings(assignments))
    return common.Report(run.to_json(), _summary(run))


@click.command()
@click.argument("folder", metavar="[DIR]", required=False)
@click.option("--pretrained", is_flag=True, help="Let the shipped network play, in place of a run.")
@common.ell_option
@common.profile_option
@click.option(
    "--model", type=click.Choice(["paper", "sections"]), help="Cost model.  [default: paper]"
)
@click.option("--games", type=WHOLE, default=256)
@common.seed_option
@common.json_option
@common.guarded
def sample(games: int, as_json: bool, **options: Any) -> None:
    """Let the agent trained in DIR, or the pretrained network, play from the empty board."""
    from pz_jax.kernel.host import to_strings

    found = pz_jax.sample(games=games, progress=True, **options)
    rows = None if found.kernel is None else to_strings(found.kernel)
    line = f"{found.completed} of {games} games ended in a kernel"
    text = (
        "\n".join([*rows, "", f"{line}; the best costs {found.complexity}."])
        if rows
        else f"{line}."
    )
    common.emit(as_json, found._asdict() | {"kernel": rows}, text)
    if not rows:
        common.fail("the agent completed no game", common.FAILED)
