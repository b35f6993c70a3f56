"""The list of commands."""

import atexit
import gc
import io
import os
import sys

import click

from pz_jax.base.version import VERSION
from pz_jax.cli import (
    codes,
    common,
    comparing,
    decoding,
    doctor,
    kernels,
    listing,
    reproduce,
    search,
    training,
)

# New objects between two garbage collections. Python's default of 700 slows every import.
_NEW_OBJECTS = 50_000


@click.group(context_settings={"help_option_names": ["-h", "--help"], "show_default": True})
@click.version_option(VERSION, prog_name="pz")
@click.pass_context
def main(context: click.Context) -> None:
    """PolarZero in JAX: design, evaluate and decode large polarization kernels."""
    # JAX would take three quarters of a GPU's memory at once. Only training may need it unbroken.
    if context.invoked_subcommand not in ("train", "pretrain", "compare"):
        os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")


for _command in (
    training.train,
    training.pretrain,
    training.sample,
    kernels.evaluate,
    codes.export,
    codes.design,
    codes.convert,
    kernels.reorder,
    listing.kernels,
    search.search,
    comparing.compare,
    decoding.bler,
    reproduce.reproduce,
    doctor.doctor,
):
    main.add_command(_command)


def run() -> None:
    """The program `pz`: `main`, in a process of its own."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a Windows code page has no ı or ℓ
    gc.set_threshold(_NEW_OBJECTS)
    atexit.register(gc.freeze)  # a last collection would go through all of JAX
    try:
        main()
    except SystemExit as ending:
        if ending.code == common.INTERRUPTED:
            # JAX may still be compiling in a thread, which an orderly exit would crash.
            sys.stdout.flush()
            os._exit(common.INTERRUPTED)
        raise
