"""How much memory a run of `pz pretrain` takes, by arithmetic alone."""

from pz_jax.agent.pretrained.iteration import StepSettings
from pz_jax.agent.pretrained.play import DRAWN
from pz_jax.kernel.cosets import WIDTH, table_bits
from pz_jax.runtime.devices import Hardware
from pz_jax.runtime.memory import WORD, Need, boards_at_once, check_memory

EXAMPLE_BYTES = 13_972  # of a `selfplay.Example`. What the network saw of a position is as large.


def device_needs(settings: StepSettings, hardware: Hardware) -> list[Need]:
    """Those of one device, while it plays and while it learns."""
    replay = settings.boards // hardware.devices * settings.replay * EXAMPLE_BYTES
    # A game keeps a table of cosets for each position of its beam, and what it saw at every row.
    beam = settings.beam * (2 ** table_bits(settings.sizes[1]) + WIDTH * EXAMPLE_BYTES)
    tree = settings.simulations * (EXAMPLE_BYTES + WORD * settings.beam * DRAWN)
    games = boards_at_once(settings.boards, 1, hardware) * (beam + tree)
    batch = settings.batch // hardware.devices
    turns = [
        Need("the search", games, ("boards", "beam", "simulations")),
        Need("a gradient step", batch * EXAMPLE_BYTES, ("batch",)),
        Need("the choice of examples", 2 * WORD * settings.updates * batch, ("updates", "batch")),
    ]
    return [
        Need("the replay buffer", replay, ("boards", "replay")),
        max(turns, key=lambda need: need.size),
    ]


def check_fit(settings: StepSettings, hardware: Hardware) -> None:
    """Raises ValueError, with the settings to blame, if a run cannot fit this hardware."""
    check_memory(settings, device_needs(settings, hardware), hardware.memory, "the device")
