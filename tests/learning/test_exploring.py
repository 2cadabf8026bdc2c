import pytest

import tampura
from samples import flag_bindings, problem_of


@pytest.mark.parametrize("seed", range(5))
def test_it_finds_a_long_safe_way_whose_steps_all_look_dangerous_at_first(seed):
    stages = [f"s{n}" for n in range(6)]
    hazards = "(oneof (fine) (burnt) (bent) (lost))"
    domain = f"""(:predicates (done) (fine) (burnt) (bent) (lost) {" ".join(f"({s})" for s in stages)})
      (:action try :precondition (fine) :uconds (s5) :ueffects (oneof (done) (fine) (lost)))"""
    bindings = flag_bindings("done", "fine", "burnt", "bent", "lost")
    bindings.initial_belief(lambda problem: {("fine",)})
    for before, stage in zip(["fine", *stages], stages, strict=False):
        domain += f"(:action to-{stage} :precondition (and (fine) ({before}) (not ({stage}))) :effect ({stage}) :ueffects {hazards})"
        bindings.controller(f"to-{stage}")(lambda belief, stage=stage: belief | {(stage,)})
    bindings.controller("try")(
        lambda belief, rng: {("done" if ("s5",) in belief or rng.random() < 0.4 else "lost",)}
    )
    result = tampura.solve(problem_of(domain, "(fine)"), bindings=bindings, samples=300, seed=seed)
    assert result.policy.action() == "(to-s0)"


def doors():
    """Looking shows which door is unlocked, but no atom does. Mostly it is the front one."""
    domain = """(:constants front back) (:predicates (seen) (done)) (:action look :precondition (not (seen)) :effect (seen))
      (:action open :parameters (?door) :precondition (seen) :ueffects (maybe (done)))"""
    bindings = flag_bindings("seen", "done")
    bindings.controller("look")(lambda belief, rng: {("seen",), ("front" if rng.random() < 0.9 else "back",)})
    bindings.controller("open")(lambda belief, door: belief | {("done",)} if (door,) in belief else belief)
    return problem_of(domain), bindings


def test_a_rehearsal_catches_what_the_atoms_hide_before_a_step_is_wasted():
    for unlocked in ("front", "back"):
        problem, bindings = doors()
        agent = tampura.Agent(problem, bindings=bindings, samples=200)
        assert str(agent.act()) == "(look)"
        agent.update({("seen",), (unlocked,)})
        before = agent.simulations
        assert str(agent.act()) == f"(open {unlocked})"
        assert 20 <= agent.simulations - before <= 200


def test_the_papers_planner_takes_its_rule_on_trust():
    problem, bindings = doors()
    agent = tampura.Agent(problem, bindings=bindings, samples=200, planner="bayes-lao")
    agent.act()
    agent.update({("seen",), ("back",)})
    assert str(agent.act()) == "(open front)"
