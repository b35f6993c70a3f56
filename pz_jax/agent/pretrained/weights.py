"""The shipped weights: plain arrays by name, beside the list of the profiles that taught them."""

import io
import json
from collections.abc import Sequence
from functools import cache
from importlib import resources
from pathlib import Path

import numpy as np
from flax.traverse_util import flatten_dict, unflatten_dict

from pz_jax.agent.pretrained.network import Params
from pz_jax.base.storage import write_atomically
from pz_jax.kernel.profiles import Profile

_DATA = resources.files("pz_jax.agent.pretrained") / "data"


@cache
def shipped_params() -> Params:
    with np.load(io.BytesIO((_DATA / "weights.npz").read_bytes()), allow_pickle=False) as arrays:
        return unflatten_dict(dict(arrays), sep="/")


def taught_profiles() -> list[Profile]:
    return [tuple(profile) for profile in json.loads((_DATA / "profiles.json").read_bytes())]


def save(folder: Path, params: Params, profiles: Sequence[Profile]) -> None:
    np.savez(buffer := io.BytesIO(), **flatten_dict(params, sep="/"))
    write_atomically(folder / "weights.npz", buffer.getvalue())
    lines = [json.dumps(profile, separators=(",", ":")) for profile in profiles]
    write_atomically(folder / "profiles.json", "[\n" + ",\n".join(lines) + "\n]\n")
