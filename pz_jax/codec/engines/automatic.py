"""When the engine "auto" takes C. The cache and the clock have no say, so that a run repeats."""

from pz_jax.base.errors import BadInput
from pz_jax.catalog.plans import plan_for
from pz_jax.codec.c.scripts import scripted_layers
from pz_jax.codec.codes.layers import Layers, length_of
from pz_jax.codec.decoding.schedule import stage_count
from pz_jax.codec.engines.in_c import CEngine
from pz_jax.processor.counting import count_operations
from pz_jax.runtime import devices

AUTO = "auto"
# Rules of thumb, in seconds on two cores. C's own simulation is too short to count.
_C_START = 1.0
_C_PER_OPERATION = 0.003  # of a kernel, to compile it
_JAX_PER_DECODER = 4.0  # to compile it
_JAX_PER_OPERATION = 1e-9  # of a frame
_ADAPTIVE_PATHS = 3  # that a frame pays for


def c_serves(layers: Layers, list_size: int, adaptive: bool) -> bool:
    """Whether this is a single CPU with a compiler, and a header can hold the decoder."""
    if not devices.on_one_cpu():
        return False
    try:
        CEngine.check(layers, list_size, adaptive)
    except BadInput:
        return False
    return True


def _c_pays(layers: Layers, list_size: int, adaptive: bool, frames: int) -> bool:
    plans = [plan_for(kernel) for kernel in layers]
    counts = [count_operations(plan).total for plan in plans]
    scripted = scripted_layers(plans, [1 if adaptive else list_size])
    written = sum(count for count, is_table in zip(counts, scripted, strict=True) if not is_table)
    per_bit = sum(count / len(kernel) for count, kernel in zip(counts, layers, strict=True))
    paths = min(list_size, _ADAPTIVE_PATHS) if adaptive else list_size
    in_c = _C_START + _C_PER_OPERATION * written
    in_jax = _JAX_PER_DECODER * stage_count(list_size, adaptive)
    in_jax += _JAX_PER_OPERATION * frames * paths * per_bit * length_of(layers)
    return in_c < in_jax


def engine_for(name: str, layers: Layers, list_size: int, adaptive: bool, frames: int) -> str:
    """For a `Decoder` of so many `frames`. "auto" becomes "jax" unless C would be done sooner.

    Otherwise it stays "auto", so that the `Decoder` can still turn to JAX if the compiler fails.
    """
    setting = layers, list_size, adaptive
    if name == AUTO and not (_c_pays(*setting, frames) and c_serves(*setting)):
        return "jax"
    return name
