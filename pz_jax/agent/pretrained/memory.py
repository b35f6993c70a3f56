"""The sizes of the parts of a run of `pz pretrain`."""

from pz_jax.agent.footprint import Footprint
from pz_jax.agent.pretrained.iteration import StepSettings
from pz_jax.agent.pretrained.play import DRAWN
from pz_jax.kernel.cosets import WIDTH, table_bits
from pz_jax.runtime.devices import Hardware
from pz_jax.runtime.memory import WORD, Need

EXAMPLE_BYTES = 13_972  # of a `selfplay.Example`. What the network saw of a position is as large.


def footprint_of(settings: StepSettings, hardware: Hardware) -> Footprint:
    # A game keeps a table of cosets for each position of its beam, and what it saw at every row.
    beam = settings.beam * (2 ** table_bits(settings.sizes[1]) + WIDTH * EXAMPLE_BYTES)
    tree = settings.simulations * (EXAMPLE_BYTES + WORD * settings.beam * DRAWN)
    batch = settings.batch // hardware.devices
    return Footprint(
        replay=Need("the replay buffer", settings.replay * EXAMPLE_BYTES, ("boards", "replay")),
        search=Need("the search", beam + tree, ("boards", "beam", "simulations")),
        cpu_block=1,
        gradient_step=Need("a gradient step", batch * EXAMPLE_BYTES, ("batch",)),
        saves_replay=False,
    )
