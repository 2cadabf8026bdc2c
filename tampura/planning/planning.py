"""One planning call: it picks the method that the problem needs, and reports what came of it."""

from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial

from tampura.binding.bound import BoundProblem
from tampura.binding.discovery import Found
from tampura.budget import Budget, Limit, Stopped
from tampura.errors import did_you_mean, input_error
from tampura.language.model import Problem
from tampura.learning.contingent import NoLearner
from tampura.learning.experience import Experience, Learner
from tampura.mdp.rulebook import Rulebook
from tampura.planning.learned import METHODS, learn_and_plan
from tampura.planning.objectives import Costs, default_objective
from tampura.planning.policy import Policy
from tampura.planning.reasons import diagnose
from tampura.planning.result import Result, Status
from tampura.planning.settings import Settings
from tampura.planning.solving import Answer
from tampura.planning.stated import plan_exactly

_AT_LIMIT = {
    Limit.TIME: Status.TIMEOUT,
    Limit.MEMORY: Status.OUT_OF_MEMORY,
    Limit.INTERRUPT: Status.INTERRUPTED,
}


class Planning:
    """With `acts`, it serves an agent, which learns about controllers even if no effect is uncertain."""

    def __init__(self, problem: Problem, found: Found, settings: Settings, *, acts: bool = False) -> None:
        self.settings, self.objective = settings, settings.objective or default_objective(problem)
        self._found, self.bindings_file = found, found.file
        budget = Budget(settings.time_limit, settings.memory_limit)
        self.bound = bound = BoundProblem(
            problem, found, budget, settings.seed, settings.samples, settings.learn
        )
        bound.simulator.configure(settings.simulation_timeout, settings.errors_as_failures)
        self._method = METHODS.get(settings.planner_name, METHODS["tampura"])
        unknown = (a.is_uncertain or (settings.learn and a.states_odds) for a in problem.domain.actions)
        self.is_learned = any(unknown) or (acts and bool(bound.functions.controllers))
        self.experience: Experience | None = None
        self.learner: Learner | None = None

    def run(self, progress: Callable[[int], None]) -> Result:
        """Plan from the problem's start."""
        problem, answer = self.bound.problem, Answer(Rulebook(), float("inf"), is_optimal=False)
        if (name := self.settings.planner_name) not in METHODS:
            hint = did_you_mean(name, METHODS, f"Use `tampura run`, or one of: {', '.join(METHODS)}.")
            raise input_error(f"'{name}' is not a planner that makes a policy", None, hint)
        with ExitStack() as cleanup, self.bound.budget.catching_signals():
            if workers := self.settings.hire([(problem, self._found)]) if self.is_learned else None:
                self.bound.simulator.workers = workers
                cleanup.callback(workers.close)
            with suppress(Stopped):
                self.bound.begin()
                answer = self.plan(progress)
            return self._result(answer, *self.verdict(answer))

    def plan(self, progress: Callable[[int], None] = lambda simulations: None, spent: int = 0) -> Answer:
        """Plan from where the bound problem stands, on top of all that earlier calls learned."""
        bound, settings, method = self.bound, self.settings, self._method
        if not self.is_learned and method.decision == "lao":
            return plan_exactly(bound, self.objective, settings)
        discounts = partial(Costs(bound.problem).discounts, self.objective, settings.gamma)
        self.experience = self.experience or Experience(bound, settings.gamma, settings.search, discounts)
        self.experience.begin(settings.samples - spent, progress)
        self.learner = (method.learner if self.is_learned else NoLearner)(self.experience)
        return learn_and_plan(self.learner, self.experience, method.decision, self.objective)

    def verdict(self, answer: Answer) -> tuple[Status, list[str]]:
        is_exact = answer.is_optimal and self.experience is None
        limit = None if is_exact and answer.policy.reaches_goal() else self.bound.budget.reached
        if answer.policy.reaches_goal():
            return _AT_LIMIT[limit] if limit else Status.SOLVED, []
        if limit:
            return _AT_LIMIT[limit], ["Planning stopped before any way to the goal was found."]
        is_proof, reasons = diagnose(self.bound, self.experience, is_exact)
        return Status.UNSOLVABLE if is_proof else Status.NOT_FOUND, reasons

    def _result(self, answer: Answer, status: Status, reasons: list[str]) -> Result:
        bound, problem, policy = self.bound, self.bound.problem, answer.policy
        (value, _), (goal_probability, _) = policy.worth(self.settings.gamma), policy.worth(1.0)
        costs, expected_cost = Costs(problem), None
        if self.objective == "cost" and goal_probability:
            expected_cost, _ = policy.worth(1.0, [costs(rule.operator, rule.state) for rule in policy.rules])
        figures = {"discounted": value, "probability": goal_probability, "cost": expected_cost}
        used = dict.fromkeys(name for operator in policy.operators() for name in operator.arguments)
        return Result(
            problem=problem.name,
            status=status,
            objective=self.objective,
            policy=Policy(policy),
            value=value,
            goal_probability=goal_probability,
            expected_cost=expected_cost,
            bounds=self._bounds(answer, figures[self.objective]),
            plan=None if self.is_learned else _plan(policy),
            simulations=bound.simulator.count,
            seconds={"total": bound.budget.elapsed, "simulation": bound.simulator.seconds},
            objects={name: bound.objects.values[name] for name in used if name not in problem.objects},
            reasons=reasons,
            warnings=[str(warning) for warning in (*problem.warnings, *bound.simulator.warnings())],
            bindings_file=self.bindings_file,
        )

    def _bounds(self, answer: Answer, achieved: float | None) -> tuple[float, float] | None:
        if achieved is None or self.experience or self.bound.problem.domain.streams:
            return None
        if answer.is_optimal:
            return achieved, achieved
        if self.objective == "cost":  # a policy that may fail bounds nothing from above
            is_sure = answer.policy.worth(1.0)[0] == 1
            return (min(answer.bound, achieved), achieved) if is_sure else None
        return achieved, max(achieved, min(answer.bound, 1.0))


def _plan(policy: Rulebook) -> list[str] | None:
    branches = (branch for rule in policy.rules for branch in rule.branches)
    if len(policy.starts) != 1 or not policy.reaches_goal() or any(branch.chance < 1 for branch in branches):
        return None
    return list(map(str, policy.operators()))
