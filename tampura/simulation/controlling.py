"""One call of a controller, as a job that can run in any process, within a time limit."""

import ctypes
import threading
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, Self

from tampura.base.errors import describe_exception, users_traceback
from tampura.base.parallel.activity import IDLE, SIMULATION, activity
from tampura.base.seeds import generator
from tampura.simulation.bindings import Outcome
from tampura.simulation.calls import Binding

_SECONDS_TO_GIVE_UP = 1.0


class Job(NamedTuple):
    """One call of a controller, with the path of its random numbers."""

    action: str
    belief: Any
    arguments: Sequence[Any]
    seeds: tuple[int, ...]


@dataclass(frozen=True)
class Failure:
    """What went wrong, as text that can leave its process. The exception itself stays behind."""

    fault: str
    traceback: str = ""
    is_hang: bool = False
    error: BaseException | None = None

    @classmethod
    def of(cls, error: BaseException) -> Self:
        """The failure of a function that raised."""
        return cls(describe_exception(error), users_traceback(error), error=error)

    def __reduce__(self) -> tuple[Any, ...]:
        return Failure, (self.fault, self.traceback, self.is_hang)


class Unchanged:
    """Stands for a belief that a controller gave back as it was, which pickling would make a new one."""


def exchanged(returned: Any, old: Any, new: Any) -> Any:
    """What a controller returned, with one belief in the place of another."""
    if returned is old:
        return new
    if isinstance(returned, Outcome):
        return replace(returned, belief=new) if returned.belief is old else returned
    if isinstance(returned, list | tuple) and returned and isinstance(returned[0], Outcome):
        return [exchanged(one, old, new) for one in returned]
    return returned


class _Abandoned(BaseException):
    """Raised in a simulation that has run out of time."""


@dataclass(frozen=True, eq=False)
class Control:
    """Runs jobs by their controllers, each within so many `seconds`."""

    controllers: Mapping[str, Binding]
    seconds: float | None

    def __call__(self, job: Job) -> Any:
        """What the controller returned, or a Failure. The job's own belief comes back as `Unchanged`."""
        controller = self.controllers[job.action]
        function = controller.bound_to(generator(*job.seeds)) if controller.extras else controller.function
        outer = activity.enter(controller.label)
        try:
            if self.seconds is not None:
                returned = within(self.seconds, partial(function, job.belief, *job.arguments))
            else:
                returned = function(job.belief, *job.arguments)
            return exchanged(returned, job.belief, Unchanged) if job.belief is not None else returned
        except (Exception, SystemExit) as error:
            return Failure.of(error)
        finally:
            activity.show(outer)


def within(seconds: float, work: Callable[[], Any]) -> Any:
    """Run the work in a thread, and abandon it at the limit. Returns its result, or a Failure.

    Native code that holds the interpreter cannot be abandoned. Whoever watches this process's activity
    then ends the process.
    """
    results = []

    def run() -> None:
        try:
            results.append(work())
        except _Abandoned:
            return
        except (Exception, SystemExit) as error:
            results.append(Failure.of(error))

    thread = threading.Thread(target=run, daemon=True)
    binding = SIMULATION if activity.current is IDLE else activity.current
    with activity.running(binding), activity.limited(seconds, _SECONDS_TO_GIVE_UP):
        thread.start()
        thread.join(seconds)
    if results:
        return results[0]
    ctypes.pythonapi.PyThreadState_SetAsyncExc(
        ctypes.c_ulong(thread.ident or 0), ctypes.py_object(_Abandoned)
    )
    return Failure(f"did not finish in {seconds:g} s", is_hang=True)
