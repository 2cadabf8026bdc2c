"""Run `python -m tampura` in a fork of a process that has done the imports, which take most of a short run.

The fork has its own folder, environment, pipes and exit code, supervises as the command does, and ends as
any interpreter does. This file is both the client and, run as a script, the process that forks.
"""

import gc
import importlib
import json
import os
import runpy
import signal
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from types import SimpleNamespace

# Nothing of an extra, nor of a task: tests hide those, and the toolkit watches what a task reads as it loads.
_IMPORTED = (
    "tampura.cli.supervisor",
    "tampura.api.solve",
    "tampura.api.running",
    "tampura.planners.tamp.variants",
    "rich.console",
    "rich.progress",
)
_LONGEST_MESSAGE = 2**20


def _read_at_start(environment):
    return {name: value for name, value in environment.items() if name.startswith("PYTHON")}


class WarmProcess:
    """Starts at its first use, with the environment that there was when it was made."""

    def __init__(self):
        self._environment, self._process = dict(os.environ), None

    def is_usable(self):
        """Whether a fork would do what a new interpreter does."""
        return sys.platform == "linux" and _read_at_start(os.environ) == _read_at_start(self._environment)

    def run(self, arguments, folder, timeout):
        """As `subprocess.run`, with both outputs captured as text."""
        if not self._process:
            self._start()
        readers, writers = zip(os.pipe(), os.pipe(), strict=True)
        order = json.dumps([arguments, str(folder), dict(os.environ)]).encode()
        with ThreadPoolExecutor(2) as threads:
            outputs = [threads.submit(_read_all, reader) for reader in readers]
            try:
                try:
                    socket.send_fds(self._line, [order], writers)
                finally:
                    for writer in writers:
                        os.close(writer)
                self._line.settimeout(timeout)
                code = int(self._line.recv(32))
                return subprocess.CompletedProcess(arguments, code, *(one.result(timeout) for one in outputs))
            except BaseException:
                self.close()
                raise

    def close(self):
        """End the process, and any command that is still running."""
        if process := self._process:
            self._process = None
            self._line.close()
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)  # the group that was made for it
            process.wait()

    def _start(self):
        self._line, far_end = socket.socketpair(type=socket.SOCK_SEQPACKET)
        with far_end:
            self._process = subprocess.Popen(
                [sys.executable, "-P", __file__, str(far_end.fileno())],
                env=self._environment,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,  # so that `sys.stdout` is set up for a pipe
                stderr=subprocess.STDOUT,
                pass_fds=[far_end.fileno()],
                process_group=0,
            )
        with self._process.stdout as complaints:
            assert not (text := complaints.read()), text.decode()


def _read_all(descriptor):
    with open(descriptor) as pipe:
        return pipe.read()


def _serve(line):
    """Fork for each order, and answer with the exit code. Returns only in a fork, with its order."""
    while True:
        order, pipes, *_ = socket.recv_fds(line, _LONGEST_MESSAGE, 2)
        if not order:
            sys.exit()
        child = os.fork()
        for stream, pipe in enumerate(pipes, start=1):
            if not child:
                os.dup2(pipe, stream)
            os.close(pipe)
        if not child:
            return json.loads(order)
        line.send(b"%d" % os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))


def _main():
    for name in _IMPORTED:
        importlib.import_module(name)
    # The command takes a loaded numpy for a sign that another program has called it.
    sys.modules["tampura.cli"].sys = SimpleNamespace(modules={})
    gc.freeze()
    sys.stdout.flush()
    for stream in (1, 2):
        os.dup2(0, stream)  # the null device, which tells the client that all is loaded
    with socket.socket(fileno=int(sys.argv[1])) as line:
        sys.argv[1:], folder, environment = _serve(line)
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    sys.path.insert(0, os.getcwd())  # as -m does
    runpy.run_module("tampura", run_name="__main__", alter_sys=True)


if __name__ == "__main__":
    _main()
