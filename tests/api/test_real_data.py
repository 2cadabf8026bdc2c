"""Overrides, logs, and actions that have no simulator."""

import json

import pytest

import tampura
from samples import flag_bindings, problem_of, text_of

DOMAIN = """(:predicates (done) (broken))
  (:action grab :precondition (not (broken)) :ueffects (maybe (done) (broken)))
  (:action slide :precondition (not (broken)) :ueffects (maybe (done)))"""
BINDINGS = """
import tampura
bindings = tampura.Bindings()
bindings.initial_belief(lambda problem: "start")
bindings.predicate("done")(lambda belief: belief == "done")
bindings.predicate("broken")(lambda belief: belief == "broken")
bindings.controller("grab")(lambda belief, rng: "done" if rng.random() < 0.95 else belief)
bindings.controller("slide")(lambda belief, rng: "done" if rng.random() < 0.3 else belief)
"""


def grabs(broken, total):
    return [("", "(grab)", "(broken)")] * broken + [("", "(grab)", "(done)")] * (total - broken)


def table_of(rows):
    return "state,action,outcome\n" + "".join(f"{','.join(row)}\n" for row in rows)


@pytest.fixture
def problem(write):
    write("p.py", BINDINGS)
    return write("p.pddl", text_of(DOMAIN))


def risk_of_grab(problem, rows):
    result = tampura.solve(problem, logs=rows, samples=400)
    return next(one.risk for one in result.explain().alternatives if one.action == "(grab)")


@pytest.mark.parametrize("planner", ["tampura", "bayes-lao", "egreedy-lao"])
def test_thirty_outcomes_correct_the_policy_also_after_loading(problem, tmp_path, planner):
    assert tampura.solve(problem, planner=planner, samples=300).policy.action() == "(grab)"
    result = tampura.solve(problem, planner=planner, samples=300, logs=grabs(8, 30))
    assert (result.policy.action(), result.warnings) == ("(slide)", [])
    result.save(path := tmp_path / "model.json")
    assert tampura.solve(problem, planner=planner, load=path, samples=1000).policy.action() == "(slide)"
    saved = json.loads(path.read_text())
    assert sorted(one["count"] for one in saved["real"][0]["outcomes"]) == [8, 22]
    assert not any("(broken)" in one["true"] for table in saved["tables"] for one in table["outcomes"])


def test_real_outcomes_weigh_more_as_they_disagree(problem):
    """Their weight is the share of the way from the simulator's risk of 0 to their own."""
    weights = [risk_of_grab(problem, grabs(broken, 30)) / (broken / 30) for broken in (1, 4, 15)]
    assert weights[0] < 0.3
    assert weights[1:] == pytest.approx([1, 1], abs=0.15)


def test_logs_outdate_a_loaded_policy_and_an_agents_own(problem, tmp_path):
    agent = tampura.Agent(problem, samples=300)
    assert agent.act().name == "grab"
    agent.save(path := tmp_path / "model.json")
    assert (agent.learn(grabs(8, 30)), agent.act().name) == ([], "slide")
    assert tampura.solve(problem, load=path, logs=grabs(8, 30), samples=0).policy.action() == "(slide)"


def test_a_log_that_has_grown_is_not_counted_twice(problem, write, tmp_path):
    path, options = tmp_path / "model.json", {}
    for rows in (grabs(8, 30), grabs(8, 30), grabs(8, 40)):
        tampura.solve(problem, logs=write("log.csv", table_of(rows)), samples=20, **options).save(path)
        assert sum(one["count"] for one in json.loads(path.read_text())["real"][0]["outcomes"]) == len(rows)
        options = {"load": path}


def test_each_row_that_cannot_be_used_is_named(problem, write):
    rows = [("", "(grab)", "(done)"), ("", "(grap)", ""), ("(broken)", "(grab)", ""), ("", "(grab x)", "")]
    rows += [("", "(grab)", "(dome)"), ("", "(grap)", ""), ("", "(grab", "")]
    warnings = tampura.Agent(problem).learn(write("log.csv", table_of(rows)))
    expected = {
        3: "no action 'grap'",
        4: "(broken) is true",
        5: "takes 0 arguments",
        6: "Did you mean 'done'",
        8: "never closed",
    }
    assert len(warnings) == len(expected)
    for warning, (line, cause) in zip(warnings, expected.items(), strict=True):
        assert f"log.csv:{line}:" in warning
        assert cause in warning
    assert "line 7" in warnings[0]


def test_a_trace_with_sampled_values_counts_for_their_like(tmp_path):
    summary = tampura.run("cups", episodes=3, samples=100, trace=(trace := tmp_path / "trace.jsonl"))
    result = tampura.solve("cups", logs=trace, samples=100)
    result.save(path := tmp_path / "model.json")
    real = json.loads(path.read_text())["real"]
    assert result.warnings == []
    assert sum(one["count"] for table in real for one in table["outcomes"]) == round(
        3 * summary["mean_steps"]
    )
    assert "grasp" not in str(real)


def test_logs_of_one_grasp_correct_the_others():
    rows = [
        ("(hand-free)", "(pick red g)", "(broken red)"),
        ("(hand-free) (material-known red)", "(pick red g)", "(broken red)"),
    ]
    result = tampura.solve("cups", logs=rows * 15, samples=400)
    assert not any(rule["action"].startswith("(pick red") for rule in result.policy.rules())


def test_check_says_where_logs_and_simulators_disagree(problem, write, command):
    write(
        "log.csv",
        table_of(grabs(8, 30) + [("", "(slide)", "(done)"), ("", "(slide)", ""), ("", "(slide)", "")] * 10),
    )
    done = command("check", problem, "--logs", "log.csv", "--samples", 600, "--json")
    (finding,) = done.document["findings"]
    assert (done.returncode, finding["action"]) == (0, "grab")
    assert "(broken) in 8 of 30 real outcomes (27%), but the simulator gives that 0%" in finding["evidence"]
    assert "(slide)" in command("solve", problem, "--logs", "log.csv", "--samples", 200).stdout
    assert "is an input" in command("solve", problem, "--logs", "log.csv", "--save", "log.csv").stderr


def test_an_override_is_counted_for_the_action_that_was_taken(problem):
    agent = tampura.Agent(problem, samples=200)
    assert agent.act().name == "grab"
    agent.update("start", action="(slide)")
    agent.act()
    agent.update("start", action=None)
    assert {one.action: one.real_outcomes for one in agent.explain().alternatives} == {
        "(grab)": 0,
        "(slide)": 1,
    }


@pytest.mark.parametrize(
    ("action", "message"),
    [
        ("(shelve red 0.5)", "'0.5' in 'shelve' is no grasp"),
        ("(shelve red grasp-1)", r"does not apply here, as \(holding red grasp-1\) is false"),
        ("(inspect rad)", "Did you mean 'red'"),
        ("(inspekt red)", "Did you mean 'inspect'"),
        (7, "7 is not an action"),
    ],
)
def test_an_override_that_cannot_be_is_named(action, message):
    agent = tampura.Agent("cups", samples=30)
    advised = agent.act()
    with pytest.raises(tampura.InputError, match=message):
        agent.update(action=action)
    assert agent.act() is advised


@pytest.mark.parametrize("planner", ["abt", "pomcp"])
def test_an_online_planner_follows_an_override(planner):
    agent = tampura.Agent("tiger/classic", planner=planner, samples=300)
    for _ in range(5):
        agent.act()
        agent.observe("left", action="(listen)")
    advised, returns = agent.act(), {one.action: one.value for one in agent.explain().alternatives}
    assert returns["(open right)"] > returns["(open left)"] + 50
    if planner == "abt":  # the means of POMCP count its own explorations, so it listens for too long
        assert str(advised) == "(open right)"


CHAIN = """(:predicates (called) (done))
  (:action call :precondition (not (called)) :ueffects (maybe (called)))
  (:action ride :precondition (called) :ueffects (maybe (done)))
  (:action climb :ueffects (maybe (done)))"""


def lift(*tested):
    bindings = flag_bindings("done", *tested)
    bindings.controller("ride")(lambda belief: belief | {("done",)})
    bindings.controller("climb")(lambda belief, rng: belief | {("done",)} if rng.random() < 0.15 else belief)
    return {"problem": problem_of(CHAIN), "bindings": bindings}


def calls(answered):
    return [("", "(call)", "(called)")] * answered + [("", "(call)", "")] * (60 - answered)


@pytest.mark.parametrize("tested", [(), ("called",)])
def test_an_action_may_have_real_counts_and_no_simulator(tested, tmp_path):
    with pytest.raises(tampura.InputError, match="needs a controller"):
        tampura.solve(**lift(*tested))
    assert tampura.solve(**lift(*tested), logs=calls(3), samples=300).policy.action() == "(climb)"
    result = tampura.solve(**lift(*tested), logs=calls(30), samples=300)
    assert result.value == pytest.approx(0.98**2 * 0.5 / (1 - 0.98 * 0.5), abs=0.015)
    assert ("does not show the change" in str(result.warnings)) == bool(tested)
    result.save(path := tmp_path / "model.json")
    agent = tampura.Agent(**lift(*tested), load=path)
    assert agent.explain().alternatives[0].evidence == "no simulator, 60 real outcomes"
    agent.update(frozenset({("called",)}), atoms=["(called)"])
    assert str(agent.act()) == "(ride)"


def test_only_a_world_can_carry_out_such_an_action():
    with pytest.raises(tampura.InputError, match="only a world"):
        tampura.run(**lift("called"), logs=calls(50), samples=100)


def test_a_mended_log_is_not_counted_twice(problem, write):
    agent, rows = tampura.Agent(problem, samples=20), [("", "(grap)", "(done)"), *grabs(1, 5)]
    for text in (table_of(rows), table_of(rows).replace("grap", "grab")):
        agent.learn(write("log.csv", text))
    assert {one.action: one.real_outcomes for one in agent.explain().alternatives}["(grab)"] == 6


JARS = "(:predicates (done) (broken ?j)) (:action grab :parameters (?j) :ueffects (oneof (done) (broken ?j)))"


def test_a_change_to_a_misspelt_object_is_no_evidence():
    problem = problem_of(JARS.replace("oneof", "maybe"), objects="jar")
    result = tampura.solve(problem, logs=[("", "(grab jar)", "(done)"), ("", "(grab jar)", "(broken jra)")])
    assert "Did you mean 'jar'" in result.warnings[0]


def test_few_real_outcomes_show_no_risk_bound():
    options = {
        "problem": problem_of(
            JARS.replace(":ueffects", ":precondition (not (broken ?j)) :ueffects"), objects="jar"
        ),
        "max_risk": 0.2,
    }
    assert (
        "too few real outcomes"
        in tampura.solve(**options, logs=[("", "(grab jar)", "(done)")] * 3).reasons[0]
    )
    assert tampura.solve(**options, logs=[("", "(grab jar)", "(done)")] * 30).policy
