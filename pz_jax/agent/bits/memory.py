"""The sizes of the parts of a run of `pz train`."""

from pz_jax.agent.bits.config import Config
from pz_jax.agent.bits.iteration import CPU_BLOCK
from pz_jax.agent.footprint import TREE_ARRAYS, WEIGHT_COPIES, Footprint
from pz_jax.game.views import view_size
from pz_jax.runtime.devices import Hardware
from pz_jax.runtime.memory import WORD, Need

_TAPS = 9  # of a 3×3 convolution


def _example_bytes(config: Config) -> int:
    """A move's view, policy and value."""
    return WORD * (view_size(config.game) + config.game.num_moves + 1)


def _tree_bytes(config: Config) -> int:
    board = 4 * config.ell  # rows, duals, and two dimensions for each section
    return WORD * (config.simulations + 1) * (TREE_ARRAYS * config.ell + board)


def _coset_bytes(config: Config) -> int:
    """The legal moves come from the words of a code, or a dual code, of about half the size."""
    return WORD * 2 ** max(config.ell // 2 - 2, 0)


def _is_convolutional(config: Config) -> bool:
    return config.paper and config.convolutions


def _layer_bytes(config: Config) -> int:
    """The output of one layer of the network, for one board."""
    cells = config.ell**2 if _is_convolutional(config) else 1
    return WORD * cells * config.width


def _weight_bytes(config: Config) -> int:
    if _is_convolutional(config):
        return WORD * 2 * config.depth * _TAPS * config.width**2
    return WORD * (config.ell**2 * config.width + (config.depth - 1) * config.width**2)


def _search_bytes(config: Config) -> int:
    return _tree_bytes(config) + _coset_bytes(config) + _layer_bytes(config)


def working_bytes(config: Config) -> int:
    """What an iteration works on for each board: its search, and the examples that it makes."""
    return _search_bytes(config) + config.moves * _example_bytes(config)


def footprint_of(config: Config, hardware: Hardware) -> Footprint:
    replay = config.replay * config.moves * _example_bytes(config)
    shards = hardware.devices if hardware.accelerated else config.shards * hardware.devices
    layers = (config.batch + config.imitation) // shards * config.depth * _layer_bytes(config)
    step = Need("a gradient step", layers, ("batch", "imitation", "width", "depth"))
    return Footprint(
        replay=Need("the replay buffer", replay, ("boards", "replay", "moves")),
        search=Need("the search", _search_bytes(config), ("boards", "simulations", "width")),
        cpu_block=CPU_BLOCK,
        gradient_step=step if config.learning else None,
        network=Need("the network", WEIGHT_COPIES * _weight_bytes(config), ("width", "depth")),
    )
