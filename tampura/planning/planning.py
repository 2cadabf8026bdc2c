"""One planning call: it picks the method that the problem needs, and reports what came of it."""

from collections.abc import Callable

from tampura.binding.bound import BoundProblem
from tampura.binding.discovery import BindingsSource, find_bindings
from tampura.budget import Budget, Limit, Stopped
from tampura.language.model import Problem
from tampura.learning.experience import Experience, Learner
from tampura.mdp.policy import REACHED, Policy
from tampura.planning.learned import LEARNERS, learn_and_plan
from tampura.planning.reasons import diagnose
from tampura.planning.result import Result, Status
from tampura.planning.settings import Costs, Settings, default_objective
from tampura.planning.solving import Answer
from tampura.planning.stated import plan_exactly

_AT_LIMIT = {
    Limit.TIME: Status.TIMEOUT,
    Limit.MEMORY: Status.OUT_OF_MEMORY,
    Limit.INTERRUPT: Status.INTERRUPTED,
}


class Planning:
    def __init__(self, problem: Problem, bindings: BindingsSource, settings: Settings) -> None:
        self.settings, self.objective = settings, settings.objective or default_objective(problem)
        found = find_bindings(problem.domain, bindings)
        self.bindings_file = found.file
        budget = Budget(settings.time_limit, settings.memory_limit)
        self.bound = BoundProblem(problem, found, budget, settings.seed, settings.samples, settings.learn)
        actions = problem.domain.actions
        self.is_learned = any(
            action.is_uncertain or (settings.learn and action.states_odds) for action in actions
        )
        self.experience: Experience | None = None
        self.learner: Learner | None = None

    def run(self, progress: Callable[[int], None]) -> Result:
        bound, settings = self.bound, self.settings
        answer = Answer(Policy(), float("inf"), is_optimal=False)
        with bound.budget.catching_signals():
            try:
                bound.begin()
                if self.is_learned:
                    self.experience = Experience(
                        bound, settings.gamma, settings.search, settings.samples, progress
                    )
                    self.learner = LEARNERS[settings.learner](self.experience)
                    answer = learn_and_plan(self.learner, self.experience, self.objective)
                else:
                    answer = plan_exactly(bound, self.objective, settings)
            except Stopped:
                pass
            return self._result(answer, *self._verdict(answer))

    def _verdict(self, answer: Answer) -> tuple[Status, list[str]]:
        is_exact = answer.is_optimal and not self.is_learned
        limit = None if is_exact and answer.policy._reaches_goal() else self.bound.budget.reached
        if answer.policy._reaches_goal():
            return _AT_LIMIT[limit] if limit else Status.SOLVED, []
        if limit:
            return _AT_LIMIT[limit], ["Planning stopped before any way to the goal was found."]
        is_proof, reasons = diagnose(self.bound, self.experience, is_exact)
        return Status.UNSOLVABLE if is_proof else Status.NOT_FOUND, reasons

    def _result(self, answer: Answer, status: Status, reasons: list[str]) -> Result:
        bound, problem, policy = self.bound, self.bound.problem, answer.policy
        value, goal_probability = policy._worth(self.settings.gamma)[0], policy._worth(1.0)[0]
        costs, expected_cost = Costs(problem), None
        if self.objective == "cost" and goal_probability:
            expected_cost = policy._worth(1.0, [costs(rule.operator, rule.state) for rule in policy._rules])[
                0
            ]
        achieved = {"discounted": value, "probability": goal_probability, "cost": expected_cost}[
            self.objective
        ]
        used = dict.fromkeys(name for operator in policy._operators() for name in operator.arguments)
        return Result(
            problem=problem.name,
            status=status,
            objective=self.objective,
            policy=policy,
            value=value,
            goal_probability=goal_probability,
            expected_cost=expected_cost,
            bounds=self._bounds(answer, achieved),
            plan=_plan(policy),
            simulations=bound.simulator.count,
            seconds={"total": bound.budget.elapsed, "simulation": bound.simulator.seconds},
            objects={name: bound.objects.values[name] for name in used if name not in problem.objects},
            reasons=reasons,
            warnings=[str(warning) for warning in (*problem.warnings, *bound.simulator.warnings())],
            bindings_file=self.bindings_file,
        )

    def _bounds(self, answer: Answer, achieved: float | None) -> tuple[float, float] | None:
        if achieved is None or self.is_learned or self.bound.problem.domain.streams:
            return None
        if answer.is_optimal:
            return achieved, achieved
        if self.objective == "cost":  # a policy that may fail bounds nothing from above
            is_sure = answer.policy._worth(1.0)[0] == 1
            return (min(answer.bound, achieved), achieved) if is_sure else None
        return achieved, max(achieved, min(answer.bound, 1.0))


def _plan(policy: Policy) -> list[str] | None:
    steps = [branch for rule in policy._rules for branch in rule.branches]
    is_certain = len(policy._starts) == 1 and all(
        step.chance == 1 and step.target >= REACHED for step in steps
    )
    return (
        [str(operator) for operator in policy._operators()] if is_certain and policy._reaches_goal() else None
    )
