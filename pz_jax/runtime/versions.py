"""What a result was made with."""

import platform
from importlib import metadata
from typing import Any

import jax

from pz_jax.base.version import VERSION

_LIBRARIES = ("jax", "jaxlib", "flax", "optax", "mctx", "chex", "orbax-checkpoint", "numpy")


def provenance() -> dict[str, Any]:
    versions = {"pz_jax": VERSION, "python": platform.python_version()}
    return {
        "versions": versions | {name: metadata.version(name) for name in _LIBRARIES},
        "devices": {"kind": jax.devices()[0].device_kind, "count": jax.device_count()},
    }
