"""In simulation `cross` drowns 1 in 100, and in reality it always does. The lesson must outlast a save."""

import json
from pathlib import Path

import pytest

import tampura


def play(agent, episodes):
    """The action of each episode."""
    names = []
    for _ in range(episodes):
        agent.reset()
        names.append(agent.act().name)
        agent.update("dead" if names[-1] == "cross" else "across")
    return names


def real_outcomes(path):
    tables = json.loads(Path(path).read_text())["real"]
    return {table["action"]: sum(outcome["count"] for outcome in table["outcomes"]) for table in tables}


@pytest.fixture
def taught(lake):
    """The actions of an agent that has learned the lesson, and saved it as m.json."""
    agent = tampura.Agent("lake.pddl", samples=300)
    names = play(agent, 6)
    assert (names[0], names[-1]) == ("cross", "wait")
    agent.save("m.json")
    return names


@pytest.mark.parametrize("samples", [0, 10, 1000])
def test_solving_on_and_saving_again_keep_the_lesson(taught, samples):
    for _ in range(2):
        result = tampura.solve("lake.pddl", load="m.json", samples=samples)
        assert (result.policy.action(), result.warnings) == ("(wait)", [])
        result.save("m.json")
    assert real_outcomes("m.json") == {f"({name})": taught.count(name) for name in taught}
    assert play(tampura.Agent("lake.pddl", load="m.json"), 3) == ["wait"] * 3


def test_an_edit_to_the_simulator_drops_no_real_outcome(taught):
    Path("lake.py").write_text(Path("lake.py").read_text().replace("0.01", "0.001"))
    result = tampura.solve("lake.pddl", load="m.json", samples=200)
    assert result.policy.action() == "(wait)"
    assert "lake.py has changed" in str(result.warnings)


def test_a_new_condition_drops_no_real_outcome(taught):
    text = Path("lake.pddl").read_text().replace(":ueffects (oneof", ":uconds (across) :ueffects (oneof")
    Path("lake.pddl").write_text(text)
    assert tampura.solve("lake.pddl", load="m.json", samples=200).policy.action() == "(wait)"


def test_evidence_adds_up_over_days_of_one_episode(taught):
    names = []
    for day in range(6):
        agent = tampura.Agent("lake.pddl", samples=300, load="daily.json" if day else None)
        names += play(agent, 1)
        agent.save("daily.json")
    assert names == taught
    assert list(Path().glob("*.kept-*")) == []


def test_a_model_without_the_real_outcomes_does_not_replace_them(taught):
    earlier = Path("m.json").read_bytes()
    tampura.solve("lake.pddl", samples=2000).save("m.json")
    assert Path("m.kept-1.json").read_bytes() == earlier


def test_a_model_of_version_1_has_its_real_outcomes_taken_out_of_its_tables(lake):
    old = json.loads((saved := Path(__file__).with_name("version-1-lake") / "real-outcomes.json").read_text())
    result = tampura.solve("lake.pddl", load=saved, samples=0)
    assert (old["format_version"], result.policy.action(), result.warnings) == (1, "(wait)", [])
    result.save("m.json")
    new = json.loads(Path("m.json").read_text())
    assert real_outcomes("m.json") == real_outcomes(saved)
    assert sum(one["count"] for table in new["tables"] for one in table["outcomes"]) == old["simulations"]
    assert tampura.solve("lake.pddl", load=saved, samples=500).policy.action() == "(wait)"
