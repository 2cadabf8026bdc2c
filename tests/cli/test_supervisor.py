"""Hangs and crashes in native code, and what supervising them must leave as it was."""

import json
import os
import signal
import subprocess
import sys

import pytest

from misbehaving import FAULTS, PROBLEM, TAMPURA, await_fault, fault, lake, started

FIRST_STEP = "(cross "  # it arrives 95 times in 100, at once


@pytest.mark.parametrize(
    ("how", "where", "options", "named"),
    [
        ("native", "cross", [], "the controller for cross"),
        ("blocked", "dead", [], "the predicate for dead"),
        ("native", "cross", ["--workers", 2], "the controller for cross"),
    ],
)
def test_a_native_hang_ends_at_the_time_limit_with_the_best_policy(
    command, write, how, where, options, named
):
    limit = 5 if options else 3
    done = command("solve", lake(write), "--time-limit", limit, "--json", *options, env=fault(how, where, 60))
    assert (done.returncode, done.document["status"]) == (0, "timeout")
    assert done.document["goal_probability"] > 0.7
    assert FIRST_STEP in json.dumps(done.document["policy"])
    assert any(named in warning for warning in done.document["warnings"])


@pytest.mark.parametrize(
    ("where", "named"), [("probe", "stream for probe"), ("initial belief", "initial belief")]
)
def test_a_native_hang_before_any_policy_ends_without_one(command, write, where, named):
    lake(write)
    path = write("lake.pddl", PROBLEM.replace("wait :precondition (not (dead))", "wait :precondition (dead)"))
    done = command("solve", path, "--time-limit", 1.5, "--json", env=fault("native", where, 0))
    assert (done.returncode, done.document["status"]) == (1, "timeout")
    assert any(named in warning for warning in done.document["warnings"])


def test_a_problem_from_a_pipe_is_not_read_again(command, write):
    line = "solve", "/dev/stdin", "--bindings", "lake.py", "--time-limit", 1
    done = command(*line, input=lake(write).read_text(), env=fault("native", "initial belief", 0))
    assert done.returncode == 3
    assert done.stderr == "misbehaving\nerror: the initial belief hung past its time limit\n"


STEPS = """
bindings.initial_state(lambda problem: 0)
bindings.predicate("done")(lambda belief: belief.mean(float) > 0.5)
bindings.step("go")(lambda state, rng: misbehave("go") or (int(rng.random() < 0.5),) * 2)
"""


def test_a_native_hang_in_a_tree_search_ends_the_run(command, write):
    write("p.py", FAULTS + STEPS)
    write(
        "p.pddl",
        """(define (domain d) (:predicates (done)) (:action go :ueffects (maybe (done))))
        (define (problem p) (:domain d) (:goal (done)))""",
    )
    done = command("run", "p.pddl", "--planner", "pomcpow", "--time-limit", 0.5, env=fault("native", "go", 0))
    assert done.returncode == 3
    assert done.stderr.endswith("error: a simulation hung past its time limit\n")


@pytest.mark.parametrize(
    ("words", "how", "where", "message"),
    [
        (["solve"], "abort", "cross", "the controller for cross crashed the process (Abort"),
        (["solve"], "exit", "probe", "the stream for probe ended the process with exit code 0"),
        (["check", "--simulate"], "segfault", "cross", "the controller for cross crashed the process (Segm"),
        (["run", "--planner", "contingent-mlo"], "abort", "wait", "executing (wait) crashed"),
        (
            ["run", "--episodes", 2, "--workers", 2],
            "abort",
            "cross",
            "controller for cross crashed its worker",
        ),
    ],
)
def test_a_crash_names_the_binding(command, write, words, how, where, message):
    done = command(*words, lake(write), "--json", env=fault(how, where, 0))
    assert (done.returncode, done.document["status"]) == (3, "binding-failed")
    assert message in done.document["error"]
    assert message in done.stderr.splitlines()[-1]


def test_ctrl_c_in_native_code_gives_the_best_policy(write):
    with started(*TAMPURA, "solve", lake(write), "--json", env=fault("native")) as running:
        await_fault(running)
        running.send_signal(signal.SIGINT)
        result = json.loads(running.communicate(timeout=100)[0])
    assert (running.returncode, result["status"]) == (0, "interrupted")
    assert result["goal_probability"] > 0.7


def test_ctrl_c_from_a_terminal_counts_once(write):
    """It reaches the supervisor and its child alike. A second one would abort, without a policy."""
    slow_exit = "import atexit; atexit.register(lambda: (time.sleep(0.5), os.write(2, b'in peace')))"
    problem = lake(write)
    write("lake.py", problem.with_suffix(".py").read_text() + slow_exit)
    with started(*TAMPURA, "solve", problem, "--json", env=fault("asleep"), process_group=0) as running:
        await_fault(running)
        os.killpg(running.pid, signal.SIGINT)  # the group that was made for it above
        output, errors = running.communicate(timeout=100)
    assert (running.returncode, json.loads(output)["status"]) == (0, "interrupted")
    assert errors.endswith("in peace")


def test_a_controller_can_be_debugged(command, write):
    done = command("solve", lake(write), "--samples", 50, env=fault("debug", after=0), input="p 6 * 7\nc\n")
    assert done.returncode == 0
    assert "(Pdb) 42\n" in done.stdout
    assert "lake: solved" in done.stdout


def test_called_from_a_program_it_stays_in_that_process(write):
    code = """import os, sys
from tampura.cli import main
process, output = os.getpid(), sys.stdout
try:
    main(args=["solve", sys.argv[1], "--samples", "20", "--time-limit", "100"])
except SystemExit as ending:
    print(ending.code, os.getpid() == process, sys.stdout is output)"""
    line = [sys.executable, "-c", code, lake(write)]
    assert subprocess.check_output(line, text=True, env=fault("", "")).endswith("0 True True\n")


def test_no_library_is_loaded_before_the_fork():
    code = """import sys
from tampura.cli import main, supervisor
for name in ("solve", "run", "bench", "train", "check", "export"):
    main.commands[name].make_context(name, ["cups"], resilient_parsing=True)
print("numpy" in sys.modules)"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"
