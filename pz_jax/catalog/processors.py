"""A kernel's processor: its count of operations, and its C header."""

import os
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from pz_jax.base.progress import move_to, progress_bar
from pz_jax.base.replacing import is_vacant, refusal_to_replace
from pz_jax.base.storage import PathLike, check_not_input, output_file, write_atomically
from pz_jax.catalog.files import load_kernel
from pz_jax.catalog.plans import plan_for
from pz_jax.kernel.host import to_rows
from pz_jax.processor.counting import Operations, count_operations
from pz_jax.processor.header import c_header, check_name, is_header_of
from pz_jax.processor.plan import Plan


def planned(kernel: np.ndarray, effort: float = 1, progress: bool = False) -> Plan:
    """The kernel's plan, under a bar if it has to be made."""
    with ExitStack() as stack:
        bars: list[Any] = []

        def on_progress(share: float) -> None:
            if not bars:
                bars.append(stack.enter_context(progress_bar("planning", 1, progress)))
            move_to(bars[0], share, "")

        plan = plan_for(kernel, effort, on_progress)
        if bars:
            on_progress(1)
    return plan


def operations(kernel: Any, *, effort: float = 1, progress: bool = False) -> Operations:
    """Plans a kernel's processor, and counts its additions and comparisons.

    Args:
      kernel: A built-in name, a file, or [ℓ, ℓ] of 0 and 1 with the top row first.
      effort: How long to plan, as a multiple of the usual time. 0 takes the first draft.
      progress: Whether to show a progress bar.

    Returns:
      A named tuple with the `total` for one pass over all phases, and its parts.

    Raises:
      ValueError: If the kernel cannot be read, or is not a non-singular binary matrix. Above size
        32, also if it is too dense to plan.

    Example:
      >>> import pz_jax
      >>> pz_jax.operations("K16").total
      159
    """
    return count_operations(planned(load_kernel(kernel), effort, progress))


def with_factors(sources: Sequence[Any]) -> list[Any]:
    """All that may name a file which is read: each source, and the factors of a product."""
    factors = [part for each in sources if isinstance(each, str) for part in each.split("*")]
    return [*sources, *map(str.strip, factors)]


def _check_replaceable(path: Path, kernel: np.ndarray) -> None:
    if is_vacant(path):
        return
    text = path.read_text("ascii", errors="replace") if path.is_file() else ""
    if not is_header_of(text, to_rows(kernel)):
        raise refusal_to_replace(path)


def export_processor(
    kernel: Any,
    name: str,
    out: PathLike | None = None,
    *,
    effort: float = 1,
    force: bool = False,
    progress: bool = False,
) -> str:
    """Writes a kernel's processor as a C header: the program that gives each phase's LLR.

    Args:
      kernel: A built-in name, a file, or [ℓ, ℓ] of 0 and 1 with the top row first.
      name: A C identifier, with which the header's names begin.
      out: The file to write, if any.
      effort: How long to plan, as a multiple of the usual time. 0 takes the first draft.
      force: Replaces a file that is not pz's header of this same kernel.
      progress: Whether to show a progress bar.

    Returns:
      The header's text.

    Raises:
      ValueError: If the kernel cannot be read, the name is no identifier, or `out` is the input
        or holds something else.
    """
    check_name(name)
    path = None if out is None else output_file(out)
    if path:
        check_not_input(path, with_factors([kernel]))
    matrix = load_kernel(kernel)
    if path and not force:
        _check_replaceable(path, matrix)
    title = name
    if isinstance(kernel, str | os.PathLike):
        title = "*".join(Path(factor).name for factor in os.fspath(kernel).split("*"))
    text = c_header(planned(matrix, effort, progress), name, title)
    if path:
        write_atomically(path, text)
    return text
