"""What the commands share: options, output, exit statuses and JAX's set-up."""

import functools
import json
import logging
import os
import re
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

import click

from pz_jax.base.errors import BadInput, HostLost, NoKernelFound, TrainingDiverged
from pz_jax.cli.numbers import REAL, WHOLE
from pz_jax.runtime.compiling import drop_unreadable_entry, prepare_cache
from pz_jax.runtime.cores import use_all_cores

FAILED = 1
BAD_INPUT = 2
HOST_LOST = 3
INTERRUPTED = 130
_BOOLEANS = {"true": True, "false": False}
# As Python formats a warning: its place and kind, its text, and perhaps a line of source.
_WARNING = re.compile(r".*?:\d+: \w+: (?P<text>.*?)\n(  [^\n]*\n)?", re.DOTALL)

weights_option = click.option(
    "--weights", metavar="DIR", help="With --pretrained: the network of this run of pz pretrain."
)
set_option = click.option(
    "--set", "assignments", multiple=True, metavar="NAME=VALUE", help="Override a setting."
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
seed_option = click.option("--seed", type=WHOLE, default=0, metavar="S", help="Random seed.")
ell_option = click.option(
    "--ell",
    type=WHOLE,
    help="Kernel size: 2 to 32, with its default profile, or up to 64 under a bound.",
)
profile_option = click.option(
    "--profile", metavar="LIST|FILE", help="Partial distances, top row first, such as 1,2,2,4."
)
effort_option = click.option(
    "--effort", type=REAL, default=1.0, help="Time to spend on planning; 0 takes the first draft."
)
model_option = click.option(
    "--model",
    type=click.Choice(["paper", "sections", "operations"]),
    default="paper",
    help="A cost model, or the operations of the kernel's processor.",
)
min_exponent_option = click.option(
    "--min-exponent", type=REAL, metavar="E", help="Allow any profile with this error exponent."
)
max_scaling_option = click.option(
    "--max-scaling",
    type=REAL,
    metavar="MU",
    help="Reach this scaling exponent or a lower one, by any profile unless one is given.",
)


def settings_from(assignments: tuple[str, ...]) -> dict[str, float]:
    settings = {}
    for assignment in assignments:
        name, _, text = assignment.partition("=")
        try:
            word = text.strip().lower()
            settings[name.strip()] = _BOOLEANS[word] if word in _BOOLEANS else float(text)
        except ValueError:
            raise BadInput(f"--set takes NAME=NUMBER, not {assignment!r}") from None
    return settings


def emit(as_json: bool, fields: dict[str, Any], text: str) -> None:
    click.echo(json.dumps(fields, allow_nan=False) if as_json else text)


def fail(message: str, status: int) -> NoReturn:
    click.echo(f"pz: {message}", err=True)
    jax = sys.modules.get("jax")
    if jax and jax.distributed.is_initialized():
        # An orderly exit would wait for hosts that are gone, or that are waiting for this one.
        sys.stdout.flush()
        os._exit(status)
    sys.exit(status)


class _WarningPrinter(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        formatted = record.getMessage()
        parts = _WARNING.fullmatch(formatted)
        text = parts["text"] if parts else formatted
        if not drop_unreadable_entry(text):
            click.echo(f"pz: warning: {text}", err=True)


@contextmanager
def _plain_warnings() -> Iterator[None]:
    """Prints each warning as one message, without its place in our source."""
    logger = logging.getLogger("py.warnings")
    printer = _WarningPrinter()
    propagated = logger.propagate
    logger.addHandler(printer)
    logger.propagate = False
    with warnings.catch_warnings():
        logging.captureWarnings(True)
        try:
            yield
        finally:
            logging.captureWarnings(False)
            logger.removeHandler(printer)
            logger.propagate = propagated


def reports_errors(command: Callable[..., None]) -> Callable[..., None]:
    """Turns expected failures into a message and an exit status."""

    @functools.wraps(command)
    def run(**options: Any) -> None:
        prepare_cache()
        try:
            with _plain_warnings():
                command(**options)
        except BadInput as error:
            fail(str(error), BAD_INPUT)
        except NoKernelFound as error:
            if options.get("as_json"):
                nothing = {"complexity": None, "kernel": None, "proven_optimal": False}
                emit(True, {"error": str(error), "none_exists": error.none_exists, **nothing}, "")
            fail(str(error), FAILED)
        except TrainingDiverged as error:
            if options.get("as_json"):
                emit(True, {"error": str(error), "diverged": True}, "")
            fail(str(error), FAILED)
        except HostLost as error:
            fail(str(error), HOST_LOST)
        except BrokenPipeError:
            raise  # click ends quietly
        except OSError as error:
            mistaken = isinstance(
                error, NotADirectoryError | FileExistsError | FileNotFoundError | IsADirectoryError
            )
            fail(
                f"cannot write {error.filename or 'the results'}: {error.strerror}",
                BAD_INPUT if mistaken else FAILED,
            )
        except KeyboardInterrupt:
            fail("interrupted", INTERRUPTED)

    return run


def numbered_folder(stem: str) -> Path:
    """The first of runs/STEM-1, runs/STEM-2, ... that does not exist."""
    number = 1
    while (folder := Path("runs") / f"{stem}-{number}").exists():
        number += 1
    return folder


class Report(NamedTuple):
    fields: dict[str, Any]
    text: str
    failure: str | None = None  # a reason to exit with status 1 after printing


@contextmanager
def _output_to_stderr() -> Iterator[None]:
    """Gloo, which joins CPU hosts, prints to standard output, where only the result belongs."""
    output = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        os.dup2(output, 1)
        os.close(output)


def on_hosts(command: Callable[..., Report]) -> Callable[..., None]:
    """Runs a command on every core, or by new options on several hosts, of which one reports."""

    @click.option(
        "--coordinator", metavar="HOST:PORT", help="Several hosts: the address of process 0."
    )
    @click.option("--processes", type=WHOLE, help="Several hosts: how many processes.")
    @click.option("--process-id", type=WHOLE, help="Several hosts: this one's number, from 0.")
    @click.option(
        "--detect-cluster",
        is_flag=True,
        help="Several hosts: let JAX find them (TPU pod, or Slurm with a task for each GPU).",
    )
    @functools.wraps(command)
    def run(detect_cluster: bool, **options: Any) -> None:
        from pz_jax.runtime import hosts

        cluster = [options.pop(name) for name in ("coordinator", "processes", "process_id")]
        with ExitStack() as stack:
            if detect_cluster or cluster != [None] * 3:
                stack.enter_context(_output_to_stderr())
                hosts.join_hosts(*cluster)
            else:
                use_all_cores()
            report = command(**options)
        if hosts.is_first():
            emit(options["as_json"], report.fields, report.text)
        if report.failure:
            fail(report.failure, FAILED)

    return run
