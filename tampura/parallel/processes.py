"""Workers on this machine."""

import os
from collections import Counter, deque
from collections.abc import Generator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait

from loky import ProcessPoolExecutor

from tampura.parallel.local import become_worker
from tampura.parallel.shipment import Shipment
from tampura.parallel.workers import Lost, Workers, work

_MOST_DEATHS = 3
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class Processes(Workers):
    """A death fails every running job. Each is then redone alone, which finds a job that is the cause."""

    def __init__(self, shipment: Shipment, count: int) -> None:
        super().__init__(shipment)
        self._count = count
        self._executor: ProcessPoolExecutor | None = None

    @property
    def count(self) -> int:
        return self._count

    def close(self) -> None:
        if self._executor:
            self._executor.shutdown(kill_workers=True)
        self._executor = None

    def _finish(
        self, tasks: list[tuple[Shipment, bytes, bytes]]
    ) -> Generator[tuple[int, bytes | Lost], None, None]:
        waiting, deaths = deque(range(len(tasks))), Counter[int]()
        running: dict[Future[bytes], int] = {}
        try:
            while waiting or running:
                while waiting and len(running) < self._count:
                    if running and any(deaths[job] for job in (waiting[0], *running.values())):
                        break
                    number = waiting.popleft()
                    running[self._submit(tasks[number])] = number
                ended = wait(running, return_when=FIRST_COMPLETED).done
                if any(isinstance(future.exception(), BrokenExecutor) for future in ended):
                    ended = wait(running).done
                    self.close()
                for future in ended:
                    number = running.pop(future)
                    if not isinstance(future.exception(), BrokenExecutor):
                        yield number, future.result()
                    elif deaths[number] + 1 == _MOST_DEATHS:
                        yield number, Lost()
                    else:
                        deaths[number] += 1
                        waiting.appendleft(number)
        finally:
            if running:  # nobody wants them any more, and they may never end
                self.close()

    def _submit(self, task: tuple[Shipment, bytes, bytes]) -> Future[bytes]:
        if self._executor is None:
            threads = {name: os.environ.get(name, value) for name, value in _ONE_THREAD.items()}
            self._executor = ProcessPoolExecutor(
                self._count, initializer=become_worker, initargs=(os.getpid(),), env=threads
            )
        try:
            return self._executor.submit(work, *task)  # type: ignore[no-any-return]
        except BrokenExecutor as error:  # a worker died while it was idle
            failed: Future[bytes] = Future()
            failed.set_exception(error)
            return failed
