"""The memory that planning uses, in all its processes, and the memory that is left for it."""

import math
import os
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

from tampura.base.parallel import local

_RELISTING_SECONDS = 0.2
_RELISTING_SHARE = 0.005  # of the time: listing processes is slow where there are thousands
_READING_SHARE = 0.02
# For each version of cgroups: its folder, and the names of the limit, the usage and the page cache.
_CGROUP_V1 = (
    "memory",
    "memory.limit_in_bytes",
    "memory.usage_in_bytes",
    "total_active_file total_inactive_file",
)
_CGROUP_V2 = "", "memory.max", "memory.current", "active_file inactive_file"


class Footprint:
    """The memory of the planning process and its descendants. Libraries that they share count once."""

    def __init__(self) -> None:
        self._descendants: set[psutil.Process] = set()
        self._strangers: set[psutil.Process] = set()
        self._next_listing = self._next_reading = 0.0
        self._of_descendants, self._process = 0, psutil.Process()

    def disown_children(self) -> None:
        """Leave out the processes that the user's program has started so far."""
        if local.parent is None:
            self._strangers = _relatives()

    def used_bytes(self) -> int:
        """The resident memory now. That of many descendants may be a moment old."""
        if (now := time.perf_counter()) >= self._next_listing:
            self._descendants = _relatives() - self._strangers
            self._next_listing = now + max(_RELISTING_SECONDS, (time.perf_counter() - now) / _RELISTING_SHARE)
        if (now := time.perf_counter()) >= self._next_reading:
            self._of_descendants = sum(map(_own_bytes, self._descendants))
            self._next_reading = now + (time.perf_counter() - now) / _READING_SHARE
        return self._process.memory_info().rss + self._of_descendants


def _own_bytes(process: psutil.Process) -> int:
    with suppress(psutil.Error):
        memory = process.memory_info()
        return memory.rss - getattr(memory, "shared", 0)
    return 0


def _relatives() -> set[psutil.Process]:
    """The planning process, which in a worker is its parent, and all its descendants, but for this one."""
    with suppress(psutil.Error):
        root = psutil.Process(local.parent)
        return {process for process in (root, *root.children(recursive=True)) if process.pid != os.getpid()}
    return set()


def free_bytes(root: Path = Path("/")) -> float:
    """The memory available on the machine, or less within a container's or a batch job's limit."""
    return min([psutil.virtual_memory().available, *_free_in_cgroups(root)])


def _free_in_cgroups(root: Path) -> Iterator[float]:
    """The free memory under each cgroup limit on this process.

    The limits of a group's ancestors bind it too. In a container, only the topmost folder may exist.
    """
    listing = root / "proc/self/cgroup"
    for line in os.fsdecode(listing.read_bytes()).splitlines() if listing.exists() else ():
        _, controllers, group = line.split(":", 2)
        if controllers and "memory" not in controllers.split(","):
            continue
        mount, *names = _CGROUP_V1 if controllers else _CGROUP_V2
        path = Path(group.lstrip("/"))
        for folder in (path, *path.parents):
            yield _free_in(root / "sys/fs/cgroup" / mount / folder, *names)


def _free_in(folder: Path, limit: str, usage: str, cache: str) -> float:
    """The free memory in one cgroup. The page cache counts as free, since the kernel gives it up first."""
    try:
        free = int((folder / limit).read_text()) - int((folder / usage).read_text())
    except (OSError, ValueError):  # no such group, or the limit is "max"
        return math.inf
    with suppress(OSError):
        counts = map(str.split, (folder / "memory.stat").read_text().splitlines())
        free += sum(int(count) for name, count in counts if name in cache.split())
    return max(0, free)
