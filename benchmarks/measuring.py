"""Run the command and measure it, and keep results so that a killed benchmark resumes."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

RESULTS = Path(__file__).with_name("results")


def run(*arguments: object) -> dict[str, Any]:
    """The command's JSON, if any, with its wall time, its largest process's peak memory and its exit code."""
    with tempfile.TemporaryFile() as output:
        started = time.perf_counter()
        child = subprocess.Popen([sys.executable, "-m", "tampura", *map(str, arguments)], stdout=output)
        _, status, usage = os.wait4(child.pid, 0)
        child.returncode, wall = os.waitstatus_to_exitcode(status), time.perf_counter() - started
        output.seek(0)
        printed = json.load(output) if "--json" in arguments else {}
    return printed | {"wall": wall, "megabytes": usage.ru_maxrss / 1024, "exit_code": child.returncode}


def remembered(name: str, key: str, measure: Callable[[], Any]) -> Any:
    """A result from `results/NAME.jsonl`, measured if it is not there. Delete the file to start afresh."""
    path = RESULTS / f"{name}.jsonl"
    lines = path.read_text().splitlines(keepends=True) if path.exists() else []
    known = {}
    for line in lines:
        with suppress(ValueError):  # blank, or cut short by a kill
            known.update([json.loads(line)])
    if key not in known:
        known[key] = measure()
        RESULTS.mkdir(exist_ok=True)
        with path.open("a") as file:
            file.write(f"\n{json.dumps([key, known[key]])}\n")
    return known[key]


def table(heading: list[str], rows: list[list[str]]) -> None:
    for row in (heading, ["---"] * len(heading), *rows):
        print(f"| {' | '.join(row)} |")
    print()
