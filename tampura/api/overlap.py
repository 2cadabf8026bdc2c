"""Work that goes on in a thread while an action is carried out."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any


class BackgroundTask:
    """Work that runs in a thread until it is told to finish.

    `work` gets a function that says whether to stop.
    """

    def __init__(self, work: Callable[[Callable[[], bool]], Any]) -> None:
        self._stop, self._future = threading.Event(), Future[Any]()
        threading.Thread(target=self._run, args=(work,), daemon=True).start()

    def finish(self, *, at_once: bool) -> Any:
        """What the work returned. What it raised is raised here."""
        if at_once:
            self._stop.set()
        try:
            return self._future.result()
        finally:
            self._stop.set()

    def _run(self, work: Callable[[Callable[[], bool]], Any]) -> None:
        try:
            self._future.set_result(work(self._stop.is_set))
        except BaseException as error:
            self._future.set_exception(error)
