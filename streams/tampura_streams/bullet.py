"""PyBullet, with its console output suppressed, and with a client for each world."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, partial
from typing import Any


@contextmanager
def silence() -> Iterator[None]:
    """Suppress output at the file descriptors, since PyBullet prints from C."""
    sys.stdout.flush()
    kept = [os.dup(1), os.dup(2)]
    with open(os.devnull, "w") as nowhere:
        try:
            for stream in (1, 2):
                os.dup2(nowhere.fileno(), stream)
            yield
        finally:
            for stream, copy in enumerate(kept, start=1):
                os.dup2(copy, stream)
                os.close(copy)


with silence():
    import pybullet

__all__ = ["Client", "planning_client", "pybullet", "silence", "world_client"]


class Client:
    """One simulation. It has PyBullet's functions as methods."""

    def __init__(self, *, gui: bool = False) -> None:
        with silence():
            self._id = pybullet.connect(pybullet.GUI if gui else pybullet.DIRECT)

    def __getattr__(self, name: str) -> Any:
        function = partial(getattr(pybullet, name), physicsClientId=self._id)
        setattr(self, name, function)
        return function

    def close(self) -> None:
        """Disconnect, if it is still connected."""
        if self.isConnected():
            with silence():
                self.disconnect()


@cache
def planning_client() -> Client:
    """The client for kinematics and collision checks. It holds arms, and never a true state."""
    return Client()


def world_client(*, gui: bool = False) -> Client:
    """A new client for a world. It is never number 0, which pybullet-planning always reads."""
    planning_client()
    return Client(gui=gui)
