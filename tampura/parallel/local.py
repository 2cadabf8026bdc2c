"""Set up a worker process of our own."""

import os
import signal
import threading
import time

is_worker = False

_PARENT_CHECK_SECONDS = 0.5


def become_worker(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end with it however it ends."""
    global is_worker
    is_worker = True
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(_PARENT_CHECK_SECONDS)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
