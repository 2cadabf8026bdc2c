"""Run a command in a child process, so that native code that hangs or crashes cannot take the result along.

The supervisor reads which binding the child is running. When the child is lost in a call, a second child
takes its place. For `solve` that one replays: with the same seed it plans the same way, and stops just
before the call. For other commands, which may have acted on a world, it only reports the error. So it does
if an input came from a pipe, which cannot be read again.
"""

import math
import mmap
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

import psutil

from tampura.base.budget import Limit, Replay
from tampura.base.errors import BindingError
from tampura.base.parallel import lifeline
from tampura.base.parallel.activity import POLL_SECONDS, SIZE, Activity, Watch, activity
from tampura.cli.console import INTERRUPTED, reporting_errors, say
from tampura.cli.relay import Relay

_PATIENCE_BY_INTERRUPTS = None, 5.0, 0.5  # the seconds that a call gets after no Ctrl-C, one, and more
_REPLAY_SHARE, _LEAST_REPLAY_SECONDS = 0.25, 2.0  # of the time that the lost child took
_FINISHED = SIZE  # the byte after the activity says that the child has done its work
_ORDERS = "TAMPURA_SUPERVISED"


class _Loss(NamedTuple):
    """How a child was lost, and whether the next is to replay."""

    replay: Replay
    is_replayed: bool


def is_needed(options: dict[str, Any]) -> bool:
    """Whether a command with these options could hang past a limit, or runs controllers itself."""
    if "bindings" not in options:
        return False
    if options.get("time_limit") or options.get("simulation_timeout"):
        return True
    if options.get("workers", 1) > 1 or options.get("cluster"):
        return False
    return bool(options["bindings"]) or not all(map(_is_plain_pddl, _inputs(options)))


def _inputs(options: dict[str, Any]) -> list[str]:
    singles = (options.get(name) for name in ("domain", "streams", "bindings", "load"))
    return [*options.get("files", ()), *options.get("problems", ()), *map(str, filter(None, singles))]


def _is_plain_pddl(name: str) -> bool:
    """Not a built-in's name, and with no Python beside it."""
    folder = Path(name if os.path.isdir(name) else os.path.dirname(name))
    return os.path.exists(name) and not any(folder.glob("*.py"))


@contextmanager
def supervised(command: str, options: dict[str, Any]) -> Iterator[Replay | None]:
    """Run the block in a child, with any order to replay. This process ends with the child's exit code."""
    if sys.platform == "win32" and (orders := os.environ.pop(_ORDERS, None)):
        name, loss = pickle.loads(bytes.fromhex(orders))
        memory = _shared_memory(name)
    else:
        memory = _shared_memory(name := f"tampura-{os.getpid()}")
        loss = _supervise(command, options, memory, name)
    activity.write_to(memory)
    try:
        if loss and not loss.is_replayed:
            with reporting_errors(options["as_json"]):
                raise BindingError(loss.replay.message)
        yield loss.replay if loss else None
    finally:
        memory[_FINISHED] = True


def _shared_memory(name: str) -> mmap.mmap:
    if sys.platform == "win32":
        return mmap.mmap(-1, SIZE + 1, name)
    return mmap.mmap(-1, SIZE + 1)


def _supervise(command: str, options: dict[str, Any], memory: mmap.mmap, name: str) -> _Loss | None:
    """Start children until one finishes. Returns only in a forked child, with the previous one's loss."""
    loss: _Loss | None = None
    while True:
        Activity().write_to(memory)
        relay, watch, started = Relay(command == "solve"), Watch(memory), time.monotonic()
        if not (child := _start(name, loss)):
            relay.serve_in_child()
            return loss
        with relay.relaying():
            code = _wait_for(child, watch, relay)
        if code is not None and (
            memory[_FINISHED] or -code in relay.arrived or (loss and not loss.is_replayed)
        ):
            _exit(code)
        if sys.stderr.isatty():
            say("\r\x1b[?25h", err=True)  # the progress bar may have hidden the cursor
        limit = None if code is not None else Limit.INTERRUPT if relay.interrupts else Limit.TIME
        message = f"{watch.binding or 'the program'} {_fate(code, limit)}"
        is_worth_replaying = watch.binding and (limit or options.get("save")) and relay.interrupts < 2
        can_replay = command == "solve" and not any(Path(name).is_fifo() for name in _inputs(options))
        is_replayed = can_replay and loss is None and bool(is_worth_replaying)
        if is_replayed:
            say(f"Planning again, up to the call in which {message}.", err=True)
        elif limit is Limit.INTERRUPT:
            say(f"Interrupted: {message}.", err=True)
            _exit(INTERRUPTED)
        seconds = max(_LEAST_REPLAY_SECONDS, _REPLAY_SHARE * (time.monotonic() - started))
        loss = _Loss(Replay(watch.calls, message, limit, seconds if limit else math.inf), is_replayed)


class _Child(NamedTuple):
    """A child process."""

    pid: int
    wait: Callable[[], int]
    """Gives the exit code, or the negated number of the signal that ended it."""


def _start(name: str, loss: _Loss | None) -> _Child | None:
    """Start a child. Returns None in it. Forking is safe here, before any library has started a thread."""
    lifeline.prepare()
    if sys.platform == "win32":
        orders = pickle.dumps((name, loss)).hex()
        process = subprocess.Popen([sys.executable, *sys.orig_argv[1:]], env=os.environ | {_ORDERS: orders})
        child = _Child(process.pid, process.wait)
    else:
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)  # if it is ignored, no exit code is kept
        if not (pid := os.fork()):
            return None
        child = _Child(pid, lambda: os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]))
    lifeline.tie(child.pid)
    return child


def _wait_for(child: _Child, watch: Watch, relay: Relay) -> int | None:
    """The child's exit code. None if it hung, and was killed."""
    codes: list[int] = []
    waiter = threading.Thread(target=lambda: codes.append(child.wait()))
    waiter.start()
    while not codes:
        relay.pass_on(child.pid)
        if watch.is_hung(patience=_PATIENCE_BY_INTERRUPTS[min(relay.interrupts, 2)]):
            with suppress(psutil.Error):
                lifeline.end(psutil.Process(child.pid))
            waiter.join()
            return None
        waiter.join(POLL_SECONDS)
    waiter.join()
    return codes[0]


def _fate(code: int | None, limit: Limit | None) -> str:
    if code is None:
        return "hung past its time limit" if limit is Limit.TIME else "hung past the interrupt"
    if code >= 0:
        return f"ended the process with exit code {code}"
    hint = ", perhaps for lack of memory" if -code == signal.SIGKILL else ""
    return f"crashed the process ({signal.strsignal(-code)}{hint})"


def _exit(code: int) -> NoReturn:
    """End as the child did. The exit handlers were the child's to run."""
    lifeline.cut()
    if code < 0 and -code in (signal.SIGINT, signal.SIGTERM):
        signal.signal(-code, signal.SIG_DFL)
        signal.raise_signal(-code)
    os._exit(code if code >= 0 else 128 - code)
