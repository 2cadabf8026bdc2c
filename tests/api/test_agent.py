from dataclasses import replace

import pytest

import tampura
from samples import flag_bindings, planner_of, problem_of

SHORTCUT = """(:types way) (:predicates (done) (ready) (way ?w - way))
  (:stream sample :outputs (?w - way) :certified (way ?w))
  (:action jump :parameters (?w - way) :precondition (way ?w) :ueffects (maybe (done)))
  (:action prepare :precondition (not (ready)) :effect (ready))
  (:action climb :precondition (ready) :ueffects (maybe (done)))"""


def shortcut(**options):
    bindings = flag_bindings("done")
    bindings.stream("sample")(lambda rng: iter(rng.random, None))
    bindings.controller("jump")(lambda belief, way, rng: {("done",)} if rng.random() < 0.97 else belief)
    bindings.controller("climb")(lambda belief, rng: {("done",)} if rng.random() < 0.6 else belief)
    return tampura.Agent(problem_of(SHORTCUT), bindings=bindings, samples=500, **options)


def play(agent, works):
    names = []
    while len(names) < 100 and (action := agent.act()):
        names.append(action.name)
        agent.update({("done",)} if action.name in works else frozenset())
    return names


@pytest.mark.parametrize("planner", ["tampura", "bayes-lao", "egreedy-wao", "bayes-mlo"])
def test_it_stops_repeating_what_works_only_in_simulation_and_remembers(planner):
    agent = shortcut(planner=planner)
    first = play(agent, {"climb"})
    assert first[0] == "jump"
    assert first[-2:] == ["prepare", "climb"]
    assert len(first) < 15
    agent.reset()
    assert play(agent, {"climb"}) == ["prepare", "climb"]


def test_it_plans_once_while_all_goes_as_foreseen():
    agent = shortcut()
    agent.act()
    learned = agent.simulations
    for _ in range(20):
        assert play(agent, {"jump"}) == ["jump"]
        agent.reset()
    assert 0 < learned == agent.simulations <= 500


def test_it_gives_up_on_a_certain_effect_that_never_comes_about():
    domain = """(:predicates (done) (ready)) (:action press :effect (done))
      (:action prepare :effect (ready)) (:action pull :precondition (ready) :effect (done))"""
    bindings = flag_bindings("done")
    for name in ("press", "pull"):
        bindings.controller(name)(lambda belief: {("done",)})
    agent = tampura.Agent(problem_of(domain), bindings=bindings)
    assert play(agent, {"pull"})[-2:] == ["prepare", "pull"]
    assert "(press) left (done) false" in agent.warnings[0]


def test_it_replans_from_a_belief_that_no_action_leads_to():
    domain = """(:predicates (done) (key)) (:action force :precondition (not (key)) :ueffects (maybe (done)))
      (:action unlock :precondition (key) :ueffects (maybe (done)))"""
    bindings = flag_bindings("done", "key")
    for name in ("force", "unlock"):
        bindings.controller(name)(lambda belief: belief | {("done",)})
    agent = tampura.Agent(problem_of(domain), bindings=bindings, samples=20)
    assert agent.act() == agent.act()
    assert str(agent.act()) == "(force)"
    agent.update(frozenset({("key",)}))
    assert str(agent.act()) == "(unlock)"


def test_stated_odds_need_the_outcome_reported():
    agent = tampura.Agent(problem_of("(:predicates (done)) (:action a :effect (probabilistic 0.5 (done)))"))
    agent.act()
    with pytest.raises(tampura.InputError, match="several outcomes"):
        agent.update()
    with pytest.raises(tampura.InputError, match="Did you mean 'done'"):
        agent.update(atoms=["(dome)"])
    agent.update(atoms=["(DONE)"])
    assert agent.situation.is_goal


def test_a_controller_that_raises_leaves_the_agent_with_what_it_learned():
    bindings, calls = flag_bindings("done"), iter(range(1000))
    bindings.controller("a")(lambda belief: 1 / (next(calls) - 3) and {("done",)})
    problem = problem_of("(:predicates (done)) (:action a :ueffects (maybe (done)))")
    agent = tampura.Agent(problem, bindings=bindings, samples=30)
    with pytest.raises(tampura.BindingError):
        agent.act()
    assert agent.act().name == "a"
    assert agent._model.knowledge.learned.counts.to_json()[0]["tries"] == agent.simulations >= 3


def test_a_users_planner_is_held_to_the_interface():
    class Stale(tampura.Planner):
        def act(self, situation):
            self.first = getattr(self, "first", None) or self.model.actions(situation)[0]
            return self.first

    with pytest.raises(tampura.BindingError, match=r"Stale chose \(inspect \w+\), which does not apply"):
        tampura.run("cups", planner=Stale)
    with pytest.raises(tampura.InputError, match="Did you mean 'belief-mcts'"):
        tampura.Agent("cups", planner="belief-mtcs")


def test_a_users_planner_says_why_it_gives_up():
    class Tired(tampura.Planner):
        def act(self, situation):
            self.reasons = ["It is late."]

    with tampura.Agent("cups", planner=Tired) as agent:
        assert (agent.act(), agent.reasons) == (None, ["It is late."])


RISK = """(:predicates (done) (dead) (half))
  (:action leap :precondition (and (not (dead)) (not (half))) :effect (probabilistic 0.6 (done) 0.4 (dead)))
  (:action crawl :precondition (and (not (dead)) (not (half))) :effect (half))
  (:action try :precondition (half) :effect (probabilistic 0.3 (done)))"""


@pytest.mark.parametrize(("decision", "action"), [("lao", "(crawl)"), ("mlo", "(leap)"), ("wao", "(leap)")])
def test_only_lao_star_sees_that_a_failure_can_be_retried(decision, action):
    result = tampura.solve(problem_of(RISK), planner=f"bayes-{decision}")
    assert (result.policy.action(), result.goal_probability) == (action, 1 if decision == "lao" else 0.6)


def test_weighted_plans_heed_the_odds_and_likeliest_ones_the_length():
    problem = problem_of(RISK.replace("0.3", "0.9"))
    assert [tampura.solve(problem, planner=f"bayes-{d}").policy.action() for d in ("mlo", "wao")] == [
        "(leap)",
        "(crawl)",
    ]


def test_without_learning_all_outcomes_are_even():
    problem = tampura.load("hazard")
    planner = planner_of(problem, planner="contingent-lao")
    goal_probability, _ = planner.plan().policy.worth(1.0)
    assert (planner.model.simulator.count, goal_probability) == (0, pytest.approx(0.5**10))


@pytest.mark.parametrize("planner", ["belief-mcts", "dqn"])
def test_model_free_planners_avoid_a_plain_risk(planner):
    pytest.importorskip("torch")
    assert str(tampura.Agent(problem_of(RISK), planner=planner, samples=600).act()) == "(crawl)"


@pytest.mark.parametrize("right", "abcdef")
def test_it_tries_the_other_doors_before_it_repeats_one(right):
    bindings = flag_bindings("done")
    bindings.controller("try")(lambda belief, door, rng: {("done",)} if rng.random() < 0.9 else belief)
    domain = "(:predicates (done)) (:action try :parameters (?d) :ueffects (maybe (done)))"
    agent, steps = tampura.Agent(problem_of(domain, objects="a b c d e f"), bindings=bindings, samples=100), 0
    while (action := agent.act()) and (steps := steps + 1) < 50:
        agent.update({("done",)} if action.arguments == (right,) else frozenset())
    assert steps < 15


def test_an_atom_that_cannot_change_is_not_silently_dropped():
    agent = tampura.Agent("hazard")
    agent.update(atoms=["(road c0-0 c0-1)"])
    with pytest.raises(tampura.InputError, match="no action changes it"):
        agent.update(atoms=["(road c0-0 c5-5)"])


def test_a_dead_end_does_not_cost_it_the_policy_for_the_next_episode():
    agent = tampura.Agent("hazard", samples=100)
    first, learned = agent.act(), agent.simulations
    agent.update(replace(agent.situation.belief, cell=None))
    assert agent.act() is None
    agent.reset()
    assert (agent.act(), agent.simulations) == (first, learned)


def test_a_situation_has_its_goal_settled_and_reading_it_calls_no_binding():
    domain = """(:predicates (good ?s) (at ?s) (spot ?s))
      (:stream test-good :inputs (?s) :domain (spot ?s) :certified (good ?s))
      (:action go :parameters (?s) :precondition (spot ?s) :effect (at ?s))"""
    goal = "(exists (?s) (and (at ?s) (good ?s)))"
    calls, bindings = [], tampura.Bindings()
    bindings.stream("test-good")(lambda spot: calls.append(spot) or spot == "b")
    agent = tampura.Agent(problem_of(domain, "(spot a) (spot b)", goal, "a b"), bindings=bindings)
    agent.reset(atoms=["(at b)"])
    earlier = list(calls)
    assert "b" in earlier
    assert (agent.situation.is_goal, agent.situation.atoms, calls) == (True, ("(at b)",), earlier)
