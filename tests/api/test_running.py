import gc
import json

import pytest

import tampura
from samples import CUPS_BINDINGS, CUPS_DOMAIN, CUPS_PROBLEM, GAMMA, flag_bindings, problem_of


def events_in(path):
    return [json.loads(line) for line in path.read_text().splitlines()]


def test_returns_agree_with_the_exact_value():
    domain = """(:predicates (done) (dead) (lucky))
      (:action a :precondition (not (dead)) :effect (probabilistic 0.5 (done) 0.2 (when (not (lucky)) (dead))))"""
    problem = problem_of(domain, "(probabilistic 0.4 (lucky))")
    summary = tampura.run(problem, episodes=400)
    assert abs(summary["mean_return"] - tampura.solve(problem).value) < 3 * summary["standard_error"] < 0.07
    assert summary["ends"].keys() == {"goal", "no-policy"}


def test_the_trace_tells_the_episodes(command, tmp_path):
    summary = command(
        "run", "tiger", "--episodes", 3, "--samples", 200, "--trace", "t.jsonl", "--json"
    ).document
    start, *events = events_in(tmp_path / "t.jsonl")
    assert (start["format"], start["format_version"]) == ("tampura-trace", 1)
    for seed, returned in enumerate(summary["returns"]):
        *steps, end = [event for event in events if event["seed"] == seed]
        assert returned == end["return"] == (steps[-1]["observation"] == "freedom") * GAMMA ** len(steps)
    assert {
        "planner",
        "episodes",
        "success_rate",
        "mean_return",
        "standard_error",
        "mean_steps",
        "seconds_per_step",
    } <= set(summary)


def test_a_trace_replaces_only_a_trace(write):
    notes = write("notes.txt", "mine")
    with pytest.raises(tampura.InputError, match="not a tampura-trace file"):
        tampura.run("hazard", samples=10, trace=notes)
    assert notes.read_text() == "mine"
    trace = notes.with_name("trace.jsonl")
    for _ in range(2):
        tampura.run("hazard", samples=10, trace=trace)
    assert [event["event"] for event in events_in(trace)].count("start") == 1


def test_two_runs_cannot_share_a_trace(tmp_path):
    def intrude(event):
        with pytest.raises(tampura.InputError, match="another run is writing"):
            tampura.run("hazard", trace=tmp_path / "t.jsonl")

    assert tampura.run("hazard", samples=10, trace=tmp_path / "t.jsonl", progress=intrude)["episodes"] == 1


@pytest.mark.parametrize("workers", [1, 2])
def test_a_controller_that_raises_stops_the_run_unless_it_is_to_count_as_failure(
    command, write, tmp_path, workers
):
    write("domain.pddl", CUPS_DOMAIN)
    write("problem.pddl", CUPS_PROBLEM)
    unbreakable = CUPS_BINDINGS.replace('("cup"), 0.3)', '("cup"), 0.0)')  # so that success takes no luck
    write("domain.py", unbreakable.replace("return 0.75 - abs", "assert grasp > 0.3\n    return 0.75 - abs"))
    flags = [
        "run",
        "problem.pddl",
        "--episodes",
        2,
        "--samples",
        400,
        "--workers",
        workers,
        "--trace",
        "t.jsonl",
    ]
    stopped = command(*flags)
    assert stopped.returncode == 3
    assert "assert grasp > 0.3" in stopped.stderr
    last = events_in(tmp_path / "t.jsonl")[-1]
    assert last["event"] == "error"
    assert sum(table["tries"] for table in last["learned"]) > 0
    tolerant = command(*flags, "--errors-as-failures", "--json")
    assert (tolerant.returncode, tolerant.document["success_rate"]) == (0, 1)
    assert "raised AssertionError" in tolerant.stderr


def test_an_interrupt_gives_the_episodes_so_far():
    def interrupt(event):
        if event["event"] == "step" and event["seed"] == 2:
            raise KeyboardInterrupt

    summary = tampura.run("hazard", samples=50, episodes=9, progress=interrupt)
    assert (summary["status"], summary["episodes"]) == ("interrupted", 2)


def test_nothing_of_an_episode_outlives_it():
    def agents_alive():
        gc.collect()
        return sum(type(thing) is tampura.Agent for thing in gc.get_objects())

    gc.collect()
    gc.freeze()  # or each count goes over all that earlier tests have left
    before, counts = agents_alive(), []
    tampura.run(
        "hazard",
        samples=20,
        episodes=4,
        progress=lambda e: e["event"] == "episode" and counts.append(agents_alive()),
    )
    assert counts == [before] * 4


def test_a_tolerated_fault_in_the_simulated_world_fails_only_its_episode():
    bindings = flag_bindings("done")
    bindings.controller("a")(lambda belief, rng: {("done",)} if rng.random() < 0.6 else 1 / 0)
    problem = problem_of("(:predicates (done)) (:action a :ueffects (maybe (done)))")
    summary = tampura.run(problem, bindings=bindings, samples=20, episodes=12, errors_as_failures=True)
    assert summary["ends"].keys() == {"goal", "breakdown"}
