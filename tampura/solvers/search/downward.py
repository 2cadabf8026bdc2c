"""Run Fast Downward's search binary. It is GPL, so it is run and never imported."""

import math
import re
import subprocess
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import psutil

from tampura.base.budget import Budget, Limit, Stopped
from tampura.base.parallel import lifeline
from tampura.grounding.atoms import State
from tampura.solvers.search.best_first import TooLarge
from tampura.solvers.search.effort import Effort
from tampura.solvers.search.sas import Encoding

_POLL_SECONDS = 0.05
_NO_PLAN = (11, 12)  # for a complete search, giving up within the time is a proof too
_OUT_OF_MEMORY = (22, -9)
_OUT_OF_TIME = "Time limit reached"
_EVALUATED = re.compile(r"Evaluated (\d+) state")

_START_SECONDS, _START_SECONDS_PER_OPERATOR = 0.02, 4e-5
_EVALUATION_SECONDS, _EVALUATION_SECONDS_PER_OPERATOR = 6e-5, 4e-8
_SPARE = 1.3  # the time given, over the time expected
_MOST_STRETCH = 20
_OVERDUE = 2  # hill-climbing misses its time limit on a plateau, and is ended at this multiple


@cache
def binary() -> Path | None:
    """The path of the binary, if it is installed. Its package is not imported, which takes seconds."""
    spec = find_spec("up_fast_downward")
    folders = (spec and spec.submodule_search_locations) or ()
    paths = (
        Path(folder, "downward/builds/release/bin", name)
        for folder in folders
        for name in ("downward", "downward.exe")
    )
    return next((path for path in paths if path.is_file()), None)


def plan(
    encoding: Encoding, start: State, costs: Sequence[int], search: str, budget: Budget, effort: Effort
) -> list[int] | None:
    """The numbers of a plan's operators, by a search such as `optimal_search` gives. None if there is none.

    It raises `TooLarge` if the search evaluates more states than the effort allows. The binary has a limit
    only on time. So it runs again if the time was too short to tell, and a plan found too late is dropped.
    """
    text = encoding.text(start, costs)
    each = _EVALUATION_SECONDS + _EVALUATION_SECONDS_PER_OPERATOR * encoding.size
    seconds, most = _SPARE * effort.left, effort.left / each
    effort.spend(starting := _START_SECONDS + _START_SECONDS_PER_OPERATOR * encoding.size)
    while True:
        limit = f"{seconds:.3f}" if seconds < math.inf else "infinity"
        overdue = _OVERDUE * (starting + seconds) if "ehc(" in search else math.inf
        numbers, log = _search(text, search.format(limit=f"max_time={limit}"), budget, overdue)
        evaluated = max(map(int, _EVALUATED.findall(log)), default=0)
        if evaluated > most or not log:
            effort.spend(most * each)
            raise TooLarge
        if _OUT_OF_TIME not in log:
            effort.spend(evaluated * each)
            return numbers
        seconds = _SPARE * max(seconds, _POLL_SECONDS) * min(most / (evaluated + 1), _MOST_STRETCH)


def optimal_search(encoding: Encoding) -> str:
    """A* with the strongest admissible heuristic that takes the task."""
    heuristic = "hmax()" if encoding.has_axioms or encoding.has_conditional_effects else "lmcut()"
    return f"astar({heuristic}, {{limit}})"


def _search(text: str, search: str, budget: Budget, overdue: float) -> tuple[list[int] | None, str]:
    """The plan, if one was found, and the log. That is empty if the search took `overdue` CPU seconds."""
    with tempfile.TemporaryDirectory(prefix="tampura-") as folder:
        task_file, plan_file = Path(folder, "task.sas"), Path(folder, "plan")
        task_file.write_text(text, encoding="ascii")
        command = [str(binary()), "--search", search, "--internal-plan-file", str(plan_file)]
        code, log = _run(command, task_file, budget, overdue)
        if code == 0:
            lines = plan_file.read_text().splitlines()
            return [int(line.strip("() ")) for line in lines if line.startswith("(")], log
    if code in _NO_PLAN:
        return None, log
    budget.check()  # Ctrl-C reaches the child too
    if code in _OUT_OF_MEMORY:
        budget.reached = Limit.MEMORY
        raise Stopped
    raise RuntimeError(f"Fast Downward failed with exit code {code}:\n{log[-1000:]}")


def _run(command: list[str], task_file: Path, budget: Budget, overdue: float) -> tuple[int, str]:
    lifeline.prepare()
    with (
        task_file.open() as task,
        subprocess.Popen(
            command, stdin=task, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
        ) as child,
    ):
        try:
            lifeline.tie(child.pid)
            while True:
                with suppress(subprocess.TimeoutExpired):
                    log, _ = child.communicate(timeout=_POLL_SECONDS)
                    return child.returncode, log
                budget.check()
                if overdue < math.inf and _cpu_seconds(child.pid) > overdue:
                    return _NO_PLAN[-1], ""
        finally:
            child.kill()


def _cpu_seconds(pid: int) -> float:
    try:
        return float(psutil.Process(pid).cpu_times().user)
    except psutil.Error:  # it has just ended
        return 0.0
