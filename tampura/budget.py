"""Limits on time and memory, and Ctrl-C. Each ends planning early with the best policy so far."""

import gc
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from enum import StrEnum
from types import FrameType

import psutil

_MEMORY_CHECK_SECONDS = 0.05
_SHARE_OF_FREE_MEMORY = 0.8
_HEADROOM = 0.75  # stop at this share of the memory limit: making the policy takes memory too
_LAST_HEADROOM = 0.85
_GRACE_SECONDS = 0.5


class Limit(StrEnum):
    TIME = "time"
    MEMORY = "memory"
    INTERRUPT = "interrupt"


class Stopped(BaseException):
    """A limit was reached. Not an Exception, so that a binding's own handlers let it pass."""


class Budget:
    """Loops ask `exhausted()`. Code that cannot ask, such as a user's, runs under `interruptible()`."""

    def __init__(self, seconds: float | None = None, megabytes: float | None = None) -> None:
        self._seconds = float("inf") if seconds is None else seconds
        self._megabytes = megabytes
        self._may_raise = False
        self._has_signals = False
        self.restart()

    def restart(self) -> None:
        self.started = time.perf_counter()
        self.reached: Limit | None = None
        self._deadline, self._headroom = self.started + self._seconds, _HEADROOM
        self._next_memory_check = self.started + (_MEMORY_CHECK_SECONDS if self._megabytes is None else 0)
        self._was_interrupted = False

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self.started

    def exhausted(self, child: int | None = None) -> bool:
        """Whether to stop. The memory of the process `child` counts too."""
        now = time.perf_counter()
        if self.reached is None and now >= self._deadline:
            self.reached = Limit.TIME
        if self.reached is None and now >= self._next_memory_check:
            self._next_memory_check = now + _MEMORY_CHECK_SECONDS
            if self._is_memory_low(child):
                self.reached = Limit.MEMORY
        return self.reached is not None

    def _is_memory_low(self, child: int | None) -> bool:
        used = psutil.Process().memory_info().rss
        if self._megabytes is None:
            self._megabytes = (used + _SHARE_OF_FREE_MEMORY * psutil.virtual_memory().available) / 2**20
        with suppress(psutil.Error):
            used += psutil.Process(child).memory_info().rss if child else 0
        return used / 2**20 > self._headroom * self._megabytes

    def check(self, child: int | None = None) -> None:
        if self.exhausted(child):
            raise Stopped

    def lift(self) -> None:
        """End the limits, for the work that follows planning."""
        self.reached, self._deadline, self._headroom = None, float("inf"), float("inf")

    @contextmanager
    def share(self, fraction: float) -> Iterator[None]:
        """Let the block run until this fraction of the time is gone, or until another limit."""
        whole, self._deadline = self._deadline, self.started + fraction * self._seconds
        try:
            yield
        except Stopped:
            pass
        finally:
            self._deadline = whole

    @contextmanager
    def wrapping_up(self) -> Iterator[None]:
        """Give the block the time that is left, or a moment if a limit was reached before it."""
        reached, self.reached = self.reached, None
        whole, allowed = self._deadline, self._headroom
        if reached:
            moment = time.perf_counter() + _GRACE_SECONDS
            self._deadline = max(whole, moment) if reached is Limit.TIME else moment
            self._headroom = _LAST_HEADROOM
        try:
            yield
        except Stopped:
            pass
        finally:
            self.reached, self._deadline, self._headroom = reached or self.reached, whole, allowed

    @contextmanager
    def interruptible(self) -> Iterator[None]:
        """Raise Stopped inside the block as soon as the time is up or Ctrl-C is pressed."""
        self.check()
        timed = self._has_signals and self._deadline < float("inf") and hasattr(signal, "setitimer")
        outer, self._may_raise = self._may_raise, True
        try:
            if timed and not outer:
                signal.setitimer(
                    signal.ITIMER_REAL, min(max(self._deadline - time.perf_counter(), 1e-3), 1e8)
                )
            yield
        finally:
            self._may_raise = outer
            if timed and not outer:
                signal.setitimer(signal.ITIMER_REAL, 0)

    @contextmanager
    def catching_signals(self, *, interrupts: bool = True) -> Iterator[None]:
        """With `interrupts`, take a first Ctrl-C or SIGTERM as a limit. A second raises as usual."""
        if threading.current_thread() is not threading.main_thread():
            yield
            return
        numbers = [signal.SIGINT, signal.SIGTERM] if interrupts else []
        if self._seconds < float("inf") and hasattr(signal, "SIGALRM"):
            numbers.append(signal.SIGALRM)
        earlier = {number: signal.signal(number, self._on_signal) for number in numbers}
        self._has_signals = True
        try:
            yield
        finally:
            self._has_signals = False
            for number, handler in earlier.items():
                signal.signal(number, handler)

    def _on_signal(self, number: int, frame: FrameType | None) -> None:
        if number not in (signal.SIGINT, signal.SIGTERM):
            self.reached = self.reached or Limit.TIME
        elif self._was_interrupted:
            raise KeyboardInterrupt
        else:
            self.reached, self._was_interrupted = Limit.INTERRUPT, True
        if self._may_raise:
            raise Stopped


@contextmanager
def without_collection() -> Iterator[None]:
    """Pause the cycle collector, whose passes over a growing model would take more than linear time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def collect_early() -> None:
    """Make the collector's next long pass now, so that it does not fall where someone is waiting."""
    if gc.isenabled():
        gc.collect(2 if gc.get_count()[2] >= gc.get_threshold()[2] - 1 else 1)
