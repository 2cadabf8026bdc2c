import gc
import json
import signal
import subprocess
import sys
from itertools import cycle
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from warm import WarmProcess

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

# A shell's background job ignores Ctrl-C, and so would the commands that the tests interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_collection_finish():
    """Spare the cycle collector its passes over all the libraries that the tests have imported."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture(scope="session")
def warm_processes():
    """Two take turns, so that a command never has the hash seed of the one before it."""
    processes = WarmProcess(), WarmProcess()
    yield cycle(processes)
    for process in processes:
        process.close()


@pytest.fixture
def command(tmp_path, warm_processes):
    """Run `tampura` in the test's folder. With --json, the result has the parsed `document`.

    It is forked with its imports done, unless it is to be `cold` or has options for `subprocess.run`.
    """

    def run(*arguments, cold=False, **options):
        words = list(map(str, arguments))
        if not (cold or options) and (process := next(warm_processes)).is_usable():
            done = process.run(words, tmp_path, timeout=300)
        else:
            line = [sys.executable, "-m", "tampura", *words]
            done = subprocess.run(line, cwd=tmp_path, capture_output=True, text=True, timeout=300, **options)
        done.document = json.loads(done.stdout) if "--json" in arguments else None
        return done

    run.folder = tmp_path
    return run


@pytest.fixture
def write(tmp_path):
    """Save a text or bytes in the test's folder."""

    def save(name, content) -> Path:
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save
