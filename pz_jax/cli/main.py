"""The list of commands."""

import os

import click

from pz_jax.base.version import VERSION
from pz_jax.cli import codes, decoding, doctor, kernels, listing, reproduce, search, training


@click.group(context_settings={"help_option_names": ["-h", "--help"], "show_default": True})
@click.version_option(VERSION, prog_name="pz")
@click.pass_context
def main(context: click.Context) -> None:
    """PolarZero in JAX: design, evaluate and decode large polarization kernels."""
    # JAX would take three quarters of a GPU's memory at once. Only training may need it unbroken.
    if context.invoked_subcommand not in ("train", "pretrain"):
        os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")


for _command in (
    training.train,
    training.pretrain,
    training.sample,
    kernels.evaluate,
    codes.export,
    codes.design,
    kernels.reorder,
    listing.kernels,
    search.search,
    decoding.bler,
    reproduce.reproduce,
    doctor.doctor,
):
    main.add_command(_command)
