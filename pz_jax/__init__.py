"""PolarZero in JAX: design, evaluate and decode large polarization kernels.

The names in `__all__`, and those of `pz_jax.game` and `pz_jax.codec`, are the public interface.
They load on first use, so importing the package is quick and touches no JAX setting.
"""

import lazy_loader as _lazy_loader

from pz_jax.base.version import VERSION as _VERSION

__version__ = _VERSION

__getattr__, __dir__, _names = _lazy_loader.attach_stub(__name__, __file__)
__all__ = [name for name in _names if name not in ("codec", "game")]
