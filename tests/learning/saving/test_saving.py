import dataclasses
import enum
import json
import math
import os
import random
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import tampura
from samples import CUPS_BINDINGS, CUPS_DOMAIN, CUPS_PROBLEM, flag_bindings, problem_of
from tampura.base import versioned
from tampura.simulation.values import Codec, Unfit

VERSION_1 = Path(__file__).with_name("version-1")


@pytest.fixture
def cups(write, tmp_path):
    """A folder with the cups' files, and a model saved from them."""
    write("domain.pddl", CUPS_DOMAIN), write("domain.py", CUPS_BINDINGS)
    result = tampura.solve(write("problem.pddl", CUPS_PROBLEM), samples=300)
    assert result.save(tmp_path / "model.json") == []
    return result


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def reloaded(folder, samples=0):
    """The result, and the tries of each action that it knows of."""
    result = tampura.solve(folder / "problem.pddl", load=folder / "model.json", samples=samples)
    result.save(folder / "again.json")
    return result, tries_in(folder / "again.json")


def tries_in(path):
    tries = {}
    for table in json.loads(path.read_text())["tables"]:
        name = table["action"].strip("()").split()[0]
        tries[name] = (
            tries.get(name, 0) + table["faults"] + sum(outcome["count"] for outcome in table["outcomes"])
        )
    return tries


def test_a_file_of_version_1_opens_whole(tmp_path):
    """The files in that folder must never change."""
    shutil.copytree(VERSION_1, tmp_path, dirs_exist_ok=True)
    result, tries = reloaded(tmp_path)
    saved = json.loads((VERSION_1 / "model.json").read_text())
    assert (result.warnings, result.simulations, sum(tries.values())) == ([], 0, 300)
    assert next(rule["action"] for rule in result.policy.rules()) == saved["policy"][0]["action"]
    assert (
        result.objects.items()
        <= {o["name"]: o["value"] for s in saved["samples"] for o in s["outputs"]}.items()
    )
    assert json.loads((tmp_path / "again.json").read_text())["policy"] == saved["policy"]


def test_a_policy_runs_in_another_folder_without_a_simulation(cups, command, tmp_path):
    shutil.copytree(tmp_path, elsewhere := tmp_path.with_name(tmp_path.name + "-copy"))
    done = command(
        "run",
        elsewhere / "problem.pddl",
        "--load",
        elsewhere / "model.json",
        "--episodes",
        10,
        "--samples",
        0,
        "--json",
    )
    assert done.document["success_rate"] >= 0.8
    with tampura.Agent(elsewhere / "problem.pddl", load=elsewhere / "model.json") as agent:
        assert (str(agent.act()), agent.simulations) == (cups.policy.action(), 0)
    again, _ = reloaded(elsewhere)
    assert (again.policy.rules(), again.objects, again.value) == (
        cups.policy.rules(),
        cups.objects,
        pytest.approx(cups.value),
    )


def test_learning_resumes_with_fresh_randomness(tmp_path):
    path = tmp_path / "model.json"
    (first := tampura.solve("hazard", samples=1000)).save(path)
    resumed = tampura.solve("hazard", samples=100, load=path)
    resumed.save(path)
    total = 1100 + first.rollout_simulations + resumed.rollout_simulations
    assert sum(tries_in(path).values()) == total == json.loads(path.read_text())["simulations"]
    assert resumed.value == pytest.approx(tampura.solve("hazard", samples=1100).value, abs=0.05)


def test_an_agent_saves_what_it_has_learned(tmp_path):
    agent = tampura.Agent("cups", samples=100)
    action = agent.act()
    agent.save(tmp_path / "model.json")
    assert str(tampura.Agent("cups", samples=0, load=tmp_path / "model.json").act()) == str(action)


def test_a_robots_grasps_and_views_come_back(tmp_path):
    first = tampura.solve("class-uncertainty", samples=150, seed=1)
    assert first.save(tmp_path / "model.json") == []
    again = tampura.solve("class-uncertainty", samples=0, seed=1, load=tmp_path / "model.json")
    assert (again.warnings, again.objects, again.policy.rules()) == ([], first.objects, first.policy.rules())
    assert first.objects


@pytest.mark.parametrize(
    ("file", "old", "new", "dropped", "cause"),
    [
        ("domain.pddl", "?c", "?cup", None, None),
        ("domain.pddl", "(and (material-known ?c) (glass ?c))", "(material-known ?c)", None, None),
        (
            "domain.pddl",
            "(and (material-known ?c) (glass ?c))",
            "(and (material-known ?c) (glass ?c) (shelved ?c))",
            "pick",
            ":uconds have grown",
        ),
        (
            "domain.pddl",
            "(maybe (glass ?c))",
            "(maybe (glass ?c) (broken ?c))",
            "inspect",
            ":ueffects have changed",
        ),
        ("domain.py", "0.2 * steadiness", "0.3 * steadiness", "pick-gently", "controller has changed"),
        ("domain.py", "never breaks", "cannot break", None, None),
    ],
)
def test_after_an_edit_the_counts_that_still_hold_are_kept(cups, tmp_path, file, old, new, dropped, cause):
    edit(tmp_path / file, old, new)
    before, (result, after) = tries_in(tmp_path / "model.json"), reloaded(tmp_path)
    assert after == {name: tries for name, tries in before.items() if name != dropped}
    about_counts = [warning for warning in result.warnings if "dropped the policy" not in warning]
    assert len(about_counts) == bool(dropped)
    assert all(
        f"dropped {before[dropped]:.0f} counts, as its {cause}: ({dropped} " in warning
        for warning in about_counts
    )


def test_counts_of_an_object_that_is_gone_become_a_prior(cups, tmp_path):
    edit(tmp_path / "problem.pddl", "blue", "green")
    result, _ = reloaded(tmp_path, samples=100)
    assert result.policy
    tables = json.loads((tmp_path / "model.json").read_text())["tables"]
    about_blue = sum(
        one["count"] for table in tables if "blue" in table["action"] for one in table["outcomes"]
    )
    assert any(f"{about_blue:,.0f} counts" in warning and "a prior" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda text: text[: len(text) // 2], "damaged: it is cut short"),
        (lambda text: text.replace('"count": ', '"count": 1', 1), "damaged: its content does not match"),
        (
            lambda text: text.replace('"format_version": 2', '"format_version": 3'),
            "format version 3, and this release reads up to 2",
        ),
        (
            lambda text: text.replace('"format_version": 2', '"format_version": "2"'),
            "no proper format version",
        ),
        (lambda text: "", "it is empty"),
        (lambda text: CUPS_DOMAIN, "not a model that --save wrote"),
    ],
)
def test_a_damaged_or_newer_file_is_refused_with_the_cause(cups, tmp_path, spoil, cause):
    (tmp_path / "model.json").write_text(spoil((tmp_path / "model.json").read_text()))
    with pytest.raises(tampura.InputError, match=cause):
        reloaded(tmp_path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_that_an_editor_has_saved_again_opens(cups, tmp_path, encoding):
    document = json.loads((tmp_path / "model.json").read_text().replace(".0,", ",").replace(".0}", "}"))
    (tmp_path / "model.json").write_text(
        json.dumps(document, indent=4, sort_keys=True), encoding, newline="\r\n"
    )
    assert reloaded(tmp_path)[0].value == pytest.approx(cups.value)


def test_no_other_file_is_written_over_and_no_other_domain_is_loaded(cups, command):
    done = command("solve", "problem.pddl", "--save", "domain.pddl")
    assert (done.returncode, (command.folder / "domain.pddl").read_text()) == (2, CUPS_DOMAIN)
    assert "for the domain 'cups', not 'hazard'" in command("solve", "hazard", "--load", "model.json").stderr


def test_a_value_that_cannot_be_saved_costs_only_its_own_counts(cups, tmp_path):
    edit(
        tmp_path / "domain.py", "yield rng.uniform()", "yield __import__('fractions').Fraction(rng.uniform())"
    )
    (warning,) = tampura.solve(tmp_path / "problem.pddl", samples=200).save(tmp_path / "model.json")
    assert "Fraction" in warning
    assert list(reloaded(tmp_path)[1]) == ["inspect"]


def test_a_kill_at_any_moment_leaves_a_whole_file(tmp_path):
    program = """import itertools, pathlib, sys
from tampura.base import versioned
for n in itertools.count():
    versioned.write(pathlib.Path(sys.argv[1]), {"tables": [n] * 3000})
    print(flush=True)"""
    rng = random.Random(0)
    for _ in range(25):
        with subprocess.Popen(
            [sys.executable, "-c", program, tmp_path / "m.json"], stdout=subprocess.PIPE
        ) as child:
            child.stdout.readline()
            time.sleep(rng.random() * 0.03)
            os.kill(child.pid, signal.SIGKILL)
        assert len(set(versioned.read(tmp_path / "m.json")["tables"])) == 1


class Side(enum.Enum):
    LEFT = 1


class Pair(NamedTuple):
    x: float
    side: Side


@dataclasses.dataclass(frozen=True, slots=True)
class Grip:
    pair: Pair


class Plain:
    def __init__(self):
        self.size = 3


def there_and_back(value):
    codec = Codec(__name__)
    return codec.read(json.loads(json.dumps(codec.write(value), allow_nan=False)))


ATOMS = st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False) | st.text() | st.binary()


@given(
    st.recursive(
        ATOMS,
        lambda inner: (
            st.lists(inner) | st.tuples(inner, inner) | st.frozensets(ATOMS) | st.dictionaries(ATOMS, inner)
        ),
        max_leaves=8,
    )
)
def test_plain_values_come_back_equal(value):
    assert there_and_back(value) == value
    assert type(there_and_back(value)) is type(value)


def test_arrays_and_instances_come_back_as_they_were():
    array = there_and_back(np.array([[1.5, math.nan]], dtype=np.float32))
    assert (array.dtype, array.shape, array[0, 0], math.isnan(array[0, 1])) == (np.float32, (1, 2), 1.5, True)
    assert repr(there_and_back(np.int16(3))) == repr(np.int16(3))
    assert there_and_back(Grip(Pair(0.5, Side.LEFT))) == Grip(Pair(0.5, Side.LEFT))
    assert vars(there_and_back(Plain())) == {"size": 3}


@pytest.mark.parametrize("name", ["subprocess:Popen", "os:system", "antigravity:x"])
def test_loading_makes_no_other_class_and_imports_nothing(name):
    with pytest.raises(Unfit):
        Codec(__name__).read({"class": name, "fields": {}})
    assert "antigravity" not in sys.modules


@dataclasses.dataclass
class Derived:
    size: int

    def __post_init__(self):
        self.double = 2 * self.size


def test_an_attribute_that_is_no_field_comes_back_and_a_bare_object_is_unfit():
    assert there_and_back(Derived(2)).double == 4
    with pytest.raises(Unfit):
        there_and_back(object())


def test_resuming_in_place_loses_nothing_when_it_is_stopped_or_finds_no_policy(cups, command):
    before = (command.folder / "model.json").read_text()
    resume = ("solve", "problem.pddl", "--load", "model.json", "--save", "model.json")
    assert "was not written" in command(*resume, "--time-limit", 1e-4).stderr
    assert (command.folder / "model.json").read_text() == before
    assert command(*resume, "--max-risk", 0, "--samples", 10).returncode == 1
    assert json.loads((command.folder / "model.json").read_text())["policy"] == json.loads(before)["policy"]


def test_a_loaded_policy_must_pass_its_test_streams_again(tmp_path):
    domain = """(:predicates (done) (ok ?x)) (:constants a) (:stream check :inputs (?x) :certified (ok ?x))
      (:action go :parameters (?x) :precondition (ok ?x) :ueffects (maybe (done)))"""
    bindings = flag_bindings("done")
    bindings.controller("go")(lambda belief, x: {("done",)})
    bindings.stream("check")(lambda x: True)
    tampura.solve(problem_of(domain), bindings=bindings, samples=20).save(tmp_path / "m.json")
    assert tampura.solve(problem_of(domain), bindings=bindings, samples=0, load=tmp_path / "m.json").policy
    bindings.stream("check")(lambda x: False)
    assert not tampura.solve(
        problem_of(domain), bindings=bindings, samples=0, load=tmp_path / "m.json"
    ).policy
