"""Workers on this machine."""

import logging
import os
import time
import weakref
from collections import Counter, deque
from collections.abc import Generator, Iterable
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from functools import cache
from multiprocessing.shared_memory import SharedMemory
from typing import NamedTuple

from loky import ProcessPoolExecutor
from loky.backend.context import LokyContext
from loky.backend.process import LokyProcess

from tampura.base.budget import Stopped, check_while_waiting
from tampura.base.errors import BindingError
from tampura.base.parallel import lifeline
from tampura.base.parallel.activity import POLL_SECONDS, SIZE, Activity, Watch, activity
from tampura.base.parallel.local import become_worker
from tampura.base.parallel.workers import Lost, Shipment, Task, Workers, work

_MOST_DEATHS = 3
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class _TiedProcess(LokyProcess):  # type: ignore[misc]
    """A worker process that ends with its parent."""

    def start(self) -> None:
        lifeline.prepare()
        super().start()
        lifeline.tie(self.pid)


class _TiedContext(LokyContext):  # type: ignore[misc]
    """A multiprocessing context that starts tied processes."""

    Process = _TiedProcess


class _Running(NamedTuple):
    """A running job, with the record of its worker's activity."""

    number: int
    record: SharedMemory
    watch: Watch


class Processes(Workers):
    """A pool of local worker processes.

    When a worker dies, every running job fails. Each is then redone alone, which finds a job that is the
    cause. A job that hangs past its time limit is given up, and the others that ran with it are redone.
    """

    def __init__(self, shipment: Shipment, count: int) -> None:
        super().__init__(shipment, count)
        self._executor: ProcessPoolExecutor | None = None
        self._records: list[SharedMemory] = []
        self._reported: set[str] = set()
        self._next_poll = 0.0
        weakref.finalize(self, _release, self._records)

    def close(self) -> None:
        """Kill the processes. The next job starts new ones."""
        if self._executor:
            self._executor.shutdown(kill_workers=True)
        self._executor = None
        _release(self._records)

    def _finish(self, tasks: list[Task]) -> Generator[tuple[int, bytes | Lost], None, None]:
        waiting, deaths = deque(range(len(tasks))), Counter[int]()
        running: dict[Future[bytes], _Running] = {}
        try:
            while waiting or running:
                while waiting and len(running) < self.count:
                    numbers = waiting[0], *(job.number for job in running.values())
                    if running and any(deaths[number] for number in numbers):
                        break
                    number, record = waiting.popleft(), self._spare_record(running)
                    running[self._submit(record, tasks[number])] = _Running(number, record, Watch(record.buf))
                ended = wait(running, POLL_SECONDS, FIRST_COMPLETED).done
                if any(isinstance(future.exception(), BrokenExecutor) for future in ended):
                    self._report_death(running.values())
                    deaths.update(job.number for job in running.values())
                    lost = [job for job in running.values() if deaths[job.number] == _MOST_DEATHS]
                    fate = "crashed its worker"
                elif lost := self._hung(running.values()):
                    fate = "hung past its time limit"
                else:
                    for future in ended:
                        yield running.pop(future).number, _result_of(future)
                    if not ended:
                        check_while_waiting()
                    continue
                results = {job.number: Lost(f"{job.watch.binding or 'it'} {fate}") for job in lost}
                waiting.extendleft(job.number for job in reversed(running.values()) if job not in lost)
                running.clear()
                self.close()
                yield from results.items()
        except Stopped as stop:
            for job in running.values() if self._records else ():
                job.watch.blame(stop)
            raise
        finally:
            if running:  # nobody wants them any more, and they may never end
                self.close()

    def _hung(self, jobs: Iterable[_Running]) -> list[_Running]:
        """The jobs that hang. It does not look again each time that another job ends."""
        if (now := time.monotonic()) < self._next_poll:
            return []
        self._next_poll = now + POLL_SECONDS / 2
        return [job for job in jobs if job.watch.is_hung()]

    def _report_death(self, jobs: Iterable[_Running]) -> None:
        """Log a worker's death. It is kept out of the result, which must not depend on it."""
        suspects = " or ".join(sorted({job.watch.binding for job in jobs} - {""}))
        if suspects and suspects not in self._reported:
            self._reported.add(suspects)
            logging.getLogger("tampura").warning("warning: a worker died in %s; its work is redone", suspects)

    def _spare_record(self, running: dict[Future[bytes], _Running]) -> SharedMemory:
        """A blank activity record, for a job's worker to write to."""
        taken = {job.record for job in running.values()}
        if len(taken) == len(self._records):
            self._records.append(SharedMemory(create=True, size=SIZE))
        record = next(record for record in self._records if record not in taken)
        Activity().write_to(record.buf)
        return record

    def _submit(self, record: SharedMemory, task: Task) -> Future[bytes]:
        if self._executor is None:
            threads = {name: os.environ.get(name, value) for name, value in _ONE_THREAD.items()}
            self._executor = ProcessPoolExecutor(
                self.count,
                context=_TiedContext(),
                initializer=become_worker,
                initargs=(os.getpid(),),
                env=threads,
            )
        try:
            return self._executor.submit(_recorded_work, record.name, *task)  # type: ignore[no-any-return]
        except BrokenExecutor as error:  # a worker died while it was idle
            failed: Future[bytes] = Future()
            failed.set_exception(error)
            return failed


def _result_of(future: Future[bytes]) -> bytes:
    if isinstance(error := future.exception(), BindingError):
        error.__cause__ = None  # the worker's whole traceback, whereas the error carries the user's frames
    return future.result()


def _release(records: list[SharedMemory]) -> None:
    while records:
        record = records.pop()
        record.close()
        record.unlink()


def _recorded_work(record: str, shipment: Shipment, function: bytes, jobs: bytes) -> bytes:
    activity.write_to(_opened(record).buf)
    return work(shipment, function, jobs)


_opened = cache(SharedMemory)
