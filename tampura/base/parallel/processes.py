"""Workers on this machine. Each has a pipe of its own, which costs a job a fraction of a shared queue."""

import logging
import os
import time
from collections import Counter, deque
from collections.abc import Generator
from contextlib import suppress
from multiprocessing import Pipe
from multiprocessing.connection import Connection, wait
from multiprocessing.shared_memory import SharedMemory
from multiprocessing.util import Finalize

from loky.backend.process import LokyProcess
from loky.backend.utils import kill_process_tree

from tampura.base.budget import Stopped, check_while_waiting
from tampura.base.parallel import lifeline
from tampura.base.parallel.activity import POLL_SECONDS, SIZE, Activity, Watch, activity
from tampura.base.parallel.local import become_worker
from tampura.base.parallel.workers import Lost, Shipment, Task, Workers, work

_MOST_DEATHS = 3
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class _Worker:
    """A process that ends with its parent, with its pipe and the record of its activity."""

    def __init__(self) -> None:
        self._record = SharedMemory(create=True, size=SIZE)
        Activity().write_to(self._record.buf)
        self.watch = Watch(self._record.buf)
        self.pipe, far_end = Pipe()
        threads = {name: os.environ.get(name, value) for name, value in _ONE_THREAD.items()}
        self.process = LokyProcess(target=_serve, args=(far_end, self._record.name, os.getpid()), env=threads)
        lifeline.prepare()
        self.process.start()
        self.kill = Finalize(self, _end, (self.process, self.pipe, self._record), exitpriority=0)
        lifeline.tie(self.process.pid)
        far_end.close()

    def give(self, task: Task) -> None:
        """Send it a task. If it has died while idle, `result` says so."""
        self.watch = Watch(self._record.buf)
        with suppress(OSError):
            self.pipe.send(task)

    def result(self) -> bytes | BaseException | None:
        """What its task returned or raised. None if the process has died."""
        with suppress(EOFError, OSError):
            return self.pipe.recv()  # type: ignore[no-any-return]
        return None


class Processes(Workers):
    """A pool of local worker processes.

    A job whose worker dies is redone alone, in case others took its memory. One that kills a worker each
    time, or hangs past its time limit, is given up.
    """

    def __init__(self, shipment: Shipment, count: int) -> None:
        super().__init__(shipment, count)
        self._idle: list[_Worker] = []
        self._running: dict[_Worker, int] = {}
        self._reported: set[str] = set()
        self._next_poll = 0.0

    def close(self) -> None:
        """Kill the processes. The next job starts new ones."""
        self._kill_running()
        while self._idle:
            self._idle.pop().kill()

    def _finish(self, tasks: list[Task]) -> Generator[tuple[int, bytes | Lost], None, None]:
        waiting, deaths, running = deque(range(len(tasks))), Counter[int](), self._running
        finished: list[tuple[int, bytes | Lost]] = []
        try:
            while waiting or running or finished:
                while waiting and len(self._idle) + len(running) < self.count:
                    self._idle.insert(0, _Worker())
                while waiting and self._idle:
                    if deaths and running and any(deaths[n] for n in (waiting[0], *running.values())):
                        break
                    running[worker := self._idle.pop()] = number = waiting.popleft()
                    worker.give(tasks[number])
                yield from finished  # only now, so that no worker waits for the caller
                finished = []
                for worker, result in self._ended() if running else ():
                    if isinstance(result, BaseException):
                        raise result
                    number, binding = running.pop(worker), worker.watch.binding
                    self._idle.append(worker) if isinstance(result, bytes) else worker.kill()
                    if result is None:
                        self._report_death(binding)
                        deaths[number] += 1
                    if result is None and deaths[number] < _MOST_DEATHS:
                        waiting.appendleft(number)
                    else:
                        finished.append((number, result or Lost(f"{binding or 'it'} crashed its worker")))
        except Stopped as stop:
            for worker in running:
                worker.watch.blame(stop)
            raise
        finally:
            self._kill_running()  # nobody wants their results any more, and they may never end

    def _ended(self) -> list[tuple[_Worker, bytes | BaseException | Lost | None]]:
        """The workers that have answered, died or hung. It waits a moment for the first."""
        ready = set(wait([worker.pipe for worker in self._running], POLL_SECONDS))
        ended: list[tuple[_Worker, bytes | BaseException | Lost | None]] = []
        if is_due := (now := time.monotonic()) >= self._next_poll:
            self._next_poll = now + POLL_SECONDS / 2
        for worker in self._running:
            if worker.pipe in ready:
                ended.append((worker, worker.result()))
            elif not (ready or worker.process.is_alive()):  # a process that it forked holds the pipe open
                ended.append((worker, None))
            elif is_due and worker.watch.is_hung():
                ended.append((worker, Lost(f"{worker.watch.binding or 'it'} hung past its time limit")))
        if not ended:
            check_while_waiting()
        return ended

    def _kill_running(self) -> None:
        while self._running:
            self._running.popitem()[0].kill()

    def _report_death(self, binding: str) -> None:
        """Log a worker's death. It is kept out of the result, which must not depend on it."""
        if binding and binding not in self._reported:
            self._reported.add(binding)
            logging.getLogger("tampura").warning("warning: a worker died in %s; its work is redone", binding)


def _end(process: LokyProcess, pipe: Connection, record: SharedMemory) -> None:
    kill_process_tree(process) if process.is_alive() else process.join()
    pipe.close()
    record.close()
    record.unlink()


def _serve(pipe: Connection, record: str, parent: int) -> None:
    """A worker's life: it answers each task with the result, or with what was raised."""
    become_worker(parent)
    memory = SharedMemory(record)
    activity.write_to(memory.buf)
    with suppress(EOFError, OSError):
        while True:
            task = pipe.recv()
            try:
                answer: bytes | BaseException = work(*task)
            except (Exception, SystemExit) as error:
                answer = error
            pipe.send(answer)
