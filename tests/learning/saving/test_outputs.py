"""An output replaces an earlier output of its own kind, and anything else only by force."""

import json
import os
import subprocess
import sys
from pathlib import Path

import click
import numpy as np
import pytest

import tampura
from samples import flag_bindings, problem_of
from tampura.cli import main

SOLVE = "solve lake.pddl --samples 20"
RUN = "run lake.pddl --samples 20 --episodes 1"
BENCH = "bench lake.pddl --samples 20 --episodes 1"

# Each command line ends in a file that the first release wrote with that option.
OUTPUTS = [
    f"{SOLVE} --save model.json",
    f"{SOLVE} --report report.html",
    f"{SOLVE} --dot policy.dot",
    "solve door.pddl --plan-file door.plan",
    f"{RUN} --trace trace.jsonl",
    f"{RUN} --report report.html",
    f"{BENCH} --output table.csv",
    f"{BENCH} --output table.json",
    f"{BENCH} --journal journal.jsonl",
    f"{BENCH} --report report.html",
    f"{BENCH} --plot plot.svg",
]
USERS_OWN = {
    ".json": '{"scene": 1, "rows": [], "format": "mine"}',
    ".jsonl": '{"event": "start"}\n',
    ".html": "<!doctype html><title>My notes</title>",
    ".dot": "digraph policy { a -> b }",
    ".plan": "(push)\n; my notes\n",
    ".csv": "problem,planner\nlake,mine\n",
    ".svg": '<?xml version="1.0"?><svg/>',
}


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file() and path.suffix != ".pyc"}


def assert_refused(invoke, line, cause):
    before, done = contents(Path()), invoke(line)
    assert (done.exit_code, contents(Path())) == (2, before)
    assert cause in done.stderr


def append(path, text):
    path.write_text(path.read_text() + text)


@pytest.mark.parametrize("line", OUTPUTS)
def test_an_earlier_output_is_replaced_and_a_users_file_only_by_force(lake, invoke, line):
    output = lake / line.split()[-1]
    assert [invoke(line).exit_code for _ in ("the first release's", "its own")] == [0, 0]
    output.write_text(USERS_OWN[output.suffix])
    assert_refused(invoke, line, f"will not write over {output.name}")
    assert invoke(f"{line} --force").exit_code == 0
    assert USERS_OWN[output.suffix] not in output.read_text()
    assert invoke(line).exit_code == 0


def test_every_option_that_takes_a_path_is_an_input_or_is_tested_here():
    def paths(name, command):
        yield from (f"{name} {p.opts[0]}" for p in command.params if p.type.name == "Path")
        for inner in command.list_commands(context) if isinstance(command, click.Group) else ():
            yield from paths(inner, command.get_command(context, inner))

    context = click.Context(main)
    tested = {f"{line.split()[0]} {line.split()[-2]}" for line in OUTPUTS}
    tested |= {"run --record", "export --output", "init name", "train --output", "train --folder"}
    assert {one for one in paths("", main) if not one.endswith(("--load", "--guide", "--logs"))} == tested


@pytest.mark.parametrize(
    "line",
    [
        "solve door.pddl --plan-file door.pddl",
        f"{SOLVE} --save lake.py",
        f"{RUN} --trace lake.pddl",
        f"{RUN} --load model.json --trace model.json",
        f"{BENCH} --load model.json --output model.json",
        f"{BENCH} --load model.json --journal model.json",
    ],
)
def test_an_input_is_not_replaced(lake, invoke, line):
    assert_refused(invoke, line, "it is an input of this run")


@pytest.mark.parametrize("link", [os.symlink, os.link])
def test_a_link_to_an_input_is_that_input(lake, invoke, link):
    link(lake / "door.pddl", lake / "plan")
    assert_refused(invoke, "solve door.pddl --plan-file plan", "it is an input of this run")


def test_a_path_through_a_missing_folder_does_not_slip_by(lake, invoke):
    assert_refused(invoke, "solve door.pddl --plan-file missing/../door.pddl", "no such folder")


def test_a_script_replaces_the_trace_that_it_names(lake):
    append(
        lake / "lake.py",
        "if __name__ == '__main__':\n    tampura.run('lake.pddl', samples=20, trace='trace.jsonl')\n",
    )
    earlier = (lake / "trace.jsonl").read_text()
    subprocess.run([sys.executable, "lake.py"], check=True)
    assert (lake / "trace.jsonl").read_text() != earlier


@pytest.mark.parametrize("when", ["if True", "def later()"])
def test_an_earlier_output_that_the_bindings_read_is_an_input(lake, invoke, when):
    append(lake / "lake.py", f"{when}:\n    with open('table.csv') as file:\n        EARLIER = file.read()\n")
    assert_refused(invoke, f"{BENCH} --output table.csv", "it is an input of this run")


@pytest.mark.parametrize(
    "line",
    [
        f"{SOLVE} --save table.json",
        f"{SOLVE} --save memory.json",
        f"{RUN} --trace journal.jsonl",
        f"{BENCH} --journal trace.jsonl",
        f"{BENCH} --output model.json",
    ],
)
def test_an_output_of_another_kind_is_not_replaced(lake, invoke, line):
    assert_refused(invoke, line, "it exists already, and is not")


def test_a_newer_releases_model_is_not_replaced(lake, invoke):
    (lake / "model.json").write_text('{"format": "tampura-model", "format_version": 99}')
    assert_refused(invoke, f"{SOLVE} --save model.json", "is not a model that this release can load")


def test_two_outputs_never_share_a_file(lake, invoke):
    assert_refused(invoke, f"{BENCH} --output new.json --journal ./new.json --force", "two outputs")


@pytest.mark.parametrize(
    "line", [f"{SOLVE} --save x.json --dot a.dot", f"{RUN} --trace trace.jsonl --report a.html"]
)
def test_the_refusal_comes_before_any_simulation_or_other_output(lake, invoke, line):
    append(lake / "lake.py", "bindings.initial_belief(lambda problem: 1 / 0)\n")
    (lake / line.split()[-1]).write_text("mine")
    assert_refused(invoke, line, "will not write over")


def test_an_empty_file_and_a_device_hold_nothing_to_lose(lake, invoke):
    (lake / "made-by-mktemp").touch()
    assert invoke(f"solve door.pddl --plan-file made-by-mktemp --save {os.devnull}").exit_code == 0
    assert (lake / "made-by-mktemp").read_text() == (lake / "door.plan").read_text()


@pytest.mark.parametrize("suffix", ["png", "pdf"])
def test_a_plot_is_told_from_another_made_with_matplotlib(lake, invoke, suffix):
    from matplotlib.figure import Figure

    assert [invoke(f"{BENCH} --plot a.{suffix}").exit_code for _ in range(2)] == [0, 0]
    Figure().savefig(f"a.{suffix}")
    assert_refused(invoke, f"{BENCH} --plot a.{suffix}", "is not a plot that bench drew")


def test_a_recording_is_told_from_another_gif(tmp_path):
    from PIL import Image

    class World:
        def __init__(self, problem, record):
            record(np.zeros((4, 4, 3), np.uint8))

        def execute(self, action, belief):
            return {("done",)}

    def record(**options):
        problem = problem_of("(:predicates (done)) (:action go :ueffects (maybe (done)))")
        tampura.run(problem, bindings=bindings, samples=5, record=tmp_path / "a.gif", **options)

    bindings = flag_bindings("done")
    bindings.controller("go")(lambda belief: {("done",)})
    bindings.world(World)
    Image.new("RGB", (9, 9)).save(tmp_path / "a.gif")
    with pytest.raises(tampura.InputError, match="is not a recording"):
        record()
    record(force=True)
    record()
    with Image.open(tmp_path / "a.gif") as film:
        assert film.size == (4, 4)


def test_an_export_is_replaced_until_it_is_edited_or_read(lake, invoke):
    line = "export door.pddl --to ppddl --output out"
    assert [invoke(line).exit_code for _ in range(2)] == [0, 0]
    assert_refused(invoke, "export out/problem.pddl --to ppddl --output out", "it is an input of this run")
    append(lake / "out/problem.pddl", "; my note\n")
    assert_refused(invoke, line, "is not an unedited export")
    assert invoke(f"{line} --force").exit_code == 0
    assert "my note" not in (lake / "out/problem.pddl").read_text()


def test_init_replaces_bindings_only_by_force(lake, invoke):
    assert_refused(invoke, "init lake.pddl", "will not write over")
    assert invoke("init lake.pddl --force").exit_code == 0
    assert "RISK" not in (lake / "lake.py").read_text()


def test_train_replaces_neither_other_weights_nor_other_files_in_its_folder(lake, invoke):
    import safetensors.numpy

    safetensors.numpy.save_file({"w": np.zeros(2)}, "mine.safetensors")
    line = "train light-dark --trees 1 --samples 5 --folder trees"
    assert_refused(invoke, f"{line} --output mine.safetensors", "is not a guide")
    assert invoke(f"{line} --updates 0").exit_code == 0
    (tree,) = (lake / "trees").iterdir()
    np.savez(tree, mine=np.zeros(2))
    assert_refused(invoke, f"{line} --updates 0", tree.name)


def test_poisoning_writes_to_nothing_but_a_memory(lake, invoke):
    assert_refused(invoke, "pour poison model.json grasp", "it is not a memory")


@pytest.mark.parametrize(
    "write_to",
    [
        lambda path, **force: tampura.solve("lake.pddl", samples=20).save(path, **force),
        lambda path, **force: tampura.Agent("lake.pddl", samples=20).save(path, **force),
        lambda path, **force: tampura.run("lake.pddl", samples=20, episodes=1, trace=path, **force),
        lambda path, **force: tampura.Memory(path, **force).save(),
    ],
    ids=["result", "agent", "run", "memory"],
)
@pytest.mark.parametrize("name", ["lake.pddl", "table.json"])
def test_python_calls_follow_the_same_rule(lake, write_to, name):
    before = contents(lake)
    with pytest.raises(tampura.InputError, match=name):
        write_to(name)
    assert contents(lake) == before
    write_to(name, force=True)
    assert '"format": "tampura-' in (lake / name).read_text()


def test_a_memory_of_the_first_release_opens(lake):
    assert tampura.Memory("memory.json") == {("a", 1): [1.5]}


def kept(folder):
    return [path.read_bytes() for path in sorted(folder.glob("*.kept-*.json"))]


def test_a_model_that_another_problem_cannot_use_is_kept(command, tmp_path):
    tampura.solve("hazard", samples=100).save(tmp_path / "m.json")
    earlier = (tmp_path / "m.json").read_bytes()
    done = command("solve", "hazard/icy", "--load", "m.json", "--save", "m.json", "--samples", 0)
    assert "is kept as m.kept-1.json" in done.stderr
    assert kept(tmp_path) == [earlier]


def test_dropped_counts_are_kept_each_time_even_by_force_and_if_new_ones_outnumber_them(lake):
    earlier = []
    tampura.solve("lake.pddl", samples=20).save("m.json")
    for samples in (200, 1000):
        earlier.append((lake / "m.json").read_bytes())
        append(lake / "lake.py", "RISK *= 1.01\n")
        tampura.solve("lake.pddl", samples=samples, load="m.json").save("m.json", force=True)
    assert kept(lake) == earlier


def test_a_short_run_that_forgot_to_load_keeps_the_long_one(lake):
    earlier = (lake / "model.json").read_bytes()
    tampura.solve("lake.pddl", samples=20).save("model.json")
    assert kept(lake) == [earlier]


def test_of_two_runs_that_resume_from_one_file_neither_is_lost(lake):
    first, second = (tampura.solve("lake.pddl", samples=n, load="model.json") for n in (400, 20))
    first.save("model.json")
    earlier = (lake / "model.json").read_bytes()
    second.save("model.json")
    assert kept(lake) == [earlier]


def test_learning_on_and_doing_the_same_work_anew_leave_no_copies(lake):
    tampura.solve("lake.pddl", samples=50, load="model.json").save("model.json")
    for seed in range(3):
        tampura.solve("lake.pddl", samples=50 + 100 * seed, seed=seed).save("other.json")
    assert kept(lake) == []


def test_a_damaged_model_is_kept(lake):
    (lake / "model.json").write_bytes(damaged := (lake / "model.json").read_bytes()[:500])
    tampura.solve("lake.pddl", samples=20).save("model.json")
    assert kept(lake) == [damaged]


RAISING = """
calls = iter(range(%d))

@bindings.controller("cross")
def cross_or_raise(belief, rng):
    if next(calls, None) is None:
        raise ValueError("boom")
    with open("calls.txt", "a") as file:
        file.write("x")
    return "across"
"""


def tries(path, action):
    (table,) = (table for table in json.loads(path.read_text())["tables"] if table["action"] == action)
    return sum(outcome["count"] for outcome in table["outcomes"])


@pytest.mark.parametrize("options", [[], ["--json"], ["--workers", 2]], ids=str)
def test_the_counts_are_saved_when_a_controller_raises(lake, command, options):
    append(lake / "lake.py", RAISING % 50)
    done = command("solve", "lake.pddl", "--save", "m.json", *options)
    assert done.returncode == 3
    assert "boom" in done.stderr and "The counts so far are in m.json" in done.stderr
    saved, calls = tries(lake / "m.json", "(cross)"), len((lake / "calls.txt").read_text())
    assert 0 < saved <= calls if "--workers" in options else saved == calls == 50
    assert tampura.solve("lake.pddl", load="m.json", samples=0).policy.action() == "(cross)"


def test_mending_the_controller_that_raised_keeps_the_others_counts(lake, invoke):
    text = (lake / "lake.py").read_text()
    (lake / "lake.py").write_text(text.replace('return "dead" if', "return 1 / 0 if"))
    assert invoke("solve lake.pddl --save m.json").exit_code == 3
    (lake / "lake.py").write_text(text)
    tampura.solve("lake.pddl", load="m.json", samples=0).save("again.json")
    assert tries(lake / "again.json", "(wait)") == tries(lake / "m.json", "(wait)") > 0


@pytest.mark.parametrize("fault", [RAISING % 0, "bindings.initial_belief(lambda problem: 1 / 0)"])
@pytest.mark.parametrize("load", ["", "--load model.json"])
def test_a_run_that_fails_at_once_loses_no_earlier_model(lake, invoke, fault, load):
    earlier = (lake / "model.json").read_bytes()
    append(lake / "lake.py", fault)
    assert invoke(f"solve lake.pddl --save model.json {load}").exit_code == 3
    assert earlier in [(lake / "model.json").read_bytes(), *kept(lake)]
    assert invoke(f"solve lake.pddl --save new.json {load}").exit_code == 3
