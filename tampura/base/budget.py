"""Limits on time and memory, and Ctrl-C. Each ends planning early with the best policy so far."""

import _thread
import gc
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from enum import StrEnum
from functools import partial
from types import FrameType
from typing import NamedTuple

from tampura.base.errors import BindingError
from tampura.base.parallel import footprint
from tampura.base.parallel.activity import POLL_SECONDS, Watch, activity, label

_MEMORY_CHECK_SECONDS = 0.05
_SHARE_OF_FREE_MEMORY = 0.8
_HEADROOM = 0.75  # stop at this share of the memory limit: making the policy takes memory too
_LAST_HEADROOM = 0.85
_GRACE_SECONDS, _GRACE_SHARE = 0.5, 0.03  # to make a policy after a limit. The share is of a time limit.
_SHORTEST_POLL_SECONDS = 0.005
_LEAST_PATIENCE, _AGENTS_PATIENCE = 1.0, 5.0  # the seconds past a limit after which a call has hung
_OWN_SHARE_OF_PATIENCE = 0.7  # an exception gets its turn before the process is ended from outside

if sys.platform == "win32":
    _NUDGE = signal.SIGBREAK
else:
    _NUDGE = signal.SIGVTALRM  # unlike SIGALRM, it is not one that the user's program is likely to use


class Limit(StrEnum):
    """The limits that can end planning early."""

    TIME = "time"
    MEMORY = "memory"
    INTERRUPT = "interrupt"


class Stopped(BaseException):
    """A limit was reached. Not an Exception, so that a binding's own handlers let it pass."""


class Replay(NamedTuple):
    """An order to repeat the planning of a process that hung or crashed in a binding, up to that call."""

    call: int
    message: str
    limit: Limit | None
    """The limit that the call outlasted. None if it crashed."""
    seconds: float
    """The most time to take."""


class Budget:
    """The time and memory that planning may use.

    Loops poll `exhausted()`. Code that cannot poll, such as a user's, runs under `interruptible()`.
    """

    def __init__(
        self, seconds: float | None = None, megabytes: float | None = None, replay: Replay | None = None
    ) -> None:
        self._seconds = float("inf") if seconds is None else seconds
        self._megabytes, self._footprint = megabytes, footprint.Footprint()
        self._baseline = 0.0
        """The megabytes that do not count. By default, the limit is on the growth from the first check."""
        if megabytes is not None:
            self._footprint.disown_children()
        self._at_deadline = Limit.TIME
        self._may_raise = self._is_hung = False
        self._watch = Watch(activity.memory)
        self._replay = replay
        self._lost_binding: bytes | None = None
        self._is_cancelled: Callable[[], bool] | None = None
        self._tick: Callable[[], None] | None = None
        self.warnings: list[str] = []
        """They name the bindings that a limit had to cut short."""
        if replay and replay.limit:
            self._seconds, self._at_deadline = min(self._seconds, replay.seconds), replay.limit
            self.warnings.append(f"warning: {replay.message}")
        self.restart()

    def restart(self) -> None:
        """Start the clock again, with no limit reached."""
        self.started = time.perf_counter()
        self.reached: Limit | None = None
        self._deadline, self._headroom = self.started + self._seconds, _HEADROOM
        self._next_memory_check = self.started + (_MEMORY_CHECK_SECONDS if self._megabytes is None else 0)
        self._was_interrupted = False

    @property
    def elapsed(self) -> float:
        """The seconds since the start."""
        return time.perf_counter() - self.started

    @property
    def has_time_limit(self) -> bool:
        return self._seconds < float("inf")

    def exhausted(self) -> bool:
        """Whether a limit has been reached. It is then recorded in `reached`."""
        now = time.perf_counter()
        if self.reached is None and now >= self._deadline:
            self.reached = self._at_deadline
        if self._is_cancelled and self._is_cancelled():
            self.reached = Limit.INTERRUPT
        if self.reached is None and now >= self._next_memory_check:
            self._next_memory_check = now + _MEMORY_CHECK_SECONDS
            if self._is_memory_low():
                self.reached = Limit.MEMORY
            if self._tick:
                self._tick()
        return self.reached is not None

    def _is_memory_low(self) -> bool:
        used = self._footprint.used_bytes() / 2**20
        if self._megabytes is None:
            self._baseline, self._megabytes = used, _SHARE_OF_FREE_MEMORY * footprint.free_bytes() / 2**20
        return used - self._baseline > self._headroom * self._megabytes

    def check(self) -> None:
        """Raise `Stopped` if a limit has been reached."""
        if self.exhausted():
            raise Stopped

    def interrupt_if_exhausted(self) -> None:
        """Raise `Stopped` at a limit, and warn of the binding that this cuts short."""
        if self.exhausted():
            self._raise_in_binding()

    def lift(self) -> None:
        """End the limits, for the work that follows planning."""
        self.reached, self._deadline, self._headroom = None, float("inf"), float("inf")
        self._is_cancelled = self._tick = None

    @contextmanager
    def attended(
        self, is_cancelled: Callable[[], bool] | None, tick: Callable[[], None] | None = None
    ) -> Iterator[None]:
        """Let another thread end the block as Ctrl-C would, with no grace. `tick` is called now and then."""
        self._is_cancelled, self._tick = is_cancelled, tick
        try:
            yield
        finally:
            self._is_cancelled = self._tick = None

    @property
    def is_cancelled(self) -> bool:
        return bool(self._is_cancelled and self._is_cancelled())

    @contextmanager
    def apart(self, seconds: float) -> Iterator[None]:
        """Give the block so many seconds of its own, after which all is as it was."""
        earlier = self._seconds, self.started, self.reached, self._deadline, self._headroom
        self._seconds = seconds
        self.restart()
        try:
            with suppress(Stopped):
                yield
        finally:
            self._seconds, self.started, self.reached, self._deadline, self._headroom = earlier

    @contextmanager
    def share(self, fraction: float) -> Iterator[None]:
        """Let the block run until this fraction of the time is gone, or until another limit."""
        whole, self._deadline = self._deadline, min(self._deadline, self.started + fraction * self._seconds)
        try:
            with suppress(Stopped):
                yield
        finally:
            self._deadline = whole

    @contextmanager
    def wrapping_up(self) -> Iterator[None]:
        """Give the block the time that is left, or a moment if a limit was reached before it."""
        reached, self.reached = self.reached, None
        whole, allowed = self._deadline, self._headroom
        if reached:
            now, moment = time.perf_counter(), min(_GRACE_SECONDS, _GRACE_SHARE * self._seconds)
            self._deadline = max(whole, now + moment) if reached is Limit.TIME else now + _GRACE_SECONDS
            self._headroom = _LAST_HEADROOM
        try:
            with suppress(Stopped):
                yield
        finally:
            self.reached, self._deadline, self._headroom = reached or self.reached, whole, allowed

    @contextmanager
    def interruptible(self) -> Iterator[None]:
        """Raise Stopped inside the block as soon as a limit is reached or Ctrl-C is pressed."""
        self.check()
        outer, binding, token = self._may_raise, activity.current, _interruptible.set(self)
        try:
            self._may_raise = True
            yield
        except Stopped as stop:
            self._warn_of(stop)
            activity.show(binding)  # it may have struck between a call and the record of its end
            raise
        finally:
            self._may_raise = outer
            _interruptible.reset(token)

    @contextmanager
    def catching_signals(self, *, interrupts: bool = True) -> Iterator[None]:
        """Enforce the limits on bindings. With `interrupts`, a first Ctrl-C or SIGTERM is a limit too."""
        if threading.current_thread() is not threading.main_thread():
            yield
            return
        earlier = {_NUDGE: signal.signal(_NUDGE, self._on_nudge)}
        for number in (signal.SIGINT, signal.SIGTERM) if interrupts else ():
            earlier[number] = signal.signal(number, self._on_interrupt)
        # Giving up on a call only ends a solve, which is over anyway. It can cost an agent its episode.
        patience = (
            max(_LEAST_PATIENCE, self._seconds / 10) if interrupts else max(_AGENTS_PATIENCE, self._seconds)
        )
        is_over, polling = threading.Event(), threading.Lock()
        before_call = partial(self._stop_where_lost, self._replay) if self._replay else None
        _thread.start_new_thread(self._monitor, (is_over, polling))  # a Thread would delay each decision
        try:
            with activity.limited(self._deadline - time.perf_counter(), patience, before_call):
                yield
        finally:
            with polling:
                is_over.set()
            for number, handler in earlier.items():
                signal.signal(number, handler or signal.SIG_DFL)

    @contextmanager
    def watching(self, doing: str) -> Iterator[None]:
        """Record a simulation between decisions. It has hung if it takes longer than a decision may."""
        patience = max(_AGENTS_PATIENCE, self._seconds)
        with activity.running(label(doing)), activity.limited(self._seconds, patience):
            yield

    def _monitor(self, is_over: threading.Event, polling: _thread.LockType) -> None:
        while True:
            left = self._deadline - time.perf_counter()
            is_over.wait(max(left, _SHORTEST_POLL_SECONDS) if 0 < left < POLL_SECONDS else POLL_SECONDS)
            with polling:
                if is_over.is_set():
                    return
                self._poll()

    def _poll(self) -> None:
        """Nudge the main thread when it should stop and cannot ask. The decision is left to that thread."""
        now, self._is_hung = time.perf_counter(), self._watch.is_hung(share=_OWN_SHARE_OF_PATIENCE)
        is_stuck = self._may_raise and (self.reached or now >= self._deadline)
        if self._may_raise and not is_stuck and now >= self._next_memory_check + POLL_SECONDS:
            is_stuck = self._is_memory_low()
        if is_stuck or self._is_hung:
            _nudge_main_thread()

    def _on_nudge(self, number: int, frame: FrameType | None) -> None:
        is_hung, self._is_hung = self._is_hung and bool(self._watch.binding), False
        if self._may_raise or is_hung:
            self.interrupt_if_exhausted()

    def _on_interrupt(self, number: int, frame: FrameType | None) -> None:
        if self._was_interrupted:
            raise KeyboardInterrupt
        self.reached, self._was_interrupted = Limit.INTERRUPT, True
        if self._may_raise:
            self._raise_in_binding()

    def _raise_in_binding(self) -> None:
        self._may_raise = False  # so that the cleaning up is left in peace
        self._watch.blame(stop := Stopped())
        self._warn_of(stop)
        raise stop

    def _warn_of(self, stop: Stopped) -> None:
        notes = (f"warning: {note}" for note in getattr(stop, "__notes__", ()))
        self.warnings = list(dict.fromkeys([*self.warnings, *notes]))

    def _stop_where_lost(self, replay: Replay, binding: bytes) -> None:
        """Prevent the call in which the earlier process was lost, and later ones of the same binding."""
        if activity.calls == replay.call:
            self._lost_binding = binding
        if binding == self._lost_binding:
            if replay.limit is None:
                raise BindingError(replay.message)
            self.reached = replay.limit
            raise Stopped


_interruptible: ContextVar[Budget | None] = ContextVar("interruptible", default=None)


def check_while_waiting() -> None:
    """Within `interruptible()`, raise Stopped at a limit. Unlike a signal, this works in any thread."""
    if budget := _interruptible.get():
        budget.interrupt_if_exhausted()


def _nudge_main_thread() -> None:
    if sys.platform == "win32":
        _thread.interrupt_main(_NUDGE)
    else:  # a real signal also ends a sleep, or a wait for a lock
        signal.pthread_kill(threading.main_thread().ident or 0, _NUDGE)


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


def postpone_collection() -> None:
    """Count all objects as old, which takes no time, so that no pass over the young ones comes next."""
    if not gc.get_freeze_count():  # or what the program has frozen would thaw
        gc.freeze()
        gc.unfreeze()


def collect_early() -> None:
    """Make the collector's next long pass now, so that it does not fall where someone is waiting."""
    if gc.isenabled():
        gc.collect(2 if gc.get_count()[2] >= gc.get_threshold()[2] - 1 else 1)
