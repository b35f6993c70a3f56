"""Time limits, and Ctrl-C as a request to stop at the next safe point."""

import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType


class Budget:
    """A deadline that an interrupt brings forward to now."""

    def __init__(self, seconds: float | None = None, parent: "Budget | None" = None) -> None:
        if seconds is not None and not seconds > 0:
            raise ValueError(f"the time limit must be above 0, not {seconds}")
        self._started = time.monotonic()
        self._seconds = math.inf if seconds is None else seconds
        self._parent = parent
        self._interrupt: threading.Event = parent._interrupt if parent else threading.Event()

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._started

    @property
    def remaining(self) -> float:
        own = self._seconds - self.elapsed
        return min(own, self._parent.remaining) if self._parent else own

    @property
    def interrupted(self) -> bool:
        return self._interrupt.is_set()

    def spent(self) -> bool:
        return self.interrupted or self.remaining <= 0

    def part(self, seconds: float) -> "Budget":
        """At most `seconds` of what remains."""
        return Budget(max(seconds, 1e-9), self)

    @contextmanager
    def catching_signals(self) -> Iterator["Budget"]:
        """Lets the first SIGINT or SIGTERM spend the budget. A second one acts as usual."""
        if threading.current_thread() is not threading.main_thread():
            yield self
            return
        previous = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}

        def restore() -> None:
            for number, handler in previous.items():
                signal.signal(number, signal.SIG_DFL if handler is None else handler)

        def request_stop(_number: int, _frame: FrameType | None) -> None:
            self._interrupt.set()
            restore()

        for number in previous:
            signal.signal(number, request_stop)
        try:
            yield self
        finally:
            restore()
