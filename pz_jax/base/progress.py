"""Progress bars, on standard error or in a notebook. Each names the step that holds it up."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from tqdm import tqdm

_TICK_SECONDS = 0.2
_LIVE_SECONDS = 0.5  # between two looks of a bar in a terminal
_LOG_SECONDS = 5.0  # and in a file or a pipe
_QUIET_SECONDS = 2.0  # for which work without a bar may go unannounced
_WITH_TIME_LEFT = "{desc} {percentage:3.0f}%|{bar}| {elapsed}, {remaining} left{postfix}"
_IN_A_STEP = "{desc} {percentage:3.0f}%|{bar}| {elapsed}{postfix}"
_WITHOUT_TOTAL = "{desc} {elapsed}{postfix}"


class _Log:
    """Gives each look of a bar a line of its own."""

    def write(self, text: str) -> None:
        if line := text.strip():
            print(line, file=sys.stderr, flush=True)


class Bar(tqdm):
    """During a step it gives no time left, which it could not know."""

    delay: float
    steps: tuple[str, ...] = ()  # the innermost comes last
    _drawn_at = 0.0
    _drawn_remark = ""

    @property
    def _remark(self) -> str:
        return ": ".join(filter(None, [self.postfix, *self.steps[-1:]]))

    @property
    def format_dict(self) -> Any:
        fields = super().format_dict | {"postfix": self._remark}
        if self.steps and self.total:
            fields["bar_format"] = _IN_A_STEP
        return fields

    def display(self, *args: Any, **options: Any) -> Any:
        self._drawn_at = time.monotonic()
        self._drawn_remark = self._remark
        return super().display(*args, **options)

    def tick(self) -> None:
        """Draws it, if that is due or a new step has begun."""
        if self.format_dict["elapsed"] < self.delay:
            return
        self.delay = 0  # so that closing ends its line
        is_new_step = self.steps and self._remark != self._drawn_remark
        # Work that moves the bar draws it a little sooner.
        is_due = time.monotonic() - self._drawn_at >= self.mininterval + 2 * _TICK_SECONDS
        if is_new_step or is_due:
            self.refresh()


_shown: ContextVar[Bar | None] = ContextVar("bar", default=None)


@contextmanager
def _ticking(bar: Bar) -> Iterator[None]:
    """Redraws the bar by the clock, also while its own thread waits for a compiler."""
    finished = threading.Event()

    def tick() -> None:
        while not finished.wait(_TICK_SECONDS):
            bar.tick()

    clock = threading.Thread(target=tick, daemon=True)
    clock.start()
    token = _shown.set(bar)
    try:
        yield
    finally:
        _shown.reset(token)
        finished.set()
        clock.join()


@contextmanager
def progress_bar(label: str, total: float | None, shown: bool) -> Iterator[Bar]:
    """A bar with the time left. Without a `total` it is a clock, which short work never shows."""
    live = sys.stderr.isatty() or "ipykernel" in sys.modules
    bar = Bar(
        desc=label,
        total=total,
        disable=not shown,
        file=sys.stderr if live else _Log(),
        mininterval=_LIVE_SECONDS if live else _LOG_SECONDS,
        delay=0 if total else _QUIET_SECONDS,
        miniters=0,
        smoothing=0.1,
        bar_format=_WITH_TIME_LEFT if total else _WITHOUT_TOTAL,
    )
    with bar:
        if not shown:
            yield bar
            return
        with _ticking(bar):
            yield bar


@contextmanager
def doing(step: str) -> Iterator[None]:
    """Names a step that does not move the bar, if this thread shows one."""
    bar = _shown.get()
    if bar is None:
        yield
        return
    outer = bar.steps
    bar.steps = (*outer, step)
    try:
        yield
    finally:
        bar.steps = outer


def move_to(bar: Any, position: float, remark: str) -> None:
    bar.set_postfix_str(remark, refresh=False)
    bar.update(min(position, bar.total) - bar.n)


def say(bar: Any, message: str) -> None:
    """Prints a line above the bar, if that is shown."""
    if not bar.disable:
        bar.write(message, file=sys.stderr)
