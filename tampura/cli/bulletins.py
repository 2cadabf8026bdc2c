"""Tell of the best policy so far on stderr, while a long search goes on."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tampura.cli.console import say

_QUIET_SECONDS = 2.0  # before the first line, and between two


@contextmanager
def bulletins(hint: str) -> Iterator[Callable[[str], None]]:
    """A function to call with each new summary. A thread prints them, since the search may then be busy.

    The `hint` follows the first one.
    """
    started, is_over = time.monotonic(), threading.Event()
    summaries: list[str] = []

    def publish() -> None:
        shown, pause = None, started + _QUIET_SECONDS - time.monotonic()
        while not is_over.wait(max(pause, _QUIET_SECONDS / 4)):
            if (summary := summaries[-1]) != shown:
                below = "" if shown else f"\n    {hint}"
                say(f"best so far, at {time.monotonic() - started:.0f} s: {summary}{below}", err=True)
            shown, pause = summary, _QUIET_SECONDS

    publisher = threading.Thread(target=publish, daemon=True)

    def show(summary: str) -> None:
        summaries.append(summary)
        if len(summaries) == 1:
            publisher.start()

    try:
        yield show
    finally:
        is_over.set()
        if summaries:
            publisher.join()
