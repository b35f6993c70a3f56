"""How much memory a run of `pz train` takes, by arithmetic alone."""

from pz_jax.agent.config import Config
from pz_jax.agent.iteration import CPU_BLOCK
from pz_jax.game.views import view_size
from pz_jax.runtime.devices import Hardware
from pz_jax.runtime.memory import WORD, Need, boards_at_once, check_memory

_TREE_ARRAYS = 6  # mctx keeps so many numbers for each move of a node
_WEIGHT_COPIES = 3  # the weights, their gradient, and at least one array of the optimizer
_TAPS = 9  # of a 3×3 convolution


def _example_bytes(config: Config) -> int:
    """A move's view, policy and value."""
    return WORD * (view_size(config.game) + config.game.num_moves + 1)


def _tree_bytes(config: Config) -> int:
    board = 4 * config.ell  # rows, duals, and two dimensions for each section
    return WORD * (config.simulations + 1) * (_TREE_ARRAYS * config.ell + board)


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


def _replay(config: Config, boards: int, copies: int = 1) -> Need:
    size = copies * boards * config.replay * config.moves * _example_bytes(config)
    return Need("the replay buffer", size, ("boards", "replay", "moves"))


def device_needs(config: Config, hardware: Hardware) -> list[Need]:
    """Those of one device, while it plays and while it learns."""
    searching = boards_at_once(config.boards, CPU_BLOCK, hardware) * _search_bytes(config)
    needs = [
        _replay(config, config.boards // hardware.devices),
        Need("the network", _WEIGHT_COPIES * _weight_bytes(config), ("width", "depth")),
    ]
    turns = [Need("the search", searching, ("boards", "simulations", "width"))]
    if config.learning:
        shards = hardware.devices if hardware.accelerated else config.shards * hardware.devices
        layers = (config.batch + config.imitation) // shards * config.depth * _layer_bytes(config)
        draws = 2 * WORD * config.updates * config.batch // hardware.devices  # a board and a slot
        turns.append(Need("a gradient step", layers, ("batch", "imitation", "width", "depth")))
        turns.append(Need("the choice of examples", draws, ("updates", "batch")))
    return [*needs, max(turns, key=lambda need: need.size)]


def check_fit(config: Config, hardware: Hardware) -> None:
    """Raises ValueError, with the settings to blame, if a run cannot fit this hardware."""
    check_memory(config, device_needs(config, hardware), hardware.memory, "the device")
    # A checkpoint is gathered on the host and then read back. A CPU holds the original there too.
    copies = 2 if hardware.accelerated or hardware.devices > 1 else 3
    saving = [_replay(config, config.boards, copies)]
    check_memory(config, saving, hardware.host_memory, "the host that saves it")
