"""The weights of the section network as a file: plain arrays by name."""

import io
from functools import cache
from pathlib import Path

import jax
import numpy as np
from flax.traverse_util import flatten_dict, unflatten_dict

from pz_jax.agent.pretrained.network import Params, untrained
from pz_jax.base.errors import BadInput
from pz_jax.base.storage import MIB, PathLike, read_limited, user_path, write_atomically

NAME, SHIPPED = "weights.npz", "the shipped network"  # the latter as the `start` of a run
_blank = cache(lambda: flatten_dict(jax.eval_shape(untrained, 0), sep="/"))


def save_weights(folder: Path, params: Params) -> None:
    np.savez(buffer := io.BytesIO(), **flatten_dict(params, sep="/"))
    write_atomically(folder / NAME, buffer.getvalue())


def _arrays(data: bytes) -> dict[str, np.ndarray]:
    try:
        with np.load(io.BytesIO(data), allow_pickle=False) as arrays:
            return dict(arrays)
    except Exception:  # damage surfaces as many kinds of error inside zipfile and NumPy
        raise BadInput("it is damaged, or is no file of weights") from None


def _checked(arrays: dict[str, np.ndarray]) -> Params:
    found = {name: (np.shape(x), getattr(x, "dtype", None)) for name, x in arrays.items()}
    if found != {name: (x.shape, x.dtype) for name, x in _blank().items()}:
        raise BadInput("these are the weights of another network")
    if not all(np.isfinite(x).all() for x in arrays.values()):
        raise BadInput("it is damaged: some weights are not finite")
    return unflatten_dict(arrays, sep="/")


def weights_file(place: PathLike | None) -> Path:
    """Of a folder of `pz pretrain`, or the file itself. By default that of the shipped network."""
    path = Path(__file__).with_name("data") if place is None else user_path(place)
    return path / NAME if path.is_dir() else path


def load_weights(place: PathLike | None = None) -> Params:
    path = weights_file(place)
    if place is not None and user_path(place).is_dir() and not path.exists():
        raise BadInput(
            f"{place} has no pretrained weights: `pz pretrain` saves them at its first checkpoint"
        )
    try:
        return _checked(_arrays(read_limited(path, 16 * MIB)))
    except ValueError as error:
        raise BadInput(f"{path}: {error}") from None


def chosen_network(pretrained: bool, weights: PathLike | None) -> Params | None:
    if weights is not None and not pretrained:
        raise BadInput("--weights goes with --pretrained")
    return load_weights(weights) if pretrained else None
