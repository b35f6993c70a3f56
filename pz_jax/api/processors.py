"""A kernel's processor: its count of operations, and its C header."""

import os
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from pz_jax.base.storage import PathLike, check_not_input, output_file, write_atomically
from pz_jax.catalog.files import load_kernel
from pz_jax.catalog.plans import plan_for
from pz_jax.processor.counting import Operations, count_operations
from pz_jax.processor.header import c_header, check_name
from pz_jax.processor.plan import Plan
from pz_jax.report.progress import move_to, progress_bar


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
    """The additions and comparisons that the kernel's processor takes, in all and by phase.

    Planning time grows in step with `effort`; 0 takes the first draft.
    """
    return count_operations(planned(load_kernel(kernel), effort, progress))


def export_processor(
    kernel: Any,
    name: str,
    out: PathLike | None = None,
    *,
    effort: float = 1,
    progress: bool = False,
) -> str:
    """The kernel's processor as a C header whose identifiers begin with `name`, saved as `out`."""
    check_name(name)
    path = None if out is None else output_file(out)
    if path:
        check_not_input(path, [kernel])
    title = Path(kernel).name if isinstance(kernel, str | os.PathLike) else name
    text = c_header(planned(load_kernel(kernel), effort, progress), name, title)
    if path:
        write_atomically(path, text)
    return text
