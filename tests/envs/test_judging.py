"""Every built-in world judges the problem's own goal, or says that it cannot."""

import pytest

import tampura
from tampura.planners.pomdp.abt import ABT

WORLDS = (
    "candy",
    "candy/moved-2",
    "class-uncertainty",
    "fetch-known",
    "fetch-unknown",
    "find-die",
    "light-dark",
    "pose-uncertainty",
    "pour-level",
    "pour-skills",
    "puck",
    "putt",
    "serve",
    "shared-workspace",
    "slam-collect",
    "slam-reach",
    "spread",
    "tidy/kuka",
)


class Idle(tampura.Planner):
    def act(self, situation):
        return None


class Skipping(ABT):
    """Once it holds the cup, it declares every stage over, and lets go."""

    def act(self, situation):
        if "(holding)" not in situation.atoms:
            return super().act(situation)
        actions = {action.name: action for action in self.model.actions(situation)}
        return actions.get("finish") or actions["open"]


@pytest.fixture
def with_goal(write):
    def problem(task, goal):
        path = tampura.load(task).path
        return write("problem.pddl", f"{path.read_text().partition('(:goal')[0]}(:goal {goal}))")

    return problem


@pytest.mark.parametrize("task", WORLDS)
def test_doing_nothing_is_judged_a_failure(task):
    summary = tampura.run(task, planner=Idle)
    assert (summary["success_basis"], summary["success_rate"], summary["warnings"]) == ("judged", 0, [])


@pytest.mark.parametrize(
    ("task", "goal"),
    [
        ("candy", "(closed)"),
        ("class-uncertainty", "(exists (?i - item) (holding ?i))"),
        ("fetch-known", "(holding occluder)"),
        ("find-die", "(moved box1)"),
        ("light-dark", "(near-goal)"),
        ("pose-uncertainty", "(holding hook)"),
        ("pour-level", "(over)"),
        ("pour-skills", "(reached)"),
        ("puck", "(not (in-reach))"),
        ("putt", "(lost)"),
        ("shared-workspace", "(holding red)"),
        ("slam-collect", "(holding block1)"),
        ("slam-reach", "(at goal)"),
    ],
)
def test_another_goal_is_judged_by_itself(task, goal, with_goal):
    scripts = {"candy": "close", "fetch-known": "(pick occluder", "shared-workspace": "(pick red"}
    problem, wanted = with_goal(task, goal), scripts.get(task)

    class Direct(tampura.Planner):
        """For the tasks whose own planner would go by their rewards, or take long."""

        def act(self, situation):
            is_blocked = task == "shared-workspace" and "(clear red)" not in situation.atoms
            text = "(wait)" if is_blocked else wanted
            return next(action for action in self.model.actions(situation) if text in str(action))

    planner = Direct if wanted else "pomcpow" if task == "light-dark" else "tampura"
    assert tampura.run(problem, planner=Idle)["success_rate"] == 0
    summary = tampura.run(problem, planner=planner, samples=150, max_steps=20)
    assert (summary["success_basis"], summary["success_rate"]) == ("judged", 1)


@pytest.mark.parametrize(
    ("task", "goal"),
    [("puck", "(friction-known)"), ("light-dark", "(localised)"), ("find-die", "(located die)")],
)
def test_a_world_says_that_it_cannot_judge_what_the_robot_knows(task, goal, with_goal):
    summary = tampura.run(with_goal(task, goal), planner=Idle)
    assert summary["success_basis"] == "believed"
    assert f"cannot judge {goal}" in summary["warnings"][0]


@pytest.mark.parametrize("task", [pytest.param("candy", marks=pytest.mark.slow), "candy/obstacles-1"])
def test_declaring_candys_stages_over_without_their_work_earns_nothing(task):
    summary = tampura.run(task, planner=Skipping, samples=300, seed=1)
    assert (summary["believed_rate"], summary["success_rate"], summary["mean_return"]) == (1, 0, 0)
    assert summary["believed_return"] > 0.5


@pytest.mark.parametrize("task", ["fetch-known", "find-die", "light-dark", "pour-level", "putt", "serve"])
def test_an_action_that_a_world_does_not_know_is_named_with_its_place(task, write):
    built_in = tampura.load(task)
    text = built_in.domain.path.read_text().rstrip()[:-1]
    domain = write("domain.pddl", f"{text}\n(:action whistle))")

    class Whistler(tampura.Planner):
        def act(self, situation):
            return next(action for action in self.model.actions(situation) if action.name == "whistle")

    with pytest.raises(tampura.InputError, match="the world cannot carry out 'whistle'") as raised:
        tampura.run(tampura.load(built_in.path, domain), planner=Whistler)
    assert f"domain.pddl:{len(text.splitlines()) + 1}:" in str(raised.value)
