"""`tampura.solve`."""

from collections.abc import Callable

from tampura.binding.bound import BoundProblem
from tampura.binding.discovery import BindingsSource, find_bindings
from tampura.budget import Budget, Limit, Stopped
from tampura.language.lookup import FileName, load
from tampura.language.model import Problem
from tampura.learning.experience import Experience
from tampura.mdp.objective import ObjectiveName
from tampura.mdp.policy import REACHED, Policy
from tampura.planning.learned import learn_and_plan
from tampura.planning.reasons import diagnose
from tampura.planning.result import Result, Status
from tampura.planning.settings import Costs, LearnerName, Settings, default_objective
from tampura.planning.solving import Answer
from tampura.planning.stated import plan_exactly
from tampura.search.searcher import SearchName

_AT_LIMIT = {
    Limit.TIME: Status.TIMEOUT,
    Limit.MEMORY: Status.OUT_OF_MEMORY,
    Limit.INTERRUPT: Status.INTERRUPTED,
}


def solve(
    problem: Problem | FileName,
    *,
    bindings: BindingsSource = None,
    samples: int = 1000,
    gamma: float = 0.98,
    seed: int = 0,
    time_limit: float | None = None,
    memory_limit: float | None = None,
    objective: ObjectiveName | None = None,
    learner: LearnerName = "default",
    search: SearchName = "auto",
    learn: bool = False,
    progress: Callable[[int], None] | None = None,
) -> Result:
    """Find a policy for a problem: a path, a built-in's name, or what `tampura.load` returned.

    The options are those of `tampura solve`. `progress` is called with the number of simulations so
    far. A limit or Ctrl-C gives the best policy so far. Raises InputError for a mistake in the files,
    the bindings or the options, and BindingError if a binding fails.
    """
    settings = Settings(samples, gamma, seed, time_limit, memory_limit, objective, learner, search, learn)
    problem = problem if isinstance(problem, Problem) else load(problem)
    objective = objective or default_objective(problem)
    found = find_bindings(problem.domain, bindings)
    budget = Budget(time_limit, memory_limit)
    bound = BoundProblem(problem, found, budget, seed, samples, hides_odds=learn)
    is_learned = any(
        action.is_uncertain or (learn and action.states_odds) for action in problem.domain.actions
    )
    answer, experience = Answer(Policy(), float("inf"), is_optimal=False), None
    with budget.catching_signals():
        try:
            bound.begin()
            if is_learned:
                experience = Experience(bound, gamma, search, samples, progress or (lambda simulations: None))
                answer = learn_and_plan(experience, objective, settings)
            else:
                answer = plan_exactly(bound, objective, settings)
        except Stopped:
            pass
        status, reasons = _verdict(bound, experience, answer)

    policy = answer.policy
    value, goal_probability = policy._worth(gamma)[0], policy._worth(1.0)[0]
    costs, expected_cost = Costs(problem), None
    if objective == "cost" and goal_probability:
        expected_cost = policy._worth(1.0, [costs(rule.operator, rule.state) for rule in policy._rules])[0]
    achieved = {"discounted": value, "probability": goal_probability, "cost": expected_cost}[objective]
    sampled = [
        name for operator in policy._operators() for name in operator.arguments if name not in problem.objects
    ]
    return Result(
        problem=problem.name,
        status=status,
        objective=objective,
        policy=policy,
        value=value,
        goal_probability=goal_probability,
        expected_cost=expected_cost,
        bounds=None if is_learned or problem.domain.streams else _bounds(answer, objective, achieved),
        plan=_plan(policy),
        simulations=bound.simulator.count,
        seconds={"total": budget.elapsed, "simulation": bound.simulator.seconds},
        objects={name: bound.objects.values[name] for name in sampled},
        reasons=reasons,
        warnings=[str(warning) for warning in (*problem.warnings, *bound.simulator.warnings())],
        bindings_file=found.file,
    )


def _verdict(bound: BoundProblem, experience: Experience | None, answer: Answer) -> tuple[Status, list[str]]:
    budget = bound.budget
    limit = None if answer.is_optimal and experience is None else budget.reached
    if answer.policy._reaches_goal():
        return _AT_LIMIT[limit] if limit else Status.SOLVED, []
    if limit:
        return _AT_LIMIT[limit], ["Planning stopped before any way to the goal was found."]
    with budget.wrapping_up():
        is_proof, reasons = diagnose(bound, experience, answer.is_optimal and experience is None)
        return Status.UNSOLVABLE if is_proof else Status.NOT_FOUND, reasons
    return Status.NOT_FOUND, []


def _bounds(answer: Answer, objective: ObjectiveName, achieved: float | None) -> tuple[float, float] | None:
    if achieved is None:
        return None
    if answer.is_optimal:
        return achieved, achieved
    if objective == "cost":  # here the bound is a lower one, and is met only by policies sure of the goal
        return min(answer.bound, achieved), achieved
    return achieved, max(achieved, min(answer.bound, 1.0))


def _plan(policy: Policy) -> list[str] | None:
    steps = [branch for rule in policy._rules for branch in rule.branches]
    is_certain = len(policy._starts) == 1 and all(
        step.chance == 1 and step.target >= REACHED for step in steps
    )
    return (
        [str(operator) for operator in policy._operators()] if is_certain and policy._reaches_goal() else None
    )
