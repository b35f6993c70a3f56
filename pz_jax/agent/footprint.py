"""How much memory a run of any kind takes, by arithmetic on the sizes of its parts."""

from typing import NamedTuple

from pz_jax.agent.settings import RunSettings
from pz_jax.runtime.devices import Hardware
from pz_jax.runtime.memory import WORD, Need, check_memory

TREE_ARRAYS = 6  # mctx keeps so many numbers for each move of a node
WEIGHT_COPIES = 3  # the weights, their gradient, and at least one array of the optimizer


class Footprint(NamedTuple):
    """The sizes that differ between kinds of run."""

    replay: Need  # for each board
    search: Need  # for each board that a device works on
    cpu_block: int  # the boards that a CPU works on together
    gradient_step: Need | None  # on each device; None if the run does not learn
    network: Need | None = None  # None if it is too small to count
    saves_replay: bool = True  # in its checkpoints


def device_needs(settings: RunSettings, footprint: Footprint, hardware: Hardware) -> list[Need]:
    """Those of one device: what lasts, and the most that it adds to play or to learn."""
    boards = settings.boards // hardware.devices
    at_once = boards if hardware.accelerated else min(boards, footprint.cpu_block)
    lasting = [footprint.replay.times(boards)]
    if footprint.network:
        lasting.append(footprint.network)
    passing = [footprint.search.times(at_once)]
    if footprint.gradient_step:
        drawn = settings.updates * settings.batch // hardware.devices  # each a board and a slot
        passing.append(footprint.gradient_step)
        passing.append(Need("the choice of examples", 2 * WORD * drawn, ("updates", "batch")))
    return [*lasting, max(passing, key=lambda need: need.size)]


def check_fit(settings: RunSettings, footprint: Footprint, hardware: Hardware) -> None:
    """Raises ValueError, with the settings to blame, if a run cannot fit this hardware."""
    needs = device_needs(settings, footprint, hardware)
    check_memory(settings, needs, hardware.memory, "the device")
    if footprint.saves_replay:
        # A checkpoint is gathered on the host and then read back. A CPU has the original there too.
        copies = 2 if hardware.accelerated or hardware.devices > 1 else 3
        saving = [footprint.replay.times(copies * settings.boards)]
        check_memory(settings, saving, hardware.host_memory, "the host that saves it")
