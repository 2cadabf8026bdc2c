"""A record of the binding that a process is running, in memory that another process can read.

Native code that hangs or crashes leaves Python no way to act or to report. Whoever started the process
can do both, with this record.
"""

import math
import struct
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

_CALLS, _LIMIT = struct.Struct("q"), struct.Struct("dd")
_LABEL_BYTES = 200
_LABEL = slice(_CALLS.size + _LIMIT.size, _CALLS.size + _LIMIT.size + _LABEL_BYTES)
_LONG_CALL_SECONDS = 1.0
_SLOWDOWN = 2.0  # a call has not hung until it has taken this many times as long as its binding's slowest
_LONGEST_GAP_SECONDS = 0.25  # between polls: for the rest, both processes may have been suspended

SIZE = _LABEL.stop
POLL_SECONDS = 0.05


def label(text: str) -> bytes:
    """A binding's description, in the form that the record holds."""
    return text.encode()[:_LABEL_BYTES].ljust(_LABEL_BYTES)


IDLE, SIMULATION = label(""), label("a simulation")


class Activity:
    """The writer of the record. Only the main thread's calls are recorded."""

    def __init__(self) -> None:
        self.calls = 0
        """The calls of bindings so far, without those that bindings make of each other."""
        self._before_call: Callable[[bytes], None] | None = None
        self.current = IDLE
        self._thread = threading.main_thread().ident
        self._limit = math.inf, 0.0
        self.write_to(bytearray(SIZE))

    def write_to(self, memory: Any) -> None:
        """Keep the record in this buffer from now on."""
        self.memory = memory
        _CALLS.pack_into(memory, 0, self.calls)
        _LIMIT.pack_into(memory, _CALLS.size, *self._limit)
        memory[_LABEL] = self.current

    def enter(self, binding: bytes) -> bytes:
        """Record that a call begins. Returns the label to `show` when it ends."""
        outer = self.current
        if threading.get_ident() == self._thread:
            if outer is IDLE:
                self.calls += 1
                _CALLS.pack_into(self.memory, 0, self.calls)
                if self._before_call:
                    self._before_call(binding)
            self.memory[_LABEL] = self.current = binding
        return outer

    def show(self, binding: bytes) -> None:
        """Record this label as the running binding, without counting a call."""
        if threading.get_ident() == self._thread:
            self.memory[_LABEL] = self.current = binding

    @contextmanager
    def running(self, binding: bytes) -> Iterator[None]:
        """Record the block as one call."""
        outer = self.enter(binding)
        try:
            yield
        finally:
            self.show(outer)

    @contextmanager
    def limited(
        self, seconds: float, patience: float, before_call: Callable[[bytes], None] | None = None
    ) -> Iterator[None]:
        """Record a time limit for the block. A call that runs `patience` past the `seconds` has hung.

        `before_call` gets the label of each call in the block, and may raise to prevent it.
        """
        outer, hook = self._limit, self._before_call
        if threading.get_ident() != self._thread:
            yield
            return
        try:
            self._limit = min(outer, (time.monotonic() + seconds, patience), key=sum)
            self._before_call = before_call or hook
            self.write_to(self.memory)
            yield
        finally:
            self._limit, self._before_call = outer, hook
            self.write_to(self.memory)


class Watch:
    """The reader of the record, which detects a call that hangs."""

    def __init__(self, memory: Any) -> None:
        self._memory = memory
        self._call, self._called, self._polled = 0, "", 0.0
        self._slowest: dict[str, float] = {}
        self._seconds = self._late_seconds = 0.0

    @property
    def calls(self) -> int:
        """The number of calls of bindings so far."""
        return int(_CALLS.unpack_from(self._memory)[0])

    @property
    def binding(self) -> str:
        """The label of the running binding. Empty if there is none."""
        return bytes(self._memory[_LABEL]).decode(errors="ignore").strip()

    def is_hung(self, *, share: float = 1.0, patience: float | None = None) -> bool:
        """Whether the running call has hung. It must be polled regularly.

        `share` scales the recorded patience. A given `patience` counts from now, and not from the limit.
        """
        earlier, self._polled = self._polled, time.monotonic()
        if self.calls != self._call or not self.binding:
            self._slowest[self._called] = max(self._seconds, self._slowest.get(self._called, 0.0))
            self._call, self._called, self._seconds, self._late_seconds = self.calls, self.binding, 0.0, 0.0
            return False
        deadline, allowed = _LIMIT.unpack_from(self._memory, _CALLS.size)
        gap = min(self._polled - earlier, _LONGEST_GAP_SECONDS)
        self._seconds += gap
        if self._polled < deadline:
            if patience is None:
                return False
            allowed = patience
        self._late_seconds += gap
        usual = _SLOWDOWN * self._slowest.get(self._called, 0.0)
        return bool(self._late_seconds >= share * allowed and self._seconds >= share * usual)

    def blame(self, stop: BaseException) -> None:
        """Name the binding in a note on the exception that cuts it short, if its call has taken long."""
        if self.binding and self.calls == self._call and self._seconds >= _LONG_CALL_SECONDS:
            stop.add_note(f"{self.binding} had not returned when planning was stopped")


activity = Activity()
