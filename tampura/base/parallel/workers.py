"""What local and remote workers have in common."""

import pickle
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import Any, Protocol

from tampura.base.errors import BindingError, describe_exception

_CHUNKS_PER_WORKER = 4


@dataclass(frozen=True)
class Lost:
    """The result of a job that killed its worker each time, or that hung it."""

    reason: str = "it crashed its worker"
    """It names the binding, where that is known."""


class Shipment(Protocol):
    """Carries a function to a worker, with the user's code and files that it needs."""

    def pack(self, value: Any) -> bytes:
        """The value as bytes."""

    def unpack(self, data: bytes) -> Callable[[Any], Any]:
        """The function that was packed. It runs on the worker."""


Task = tuple[Shipment, bytes, bytes]
"""The arguments of `work`."""


class Workers(ABC):
    """A pool of workers. A job whose worker dies is done again, so results depend on the jobs alone."""

    def __init__(self, shipment: Shipment, count: int) -> None:
        self._shipment, self.count = shipment, count
        """The number of jobs that can run at once."""
        self._packed: tuple[Any, bytes] = None, b""

    @abstractmethod
    def close(self) -> None:
        """Release the workers."""

    @abstractmethod
    def _finish(self, tasks: list[Task]) -> Generator[tuple[int, bytes | Lost], None, None]:
        """Run `work` on each task. Yields its number and its result as it ends."""

    def as_completed(
        self, function: Callable[[Any], Any], jobs: Sequence[Any], size: int = 1
    ) -> Generator[tuple[int, Any], None, None]:
        """Each job's number and result. Jobs travel `size` at a time, and singly if that kills a worker."""
        if self._packed[0] is not function:
            self._packed = function, _sent(self._shipment.pack, function)
        chunks = [jobs[first : first + size] for first in range(0, len(jobs), size)]
        suspects: list[int] = []
        tasks = [(self._shipment, self._packed[1], _sent(_pack, chunk)) for chunk in chunks]
        with closing(self._finish(tasks)) as ends:
            for number, data in ends:
                if not isinstance(data, Lost):
                    yield from enumerate(pickle.loads(data), start=number * size)
                elif size == 1:
                    yield number, data
                else:
                    suspects += range(number * size, number * size + len(chunks[number]))
        if suspects := sorted(suspects):
            with closing(self.as_completed(function, [jobs[number] for number in suspects])) as results:
                yield from ((suspects[place], result) for place, result in results)

    def map(
        self, function: Callable[[Any], Any], jobs: Sequence[Any], *, singly: bool = False
    ) -> Generator[Any, None, None]:
        """The results in the order of the jobs."""
        size = 1 if singly else max(1, len(jobs) // (_CHUNKS_PER_WORKER * self.count))
        early, due = {}, 0
        with closing(self.as_completed(function, jobs, size)) as results:
            for number, result in results:
                early[number] = result
                while due in early:
                    yield early.pop(due)
                    due += 1


def work(shipment: Shipment, function: bytes, jobs: bytes) -> bytes:
    """Run a chunk of jobs on a worker. They are unpickled only once the user's modules are there."""
    try:
        run, unpacked = shipment.unpack(function), pickle.loads(jobs)
    except (ImportError, AttributeError) as error:
        raise BindingError(f"loading the bindings on a worker {describe_exception(error)}") from error
    return _sent(_pack, [run(job) for job in unpacked])


def _pack(value: Any) -> bytes:
    import cloudpickle

    return cloudpickle.dumps(value)  # type: ignore[no-any-return]


def _sent(pack: Callable[[Any], bytes], value: Any) -> bytes:
    try:
        return pack(value)
    except Exception as error:
        message = f"workers get beliefs and values by pickling, which {describe_exception(error)}"
        raise BindingError(message) from None
