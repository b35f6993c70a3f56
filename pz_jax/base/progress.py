"""Progress bars, on standard error or in a notebook."""

import sys
from typing import Any

from tqdm import tqdm


def progress_bar(label: str, total: float, shown: bool, initial: float = 0) -> tqdm:
    """A bar with the time left. Into a file or a pipe it writes only now and then."""
    live = sys.stderr.isatty() or "ipykernel" in sys.modules
    return tqdm(
        desc=label,
        total=total,
        initial=min(initial, total),
        disable=not shown,
        mininterval=0.5 if live else 5,
        miniters=0,
        smoothing=0.1,
        bar_format="{desc} {percentage:3.0f}%|{bar}| {elapsed}, {remaining} left{postfix}",
    )


def move_to(bar: Any, position: float, remark: str) -> None:
    bar.set_postfix_str(remark, refresh=False)
    bar.update(min(position, bar.total) - bar.n)


def say(bar: Any, message: str) -> None:
    """Prints a line above the bar, if that is shown."""
    if not bar.disable:
        bar.write(message, file=sys.stderr)
