"""Limits on time and steps, and Ctrl-C as a request to stop at the next safe point."""

import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from types import FrameType
from typing import Any

import jax

from pz_jax.base.errors import BadInput


class _Compiling:
    """The seconds that JAX has spent on compiling since the first budget was made."""

    def __init__(self) -> None:
        self.seconds = 0.0
        jax.monitoring.register_event_duration_secs_listener(self._hear)

    def _hear(self, event: str, duration_secs: float, **_: Any) -> None:
        if event.endswith(("/backend_compile_duration", "/jaxpr_to_mlir_module_duration")):
            self.seconds += duration_secs


_compiling = cache(_Compiling)


class Budget:
    """A deadline that an interrupt brings forward to now, and a number of steps.

    Work that is limited by steps alone must not look at the clock, so that it can be repeated.
    """

    def __init__(
        self,
        seconds: float | None = None,
        parent: "Budget | None" = None,
        steps: float | None = None,
    ) -> None:
        if seconds is not None and not seconds > 0:
            raise BadInput(f"the time limit must be above 0, not {seconds}")
        self._started = time.monotonic()
        self._seconds = math.inf if seconds is None else seconds
        self._parent = parent
        self._interrupt: threading.Event = parent._interrupt if parent else threading.Event()
        self._steps = math.inf if steps is None else steps
        self._taken = 0
        self._compiled_before = _compiling().seconds
        self._graced = False

    def with_grace(self) -> "Budget":
        """This budget, plus all the time that has gone and still goes into compiling under it."""
        graced = Budget(None, self)
        graced._compiled_before = self._compiled_before
        graced._graced = True
        return graced

    def take_step(self) -> None:
        self._taken += 1
        if self._parent:
            self._parent.take_step()

    @property
    def steps_left(self) -> float:
        left = self._steps - self._taken
        return min(left, self._parent.steps_left) if self._parent else left

    @property
    def timed(self) -> bool:
        return self.remaining < math.inf

    @property
    def share_spent(self) -> float:
        return min(max(self.elapsed / self._seconds, self._taken / self._steps), 1)

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._started

    @property
    def compiling(self) -> float:
        """The seconds of those `elapsed` that went into compiling."""
        return _compiling().seconds - self._compiled_before

    @property
    def remaining(self) -> float:
        left = self._seconds - self.elapsed
        grace = self.compiling if self._graced else 0
        return min(left, self._parent.remaining + grace) if self._parent else left

    @property
    def interrupted(self) -> bool:
        return self._interrupt.is_set()

    def spent(self) -> bool:
        return self.interrupted or self.remaining <= 0 or self.steps_left <= 0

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
