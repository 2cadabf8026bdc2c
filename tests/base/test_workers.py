import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

import tampura
from samples import CUPS_BINDINGS, CUPS_DOMAIN, CUPS_PROBLEM, ROOT, flag_bindings, problem_of

# The bindings lean on a neighbouring module. A worker that finds the fuse removes it, and dies.
NEIGHBOUR = """
import os
from contextlib import suppress
from pathlib import Path


def steadiness(grasp):
    fuse = Path({fuse!r})
    with suppress(FileNotFoundError):  # another worker may take it at any moment
        if grasp > 0.6 and os.getpid() != int(fuse.read_text()):
            fuse.unlink()
            os._exit(9)
    return 0.75 - abs(grasp - 0.5)
"""


@pytest.fixture
def cups(write, tmp_path, monkeypatch):
    monkeypatch.delitem(sys.modules, "physics", raising=False)
    monkeypatch.setattr(sys, "path", list(sys.path))
    write("home/domain.pddl", CUPS_DOMAIN)
    write("home/physics.py", NEIGHBOUR.format(fuse=str(tmp_path / "fuse")))
    write(
        "home/domain.py",
        "import physics\n" + CUPS_BINDINGS.replace("0.75 - abs(grasp - 0.5)", "physics.steadiness(grasp)"),
    )
    return write("home/problem.pddl", CUPS_PROBLEM)


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """A scheduler and two workers on loopback, started in a folder of their own."""
    pytest.importorskip("distributed")
    script = """from distributed import LocalCluster
import sys
if __name__ == "__main__":
    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", scheduler_port=0, dashboard_address=None,
                      scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"}) as cluster:
        print(cluster.scheduler_address, flush=True)
        sys.stdin.read()
"""
    (folder := tmp_path_factory.mktemp("cluster")).joinpath("serve.py").write_text(script)
    with subprocess.Popen(
        [sys.executable, "serve.py"], cwd=folder, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as server:
        yield server.stdout.readline().strip()
        server.communicate("")


@pytest.fixture(params=["workers", "cluster"])
def elsewhere(request):
    return {"workers": 2} if request.param == "workers" else {"cluster": request.getfixturevalue("cluster")}


def solved(problem, **options):
    return tampura.solve(problem, samples=150, **options).to_json() | {"seconds": None}


def played(problem, **options):
    events = []
    tampura.run(problem, samples=150, episodes=3, progress=events.append, **options)
    return [event | {"seconds": None, "simulation_seconds": None} for event in events]


@pytest.mark.parametrize("work", [solved, played])
def test_the_result_is_the_same_elsewhere_even_if_a_worker_is_killed(cups, write, elsewhere, work):
    expected = work(cups)
    fuse = write("fuse", str(os.getpid()))
    assert work(cups, **elsewhere) == expected
    assert not fuse.exists()


def test_particles_and_closures_travel(elsewhere):
    assert solved("tiger", **elsewhere) == solved("tiger")
    bindings, probability = flag_bindings("done"), 0.3
    bindings.controller("a")(lambda belief, rng: {("done",)} if rng.random() < probability else belief)
    problem = problem_of("(:predicates (done)) (:action a :ueffects (maybe (done)))")
    assert solved(problem, bindings=bindings, **elsewhere) == solved(problem, bindings=bindings)


def test_a_cluster_needs_none_of_the_users_files(cluster, write, tmp_path):
    for name in ("domain.pddl", "problem.pddl", "problem.json"):
        write(f"home/{name}", (ROOT / "pddl/hazard" / name).read_text())
    write("home/data/note.txt", "shipped")
    check = "\nfrom pathlib import Path\nassert (Path(__file__).parent / 'data/note.txt').read_text() == 'shipped'\n"
    write("home/domain.py", (ROOT / "envs/tampura_envs/hazard/__init__.py").read_text() + check)
    problem, events = tmp_path / "home/problem.pddl", []
    expected = played(problem)

    def hide_the_files(event):
        events.append(event | {"seconds": None, "simulation_seconds": None})
        if event["event"] == "start":
            (tmp_path / "home").rename(tmp_path / "gone")

    tampura.run(
        problem,
        samples=150,
        episodes=3,
        cluster=cluster,
        ship=[tmp_path / "home/data"],
        progress=hide_the_files,
    )
    assert events == expected


TWO_WAYS = (
    "(:predicates (done)) (:action bad :ueffects (maybe (done))) (:action good :ueffects (maybe (done)))"
)


def with_bad(bad):
    bindings = flag_bindings("done")
    bindings.controller("bad")(bad)
    bindings.controller("good")(lambda belief, rng: {("done",)} if rng.random() < 0.5 else belief)
    return {"problem": problem_of(TWO_WAYS), "bindings": bindings, "samples": 4}


HANGS = {
    "asleep": lambda belief: __import__("time").sleep(10**6),
    "in a loop": lambda belief: [None for _ in iter(int, 1) if False],
    "in native code": lambda belief: sum(iter(int, 1)),
}


@pytest.mark.parametrize("kind", HANGS)
def test_a_simulation_that_hangs_is_ended_and_counts_as_failure(kind):
    result = tampura.solve(
        **with_bad(HANGS[kind]) | {"samples": 3}, simulation_timeout=0.3, planner="egreedy-lao"
    )
    assert "(bad)" in result.warnings[0]
    assert result.policy.action() in ("(good)", None)


def test_a_hang_is_ended_on_a_cluster_too(cluster):
    assert (
        "did not finish in 0.3 s"
        in tampura.solve(**with_bad(HANGS["in a loop"]), simulation_timeout=0.3, cluster=cluster).warnings[0]
    )


def test_a_controller_that_always_kills_its_worker_is_named():
    with pytest.raises(tampura.BindingError, match=r"\(bad\) crashed its worker"):
        tampura.solve(**with_bad(lambda belief: os._exit(1)), workers=2)


def test_a_belief_that_cannot_travel_is_explained():
    with pytest.raises(tampura.BindingError, match="pickling"):
        tampura.solve(**with_bad(lambda belief: (atom for atom in belief)), workers=2)


def test_no_worker_outlives_the_command(command, cups):
    import psutil

    done = command("solve", cups, "--samples", 50, "--workers", 2, "--json")
    assert json.loads(done.stdout)["status"] == "solved"
    workers = [p for p in psutil.process_iter(["cwd", "cmdline"]) if p.info["cwd"] == str(command.folder)]
    assert not psutil.wait_procs(workers, timeout=30)[1]


@pytest.mark.parametrize("in_thread", [False, True])
def test_a_time_limit_ends_a_native_hang_on_a_worker(in_thread):
    def solve():
        return tampura.solve(**with_bad(HANGS["in native code"]), workers=2, time_limit=2)

    with ThreadPoolExecutor(1) as threads:
        result = threads.submit(solve).result() if in_thread else solve()
    assert result.status == "timeout"
