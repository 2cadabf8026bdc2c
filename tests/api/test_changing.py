"""An agent whose task changes, and models that are loaded for other problems."""

import json
from dataclasses import replace

import pytest

import tampura
from samples import CUPS_DOMAIN, CUPS_PROBLEM, flag_bindings, problem_of, text_of
from tampura_envs import cups

DOORS = """(:types door) (:predicates (open ?d - door) (seen ?d - door) (allowed ?d - door))
  (:action push :parameters (?d - door) :precondition (allowed ?d) :ueffects (maybe (open ?d)))
  (:action pull :parameters (?d - door) :ueffects (maybe (open ?d)))
  (:action see :parameters (?d - door) :precondition (open ?d) :effect (seen ?d))"""


def door_bindings(chances):
    bindings = flag_bindings("open")
    for name in ("push", "pull"):
        bindings.controller(name)(
            lambda belief, door, rng, name=name: (
                belief | {("open", door)} if rng.random() < chances[name] else belief
            )
        )
    return bindings


def doors(*names):
    init, goal = (" ".join(f"({word} {name})" for name in names) for word in ("allowed", "seen"))
    return problem_of(DOORS, init, f"(and {goal})", f"{' '.join(names)} - door")


def play(agent):
    done = []
    while action := agent.act():
        done.append(str(action))
        agent.update(agent.situation.belief | {("open", action.arguments[0])})
    return done


@pytest.fixture
def agent():
    return tampura.Agent(doors("a"), bindings=door_bindings({"push": 0.9, "pull": 0.2}), samples=200)


def test_it_goes_on_from_where_it_is_with_new_objects_goals_and_facts(agent):
    assert play(agent) == ["(push a)", "(see a)"]
    agent.change(add={"b": "door"}, facts=["(allowed b)"], goal="(and (seen a) (seen b))")
    assert play(agent) == ["(push b)", "(see b)"]
    agent.change(add={"c": "door"}, remove="a", goal="(forall (?d - door) (seen ?d))")
    assert play(agent) == ["(pull c)", "(see c)"]
    agent.change(facts="(not (seen b))")
    assert (play(agent), agent.problem.objects_of("door"), agent.warnings) == (["(see b)"], ["b", "c"], [])


def test_it_keeps_every_count(agent):
    before, simulations = agent.explain().alternatives, agent.simulations
    agent.change(goal="(open a)")
    after = agent.explain(agent.situation.atoms).alternatives
    assert {one.action: one.simulations for one in after} == {one.action: one.simulations for one in before}
    assert agent.simulations == simulations > 0


def test_a_whole_problem_gives_its_differences(agent):
    play(agent)
    agent.change(doors("a", "b"))
    assert play(agent) == ["(push b)", "(see b)"]


def test_an_action_under_way_is_still_reported(agent):
    agent.act()
    agent.change(add={"b": "door"})
    agent.update(frozenset({("open", "a")}))
    assert agent.explain([]).alternatives[0].real_outcomes == 1


def test_real_outcomes_outlast_their_object(agent):
    agent.learn([("", "(push a)", "")] * 30)
    agent.change(add={"b": "door"}, remove=["a"], goal="(seen b)")
    agent.change(add={"a": "door"}, facts=["(allowed a)"], goal="(seen a)")
    assert str(agent.act()) == "(pull a)"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"goal": "(sean a)"}, "Did you mean 'seen'"),
        ({"goal": "(seen z)"}, "undeclared object 'z'"),
        ({"goal": "(seen a"}, "<goal>:1"),
        ({"remove": ["a"]}, "'a' cannot be removed"),
        ({"remove": ["z"]}, "no object 'z'"),
        ({"add": {"A": "door"}}, "already an object"),
        ({"add": {"b": "dor"}}, "Did you mean 'door'"),
        ({"facts": ["(open a)"]}, "read from the belief"),
        ({"problem": tampura.load("cups")}, "not the agent's own"),
    ],
)
def test_a_wrong_change_is_named_and_changes_nothing(agent, change, message):
    first = agent.act()
    with pytest.raises(tampura.InputError, match=message):
        agent.change(**change)
    assert agent.act() is first


def test_a_held_value_stays_an_object_and_a_belief_that_lacks_an_object_is_explained():
    agent = tampura.Agent("cups", samples=100)
    agent.update(replace(agent.situation.belief, held=("red", 0.5)), action=("pick", "red", 0.5))
    with pytest.raises(tampura.BindingError) as error:
        agent.change(add={"green": "cup"}, goal="(shelved green)")
    assert "`belief`" in error.value.__notes__[0]
    belief = replace(agent.situation.belief, p_glass=dict.fromkeys(["red", "blue", "green"], 0.0))
    agent.change(add={"green": "cup"}, goal="(shelved green)", belief=belief)
    assert (agent.act().name, agent.act().arguments) == ("shelve", ("red", 0.5))


def test_load_takes_text(tmp_path):
    whole = tampura.load(text_of(DOORS, "", "(seen a)", "a - door"))
    assert whole.objects_of("door") == ["a"]
    (domain := tmp_path / "domain.pddl").write_text(CUPS_DOMAIN)
    for given in (CUPS_DOMAIN, domain, None):
        assert tampura.load(CUPS_PROBLEM, given) == tampura.load("cups")
    with pytest.raises(tampura.InputError, match=r"<problem>:2:\d+: error: undeclared object 'b'"):
        tampura.load(text_of(DOORS, "", "(seen b)", "a - door").replace("\n  ", " "))
    with pytest.raises(tampura.InputError, match="the text has no domain"):
        tampura.load("(define (problem p) (:domain nowhere) (:goal (a)))")


def test_schemas_carry_over_to_objects_with_other_names(tmp_path):
    bindings, path = door_bindings({"push": 0.3, "pull": 0.6}), tmp_path / "model.json"
    tampura.solve(doors("a", "b"), bindings=bindings).save(path)
    for names in ("xyz", "uv"):  # the prior is saved again
        result = tampura.solve(doors(*names), bindings=bindings, load=path, samples=0)
        assert {rule["action"].split()[0] for rule in result.policy.rules()} == {"(pull", "(see"}
        assert result.value == pytest.approx((0.98**2 * 0.6 / (1 - 0.98 * 0.4)) ** len(names), abs=0.02)
        assert "never" not in str(result.warnings) + str(result.reasons)
        result.save(path)


def test_what_suits_a_sampled_value_carries_over(tmp_path):
    tampura.solve("cups", samples=1500).save(path := tmp_path / "model.json")
    renamed = tampura.load(CUPS_PROBLEM.replace("red", "mug").replace("blue", "jar"))
    result = tampura.solve(renamed, load=path, samples=60)
    picks = [rule["action"][1:-1].split() for rule in result.policy.rules() if "(pick " in rule["action"]]
    grasps = [result.objects[grasp] for *_, grasp in picks]
    assert sum(map(cups.steadiness, grasps)) / len(grasps) > 0.65  # at random it is 0.5, and at best 0.75


@pytest.mark.parametrize("seed", range(3))
def test_a_wrong_prior_gives_way(tmp_path, seed):
    bindings, path = door_bindings(chances := {"push": 0.95, "pull": 0.05}), tmp_path / "model.json"
    tampura.solve(doors("a", "b"), bindings=bindings, seed=seed).save(path)
    chances.update(push=0.3, pull=0.9)
    result = tampura.solve(doors("x"), bindings=bindings, load=path, samples=300, seed=seed)
    assert result.policy.action() == "(pull x)"
    assert "dropped a prior" in str(result.warnings)


def test_saving_over_a_model_whose_counts_became_a_prior_loses_none(tmp_path):
    bindings, path = door_bindings({"push": 0.5, "pull": 0.4}), tmp_path / "model.json"
    tampura.solve(doors("a"), bindings=bindings, samples=100).save(path)
    first = json.loads(path.read_text())
    tampura.solve(doors("x"), bindings=bindings, load=path, samples=0).save(path)
    assert [table["outcomes"] for table in json.loads(path.read_text())["prior"]] == [
        t["outcomes"] for t in first["tables"]
    ]
