"""Keeps compiled programs on disk."""

import contextlib
import os
import re
from pathlib import Path

from pz_jax.base.storage import PathLike, cache_folder, user_path

_UNREADABLE = re.compile(r"Error reading persistent compilation cache entry for '([\w.<>-]+)'")


def drop_unreadable_entry(warning: str) -> bool:
    """Whether JAX warned of a damaged entry, which it never overwrites. If so, it is now gone."""
    if not (match := _UNREADABLE.match(warning)):
        return False
    import jax

    # The warning names the program and not the file, so the program's other entries go too.
    for entry in Path(jax.config.values["jax_compilation_cache_dir"]).glob(f"{match[1]}-*-cache"):
        with contextlib.suppress(OSError):
            entry.unlink()
    return True


def prepare_cache(folder: PathLike | None = None) -> None:
    """Sets JAX's own variables, unless the user has. They count if JAX is not yet imported."""
    if folder is not None or "JAX_COMPILATION_CACHE_DIR" not in os.environ:
        path = cache_folder("xla") if folder is None else user_path(folder)
        with contextlib.suppress(OSError):
            path.mkdir(parents=True, exist_ok=True)
            os.environ["JAX_COMPILATION_CACHE_DIR"] = str(path)
    os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0.1")


def use_compilation_cache(folder: PathLike | None = None) -> None:
    """Keeps compiled programs on disk from now on, as the commands do.

    If an entry is damaged, JAX warns and compiles that program anew.

    Args:
      folder: Where. By default it is JAX_COMPILATION_CACHE_DIR, or else pz_jax/xla in the user's
        cache.
    """
    import jax
    from jax.experimental.compilation_cache import compilation_cache

    prepare_cache(folder)
    least = float(os.environ["JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS"])
    jax.config.update("jax_compilation_cache_dir", os.environ.get("JAX_COMPILATION_CACHE_DIR"))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", least)
    compilation_cache.reset_cache()  # JAX would else keep to the folder that it first used
