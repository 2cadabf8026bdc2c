import json
import os
import signal
import subprocess
import sys

import psutil
import pytest

from samples import CUPS_BINDINGS, CUPS_DOMAIN, CUPS_PROBLEM, SHARED, text_of


@pytest.fixture
def cups(write):
    def save(old="", new=""):
        write("domain.pddl", CUPS_DOMAIN)
        write("domain.py", CUPS_BINDINGS.replace(old, new))
        return write("problem.pddl", CUPS_PROBLEM)

    return save


def test_json_is_alone_on_stdout_whatever_bindings_print(command, cups):
    noise = "import atexit, ctypes, os; print('a'); os.system('echo b'); ctypes.CDLL(None).puts(b'c'); atexit.register(print, 'd')"
    done = command("solve", cups("import tampura", f"import tampura; {noise}"), "--json", "--samples", 100)
    assert done.returncode == 0
    assert sorted(done.stderr.split()) == ["a", "b", "c", "d"]
    assert done.document["simulations"] == 100
    assert done.document["policy"][0]["state"] == ["(hand-free)"]
    assert done.document["seconds"]["simulation"] < done.document["seconds"]["total"]
    assert done.document["bindings_file"].endswith("domain.py")


@pytest.mark.parametrize("problem", [["cups"], ["hazard/icy"], ["cups", "--learner", "paper"]])
def test_one_seed_gives_one_result_whatever_the_hash_seed(command, problem):
    def result(seed, **options):
        done = command("solve", *problem, "--samples", 150, "--seed", seed, "--json", **options)
        return done.document | {"seconds": 0}

    first, second = (result(1, env=os.environ | {"PYTHONHASHSEED": hash_seed}) for hash_seed in "12")
    assert first == second != result(2)


@pytest.mark.skipif(not SHARED.is_dir(), reason="the examples are absent")
def test_the_reference_examples_run_unchanged(command):
    assert command("solve", SHARED / "examples/cups/problem.pddl", "--samples", 200).returncode == 0
    subprocess.run(
        [sys.executable, "-B", SHARED / "examples/hazard/grids.py", "make", command.folder], check=True
    )
    assert command("solve", "domain.pddl", "problem.pddl", "--samples", 200).returncode == 0


def test_no_policy_is_exit_1_with_the_reason(command, write):
    done = command("solve", write("p.pddl", text_of("(:predicates (done))")))
    assert done.returncode == 1
    assert "proved unsolvable" in done.stdout
    assert "Nothing achieves the goal (done)" in done.stdout


def test_bad_input_is_exit_2_without_a_traceback(command, write):
    write("p.pddl", text_of("(:predicates (done))", goal="(dome)"))
    done = command("solve", "p.pddl", "--json")
    assert (done.returncode, done.document["status"]) == (2, "bad-input")
    assert done.stderr.startswith("p.pddl:2:62: error: undeclared predicate 'dome'")


def test_a_failed_binding_is_exit_3_with_the_users_frames_alone(command, cups):
    done = command("solve", cups("return 0.75 - abs", "return 1 / 0 - abs"))
    assert done.returncode == 3
    frames = [line for line in done.stderr.splitlines() if line.startswith("  File")]
    assert len(frames) == 2
    assert all("domain.py" in frame for frame in frames)
    assert "error: the controller for (pick" in done.stderr


HANG = """calls = iter(range(10**9))


def steadiness(grasp: float) -> float:
    if next(calls) == 300:
        print("hanging", flush=True)
        __import__("time").sleep(10**6)"""


def test_a_time_limit_ends_a_hung_controller_with_the_best_policy(command, cups):
    done = command("solve", cups("def steadiness(grasp: float) -> float:", HANG), "--time-limit", 5, "--json")
    assert (done.returncode, done.document["status"]) == (0, "timeout")
    assert done.document["value"] > 0.5


def started(*arguments):
    line = [sys.executable, "-m", "tampura", "solve", *map(str, arguments), "--json"]
    return subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def test_ctrl_c_gives_the_best_policy_so_far(cups):
    with started(cups("def steadiness(grasp: float) -> float:", HANG)) as running:
        assert running.stderr.readline() == "hanging\n"
        running.send_signal(signal.SIGINT)
        result = json.load(running.stdout)
    assert (running.returncode, result["status"]) == (0, "interrupted")
    assert result["value"] > 0.5


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupt_leaves_no_search_running(write, number):
    """Thirty pigeons do not fit twenty-nine holes, which search takes ages to find out."""
    domain = """(:types pigeon hole) (:predicates (home ?p - pigeon) (full ?h - hole))
      (:action put :parameters (?p - pigeon ?h - hole) :precondition (not (full ?h)) :effect (and (home ?p) (full ?h)))"""
    objects = " ".join(f"p{n} - pigeon h{n % 29} - hole" for n in range(30))
    with started(
        write("p.pddl", text_of(domain, "", "(forall (?p - pigeon) (home ?p))", objects))
    ) as running:
        while not (children := psutil.Process(running.pid).children()):
            assert running.poll() is None
        running.send_signal(number)
        assert json.load(running.stdout)["status"] == "interrupted"
    assert not any(child.is_running() for child in children)


def test_a_terminal_gets_a_progress_bar():
    ours, theirs = os.openpty()
    line = [sys.executable, "-m", "tampura", "solve", "hazard"]
    with subprocess.Popen(line, stdout=subprocess.DEVNULL, stderr=theirs, env=os.environ | {"TERM": "xterm"}):
        shown = b""
        while b"100%" not in shown:
            shown += os.read(ours, 4096)
    os.close(ours)
    os.close(theirs)
    assert b"Planning" in shown


def test_the_tree_survives_an_ascii_terminal(command):
    done = command("solve", "hazard", "--samples", 100, env=os.environ | {"PYTHONIOENCODING": "latin-1"})
    assert "(dead) -> dead end" in done.stdout


def test_a_plan_file_is_refused_for_a_probabilistic_problem(command, tmp_path):
    assert command("solve", "cups", "--plan-file", "plan").returncode == 2
    assert not (tmp_path / "plan").exists()


def test_help_imports_nothing_heavy():
    code = "import sys, tampura.cli; print({'numpy', 'scipy', 'lark', 'rich'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"


def test_every_built_in_is_listed_with_a_description(command):
    problems = command("list", "--json").document["problems"]
    assert {"cups", "hazard", "hazard/icy"} <= {problem["name"] for problem in problems}
    assert all(problem["description"].endswith(".") for problem in problems)
