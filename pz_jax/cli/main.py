"""The list of commands."""

import click

from pz_jax.base.version import VERSION
from pz_jax.cli import codes, decoding, kernels, listing, reproduce, search, training


@click.group(context_settings={"help_option_names": ["-h", "--help"], "show_default": True})
@click.version_option(VERSION, prog_name="pz")
def main() -> None:
    """PolarZero in JAX: design, evaluate and decode large polarization kernels."""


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
):
    main.add_command(_command)
